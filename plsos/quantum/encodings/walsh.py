"""A block whose rows are not monomials, as a sum of Pauli words. Nothing here diagonalises it.

For masks of bits x and z, the word Xˣ·Zᶻ has the entry (−1)^(z·i) at (i ⊕ x, i). So the
coefficients of the words with one x are the Walsh-Hadamard transform of the entries H[i ⊕ x, i].
In a symmetric H, those with an odd number of Y = iXZ are 0.

The block is padded to a power of two with the mean of its diagonal, so that a multiple of the
identity stays one word. No entry joins the padding to the block, and so no amplitude reaches it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import hadamard

from plsos.quantum.encodings.pauli import PauliSelect
from plsos.quantum.wires import system_qubits
from plsos.relaxation.pencil import Pencil
from plsos.runtime.types import Floats

ROUNDING = 1e-15
"""A coefficient under this share of the entries that it sums is taken for their rounding error."""


@dataclass(frozen=True, eq=False)
class PauliExpansion:
    """`rows` takes a pencil's weights to the coefficients of D·H·D, where D = diag(`scales`).

    It has every word that some B_γ has, so no weight changes the gates. The identity is last.
    """

    select: PauliSelect
    rows: sparse.csr_array
    scales: Floats

    @classmethod
    def of(cls, pencil: Pencil, block: int, scales: Floats) -> PauliExpansion:
        size, qubits = len(scales), system_qubits(len(scales))
        entries = pencil.matrix[pencil.offsets[block] : pencil.offsets[block + 1]].tocoo()
        row, column = np.divmod(entries.row, size)
        values, masks = entries.data * scales[row] * scales[column], row ^ column
        signs, words, parts = hadamard(2**qubits, float) / 2**qubits, [], []
        for x in np.union1d(masks, [0]).tolist():
            at = np.flatnonzero(masks == x)
            owners, place = np.unique(entries.col[at], return_inverse=True)
            table = sparse.coo_array((values[at], (column[at], place)), (len(signs), len(owners)))
            padded = table.toarray()
            if not x:
                padded[size:] = padded[:size].mean(axis=0)
            found = signs @ padded
            found[np.abs(found) <= ROUNDING * np.abs(padded).max(axis=0)] = 0
            for z in range(len(signs)):
                ys = (x & z).bit_count()
                if (ys % 2 == 0 and found[z].any()) or x == z == 0:
                    words.append(_word(x, z, qubits))
                    parts.append(((-1) ** (ys // 2) * found[z], owners))
        data, columns = (np.concatenate(part[::-1]) for part in zip(*parts, strict=True))
        starts = np.cumsum([0, *(len(owners) for _, owners in parts[::-1])])
        rows = sparse.csr_array((data, columns, starts), (len(words), pencil.count))
        return cls(PauliSelect(words[::-1]), rows, scales)


def _word(x: int, z: int, qubits: int) -> str:
    return "".join("IZXY"[2 * (x >> k & 1) + (z >> k & 1)] for k in reversed(range(qubits)))
