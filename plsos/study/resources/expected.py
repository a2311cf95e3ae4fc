"""What a typical run takes: from rehearsals where the problem is small, and else a formula."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from statistics import median_high
from typing import Literal

from plsos.backends.profile import Profile
from plsos.errors import InputError
from plsos.problem.problem import Problem
from plsos.runtime.deadline import Clock, TimeLimit
from plsos.runtime.messages import count, option
from plsos.solver.methods import METHODS
from plsos.solver.options import SolveOptions
from plsos.study.resources.circuits import Circuits, Resources
from plsos.study.resources.rehearsal import Rehearsal, Taken

SEEDS = range(10**9, 10**9 + 25)
"""Of the rehearsals. They are far from those that users choose, so none repeats a user's run."""

MOST_SECONDS = 12.0
"""For all the rehearsals. One of a block of 20 rows takes under a second."""

ENOUGH_SECONDS = 4.0
"""After these, no more rehearsals begin."""

ENOUGH_RUNS, AGREED = 3, 1.25
"""So many rehearsals suffice if their degrees are within this factor."""

MOST_ENTRIES = 70_000
"""In the blocks of a rehearsal. One block of 250 rows takes half of MOST_SECONDS."""


@dataclass(frozen=True)
class Expected:
    """The `usage` of a typical run. `note` says how it was found, in a sentence or two."""

    max_degree: int
    gates: int
    two_qubit_gates: int
    t_gates: int
    shots: int
    cost_usd: float | None
    source: Literal["rehearsal", "formula"]
    note: str


def as_bounded(most: Resources, note: str) -> Expected:
    """For a run that takes about what it may."""
    gates = most.gates, most.two_qubit_gates, most.t_gates
    return Expected(most.max_degree, *gates, most.shots, most.cost_usd, "formula", note)


def expected(
    problem: Problem,
    order: int,
    options: SolveOptions,
    profile: Profile,
    circuits: Circuits,
    most: Resources,
) -> Expected:
    """For whole circuits, whose worst case is `most`."""
    if (
        sum(n * b.size**2 for b, n in circuits.bases.items()) > MOST_ENTRIES
        or circuits.blocks.obstacle
    ):
        return _by_formula(circuits, most, "The problem is too large to rehearse")
    if options.max_cost is None and most.cost_usd is not None:
        options = replace(options, max_cost=2 * most.cost_usd)  # a cap that does not bind
    rehearsal, remark = Rehearsal(problem, order, options, profile, Clock(MOST_SECONDS)), ""
    runs: list[Taken] = []
    try:
        with suppress(TimeLimit):
            try:
                runs.append(rehearsal.taken(SEEDS[0]))
            except InputError:
                if (guess := _guessed_bound(rehearsal)) is None:
                    raise
                rehearsal = replace(rehearsal, options=replace(options, known_lower=guess))
                remark = f" They assume {option('known_lower', guess)}."
            while not _enough(runs, rehearsal.clock):
                runs.append(rehearsal.taken(SEEDS[len(runs)]))
    except InputError as error:
        if not runs:
            return _by_formula(circuits, most, f"A run would be refused ({error})")
    if not runs:
        return _by_formula(circuits, most, f"A rehearsal takes over {MOST_SECONDS:g} s")
    return _median(runs, remark + " The device's noise is left out." * bool(profile.noise))


def _enough(runs: list[Taken], clock: Clock) -> bool:
    if len(runs) == len(SEEDS) or (runs and clock.seconds > ENOUGH_SECONDS):
        return True
    degrees = [run.max_degree for run in runs]
    return len(runs) >= ENOUGH_RUNS and max(degrees) <= AGREED * min(degrees)


def _guessed_bound(rehearsal: Rehearsal) -> float | None:
    """A `known_lower` where the method takes one and has none: the best value, less its size."""
    options = rehearsal.options
    if options.known_lower is not None or "known_lower" not in METHODS[options.method].takes:
        return None
    if (best := rehearsal.best_value()) is None:
        return None
    lower = float(f"{best - max(abs(best), 1):.2g}")
    return 0 - lower if rehearsal.problem.maximize else lower


def _median(runs: list[Taken], remark: str) -> Expected:
    gates, costs = median_high(run.gates for run in runs), [run.cost_usd for run in runs]
    return Expected(
        max_degree=median_high(run.max_degree for run in runs),
        gates=gates.total,
        two_qubit_gates=gates.two_qubit,
        t_gates=gates.t_gates,
        shots=median_high(run.shots for run in runs),
        cost_usd=None if None in costs else median_high(cost or 0.0 for cost in costs),
        source="rehearsal",
        note=f"The median of {count(len(runs), 'rehearsal')} of the method, with NumPy's states "
        f"and shot noise in place of circuits.{remark}",
    )


def _by_formula(circuits: Circuits, most: Resources, why: str) -> Expected:
    if (usual := circuits.usual(most)) is None:
        return as_bounded(most, f"{why}, so these are the worst case.")
    degree, gates = usual
    note = f"{why}, so these are for a large problem's usual degree, and all the shots."
    counts = gates.total, gates.two_qubit, gates.t_gates
    return Expected(degree, *counts, most.shots, most.cost_usd, "formula", note)
