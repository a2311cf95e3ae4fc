"""The linear map from weights to a block-diagonal symmetric matrix, and its adjoint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from plsos.problem.polynomial import Monomial
from plsos.runtime.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Pencil:
    """Symmetric matrices B_0, B_1, … that share one block-diagonal shape.

    A block-diagonal matrix is held *flat*: its blocks in turn, each row by row. Column γ of
    `matrix` is B_γ, flat. Where `monomials[b]` is given, it names the rows of block b, and entry
    (i, j) of that block depends only on the product of monomials i and j.
    With `reads_diagonal`, a measurement need give only the diagonal of a state.
    """

    sizes: tuple[int, ...]
    matrix: sparse.csr_array
    monomials: tuple[Sequence[Monomial] | None, ...] | None = None
    reads_diagonal: bool = False

    @property
    def count(self) -> int:
        """How many matrices there are."""
        return int(self.matrix.shape[1])

    @cached_property
    def offsets(self) -> Ints:
        """Where each block starts in a flat matrix, and where the last one ends."""
        return np.concatenate([[0], np.cumsum(np.square(self.sizes, dtype=np.int64))])

    @cached_property
    def runs(self) -> list[tuple[int, int, int]]:
        """(first block, number of blocks, size) for each run of blocks of one size."""
        runs, first = [], 0
        for size, group in groupby(self.sizes):
            runs.append((first, len(list(group)), size))
            first += runs[-1][1]
        return runs

    @cached_property
    def positions(self) -> tuple[Ints, Ints]:
        """The row and the column of each flat entry, in the whole block-diagonal matrix."""
        sizes = np.array(self.sizes)
        block = np.repeat(np.arange(len(sizes)), sizes**2)
        row, column = np.divmod(np.arange(len(block)) - self.offsets[block], sizes[block])
        start = (np.cumsum(sizes) - sizes)[block]
        return start + row, start + column

    @cached_property
    def has_diagonal_constraints(self) -> bool:
        """Whether every matrix but B_0 is diagonal."""
        row, column = (place[self.matrix[:, 1:].nonzero()[0]] for place in self.positions)
        return bool((row == column).all())

    @cached_property
    def _adjoint(self) -> sparse.csr_array:
        return self.matrix.T.tocsr()

    @cached_property
    def squared(self) -> Pencil:
        """The same matrices, with each entry squared."""
        return Pencil(self.sizes, self.matrix.power(2))

    def combine(self, weights: Floats) -> Floats:
        """Σ_γ weights[γ]·B_γ, flat."""
        return self.matrix @ weights

    def traces(self, flat: Floats) -> Floats:
        """tr(B_γ G) for every γ."""
        return self._adjoint @ flat

    def blocks(self, flat: Floats) -> list[Floats]:
        """A view of each block."""
        return [block for stack in self.stacks(flat) for block in stack]

    def stacks(self, flat: Floats) -> list[Floats]:
        """A view of each run of blocks, shaped (blocks, size, size) for batched algebra."""
        return [
            flat[self.offsets[first] : self.offsets[first + count]].reshape(count, size, size)
            for first, count, size in self.runs
        ]

    def split(self, per_block: NDArray[Any]) -> list[NDArray[Any]]:
        """One value per block, cut into the same runs as `stacks`."""
        return [per_block[first : first + count] for first, count, _ in self.runs]

    def spread(self, per_block: NDArray[Any]) -> NDArray[Any]:
        """One value per block, repeated over that block's flat entries."""
        return np.repeat(per_block, np.diff(self.offsets))


@dataclass(frozen=True, eq=False)
class Basis:
    """A change of basis T in each block, held run by run: B becomes TᵀBT, and G is T·G′·Tᵀ."""

    stacks: list[Floats]

    @classmethod
    def standard(cls, pencil: Pencil) -> Basis:
        return cls([np.tile(np.eye(size), (count, 1, 1)) for _, count, size in pencil.runs])

    def dual(self, stacks: list[Floats]) -> list[Floats]:
        """TᵀDT."""
        return [t.mT @ d @ t for t, d in zip(self.stacks, stacks, strict=True)]

    def outward(self, stacks: list[Floats]) -> list[Floats]:
        """G from G′."""
        return [t @ g @ t.mT for t, g in zip(self.stacks, stacks, strict=True)]

    def inward(self, stacks: list[Floats]) -> list[Floats]:
        """G′ from G."""
        pairs = zip(self.stacks, stacks, strict=True)
        return [np.linalg.solve(t, np.linalg.solve(t, g).mT) for t, g in pairs]

    def columns(self, vectors: list[Floats]) -> list[Floats]:
        """TU: vectors given in this basis, in the standard one."""
        return [t @ u for t, u in zip(self.stacks, vectors, strict=True)]


def flatten(stacks: list[Floats]) -> Floats:
    """The inverse of `Pencil.stacks` and of `Pencil.blocks`."""
    return np.concatenate([stack.ravel() for stack in stacks])


def gershgorin(stack: Floats) -> tuple[Floats, Floats]:
    """Gershgorin's bounds below and above the eigenvalues of a matrix, or of each in a stack."""
    centres = np.diagonal(stack, axis1=-2, axis2=-1)
    radii = np.abs(stack).sum(axis=-1) - np.abs(centres)
    return np.min(centres - radii, axis=-1), np.max(centres + radii, axis=-1)


def clip_spectrum(pencil: Pencil, flat: Floats, low: float, high: float | None = None) -> Floats:
    """The nearest matrix with its eigenvalues in this range."""
    parts = map(np.linalg.eigh, pencil.stacks(flat))
    return flatten([(u * w.clip(low, high)[:, None]) @ u.mT for w, u in parts])
