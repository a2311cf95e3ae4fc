"""The natural gradient: how a Gibbs state answers a change of its weights.

In the eigenbasis U of G = exp(−H), lowering H by Z raises G by U(Γ ∘ UᵀZU)Uᵀ, where Γ_ij is the
logarithmic mean of the eigenvalues w_i and w_j. So the constraints' values rise by Kz, with
K_γδ = Σ_ij (UᵀB_γU)_ij Γ_ij (UᵀB_δU)_ij: the Kubo–Mori metric.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from plsos.arrays import Floats, Ints
from plsos.relaxation.pencil import Pencil, flatten

DIRECT_WORK = 2e9
"""Form K if that takes fewer multiplications than this, about 50 ms; else use products with it."""

DENSE_COLUMNS = 1200
"""Above this size a K that could be formed is made of many small blocks, and is kept sparse."""

RIDGE = 1e-14
"""Added to the unit diagonal of K, so that rounding cannot make it indefinite."""

MOST_PRODUCTS = 400
"""Conjugate gradients stop here; an unfinished solve is still a descent direction."""


def logarithmic_mean(energies: Floats) -> Floats:
    """Γ_ij = (w_i − w_j)/(ln w_i − ln w_j) for w = exp(−energies), one matrix per row."""
    a, b = energies[:, :, None], energies[:, None, :]
    gap = np.maximum(np.abs(a - b), 1e-300)
    return np.exp(-np.minimum(a, b)) * (-np.expm1(-gap) / gap)


class Metric:
    """Solves Kz = r for the matrices of one pencil, leaving the weights in `fixed` alone."""

    def __init__(self, pencil: Pencil, fixed: Ints | None = None) -> None:
        self.pencil = pencil
        self.free = np.setdiff1d(np.arange(pencil.count), [0] if fixed is None else fixed)
        self._moving = Pencil(pencil.sizes, pencil.matrix[:, self.free])
        block = pencil.spread(np.arange(len(pencil.sizes)))
        self._entries = self._moving.matrix.tocoo()
        self._used = sparse.csr_array(
            (np.ones(self._entries.nnz), (block[self._entries.row], self._entries.col)),
            shape=(len(pencil.sizes), len(self.free)),
        )
        widths = np.diff(self._used.indptr).astype(float)
        work = sum(
            count * (size * widths[first : first + count].max()) ** 2
            for first, count, size in pencil.runs
        )
        self.direct = work <= DIRECT_WORK

    def at(self, vectors: list[Floats], means: list[Floats]) -> Tangent:
        """The metric at one G, given U and Γ for each run of blocks."""
        return Tangent(self, vectors, means)

    def form(self, vectors: list[Floats], means: list[Floats]) -> Floats | sparse.csc_array:
        """K itself."""
        size = len(self.free)
        parts = zip(self._dense, vectors, means, strict=True)
        values = np.concatenate([run.metric(u, mean).ravel() for run, u, mean in parts])
        if size > DENSE_COLUMNS:
            return sparse.csc_array((values, np.divmod(self._cells, size)), shape=(size, size))
        return np.bincount(self._cells, values, size * size).reshape(size, size)

    def diagonal(self, vectors: list[Floats], means: list[Floats]) -> Floats:
        """Roughly the diagonal of K, at the cost of one product with it."""
        pairs = zip(vectors, means, strict=True)
        per_entry = flatten([u**2 @ mean @ (u**2).mT for u, mean in pairs])
        entries = self._entries
        weights = entries.data**2 * per_entry[entries.row]
        return np.bincount(entries.col, weights, len(self.free)).astype(float)

    @cached_property
    def _dense(self) -> list[_DenseRun]:
        offsets, runs = self.pencil.offsets, []
        for first, count, size in self.pencil.runs:
            used = self._used[first : first + count].tocoo()
            slot = np.arange(used.nnz) - np.searchsorted(used.row, used.row)
            columns = np.zeros((count, slot.max(initial=0) + 1), dtype=np.int64)
            columns[used.row, slot] = used.col
            entries = self._moving.matrix[offsets[first] : offsets[first + count]].tocoo()
            block, cell = np.divmod(entries.row.astype(np.int64), size * size)
            keys = used.row.astype(np.int64) * len(self.free) + used.col
            where = np.searchsorted(keys, block * len(self.free) + entries.col)
            matrices = np.zeros((*columns.shape, size * size))
            matrices[block, slot[where], cell] = entries.data
            runs.append(_DenseRun(columns, matrices.reshape(*columns.shape, size, size)))
        return runs

    @cached_property
    def _cells(self) -> Ints:
        """Where each value of `_DenseRun.metric` lies in K, flat."""
        cells = [r.columns[:, :, None] * len(self.free) + r.columns[:, None] for r in self._dense]
        return np.concatenate([part.ravel() for part in cells])


@dataclass(frozen=True, eq=False)
class Tangent:
    """The linear response of one G. K is factorised once, however many systems are solved."""

    metric: Metric
    vectors: list[Floats]
    means: list[Floats]

    def solve(self, residual: Floats, tolerance: float = 1e-3) -> Floats:
        """z with Kz = residual: to rounding error if K is formed, else to a relative tolerance."""
        z, free = np.zeros(len(residual)), self.metric.free
        if len(free) and self.metric.direct:
            z[free] = self._inverse(residual[free])
        elif len(free):
            z[free] = self._iterate(residual[free], tolerance)
        return z

    def rotate(self, z: Floats) -> list[Floats]:
        """Uᵀ(Σ z_γ B_γ)U."""
        pencil = self.metric.pencil
        stacks = pencil.stacks(pencil.combine(z))
        return [u.mT @ stack @ u for u, stack in zip(self.vectors, stacks, strict=True)]

    def response(self, z: Floats) -> Floats:
        """The first-order rise of G when the weights fall by z, flat."""
        parts = zip(self.vectors, self.means, self.rotate(z), strict=True)
        return flatten([u @ (mean * turned) @ u.mT for u, mean, turned in parts])

    def project(self, gram: Floats, target: Floats, tolerance: float = 1e-3) -> Floats:
        """The matrix nearest to `gram`, in this metric, with tr(B_γ G) = target[γ]."""
        violation = target - self.metric.pencil.traces(gram)
        return gram + self.response(self.solve(violation, tolerance))

    @cached_property
    def _inverse(self) -> Callable[[Floats], Floats]:
        k = self.metric.form(self.vectors, self.means)
        scale = 1 / np.sqrt(np.maximum(k.diagonal(), 1e-300))
        if not isinstance(k, np.ndarray):
            unit = sparse.diags_array(scale)
            k = sparse.csc_array(unit @ k @ unit + RIDGE * sparse.eye_array(len(scale)))
            factors = splu(k, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
            return lambda residual: scale * factors.solve(scale * residual)
        k *= scale
        k *= scale[:, None]
        for ridge in RIDGE * 100.0 ** np.arange(8):
            np.fill_diagonal(k, 1 + ridge)
            factor, failed = linalg.lapack.dpotrf(k)
            if not failed:
                break
        return lambda residual: scale * linalg.lapack.dpotrs(factor, scale * residual)[0]

    def _iterate(self, residual: Floats, tolerance: float) -> Floats:
        pencil, free = self.metric.pencil, self.metric.free

        def product(moving: Floats) -> Floats:
            z = np.zeros(pencil.count)
            z[free] = moving
            return pencil.traces(self.response(z))[free]

        diagonal = self.metric.diagonal(self.vectors, self.means)
        return cg(
            LinearOperator((len(free), len(free)), product, dtype=float),
            residual,
            rtol=tolerance,
            maxiter=MOST_PRODUCTS,
            M=sparse.diags_array(1 / np.maximum(diagonal, 1e-300)),
        )[0]


@dataclass(frozen=True, eq=False)
class _DenseRun:
    """For each block of a run, the matrices that touch it and their numbers, padded with zeros."""

    columns: Ints
    matrices: Floats

    def metric(self, vectors: Floats, means: Floats) -> Floats:
        count, width, size, _ = self.matrices.shape
        half = (self.matrices.reshape(count, -1, size) @ vectors).reshape(self.matrices.shape)
        i, j = np.triu_indices(size)
        turned = (vectors.mT[:, None] @ half).reshape(count, width, -1).take(i * size + j, axis=2)
        turned *= np.sqrt(means[:, i, j] * np.where(i == j, 1, 2))[:, None, :]
        return turned @ turned.mT
