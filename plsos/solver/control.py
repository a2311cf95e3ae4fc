"""A run beside its control, which tests whether the device earned its bound."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from plsos.errors import InputError
from plsos.mmw.stopping import NoSignal, OutOfReach, OutOfShots, Stalled, StopReason
from plsos.results.record import Control
from plsos.results.result import Result
from plsos.runtime.deadline import Clock
from plsos.solver.bracket import Bracket
from plsos.solver.driver import Driver
from plsos.solver.run import Run

DRAWS = 19
"""Of random bits. If none does as well as the run, the p-value is 0.05."""


class Controlled:
    """A `Solver` that also runs its method with no measurement, and then on random bits.

    A dead device is one more such draw, so it is the best of D + 1 with a chance of 1/(D + 1). Each
    draw has the run's seed, and so its best points. The first goes before the run, in up to half of
    its time, so that a run that is stopped has a control. The rest end once one does as well.

    A calibration stops those draws before their first round. But a few steps from H = 0 need no
    signal, and they close easy problems. So one more draw, outside the test, runs without it.
    """

    def __init__(self, begin: Callable[[Run], Driver], run: Run) -> None:
        self._begin, self._run, self._solver = begin, run, begin(run)
        self._bits = np.random.default_rng(run.seed).spawn(3)[2]
        self._start = self._twin(Clock(run.clock.left / 2))
        self._blind: Driver | None = None
        self._draws: list[Driver] = []
        self._uncalibrated: Driver | None = None
        self._stop: StopReason | None = None
        self._complete = False

    def solve(self) -> StopReason:
        self._start.explore()
        self._blind = self._twin(Clock(self._run.clock.left / 2))
        self._blind.explore(self._start)
        with suppress(InputError):  # a refusal is left for the run itself to make
            self._blind.solve(measure=False)
        in_time = self._draw(self._twin(Clock(self._run.clock.left / 2)))
        self._stop = self._solver.solve()
        most = DRAWS if self._run.oracle.tally.circuits else 1
        while in_time and len(self._draws) < most and not self._rivals():
            in_time = self._draw(self._twin(self._run.clock))
        if in_time and self._run.oracle.tally.fidelity and not self._rivals():
            twin = self._twin(self._run.clock, calibrated=False)
            self._uncalibrated = twin if (in_time := self._finishes(twin)) else None
        self._complete = in_time
        return self._stop

    def result(self, stop: StopReason) -> Result:
        result = self._solver.result(self._stop or stop)
        rivals, others = (
            self._rivals(),
            [other.bracket for other in (self._blind, *self._draws) if other],
        )
        blind = self._blind is None or self._blind in rivals
        p_value = 1.0 if blind else (1 + len(rivals)) / (1 + len(self._draws))
        control = control_of(self._solver.bracket, others)
        side = "upper_bound" if result.problem.maximize else "lower_bound"
        bounds = tuple(getattr(draw.bracket.snapshot(1.0), side) for draw in self._draws)
        test: dict[str, Any] = {"draws": len(bounds), "p_value": p_value, "bounds": bounds}
        control = replace(control, complete=self._complete, **test)
        if self._uncalibrated is not None:
            easy = _as_good(self._uncalibrated.bracket, self._solver.bracket)
            control = replace(control, as_good_uncalibrated=easy)
        if control.as_good:
            verdict = "The control does as well, so this run is no evidence about the device."
        elif control.as_good_uncalibrated:
            verdict = (
                f"The device beat {DRAWS} draws of random bits, which the calibration stops. But "
                "without it, random bits do as well: this problem is too easy to need the device."
            )
        elif p_value <= 1 / (1 + DRAWS):
            verdict = f"The device earned this bound: it beat {DRAWS} draws of random bits."
        else:
            verdict = "The control had too few draws to credit a device."
        return replace(result, message=f"{result.message} {verdict}", control=control, _stop=stop)

    def _twin(self, clock: Clock, calibrated: bool = True) -> Driver:
        from plsos.quantum.random_bits import dead_twin  # which loads PennyLane

        run = self._run
        if run.plan is not None and not calibrated:
            run = replace(run, plan=replace(run.plan, mitigate=False))
        shots = run.options.shots if run.oracle.samples else None
        options = replace(run.options, shots=shots, progress=None, notice=None)
        search_rng = np.random.default_rng(run.seed).spawn(1)[0]
        oracle = dead_twin(run.oracle, self._bits)
        return self._begin(
            replace(run, options=options, clock=clock, oracle=oracle, rng=search_rng, stranded=())
        )

    def _draw(self, twin: Driver) -> bool:
        """False if the time ran out, and the draw then does not count."""
        if in_time := self._finishes(twin):
            self._draws.append(twin)
        return in_time

    def _finishes(self, twin: Driver) -> bool:
        stop = StopReason.FINISHED
        twin.explore(self._start)
        # Junk may end a method in any way.
        with suppress(InputError, NoSignal, OutOfReach, OutOfShots, Stalled, ArithmeticError):
            stop = twin.solve()
        if stop is not StopReason.TIME_LIMIT:
            twin.collect()
        return stop is not StopReason.TIME_LIMIT

    def _rivals(self) -> list[Driver]:
        """Those that did as well as the run."""
        self._solver.collect()
        own = self._solver.bracket
        return [o for o in (self._blind, *self._draws) if o and _as_good(o.bracket, own)]


def control_of(own: Bracket, others: list[Bracket]) -> Control:
    """The best that the others proved, in the user's sense."""
    best = max((other.lower for other in others if other.lower is not None), default=None)
    as_good = any(_as_good(other, own) for other in others)
    if own.problem.maximize:
        return Control(None, None if best is None else 0 - best, as_good, complete=True)
    return Control(best, None, as_good, complete=True)


def _as_good(other: Bracket, own: Bracket) -> bool:
    """A tie, to within the tolerance, counts against the device."""
    if own.finding is None or other.infeasible or other.closed():
        return True
    if own.lower is None or other.lower is None:
        return False
    return other.lower >= own.lower - own.tolerance(own.lower)
