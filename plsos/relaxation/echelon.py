"""Exact sparse Gaussian elimination on polynomials."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, Generic, TypeVar

from flint import fmpq

from plsos.problem.polynomial import Monomial

Terms = dict[Monomial, fmpq]
Label = TypeVar("Label", bound=Hashable)


def add_multiple(total: dict[Label, fmpq], terms: Mapping[Label, fmpq], factor: fmpq) -> None:
    """total += factor·terms, keeping no zero."""
    for monomial, coefficient in terms.items():
        value = total.get(monomial, 0) + factor * coefficient
        if value:
            total[monomial] = value
        else:
            total.pop(monomial, None)


class Echelon(Generic[Label]):
    """The span of labelled polynomials, in reduced row echelon form.

    `choose` picks the pivot of each new row. Every row remembers which combination of the
    labelled polynomials it is, so that a reduction can be written into a proof.
    """

    def __init__(self, choose: Callable[[Terms], Monomial]) -> None:
        self._choose = choose
        self.rows: dict[Monomial, Terms] = {}
        self._origins: dict[Monomial, dict[Any, fmpq]] = {}
        self._holders: dict[Monomial, set[Monomial]] = {}

    def add(self, terms: Mapping[Monomial, fmpq], label: Label) -> bool:
        """Add a polynomial, and say whether it enlarged the span."""
        row = self.remainder(terms)
        if not row:
            return False
        pivot = self._choose(row)
        inverse = 1 / row[pivot]
        row = {m: c * inverse for m, c in row.items()}
        origin: dict[Any, fmpq] = {k: -c * inverse for k, c in self.quotients(terms).items()}
        origin[label] = inverse
        changed = [other for other in self._holders.pop(pivot, ()) if pivot in self.rows[other]]
        for other in changed:
            factor = -self.rows[other][pivot]
            add_multiple(self.rows[other], row, factor)
            add_multiple(self._origins[other], origin, factor)
        for monomial in row.keys() - {pivot}:
            self._holders.setdefault(monomial, set()).update(changed, [pivot])
        self.rows[pivot], self._origins[pivot] = row, origin
        return True

    def remainder(self, terms: Mapping[Monomial, fmpq]) -> Terms:
        """What is left, free of pivots, once a member of the span is taken away."""
        left = dict(terms)
        for monomial in filter(self.rows.__contains__, terms):
            add_multiple(left, self.rows[monomial], -terms[monomial])
        return left

    def quotients(self, terms: Mapping[Monomial, fmpq]) -> dict[Label, fmpq]:
        """The weights, by label, of the member of the span that `remainder` takes away."""
        weights: dict[Any, fmpq] = {}
        for monomial in filter(self.rows.__contains__, terms):
            add_multiple(weights, self._origins[monomial], terms[monomial])
        return weights
