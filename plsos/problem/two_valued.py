"""Variables that an equality holds to two values, such as ±1, or 0 and 1."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from plsos.problem.polynomial import Constraint, Polynomial


class Pair(NamedTuple):
    """A variable's two values, and the number of the constraint that says so."""

    low: fmpq
    high: fmpq
    number: int


class ValueGrid(NamedTuple):
    """The numbers offset + k·step, for whole k."""

    offset: fmpq
    step: fmpq

    def above(self, value: fmpq) -> fmpq:
        """The least of them that is not under the value."""
        return self.offset + ((value - self.offset) / self.step).ceil() * self.step


def two_valued(constraints: Iterable[Constraint]) -> dict[str, Pair]:
    """The variables that have a quadratic equality of their own, with two rational roots."""
    found: dict[str, Pair] = {}
    for number, constraint in enumerate(constraints):
        h = constraint.polynomial
        if constraint.equality and h.degree == 2 and len(h.names) == 1:
            (name,) = h.names
            c, b, a = (h.terms.get((name,) * power, fmpq(0)) for power in range(3))
            centre = -b / (2 * a)
            square = centre**2 - c / a
            half = fmpq(abs(square.p).isqrt(), square.q.isqrt())
            if half**2 == square != 0:
                found.setdefault(name, Pair(centre - half, centre + half, number))
    return found


def value_grid(objective: Polynomial, constraints: Iterable[Constraint]) -> ValueGrid | None:
    """One that holds each value of the objective, if all its variables are two-valued.

    A variable is a whole multiple of the gcd of its values, and so is a product of such. If every
    factor is an odd multiple, as ±1 is, then so is the product, which moves in steps of two.
    """
    pairs = two_valued(constraints)
    if not (objective.degree and objective.names <= pairs.keys()):
        return None
    units = {name: _gcd(low, high) for name, (low, high, _) in pairs.items()}
    odd = {x for x, (low, high, _) in pairs.items() if (low * high / units[x] ** 2).p % 2}
    offset, steps = fmpq(0), set()
    for monomial, size in objective.terms.items():
        for name in monomial:
            size = size * units[name]
        offset += size
        if monomial:
            steps.add(2 * size if odd.issuperset(monomial) else size)
    return ValueGrid(offset, reduce(_gcd, steps, fmpq(0)))


def _gcd(a: fmpq, b: fmpq) -> fmpq:
    return fmpq((a.p * b.q).gcd(b.p * a.q), a.q * b.q)
