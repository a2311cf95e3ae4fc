"""Points strictly inside the feasible set, to carry the measure of the paper's trace bound."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq
from scipy import optimize

from plsos.paper.region import Shape
from plsos.problem.polynomial import Monomial, Polynomial
from plsos.problem.rational import to_exact, to_float
from plsos.runtime.types import Floats

STRIDES = 3
"""Moves of each point towards a random target. The first alone cannot turn a corner."""

SHORTENING, SHORTENINGS = 0.8, 60
"""A move that leaves the feasible set shrinks by this factor, down to a millionth of its length."""

DEEPENINGS = 8
"""Starts of the search for an interior point, beyond the points that are already known."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows of `points`, each checked exactly to be feasible. `anchor` is the paper's point a."""

    points: Floats
    anchor: Floats


def powers(monomials: Sequence[Monomial], names: Sequence[str], points: Floats) -> Floats:
    """Each monomial, in columns, at each point, in rows."""
    column = {name: i for i, name in enumerate(names)}
    return np.stack([points[:, [column[x] for x in m]].prod(axis=1) for m in monomials], axis=1)


def evaluate(polynomial: Polynomial, names: Sequence[str], points: Floats) -> tuple[Floats, Floats]:
    """The value at each point, and the sum of its terms' sizes, which bounds the rounding."""
    columns = dict(zip(names, points.T, strict=True))
    values, sizes = np.zeros(len(points)), np.zeros(len(points))
    for monomial, coefficient in polynomial.terms.items():
        term = np.full(len(points), to_float(coefficient))
        for name in monomial:
            term *= columns[name]
        values += term
        sizes += np.abs(term)
    return values, sizes


def exact_point(names: Sequence[str], point: Floats) -> dict[str, fmpq]:
    return dict(zip(names, map(to_exact, point), strict=True))


def sample(
    constraints: Sequence[Polynomial],
    names: Sequence[str],
    shape: Shape,
    hints: Sequence[Floats],
    count: int,
    rng: np.random.Generator,
) -> Samples | None:
    """About `count` points with every g > 0, or None if no such point is found.

    The anchor is the origin where that is feasible, and otherwise a point far from the boundary.
    It is never chosen by the objective, so the binary search does not start from the answer.
    """
    monomials = list({(): None} | {m: None for g in constraints for m in g.terms})
    rows = [[to_float(g.terms.get(m, fmpq(0))) for g in constraints] for m in monomials]
    coefficients = np.array(rows).reshape(len(monomials), len(constraints))

    def margins(points: Floats) -> Floats:
        return powers(monomials, names, points) @ coefficients

    def feasible(point: Floats) -> bool:
        exact = exact_point(names, point)
        return all(g.evaluate(exact) >= 0 for g in constraints)

    def deepened(start: Floats) -> Floats:
        """A local maximum of min g."""
        found = optimize.minimize(
            lambda v: -v[-1],
            np.append(start, margins(start[None]).min()),
            method="SLSQP",
            bounds=[(x - 1, x + 1) for x in start] + [(None, None)],
            constraints={"type": "ineq", "fun": lambda v: margins(v[None, :-1])[0] - v[-1]},
            options={"ftol": 1e-10},
        )
        return found.x[:-1]

    origin = inner = np.zeros(len(names))
    starts = iter([origin, *hints, *_targets(shape, DEEPENINGS, len(names), rng)])
    while not ((margins(inner[None]) > 0).all() and feasible(inner)):
        if (start := next(starts, None)) is None:
            return None
        inner = np.nan_to_num(deepened(start))

    points = np.tile(inner, (count, 1))
    for stride in range(STRIDES):
        moving = np.arange(count * stride // STRIDES, count)
        steps = _targets(shape, len(moving), len(names), rng) - points[moving]
        for _ in range(SHORTENINGS):
            inside = (margins(points[moving] + steps) > 0).all(axis=1)
            points[moving[inside]] += steps[inside]
            moving, steps = moving[~inside], SHORTENING * steps[~inside]
    points = np.array([inner, *filter(feasible, points)])
    return Samples(points, origin if feasible(origin) else inner)


def _targets(shape: Shape, count: int, size: int, rng: np.random.Generator) -> Floats:
    """Random points, many of them far out, where they raise the moment matrix most."""
    if shape is Shape.SIMPLEX:
        near_vertices = np.eye(size + 1)[rng.integers(size + 1, size=count)]
        share = rng.random((count, 1)) ** 4
        mixed = share * rng.dirichlet(np.ones(size + 1), count) + (1 - share) * near_vertices
        return mixed[:, :size]
    directions = rng.standard_normal((count, size))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    lengths = rng.random((count, 1))
    return directions * (1 - lengths**2 if shape is Shape.BALL else 10 ** (2 * lengths - 1))
