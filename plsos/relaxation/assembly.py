"""The sparse matrices B_γ, from the blocks' bases and multipliers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import count

import numpy as np
from flint import fmpq
from scipy import sparse

from plsos.problem.polynomial import Monomial, Polynomial
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.multipliers import Multiplier
from plsos.runtime.types import Ints

CANCELLED = 1e-13
"""A sum this small beside its terms is a zero that rounding has missed."""


@dataclass(frozen=True, eq=False)
class Block:
    """One term g·bᵀGb of the certificate: a multiplier g, and a basis b for its Gram matrix G."""

    multiplier: Multiplier
    basis: tuple[Polynomial, ...]
    clique: frozenset[str] = frozenset()

    @classmethod
    def of_monomials(
        cls,
        multiplier: Multiplier,
        monomials: Sequence[Monomial],
        clique: frozenset[str] = frozenset(),
    ) -> Block:
        return cls(multiplier, tuple(Polynomial({m: fmpq(1)}) for m in monomials), clique)

    @cached_property
    def monomials(self) -> list[Monomial] | None:
        """The basis as monomials, if that is what it is."""
        if any(list(b.terms.values()) != [1] for b in self.basis):
            return None
        return [next(iter(b.terms)) for b in self.basis]

    @property
    def free(self) -> bool:
        """Whether this is a plain sum of squares, whose dual is a moment matrix."""
        return not self.multiplier.factors

    @property
    def has_constant(self) -> bool:
        """Whether G[0, 0] adds to the constant term alone, and so trades against the bound."""
        return self.free and self.basis[0].terms == {(): 1}

    def entry(self, i: int, j: int) -> Polynomial:
        """What G[i, j] multiplies."""
        return self.basis[i] * self.basis[j] * self.multiplier.polynomial


def assemble(blocks: Sequence[Block], ideal: Ideal) -> tuple[sparse.csr_array, list[Monomial]]:
    """The flat B_γ as columns, and the standard monomial γ of each. The first is the constant."""
    index: dict[Monomial, int] = defaultdict(count().__next__)
    index[()]
    parts = [_coefficients(block, index) for block in blocks]
    for part in parts:
        part.resize(part.shape[0], len(index))
    matrix = sparse.vstack(parts, format="csr")
    if not ideal.span.rows:
        return matrix, list(index)
    standard: dict[Monomial, int] = defaultdict(count().__next__)
    forms = [ideal.span.remainder({monomial: fmpq(1)}) for monomial in index]
    return _product(matrix, _rows(forms, standard)), list(standard)


def _coefficients(block: Block, index: dict[Monomial, int]) -> sparse.csr_array:
    """Row (i, j) holds the coefficients of g·b_i·b_j."""
    support: dict[Monomial, int] = defaultdict(count().__next__)
    change = None if block.monomials else _rows([b.terms for b in block.basis], support)
    pairs, products = pair_products(block.monomials or list(support))
    g = block.multiplier.polynomial.terms
    shifted = (tuple(sorted(p + m)) if m else p for p in products for m in g)
    columns = np.fromiter(map(index.__getitem__, shifted), np.int64).reshape(-1, len(g))
    values = np.tile([float(c) for c in g.values()], len(pairs))
    starts = len(g) * np.arange(len(pairs) + 1)
    matrix = sparse.csr_array((values, columns[pairs].ravel(), starts), (len(pairs), len(index)))
    return matrix if change is None else _product(sparse.kron(change, change, "csr"), matrix)


def product_classes(basis: Sequence[Monomial] | None) -> tuple[Ints, Ints]:
    """For each flat entry, the number of its product of monomials, and how many entries have it."""
    assert basis is not None
    pairs, _ = pair_products(basis)
    return pairs, np.bincount(pairs)[pairs]


def pair_products(basis: Sequence[Monomial]) -> tuple[Ints, dict[Monomial, tuple[int, int]]]:
    """Which product of two monomials each flat entry is; and the products, each with an entry."""
    base = 1 + 2 * max(map(len, basis), default=0)
    digits = {name: base**place for place, name in enumerate(sorted(set().union(*basis)))}
    pairs, entries = _sums(tuple(sum(map(digits.__getitem__, m)) for m in basis))
    return pairs, {tuple(sorted(basis[i] + basis[j])): (i, j) for i, j in entries}


@lru_cache(maxsize=16)
def _sums(codes: tuple[int, ...]) -> tuple[Ints, list[tuple[int, int]]]:
    """The distinct sums of two codes, and the last pair of each. Blocks of one shape share them."""
    numbers: dict[int, int] = defaultdict(count().__next__)
    (rows, columns), exact = np.triu_indices(len(codes)), np.array(codes, dtype=object)
    upper = np.fromiter(map(numbers.__getitem__, exact[rows] + exact[columns]), np.int64)
    pairs = np.empty((len(codes), len(codes)), dtype=np.int64)
    pairs[rows, columns] = pairs[columns, rows] = upper
    last = len(upper) - 1 - np.unique(upper[::-1], return_index=True)[1]
    return pairs.ravel(), list(zip(rows[last].tolist(), columns[last].tolist(), strict=True))


def _rows(rows: list[dict[Monomial, fmpq]], index: dict[Monomial, int]) -> sparse.csr_array:
    columns = [index[m] for row in rows for m in row]
    values = [float(c) for row in rows for c in row.values()]
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((values, columns, starts), (len(rows), len(index)))


def _product(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    product = left @ right
    return sparse.csr_array(product.multiply(abs(product) > CANCELLED * (abs(left) @ abs(right))))
