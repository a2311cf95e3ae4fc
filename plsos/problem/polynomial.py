"""Sparse polynomials with exact rational coefficients, and the constraints made from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from flint import fmpq

Monomial = tuple[str, ...]
"""Variable names in `sorted` order, each repeated by its power: x²y is ("x", "x", "y")."""


class Polynomial:
    """An immutable polynomial. `terms` maps each monomial to its coefficient, never zero."""

    __slots__ = ("terms",)

    def __init__(self, terms: Mapping[Monomial, fmpq] | None = None) -> None:
        self.terms: dict[Monomial, fmpq] = {m: c for m, c in (terms or {}).items() if c}

    @classmethod
    def constant(cls, value: fmpq | int) -> Polynomial:
        return cls({(): fmpq(value)})

    @classmethod
    def sum(cls, parts: Iterable[Polynomial]) -> Polynomial:
        """The sum, in time linear in the number of terms."""
        total: dict[Monomial, fmpq] = {}
        for part in parts:
            for m, c in part.terms.items():
                total[m] = total[m] + c if m in total else c
        return cls(total)

    @property
    def degree(self) -> int:
        return max(map(len, self.terms), default=0)

    @property
    def names(self) -> set[str]:
        return set().union(*self.terms)

    def __add__(self, other: Polynomial) -> Polynomial:
        return Polynomial.sum([self, other])

    def __neg__(self) -> Polynomial:
        return Polynomial({m: -c for m, c in self.terms.items()})

    def __sub__(self, other: Polynomial) -> Polynomial:
        return self + -other

    def __mul__(self, other: Polynomial | fmpq | int) -> Polynomial:
        if not isinstance(other, Polynomial):
            return Polynomial({m: c * other for m, c in self.terms.items()})
        product: dict[Monomial, fmpq] = {}
        for a, p in self.terms.items():
            for b, q in other.terms.items():
                m = tuple(sorted(a + b))
                product[m] = product[m] + p * q if m in product else p * q
        return Polynomial(product)

    def substitute(self, change: Mapping[str, tuple[fmpq, fmpq]]) -> Polynomial:
        """Replace each x in `change` by centre + scale·x, where change[x] = (centre, scale)."""
        if not change:
            return self
        total: dict[Monomial, fmpq] = {}
        for monomial, coefficient in self.terms.items():
            expansion: dict[Monomial, fmpq] = {(): coefficient}
            for name in monomial:
                centre, scale = change.get(name, (0, 1))
                grown = {(*m, name): c * scale for m, c in expansion.items()}
                if centre:
                    for m, c in expansion.items():
                        grown[m] = grown.get(m, 0) + c * centre
                expansion = grown
            for m, c in expansion.items():
                total[m] = total[m] + c if m in total else c
        return Polynomial(total)

    def evaluate(self, point: Mapping[str, fmpq]) -> fmpq:
        """The exact value at a rational point."""
        total = fmpq(0)
        for monomial, value in self.terms.items():
            for name in monomial:
                value = value * point[name]
            total += value
        return total


@dataclass(frozen=True, eq=False)
class Constraint:
    """`polynomial` ≥ 0, or `polynomial` = 0 if `equality`."""

    polynomial: Polynomial
    equality: bool = False
