"""The inverse of K where the weights are just the entries of one block, as at order 1.

That block's metric is then inverted by dividing by Γ instead of multiplying. The 1×1 blocks, and
the entries that no weight moves, are a correction of low rank (Woodbury). So a portfolio of n
assets needs a system of n unknowns, not n²/2.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from plsos.relaxation.pencil import Pencil
from plsos.runtime.types import Floats, Ints

LEAST_MEAN = 1e-10
"""Γ is floored at this share of its largest entry, or the correction would cancel to nothing."""

MOST_CELLS = 4
"""The correction may touch this many entries for each row of the block."""


@dataclass(frozen=True, eq=False)
class EntrywiseInverse:
    """K⁻¹ by the Woodbury identity.

    `placed` takes a residual to the flat matrix that has those traces.

    Each row of `coupling` is a 1×1 block, or else a pinned entry, as a combination of the
    symmetrised entries `cells`.
    """

    placed: sparse.csr_array
    cells: Ints
    coupling: sparse.csr_array

    @classmethod
    def of(cls, pencil: Pencil) -> EntrywiseInverse | None:
        """None unless the pencil, of the free weights alone, has this shape."""
        size = pencil.sizes[0]
        block = pencil.matrix[: size * size]
        upper = np.ravel_multi_index(np.triu_indices(size), (size, size))
        per_entry = np.diff(block[upper].indptr)
        per_weight = np.bincount(block[upper].indices, minlength=pencil.count)
        if size == 1 or max(pencil.sizes[1:], default=1) > 1:
            return None
        if per_entry.max() > 1 or np.any(per_weight != 1):
            return None
        placed = sparse.csr_array(block.multiply(1 / block.power(2).sum(axis=0)))
        pinned = sparse.eye_array(len(upper), format="csr")[per_entry == 0]
        twice = np.where(upper % (size + 1) == 0, 1.0, 2.0)
        scalars = (pencil.matrix[size * size :] @ placed[upper].T).multiply(twice)
        coupling = sparse.csr_array(sparse.vstack([scalars, pinned]))
        used = np.unique(coupling.indices)
        if max(len(used), coupling.shape[0]) > MOST_CELLS * size:
            return None
        return cls(placed, upper[used], coupling[:, used])

    def inverse(self, vectors: list[Floats], means: list[Floats]) -> Callable[[Floats], Floats]:
        """K⁻¹, but for the floor on Γ."""
        v = np.linalg.inv(vectors[0][0]).T
        size, floor = len(v), LEAST_MEAN * means[0].max()
        reciprocal = 1 / np.maximum(means[0][0], floor)
        i, j = np.divmod(self.cells, size)
        # Entry (e, f) of the inverse is Σ_ab v_ia v_jb reciprocal_ab (v_ka v_lb + v_la v_kb)/2.
        between = np.empty((len(i), len(i)))
        for row in np.unique(i):
            mine = i == row
            left = ((v[row] * v[i]) @ reciprocal) * v[j] + ((v[row] * v[j]) @ reciprocal) * v[i]
            between[mine] = v[j[mine]] @ left.T / 2
        capacitance = self.coupling @ (self.coupling @ between).T
        scalars = np.concatenate([np.zeros(0), *(mean.ravel() for mean in means[1:])])
        capacitance[np.diag_indices(len(scalars))] += 1 / np.maximum(scalars, 1e-200)
        scale = 1 / np.sqrt(capacitance.diagonal())
        factors = linalg.lu_factor(capacitance * scale * scale[:, None], check_finite=False)

        def undo(matrix: Floats) -> Floats:
            return v @ (reciprocal * (v.T @ matrix @ v)) @ v.T

        def solve(residual: Floats) -> Floats:
            matrix = (self.placed @ residual).reshape(size, size)
            pull = scale * (self.coupling @ undo(matrix).ravel()[self.cells])
            push = np.zeros(size * size)
            solution = linalg.lu_solve(factors, pull, check_finite=False)
            push[self.cells] = self.coupling.T @ (scale * solution)
            half = push.reshape(size, size) / 2
            return self.placed.T @ undo(matrix - half - half.T).ravel()

        return solve
