"""Annealing without shot noise: follow the minimiser of F as β rises, by damped Newton steps.

The weights are w = β·y, for pseudo-moments y with y_0 = 1. Along the path w is nearly linear in
β, so the line through two stages predicts the next, and its slope estimates y at β = ∞.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plsos.mmw.anneal.measured_state import Reading, ceilings_at, read
from plsos.mmw.anneal.metric import Metric
from plsos.mmw.anneal.step import Proposal, Step, natural_step
from plsos.mmw.oracle import Oracle
from plsos.relaxation.pencil import Pencil
from plsos.runtime.types import Floats

LAST_BETA = 1e9
"""Beyond this, rounding in H moves G by more than a stage gains."""

SETTLED = 0.01
"""A stage ends at a step this small. At 0.3, the stages' errors fed on each other."""

LONGEST_STEP = 3.0
"""The first trial of a line search changes no energy by more than this, as `Step.size` counts."""

TRUSTED_STEP = 0.1
"""A stage's last step is not measured, so it is taken only if it is this small."""

EASY_STEPS = 3
"""After a stage of this few steps β rises faster, and after twice as many, slower."""

MOST_STEPS = 50
"""A stage that needs more steps has no minimiser, or one that rounding hides."""

CEILING_ROOM = 20.0
"""Without shots a high ceiling costs nothing but digits."""

ROUNDING, DRIFT_STEPS = 1e-13, 4
"""The violation at which `most_mixed` stops, and the steps over which it takes the drift."""

DROP = 4.0
"""The most that the violation allowed in an inexact stage falls from one stage to the next."""

LOOSE = 0.1
"""Where K is only multiplied by, each step cuts the violation by this factor."""


@dataclass(frozen=True)
class _Pace:
    """How boldly to follow the path: exact steps allow long strides and little damping.

    `damping` is Levenberg–Marquardt's, per unit of violation, so that it fades as a stage
    converges. The inexact values are from scans on random quartics in 15 to 22 variables.
    """

    most_growth: float
    damping: float


DIRECT, INEXACT = _Pace(10.0, 0.01), _Pace(3.0, 1.0)


def anneal_exactly(pencil: Pencil, target: Floats, oracle: Oracle) -> Iterator[Proposal]:
    """Propose after every stage, until β can rise no further."""
    metric = Metric(pencil)
    pace = DIRECT if metric.direct else INEXACT
    # A G of norm 1 has eigenvalues near 1/√N. The path is shorter if they start near the prior's.
    gain = 1.0 if metric.direct else np.sqrt(max(pencil.sizes))
    target = gain * target
    weights, earlier = np.eye(1, pencil.count).ravel(), np.zeros(pencil.count)
    reading = read(oracle, pencil, weights, None)
    growth, failures, enough = 3.0, 0, None if metric.direct else LOOSE
    while True:
        done = float(np.log(weights[0]) / np.log(LAST_BETA))
        steps = 0
        for state in _settle(metric, target, oracle, reading, enough):
            (reading, step, settled), steps = state, steps + 1
            if not settled:  # past the first stage, a costly step is worth a draft of its own
                worth = not metric.direct and earlier[0] > 0
                yield Proposal(done, (reading.gram + step.rise) / gain if worth else None)
        weights = reading.weights - step.z * (step.size <= TRUSTED_STEP)
        slope = (weights - earlier) / (weights[0] - earlier[0])
        gram = reading.gram + step.rise
        yield Proposal(done, gram / gain, slope)

        failures += not settled
        if weights[0] >= LAST_BETA or failures > 1:
            return
        if enough is not None:
            gap = abs(target @ slope + pencil.traces(gram)[0])
            enough = float(np.clip(gap, enough / DROP, enough))
        if steps <= EASY_STEPS:
            growth = min(1.5 * growth, pace.most_growth)
        elif steps > 2 * EASY_STEPS:
            growth = max(growth**0.7, 2.0)
        earlier, growth = weights, max(growth, 1.1)
        for _ in range(8):
            weights = earlier + slope * earlier[0] * (growth - 1)
            trial = _read_near(oracle, pencil, reading, weights)
            if not trial.saturated.any() and _lowest(trial) > _lowest(reading) - LONGEST_STEP:
                break
            growth = 1 + (growth - 1) / 3
        else:
            return
        reading = trial


def most_mixed(pencil: Pencil, target: Floats, oracle: Oracle) -> tuple[Floats, Floats]:
    """The feasible G of greatest entropy, at β = 0, and how far H moved in the last steps to it.

    If every feasible G is singular there is no minimiser, and H drifts upward along the kernel.
    """
    start = read(oracle, pencil, np.zeros(pencil.count), None)
    path = []
    for reading, _, _ in _settle(Metric(pencil), target, oracle, start, None):
        path.append(reading.weights)
        if np.abs(target - pencil.traces(reading.gram))[1:].max(initial=0) < ROUNDING:
            break
    return reading.gram, pencil.combine(path[-1] - path[-min(len(path), DRIFT_STEPS + 1)])


def _settle(
    metric: Metric, target: Floats, oracle: Oracle, reading: Reading, enough: float | None
) -> Iterator[tuple[Reading, Step, bool]]:
    """Minimise F at one β: until the step is small, or else the violation is under `enough`.

    Yields each reading, the step from it, and whether that has settled.
    """
    pencil, pace = metric.pencil, DIRECT if enough is None else INEXACT
    for _ in range(MOST_STEPS):
        violation = target - pencil.traces(reading.gram)
        norm = float(np.linalg.norm(violation[1:]))
        tolerance = LOOSE if enough is None else np.clip(enough / max(2 * norm, 1e-300), LOOSE, 0.5)
        step = natural_step(metric, reading, violation, pace.damping * min(norm, 1), 0, tolerance)
        settled = step.size <= SETTLED if enough is None else norm <= enough
        yield reading, step, settled
        if settled or (better := _line_search(pencil, target, oracle, reading, step)) is None:
            return
        reading = better


def _line_search(
    pencil: Pencil, target: Floats, oracle: Oracle, reading: Reading, step: Step
) -> Reading | None:
    """Shorten the step until F has not turned steeply upward at its end.

    The slope is used because F's own value is lost to rounding at high β.
    """
    fall = step.z @ (target - pencil.traces(reading.gram))
    length = LONGEST_STEP / max(step.size, LONGEST_STEP)
    for _ in range(10):
        trial = _read_near(oracle, pencil, reading, reading.weights - length * step.z)
        rise = -step.z @ (target - pencil.traces(trial.gram))
        if rise <= 0.8 * fall and not trial.saturated.any():
            return trial
        length *= 0.4
    return None


def _read_near(oracle: Oracle, pencil: Pencil, reading: Reading, weights: Floats) -> Reading:
    return read(oracle, pencil, weights, ceilings_at(pencil, reading, weights, CEILING_ROOM))


def _lowest(reading: Reading) -> float:
    return min(0.0, *(float(energies.min()) for energies in reading.energies))
