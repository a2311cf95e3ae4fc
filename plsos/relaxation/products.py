"""The products of pairs of monomials, for all the blocks of a relaxation at once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import chain

import numpy as np

from plsos.problem.codes import Codes
from plsos.problem.polynomial import Monomial
from plsos.runtime.arrays import numbered, objects, ranges
from plsos.runtime.types import Ints, Objects


class Products:
    """Numbers the distinct products mᵢ·mⱼ within each of several lists of monomials.

    The lists are laid end to end in `members`, and `owners` has the list of each. Pair k, of a
    list's upper triangle, multiplies members `left[k]` ≤ `right[k]` and gives product `numbers[k]`.
    Pair `last[p]` is the last that gives product p.
    """

    def __init__(self, lists: Sequence[Sequence[Monomial]]) -> None:
        self.sizes = np.fromiter(map(len, lists), np.int64, len(lists))
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.members = objects(chain.from_iterable(lists))
        self.owners = np.repeat(np.arange(len(lists)), self.sizes)
        places = np.arange(len(self.members))
        self.left, self.right = ranges(places, (self.starts + self.sizes)[self.owners] - places)
        self._codes = Codes()
        self._coded = coded = objects(self._codes.of(self.members))
        keys = (coded * len(lists))[self.left] * coded[self.right]
        self.numbers, self.last = numbered(keys + self.owners[self.left])

    @cached_property
    def lists(self) -> Ints:
        """The list of each product."""
        return self.owners[self.left[self.last]]

    def places(self, *, mirrored: bool = False) -> Ints:
        """Each pair's entry, where the lists' square matrices are laid end to end, row by row."""
        sizes = self.sizes[self.owners]
        rows, columns = np.cumsum(sizes) - sizes, np.arange(len(sizes)) - self.starts[self.owners]
        first, second = (self.right, self.left) if mirrored else (self.left, self.right)
        return rows[first] + columns[second]

    def flat(self) -> Ints:
        """The product at each of those entries."""
        flat = np.empty(self.sizes @ self.sizes, dtype=np.int64)
        flat[self.places()] = flat[self.places(mirrored=True)] = self.numbers
        return flat

    def times(self, products: Ints, factors: Objects, which: Ints) -> tuple[Ints, list[Monomial]]:
        """The number of each products[k]·factors[which[k]], and the monomials so numbered.

        The first of those is 1, whether it occurs or not.
        """
        left, right = self.left[self.last][products], self.right[self.last][products]
        codes = self._coded[left] * self._coded[right] * objects(self._codes.of(factors))[which]
        numbers, last = numbered(np.concatenate([objects([1]), codes]))
        one = last[1:] - 1
        joined = self.members[left[one]] + self.members[right[one]] + factors[which[one]]
        return numbers[1:], [(), *map(tuple, map(sorted, joined))]


def pair_products(basis: Sequence[Monomial]) -> tuple[Ints, list[Monomial]]:
    """Which product of two monomials each flat entry is, and those products."""
    products = Products([basis])
    left, right = products.left[products.last], products.right[products.last]
    joined = products.members[left] + products.members[right]
    return products.flat(), list(map(tuple, map(sorted, joined)))


def product_classes(basis: Sequence[Monomial] | None) -> tuple[Ints, Ints]:
    """For each flat entry, the number of its product of monomials, and how many entries have it."""
    assert basis is not None
    return _classes(tuple(basis))


@lru_cache(maxsize=16)
def _classes(basis: tuple[Monomial, ...]) -> tuple[Ints, Ints]:
    pairs = Products([basis]).flat()
    return pairs, np.bincount(pairs)[pairs]
