"""The last digits of a local minimizer, and its curvature, from the optimality conditions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plsos.runtime.types import Floats
from plsos.search.feasible import project
from plsos.search.numeric import EPSILON
from plsos.search.scaled_problem import ScaledProblem, independent_rows

# The algebra is dense: a step with this many variables takes some tens of milliseconds.
NEWTON_VARIABLES = 400
# A constraint this near, in the problem's lengths, is active: above a descent's own error.
ACTIVE = 1e-7
# At a minimum like x⁴ a step removes only a third of the error.
STEPS = 40
# Curvature below this share of the largest is flat: above its error at a point known to √ε.
FLAT = 1e-6


@dataclass(frozen=True)
class Stationary:
    """A point, and the Lagrangian's curvature along the constraints that are active there."""

    point: Floats
    flat: bool = False
    """There is a direction without curvature: a continuum, or a minimum like x⁴."""
    downhill: Floats | None = None
    """A direction of negative curvature, if there is one: this is no minimizer."""


def refine(problem: ScaledProblem, start: Floats) -> Stationary:
    """Newton's method on the active set of a feasible point, which it never makes worse."""
    if len(start) > NEWTON_VARIABLES:
        return Stationary(start)
    floats, lengths = problem.floats, problem.lengths(start)
    point = np.where(start - problem.floor < ACTIVE * lengths, problem.floor, start)
    point = np.where(problem.ceiling - point < ACTIVE * lengths, problem.ceiling, point)
    free = np.flatnonzero((problem.floor < point) & (point < problem.ceiling))
    slopes = floats.jacobian(point) * lengths
    near = floats.values(point)[1:] <= ACTIVE * np.linalg.norm(slopes[1:], axis=1)
    rows = 1 + np.flatnonzero(problem.equality | near)
    rows = rows[independent_rows(slopes[rows][:, free])]
    noise = 8 * EPSILON * (floats.sizes(start)[0] + np.abs(slopes[0] / lengths) @ np.abs(start))

    weights = np.zeros(floats.count)
    weights[0] = 1.0
    flat, downhill, previous = False, None, np.inf
    for _ in range(STEPS if len(free) else 0):
        slopes = (floats.jacobian(point) * lengths)[:, free]
        norms = np.linalg.norm(slopes[rows], axis=1)
        if not (np.isfinite(slopes).all() and norms.all()):
            break
        left, singular, right = np.linalg.svd(slopes[rows] / norms[:, None])
        inverse, tangent = (right[: len(rows)].T / singular) @ left.T / norms, right[len(rows) :].T
        weights[rows] = -slopes[0] @ inverse
        hessian = (floats.hessian(point, weights) * np.outer(lengths, lengths))[np.ix_(free, free)]
        if not np.isfinite(hessian).all():
            break
        step = -inverse @ floats.values(point)[rows]
        curvatures, axes = np.linalg.eigh(tangent.T @ hessian @ tangent)
        axes = tangent @ axes
        scale = np.abs(curvatures).max(initial=0.0)
        flat = bool((curvatures <= FLAT * (scale + np.linalg.norm(slopes[0]))).any())
        if (curvatures < -FLAT * (scale + np.linalg.norm(slopes[0]))).any():
            downhill = np.zeros(len(point))
            downhill[free] = axes[:, 0] * lengths[free]
            break
        curved = curvatures > EPSILON * scale
        pull = (slopes[0] + hessian @ step) @ axes[:, curved]
        step -= axes[:, curved] @ (pull / curvatures[curved])
        size = np.abs(step).max()
        if not size < previous:
            break
        point[free] += step * lengths[free]
        if size < EPSILON**0.75:
            break
        previous = size
    found = project(problem, problem.clip(point))
    # The start may owe part of its height to violating the constraints by rounding error.
    errors = problem.violations(floats.values(start)[1:]) + 8 * EPSILON * floats.sizes(start)[1:]
    limit = problem.height(start) + noise + np.abs(weights[1:]) @ errors
    if found is None or not problem.height(found) <= limit:
        found = start
    return Stationary(found, flat, downhill)
