"""Facial reduction: removing the directions in which every Gram matrix must be zero.

A Gibbs state has full rank, and rounding to a proof needs room on every side. Both need a
positive definite solution, which exists only once these directions are gone.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from plsos.arrays import Floats
from plsos.relaxation.assembly import Block
from plsos.relaxation.pencil import Pencil


class NoCertificate(Exception):
    """The coefficients alone show that the relaxation has no solution."""


def drop_zero_diagonals(blocks: Sequence[Block], pencil: Pencil, target: Floats) -> list[Block]:
    """Remove basis elements whose diagonal entries, all of one sign, must add up to zero."""
    row, column = pencil.positions
    entries = pencil.matrix.tocoo()
    first, second = row[entries.row], column[entries.row]
    alive = np.ones(sum(pencil.sizes), dtype=bool)

    def occurs(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(entries.col[mask], minlength=pencil.count) > 0

    while True:
        live = alive[first] & alive[second]
        can_rise = occurs(live & ((first != second) | (entries.data > 0)))
        can_fall = occurs(live & ((first != second) | (entries.data < 0)))
        can_rise[0] = can_fall[0] = True  # the bound itself makes up the constant term
        if np.any((target > 0) & ~can_rise | (target < 0) & ~can_fall):
            raise NoCertificate
        forced = live & ((target == 0) & (can_rise != can_fall))[entries.col]
        if not forced.any():
            break
        alive[first[forced]] = False

    kept = []
    for block, keep in zip(blocks, np.split(alive, np.cumsum(pencil.sizes)[:-1]), strict=True):
        if keep.all():
            kept.append(block)
        elif keep.any():
            kept.append(
                Block(block.multiplier, tuple(block.basis[i] for i in np.flatnonzero(keep)))
            )
    return kept
