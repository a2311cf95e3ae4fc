"""Annealing without shot noise: follow the minimiser of F as β rises, by damped Newton steps.

The weights are w = β·y, for pseudo-moments y with y_0 = 1. Along the path w is nearly linear in
β, so the line through two stages predicts the next, and its slope estimates y at β = ∞.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from plsos.arrays import Floats
from plsos.mmw.metric import Metric
from plsos.mmw.oracle import Oracle
from plsos.mmw.reading import Reading, ceilings_at, read
from plsos.mmw.step import Proposal, Step, natural_step
from plsos.relaxation.pencil import Pencil

LAST_BETA = 1e9
"""Beyond this, rounding in H moves G by more than a stage gains."""

SETTLED = 0.01
"""A stage ends at a step this small: the first-order G is then positive to second order."""

LONGEST_STEP = 3.0
"""The first trial of a line search changes no energy by more than this, as `Step.size` counts."""

DAMPING = 0.01
"""Levenberg–Marquardt damping per unit of violation, so that it fades as a stage converges."""

EASY_STEPS = 3
"""After a stage of this few steps β rises faster, and after twice as many, slower."""

MOST_STEPS = 50
"""A stage that needs more steps has no minimiser, or one that rounding hides."""

CEILING_ROOM = 20.0
"""Without shots a high ceiling costs nothing but digits."""


def anneal_exactly(pencil: Pencil, target: Floats, oracle: Oracle) -> Iterator[Proposal]:
    """Propose after every stage, until β can rise no further."""
    metric = Metric(pencil)
    weights = np.eye(1, pencil.count).ravel()
    reading = read(oracle, pencil, weights, None)
    earlier = np.zeros(pencil.count)
    growth, failures = 3.0, 0
    while True:
        done = float(np.log(weights[0]) / np.log(LAST_BETA))
        reading, step, steps = yield from _settle(metric, target, oracle, reading, done)
        weights = reading.weights - step.z * min(1, SETTLED / max(step.size, 1e-300))
        slope = (weights - earlier) / (weights[0] - earlier[0])
        yield Proposal(done, reading.gram + step.rise, slope)
        failures += step.size > SETTLED
        if weights[0] >= LAST_BETA or failures > 1:
            return
        if steps <= EASY_STEPS:
            growth = min(1.5 * growth, 10.0)
        elif steps > 2 * EASY_STEPS:
            growth = max(growth**0.7, 2.0)
        earlier = weights
        for _ in range(8):
            weights = earlier + slope * earlier[0] * (growth - 1)
            trial = _read_near(oracle, pencil, reading, weights)
            if not trial.saturated.any() and _lowest(trial) > _lowest(reading) - LONGEST_STEP:
                break
            growth = 1 + (growth - 1) / 3
        else:
            return
        reading = trial


def _settle(
    metric: Metric, target: Floats, oracle: Oracle, reading: Reading, done: float
) -> Generator[Proposal, None, tuple[Reading, Step, int]]:
    """Minimise F at one β. Returns the last reading, the step from it, and the steps taken."""
    pencil = metric.pencil
    for steps in range(1, MOST_STEPS + 1):
        violation = target - pencil.traces(reading.gram)
        norm = float(np.linalg.norm(violation[1:]))
        step = natural_step(metric, reading, violation, DAMPING * min(norm, 1.0))
        if step.size <= SETTLED or steps == MOST_STEPS:
            break
        better = _line_search(pencil, target, oracle, reading, step)
        if better is None:
            break
        reading = better
        yield Proposal(done)
    return reading, step, steps


def _line_search(
    pencil: Pencil, target: Floats, oracle: Oracle, reading: Reading, step: Step
) -> Reading | None:
    """Shorten the step until F has not turned steeply upward at its end.

    The slope is used because F's own value is lost to rounding at high β.
    """
    fall = step.z @ (target - pencil.traces(reading.gram))
    length = min(1.0, LONGEST_STEP / step.size)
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
