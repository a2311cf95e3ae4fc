"""The test of `certify` on a truncated state, in a few rounds that a noisy device can run.

It is Nesterov's method on a convex function whose gradient is the violations. The constants were
chosen together, on random quartics in 3 and 4 variables under modelled noise.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from plsos.mmw.budget import check_budget, share_by_rows
from plsos.mmw.certify.equations import Equations
from plsos.mmw.certify.levels import proposal_at
from plsos.mmw.certify.shift import Shifts
from plsos.mmw.oracle import Forecast, Hamiltonian, Oracle
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import NoSignal
from plsos.relaxation.face import Face
from plsos.runtime.types import Floats, Ints

PRIOR = 1.3
"""As in `equations`. A smaller start leaves the floor less weight, so thin solutions fit."""

ROUNDS = 30, 100
"""The range of the rounds that a budget is cut into, if its price and the limits allow as many."""

SHOTS_PER_ENTRY = 25
"""Within that range, a round has this many for each entry of the blocks."""

CALIBRATION_ROUNDS = 3, 8
"""The range of the rounds that a calibration takes. Within it, it takes one in seven."""

PROOFS = 7
"""Spread over the rounds, more densely at first. Each takes a classical function of H."""

RATE = 0.33
"""The step, as a share of Newton's at H = 0. It falls as 1/(1 + the noise's mean square)."""

MOMENTUM = 0.84

LONGEST_STEP = 1.0
"""A step moves no entry of H by more than this."""

BURN_IN = 0.35
"""The share of the rounds that the mean of the weights leaves out."""


def useful_rounds(shots: int | None, sizes: Sequence[int]) -> int:
    entries = max(sum(size**2 for size in sizes), 1)
    return (
        ROUNDS[1] if shots is None else int(np.clip(shots // (SHOTS_PER_ENTRY * entries), *ROUNDS))
    )


def calibration_rounds(rounds: int) -> int:
    return int(np.clip(rounds // 7, *CALIBRATION_ROUNDS))


def begin_rounds(
    oracle: Oracle,
    face: Face,
    shots: int,
    least: Ints,
    fewest: int,
    planned: Callable[[int], int],
    *,
    mitigate: bool,
    bounded: bool = True,
) -> tuple[int, Ints]:
    """Quote the equal rounds that are `planned` for a budget, each of `fewest` shots or more.

    It gives those that a calibration leaves, and each block's shots in one. Raises `NoSignal` if
    the calibration finds only noise.
    """
    pencil, needed = face.pencil, 1 + CALIBRATION_ROUNDS[0] * mitigate
    check_budget(shots, needed * fewest)
    oracle.quote(Forecast(pencil, shots, needed * fewest, planned, face, bounded, needed))
    rounds = planned(shots)
    each = share_by_rows(shots // rounds, least, face.sizes)
    if mitigate:
        extra, settings = calibration_rounds(rounds), oracle.settings(pencil, face).clip(1)
        if not oracle.calibrate(face, each // settings, extra):
            raise NoSignal
        rounds -= extra
    return rounds, each


def mean_weights(path: Sequence[Floats]) -> Floats:
    return np.mean(path[int(BURN_IN * len(path)) :], axis=0)


def descend_truncated(
    equations: Equations,
    oracle: Oracle,
    shots: int | None,
    rng: np.random.Generator,
    *,
    rounds: int,
    mitigate: bool,
) -> Iterator[Proposal]:
    """A proposal after each round. Those of a calibration count among the `rounds`.

    Raises `NoSignal` if the calibration finds only noise.
    """
    face, pencil, truncation = equations.face, equations.face.pencil, oracle.truncation
    assert truncation is not None
    least, each = oracle.least_shots(pencil, face), None
    if shots is not None and least.any():
        most, fewest = rounds, int(least.sum())

        def planned(budget: int) -> int:
            return min(most, useful_rounds(budget, face.sizes), budget // fewest)

        rounds, each = begin_rounds(oracle, face, shots, least, fewest, planned, mitigate=mitigate)

    def stacks(weights: Floats) -> list[Floats]:
        return face.restrict(pencil.combine(weights))

    path, follower = [np.zeros(pencil.count)], Shifts(face, rng)
    proofs = {math.ceil(rounds * (k / PROOFS) ** 1.5) for k in range(1, PROOFS + 1)}
    for number in range(1, rounds + 1):
        ahead = path[-1] + MOMENTUM * (path[-1] - path[max(len(path) - 2, 0)])
        traces = oracle.traces(replace(Hamiltonian.zero(pencil, face), weights=ahead), each)
        slope = truncation.slope(-max(follower.shifts(stacks(ahead), 0.0).max(), 0))
        errors = traces.errors * rng.choice([-1, 1], pencil.count)
        noise = abs(errors @ equations.inverse(errors)) / max(sum(face.sizes), 1)
        step = RATE / slope / (1 + noise) * equations.inverse(equations.target - traces.values)
        largest = max(float(np.abs(stack).max()) for stack in stacks(step))
        path.append(ahead - step * LONGEST_STEP / max(largest, LONGEST_STEP))
        proposal = Proposal(0.0)
        if number in proofs:
            proposal = proposal_at(equations, mean_weights(path), oracle.tally, truncation)
        yield replace(proposal, done=number / rounds)
