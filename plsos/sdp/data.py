"""The user's matrices, checked once and kept exactly as given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from plsos.errors import InputError
from plsos.formats.sdpa import SdpaFile
from plsos.problem.rational import to_exact, to_float
from plsos.relaxation.size import BYTES_PER_ENTRY
from plsos.runtime.memory import available_memory
from plsos.runtime.settings import non_negative
from plsos.runtime.types import Floats, Ints

ASYMMETRY = 1e-9
"""Relative to the largest entry, the most asymmetry that passes for rounding."""

RANGE = 1e100
"""Within this factor of 1, the norms and products of the data stay finite."""


@dataclass(frozen=True, eq=False)
class Sdp:
    """Minimise tr(CX) over X ⪰ 0 with tr(AᵢX) = bᵢ, or ≤ bᵢ where `inequality` says so.

    `entries` has C, flat, in column 0 and Aᵢ in column i. If `bounded`, the last row is the trace
    bound. `blocks` holds the indices of each diagonal block that all the matrices share; an index
    that no matrix touches is in none.

    Complex data are `embedded`: each M stands as [[Re M, −Im M], [Im M, Re M]], and X as half of
    its own such matrix. That keeps tr X, every tr(MX) and the dual vectors, and rounds nothing.
    """

    size: int
    entries: sparse.coo_array
    rhs: Floats
    inequality: NDArray[np.bool_]
    bounded: bool
    blocks: list[Ints]
    written: tuple[Sequence[fmpq], Sequence[fmpq]] | None = None
    """The values of `entries` and `rhs` as a file has them, where floats only come near."""
    embedded: bool = False
    maximize = False

    @cached_property
    def exact(self) -> tuple[Sequence[fmpq], Sequence[fmpq]]:
        """The values of `entries` and of `rhs` that a proof is about."""
        return self.written or (
            list(map(to_exact, self.entries.data)),
            list(map(to_exact, self.rhs)),
        )

    def as_given(self, matrix: Floats) -> NDArray[Any]:
        """The user's X. Any real Y ⪰ 0 gives a Hermitian X ⪰ 0 that has the same traces."""
        if not self.embedded:
            return matrix
        first, second = slice(self.size // 2), slice(self.size // 2, None)
        real = matrix[first, first] + matrix[second, second]
        return real + 1j * (matrix[second, first] - matrix[first, second])

    @classmethod
    def of_file(cls, file: SdpaFile) -> Sdp:
        """SDPA's maximum of tr(F₀Y) is minus this minimum."""
        mirrored = {(k, j, i): value for (k, i, j), value in file.entries.items()}
        given = {at: value if at[0] else -value for at, value in (file.entries | mirrored).items()}
        owner, row, column = np.array(list(given), dtype=np.int64).reshape(-1, 3).T
        values = _numbers("a matrix", list(map(to_float, given.values())))
        if np.abs(values).min(initial=1) < 1 / RANGE:
            raise InputError(f"a matrix has an entry that is below {1 / RANGE:g}, and not 0")
        rhs, size = _numbers("c", list(map(to_float, file.rhs))), file.size
        entries = sparse.coo_array((values, (row * size + column, owner)), (size**2, len(rhs) + 1))
        written, equal = (list(given.values()), file.rhs), np.zeros(len(rhs), dtype=bool)
        return cls(size, entries, rhs, equal, False, _blocks(size, row, column), written)

    @classmethod
    def checked(cls, cost: Any, rows: Any, rhs: Any, inequality: Any, trace_bound: Any) -> Sdp:
        matrices = [_matrix("C", cost, None)]
        size = matrices[0].shape[0]
        if sparse.issparse(rows) or isinstance(rows, str) or not hasattr(rows, "__iter__"):
            raise InputError("A must be a list of matrices; for one matrix, write [A]")
        matrices += [_matrix(f"A[{i}]", row, size) for i, row in enumerate(rows)]
        count = len(matrices) - 1
        if embedded := any(map(np.iscomplexobj, matrices)):
            matrices, size = list(map(_real_form, matrices)), 2 * size
        rhs = _numbers("b", rhs)
        if np.iscomplexobj(rhs):
            raise InputError(
                "b must be real, as tr(AX) is for Hermitian matrices; if its imaginary parts are "
                "rounding errors, pass b.real"
            )
        if rhs.shape != (count,):
            raise InputError(
                f"b must list {count} numbers, one for each of A, not shape {rhs.shape}"
            )
        flags = np.asarray(inequality, dtype=object)
        if flags.shape not in {(), (count,)} or not all(
            isinstance(flag, bool | np.bool_) for flag in flags.flat
        ):
            raise InputError(
                f"inequality must be True, False, or {count} of them, one for each of A"
            )
        flags = np.broadcast_to(flags.astype(bool), count)
        if trace_bound is not None:
            if not 1 / RANGE <= non_negative("trace_bound", trace_bound) <= RANGE:
                raise InputError(f"trace_bound must be from {1 / RANGE:g} to {RANGE:g}")
            matrices.append(sparse.eye_array(size, format="coo"))
            rhs, flags = np.append(rhs, float(trace_bound)), np.append(flags, True)

        row = np.concatenate([m.row for m in matrices]).astype(np.int64)
        column = np.concatenate([m.col for m in matrices]).astype(np.int64)
        owner = np.repeat(np.arange(len(matrices)), [m.nnz for m in matrices])
        values = np.concatenate([m.data for m in matrices])
        entries = sparse.coo_array((values, (row * size + column, owner)), (size**2, len(matrices)))
        bounded, blocks = trace_bound is not None, _blocks(size, row, column)
        return cls(size, entries, rhs, flags, bounded, blocks, embedded=embedded)


def _real_form(matrix: sparse.coo_array) -> sparse.coo_array:
    real, imaginary = matrix.real, matrix.imag
    form = sparse.block_array([[real, -imaginary], [imaginary, real]], format="coo")
    form.eliminate_zeros()
    return form


def _blocks(size: int, row: Ints, column: Ints) -> list[Ints]:
    """The connected parts of the pattern of non-zeros, largest first."""
    pattern = sparse.coo_array((np.ones(len(row)), (row, column)), (size, size))
    labels = connected_components(pattern, directed=False)[1]
    parts = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    blocks = sorted((parts[label] for label in np.unique(labels[row])), key=len, reverse=True)
    blocks = blocks or parts[:1]
    needed = BYTES_PER_ENTRY * sum(len(block) ** 2 for block in blocks) + 8 * size**2
    if needed > (memory := available_memory()):
        raise InputError(
            f"matrices of size {size:,} with a block of {len(blocks[0]):,} need about "
            f"{needed / 1e9:.0f} GB, but {memory / 1e9:.0f} GB are free"
        )
    return blocks


def _matrix(name: str, value: Any, size: int | None) -> sparse.coo_array:
    if sparse.issparse(value):
        value = sparse.coo_array(value, copy=True)
        value.sum_duplicates()
        value.data = _numbers(name, value.data)
    else:
        value = _numbers(name, value)
    shape = value.shape
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        hint = "; for one constraint, write [A]" if size and len(shape) == 1 else ""
        raise InputError(f"{name} must be a square matrix, not of shape {shape}{hint}")
    if size is not None and shape[0] != size:
        raise InputError(f"{name} is {shape[0]}×{shape[0]}, but C is {size}×{size}")
    matrix = sparse.coo_array(value)
    matrix.eliminate_zeros()
    largest = np.abs(matrix.data).max(initial=0)
    if 0 < largest < 1 / RANGE:
        raise InputError(f"every entry of {name} is below {1 / RANGE:g}; rescale it")
    if np.abs((matrix - matrix.conj().T).data).max(initial=0) > ASYMMETRY * largest:
        if np.iscomplexobj(matrix):
            raise InputError(f"{name} is not Hermitian; pass ({name} + {name}.conj().T) / 2")
        raise InputError(f"{name} is not symmetric; pass ({name} + {name}.T) / 2")
    return matrix


def _numbers(name: str, value: Any) -> NDArray[Any]:
    """Floats, or complex numbers if any has an imaginary part."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufcO":
            raise TypeError
        array = array.astype(complex if array.dtype.kind in "cO" else float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of complex or real numbers") from None
    if not (np.abs(array) <= RANGE).all():
        raise InputError(f"{name} has an entry that is not a number, or is beyond ±{RANGE:g}")
    return array if array.imag.any() else array.real
