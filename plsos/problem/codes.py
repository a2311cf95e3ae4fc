"""Monomials as whole numbers, so that multiplying two of them is one product of integers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count

from flint import fmpz

from plsos.problem.polynomial import Monomial


class Codes:
    """Gödel's numbering: each variable gets a prime, and a monomial the product of its factors'.

    As factorisation is unique, two monomials have one code only if they are equal.
    """

    def __init__(self) -> None:
        # Powers of 2 have few distinct hashes, so the primes are odd.
        primes = (k for k in count(3, 2) if fmpz(k).is_prime())
        self._primes: dict[str, int] = defaultdict(primes.__next__)

    def of(self, monomials: Iterable[Monomial]) -> Iterator[int]:
        return map(math.prod, map(partial(map, self._primes.__getitem__), monomials))

    def monomial(self, code: int) -> Monomial:
        """The monomial that has this code. The verifier does not use it."""
        names = []
        for name, prime in self._primes.items():
            while code % prime == 0:
                names.append(name)
                code //= prime
        return tuple(sorted(names))
