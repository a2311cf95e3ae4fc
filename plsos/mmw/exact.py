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
from plsos.mmw.reading import Reading, ceilings_after, read
from plsos.mmw.step import Proposal, Step, natural_step
from plsos.relaxation.pencil import Pencil

import os
K=lambda n,d: float(os.environ.get(n,d))
LAST_BETA = 1e9
"""Beyond this, rounding in H moves G by more than a stage gains."""

SETTLED = K("SETTLED",0.3)
"""A stage ends at a step this small: the first-order G is then positive to second order."""

LONGEST_STEP = K("LONG",3.0)
"""The first trial of a line search changes no energy by more than this, as `Step.size` counts."""

DAMPING = K("DAMP",0.01)
"""Levenberg–Marquardt damping per unit of violation, so that it fades as a stage converges."""

MOST_STEPS = 50
"""A stage that needs more steps has no minimiser, or one that rounding hides."""

CEILING_ROOM = 20.0
"""Without shots a high ceiling costs nothing but digits."""


def anneal_exactly(pencil: Pencil, target: Floats, oracle: Oracle) -> Iterator[Proposal]:
    """Propose after every stage, until β can rise no further."""
    metric = Metric(pencil)
    weights = np.eye(1, pencil.count).ravel()
    reading = read(oracle, pencil, weights, None, None)
    earlier = np.zeros(pencil.count)
    growth, failures = 3.0, 0
    while True:
        done = float(np.log(weights[0]) / np.log(LAST_BETA))
        reading, step, steps = yield from _settle(metric, target, oracle, reading, done)
        weights = reading.weights - step.z * min(1, SETTLED / max(step.size, 1e-300))
        slope = (weights - earlier) / (weights[0] - earlier[0])
        if os.environ.get("V"): print(f"beta {weights[0]:.3g} steps {steps} size {step.size:.2g} states {oracle.tally.gibbs_states} res {np.linalg.norm((target - pencil.traces(reading.gram))[1:]):.2g} |y| {abs(slope).max():.3g}")
        yield Proposal((reading.gram + step.rise,), slope, done)
        failures += step.size > SETTLED
        if weights[0] >= LAST_BETA or failures > 1:
            return
        growth = min(growth * 1.5, 10) if steps <= 3 else max(growth**0.7, 2) if steps > 6 else growth
        earlier = weights
        ceilings = _ceilings(pencil, reading, step)
        for _ in range(8):
            weights = earlier + slope * earlier[0] * (growth - 1)
            trial = read(oracle, pencil, weights, ceilings, None)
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
        yield Proposal((), None, done)
    return reading, step, steps


def _line_search(
    pencil: Pencil, target: Floats, oracle: Oracle, reading: Reading, step: Step
) -> Reading | None:
    """Shorten the step until F has not turned steeply upward at its end.

    The slope is used because F's own value is lost to rounding at high β.
    """
    fall = step.z @ (target - pencil.traces(reading.gram))
    ceilings = _ceilings(pencil, reading, None)
    length = min(1.0, LONGEST_STEP / step.size)
    for _ in range(10):
        trial = read(oracle, pencil, reading.weights - length * step.z, ceilings, None)
        rise = -step.z @ (target - pencil.traces(trial.gram))
        if rise <= 0.8 * fall and not trial.saturated.any():
            return trial
        length *= 0.4
    return None


def _ceilings(pencil: Pencil, reading: Reading, step: Step | None) -> Floats:
    if not reading.bounded:
        return np.zeros(len(pencil.sizes))
    predicted = reading.gram if step is None else reading.gram + step.rise
    return ceilings_after(pencil, reading, predicted, CEILING_ROOM)


def _lowest(reading: Reading) -> float:
    return min(0.0, *(float(energies.min()) for energies in reading.energies))
