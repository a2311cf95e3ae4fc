"""The equations tr(B_γ G) = target[γ] on a face, and the fixed preconditioner (AAᵀ)⁻¹ for them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from plsos.relaxation.face import Face
from plsos.runtime.types import Floats

RIDGE = 1e-10
"""Added to the unit diagonal of AAᵀ, as the equations that a face leaves may repeat each other."""

PROJECTION_TOLERANCE, MOST_PRODUCTS = 1e-9, 100
"""Where conjugate gradients end a projection. The repair takes up what is left."""

INCONSISTENT = 1e-4
"""Equations that are missed by this share have no solution. A flat minimum is known to less."""

PRIOR, LEAST_SHARE = 2.0, 0.1
"""X = I stands for this multiple of the least-norm solution's root-mean-square eigenvalue, taken
in each block as at least this share of that of all. Half or twice the first closed fewer."""


@dataclass(frozen=True, eq=False)
class Equations:
    """The constant term's equation is the first: −target[0] is the *level* that G would prove."""

    face: Face
    target: Floats

    def at(self, level: float) -> Equations:
        return replace(self, target=np.append(-level, self.target[1:]))

    def preconditioner(self, sizes: Floats | None = None) -> Callable[[Floats], Floats]:
        """(AAᵀ)⁻¹, where A takes X to its traces, and each block counts by its entry of `sizes`.

        The removed directions are left in, which keeps it sparse. An entry that only one B_γ
        touches adds to its diagonal alone, and the others are a correction of low rank.
        """
        pencil = self.face.pencil
        row, column = pencil.positions
        counts = np.sign(self.face.sizes) * (1.0 if sizes is None else sizes)
        weights = self.face.entry_scales * np.sqrt(pencil.spread(counts) * (1 + (row < column)))
        used = (row <= column) & (weights > 0)
        a = sparse.csr_array(pencil.matrix[used].multiply(weights[used, None]))
        norms = np.sqrt(a.power(2).sum(axis=0))
        unit = np.divide(1, norms, out=np.zeros(len(norms)), where=norms > 0)
        a = sparse.csr_array(a.multiply(unit))
        shared = np.diff(a.indptr) > 1
        diagonal, low = a[~shared].power(2).sum(axis=0) + RIDGE, a[shared]
        system = [[sparse.diags_array(diagonal), low.T], [low, -sparse.eye_array(low.shape[0])]]
        factors = splu(sparse.block_array(system, format="csc"), "MMD_AT_PLUS_A", 0.01)

        def solve(violation: Floats) -> Floats:
            right = np.append(unit * violation, np.zeros(low.shape[0]))
            return unit * factors.solve(right)[: len(unit)]

        return solve

    def project(self, gram: Floats, tolerance: float = PROJECTION_TOLERANCE) -> Floats:
        """The nearest matrix of the face that meets the equations, or that comes nearest to it."""
        face, pencil = self.face, self.face.pencil
        ridge = PROJECTION_TOLERANCE * face.entry_scales**2 * pencil.spread(np.sign(face.sizes))

        def product(z: Floats) -> Floats:
            flat = pencil.combine(z)
            return pencil.traces(face.lift(face.restrict(flat)) + ridge * flat)

        shape, violation = (pencil.count,) * 2, self.target - pencil.traces(gram)
        k, m = (LinearOperator(shape, f, dtype=float) for f in (product, self.inverse))
        z, _ = cg(k, violation, rtol=tolerance, maxiter=MOST_PRODUCTS, M=m)
        return gram + face.lift(face.restrict(pencil.combine(np.nan_to_num(z))))

    def solvable(self) -> bool:
        """Whether some symmetric matrix of the face, positive or not, meets the equations."""
        missed = self.target - self.face.pencil.traces(self.least)
        return bool(np.linalg.norm(missed) <= INCONSISTENT * np.linalg.norm(self.target))

    def sized(self, prior: float = PRIOR) -> Equations:
        """The same, on a face that is scaled so that X = I is about as large as a solution."""
        face, offsets = self.face, self.face.pencil.offsets
        least = self.least / face.entry_scales
        squares = np.add.reduceat(least**2, offsets[:-1])
        whole = np.sqrt(squares.sum() / max(sum(face.sizes), 1)) or 1.0
        own = np.maximum(np.sqrt(squares / np.maximum(face.sizes, 1)), LEAST_SHARE * whole)
        return replace(self, face=face.scaled(prior * own))

    @cached_property
    def inverse(self) -> Callable[[Floats], Floats]:
        return self.preconditioner()

    @cached_property
    def least(self) -> Floats:
        """The solution of least norm, which need not be positive."""
        return self.project(np.zeros(self.face.pencil.offsets[-1]))
