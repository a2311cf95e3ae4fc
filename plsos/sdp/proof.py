"""Weak duality in exact arithmetic, against the matrices as the user gave them.

If Z = C − Σ yᵢAᵢ ⪰ 0, and yᵢ ≤ 0 on each inequality, then every feasible X has
tr(CX) = tr(ZX) + Σ yᵢ·tr(AᵢX) ≥ b·y. With C left out, b·y > 0 shows that no X is feasible.
"""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from flint import fmpq, fmpz_mat

from plsos.problem.rational import to_exact, to_float
from plsos.runtime.types import Floats
from plsos.sdp.data import Sdp

FACTOR_BITS = 60
"""The Cholesky factor is rounded to integers this long, which loses less than computing it."""


def proved_value(sdp: Sdp, dual: Floats, *, objective: bool = True) -> fmpq | None:
    """b·y, if y is shown to be dual feasible. Without `objective`, C is taken as 0."""
    if not np.isfinite(dual).all() or (dual[sdp.inequality] > 0).any():
        return None
    weights = [fmpq(int(objective)), *(-to_exact(y) for y in dual)]
    slack: dict[tuple[int, int], fmpq] = defaultdict(fmpq)
    entries, (values, rhs) = sdp.entries, sdp.exact
    for cell, owner, value in zip(entries.row.tolist(), entries.col, values, strict=True):
        # X is symmetric, so only the symmetric part of a matrix counts.
        i, j = divmod(cell, sdp.size)
        half = weights[owner] * value / 2
        slack[i, j] += half
        slack[j, i] += half
    for block in sdp.blocks:
        indices = block.tolist()
        if not is_semidefinite([[slack[i, j] for j in indices] for i in indices]):
            return None
    return sum((-w * b for w, b in zip(weights[1:], rhs, strict=True)), fmpq(0))


def is_semidefinite(matrix: list[list[fmpq]]) -> bool:
    """True if the symmetric matrix is LLᵀ plus a diagonally dominant one, for an L found in floats.

    So True is a proof, and False is not: a matrix that is singular, or nearly, may fail.
    """
    if _dominant(matrix):
        return True
    rough = np.array([[to_float(entry) for entry in row] for row in matrix])
    try:
        lowest = max(float(np.linalg.eigvalsh(rough)[0]), 0.0)
        factor = np.linalg.cholesky(rough - lowest / 2 * np.eye(len(rough)))
    except np.linalg.LinAlgError:
        return False
    if not np.isfinite(factor).all():
        return False
    exponent = FACTOR_BITS - math.frexp(np.abs(factor).max())[1]
    whole = fmpz_mat(np.ldexp(factor, exponent).astype(np.int64).tolist())
    square, unit = (whole * whole.transpose()).tolist(), fmpq(4) ** -exponent
    return _dominant(
        [
            [entry - unit * part for entry, part in zip(row, parts, strict=True)]
            for row, parts in zip(matrix, square, strict=True)
        ]
    )


def _dominant(matrix: list[list[fmpq]]) -> bool:
    return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(matrix))
