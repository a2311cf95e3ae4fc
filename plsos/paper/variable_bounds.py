"""Limits on the variables that follow from the constraints, in exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq
from scipy import optimize

from plsos.paper.quadratic import ellipsoid
from plsos.problem.polynomial import Polynomial
from plsos.problem.rational import dyadic, to_float

DENOMINATOR = 10**9
"""A multiplier is read as the nearest fraction this simple, which is usually its exact value."""

Limits = dict[str, tuple[fmpq, fmpq]]


def limits(constraints: Sequence[Polynomial], names: Sequence[str]) -> Limits | None:
    """A box that holds every point with all g ≥ 0, or None if none is found.

    A linear program proposes multipliers μ ≥ 0, and then ±x = Σ μ·g − c + r·x holds exactly, with
    r zero or tiny. So ‖x‖∞ ≤ max c/(1 − max ‖r‖₁), which pays for r.
    """
    rows = [row / norm(row) for g in constraints for row in _linear_consequences(g)]
    if not rows:
        return None
    slopes = np.array([[to_float(row.terms.get((x,), fmpq(0))) for x in names] for row in rows])
    constants = np.array([to_float(row.terms.get((), fmpq(0))) for row in rows])
    reach, leak = {}, {}
    for i, name in enumerate(names):
        for sign in (1, -1):
            dual = optimize.linprog(constants, A_eq=slopes.T, b_eq=sign * np.eye(len(names))[i])
            if not dual.success:
                return None
            used = zip(rows, dual.x, strict=True)
            total = Polynomial.sum(row * _fraction(weight) for row, weight in used if weight > 0)
            reach[name, sign] = constant = total.terms.get((), fmpq(0))
            leak[name, sign] = norm(total - constant - Polynomial({(name,): fmpq(sign)}))
    if max(leak.values()) >= 1:
        return None
    largest = max(map(abs, reach.values())) / (1 - max(leak.values()))
    far = {side: reach[side] + leak[side] * largest for side in reach}
    return {name: (-far[name, 1], far[name, -1]) for name in names}


def norm(polynomial: Polynomial) -> fmpq:
    """The sum of the coefficients' sizes."""
    return sum(map(abs, polynomial.terms.values()), fmpq(0))


def _linear_consequences(g: Polynomial) -> Iterator[Polynomial]:
    """Linear polynomials that are non-negative wherever g is."""
    if g.degree == 1:
        yield g
    elif shape := ellipsoid(g):
        for name, centre in shape.centre.items():
            offset = Polynomial({(name,): fmpq(1)}) - centre
            yield from (shape.radius[name] - offset, shape.radius[name] + offset)
    elif (constant := g.terms.get((), fmpq(0))) > 0 and all(
        c < 0 and m[::2] == m[1::2] for m, c in g.terms.items() if m
    ):
        # A constant less even monomials: no one of them is above the constant.
        for monomial, coefficient in g.terms.items():
            if len(set(monomial)) == 1:
                power, x = len(monomial), Polynomial({monomial[:1]: fmpq(1)})
                radius = dyadic(to_float(-constant / coefficient) ** (1 / power), 12)
                while radius and radius**power < -constant / coefficient:
                    radius *= fmpq(1025, 1024)
                if radius:
                    yield from (radius - x, radius + x)


def _fraction(number: float) -> fmpq:
    return fmpq(*Fraction(number).limit_denominator(DENOMINATOR).as_integer_ratio())
