"""Sign symmetry: flips x → −x of several variables at once that leave a problem unchanged.

Averaging a certificate over these flips gives one whose Gram matrices join only monomials that
change sign alike. So each block splits by that *class*, and nothing is lost (Löfberg, 2009).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import xor

from plsos.problem.polynomial import Monomial, Polynomial


class SignClasses:
    """A monomial's class is its exponents modulo 2, modulo those of the problem's own terms."""

    def __init__(
        self, names: Sequence[str], fixed: Iterable[Polynomial], up_to_sign: Iterable[Polynomial]
    ) -> None:
        self._of = {name: 1 << i for i, name in enumerate(names)}
        span: dict[int, int] = {}
        for parity in self._parities(fixed, up_to_sign):
            while parity and parity.bit_length() in span:
                parity ^= span[parity.bit_length()]
            if parity:
                span[parity.bit_length()] = parity
            if len(span) == len(names):
                break
        for i, name in enumerate(names):
            if i + 1 in span:  # a pivot has the class of the lower variables in its row
                lower, self._of[name] = span[i + 1] ^ (1 << i), 0
                while lower:
                    self._of[name] ^= self._of[names[lower.bit_length() - 1]]
                    lower ^= 1 << (lower.bit_length() - 1)

    def __call__(self, monomial: Monomial) -> int:
        return reduce(xor, map(self._of.__getitem__, monomial), 0)

    def flips(self, name: str) -> bool:
        """Whether some symmetry changes this variable's sign, so that it must stay centred on 0."""
        return bool(self._of[name])

    def split(self, basis: Iterable[Monomial]) -> list[list[Monomial]]:
        classes: dict[int, list[Monomial]] = {}
        for monomial in basis:
            classes.setdefault(self(monomial), []).append(monomial)
        return list(classes.values())

    def _parities(
        self, fixed: Iterable[Polynomial], up_to_sign: Iterable[Polynomial]
    ) -> Iterator[int]:
        for polynomial in fixed:
            yield from map(self, polynomial.terms)
        for polynomial in up_to_sign:
            parities = list(map(self, polynomial.terms))
            yield from (parity ^ parities[0] for parity in parities)
