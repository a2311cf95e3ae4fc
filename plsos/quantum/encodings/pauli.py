"""Block encoding of a sum of Pauli words, as a linear combination of unitaries."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pennylane as qml
from numpy.typing import NDArray
from pennylane.operation import Operator
from scipy import sparse
from scipy.linalg import hadamard

from plsos.quantum.encodings.dense import Dilation, Reflection
from plsos.quantum.encodings.operators import (
    SparseGate,
    fused_combination,
    layers_matrix,
    preparation_angles,
    prepare_gates,
)
from plsos.quantum.gates.orthogonal import inverted, multiplexed_ry, rotate
from plsos.quantum.phases import Filter
from plsos.quantum.wires import Labels, system_qubits
from plsos.runtime.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class PauliSelect:
    """SELECT: it applies words[t], which is text such as "ZIX", where the term's number is t.

    Up to a phase, each letter is RY(0 or π)·RZ(0 or π). So SELECT is two multiplexed rotations a
    qubit and one diagonal gate, and needs no work wires. Spare numbers apply the identity.
    """

    words: Sequence[str]
    block_qubits = 0

    @property
    def qubits(self) -> int:
        return len(self.words[0])

    @property
    def index_qubits(self) -> int:
        return system_qubits(max(len(self.words), 2))

    @cached_property
    def turns(self) -> tuple[NDArray[Any], NDArray[np.bool_], NDArray[np.bool_]]:
        """Each term's phase, the qubits that it turns about Z, and those that it turns about Y."""
        spare = ["I" * self.qubits] * (2**self.index_qubits - len(self.words))
        letters = np.array([list(word) for word in [*self.words, *spare]])
        phases = 1j ** np.sum(letters != "I", axis=1)
        return phases, np.isin(letters, ["X", "Z"]), np.isin(letters, ["X", "Y"])

    def gates(self, index: Labels, system: Labels) -> list[Operator]:
        phases, about_z, about_y = self.turns
        gates = [qml.DiagonalQubitUnitary(phases, index)]
        for z, y, wire in zip(about_z.T, about_y.T, system, strict=True):
            if z.any():  # RZ, as an RY between quarter turns about X
                turn = multiplexed_ry(np.pi * z, [*index, wire])
                gates += [qml.RX(-np.pi / 2, wire), turn, qml.RX(np.pi / 2, wire)]
            if y.any():
                gates.append(multiplexed_ry(np.pi * y, [*index, wire]))
        return gates

    @property
    def marks(self) -> Floats:
        """The flag's angle for each term's number and sign: π, unless both are 0."""
        return np.pi * np.sign(np.arange(2 ** (self.index_qubits + 1)))

    @cached_property
    def products(self) -> tuple[NDArray[Any], Ints, Ints]:
        """What the gates multiply to in each term: factor·Xˣ·Zᶻ, where x and z are masks of bits.

        RY(π) is XZ, and RZ(π) is −iZ.
        """
        phases, about_z, about_y = self.turns
        bits = 1 << np.arange(self.qubits)[::-1]
        return phases * (-1j) ** about_z.sum(axis=1), about_y @ bits, (about_y ^ about_z) @ bits

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """The gates' unitary, on the term's number and the system."""
        (factors, x, z), size = self.products, 2**self.qubits
        values = (factors[:, None] * hadamard(size)[z]).ravel()
        columns = np.arange(len(values))
        return sparse.csr_matrix((values, (columns ^ np.repeat(x, size), columns)))

    def mean(self, weights: Floats) -> NDArray[Any]:
        """Σ weights[t]·(term t), by one Walsh-Hadamard transform for each mask x."""
        (factors, x, z), rows = self.products, np.arange(2**self.qubits)
        table = sparse.coo_array((weights * factors, (x, z)), (len(rows), len(rows))).toarray()
        table = table if table.imag.any() else table.real
        return (table @ hadamard(len(rows), float))[rows[:, None] ^ rows, rows]


@dataclass(frozen=True, eq=False)
class PauliBlock:
    """A `BlockEncoding` of A = Σ coefficients[t]·(word t)/α, as PREPARE†·SELECT·PREPARE.

    Its ancillas are a flag, the term's number and a sign. With `scales`, only that many rows are
    in use, and A must not join them to the others. They are the diagonal of `columns`.
    """

    select: PauliSelect
    coefficients: Floats
    alpha: float
    polynomial: Filter
    height: float
    scales: Floats | None = None
    simulated: bool = False
    work = 0

    @property
    def size(self) -> int:
        return 2**self.select.qubits if self.scales is None else len(self.scales)

    @property
    def ancillas(self) -> int:
        return 2 + self.select.index_qubits

    @property
    def columns(self) -> Floats:
        return np.eye(self.size) if self.scales is None else np.diag(self.scales)

    def unpack(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        return []

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        """The flag is turned before and after the combination, unless the others are at 0."""
        (flag, *prepared), select, angles = ancillas, self.select, self._angles()
        *index, sign = prepared
        turns = select.marks
        if self.simulated:
            mark = SparseGate(layers_matrix([turns]), [*prepared, flag])
            selection = SparseGate(select.matrix, [*index, *system])
            return [mark, *fused_combination(angles, select, prepared, selection), mark.adjoint()]
        opening = multiplexed_ry(turns, [*prepared, flag]), *prepare_gates(angles, select, prepared)
        return [*opening, qml.Z(sign), *select.gates(index, system), *inverted(opening)]

    def fused(self) -> PauliBlock:
        return replace(self, simulated=True)

    def factored(self) -> PauliBlock:
        return replace(self, simulated=False)

    def dilated(self) -> Reflection:
        return Dilation.of(self.block()[: self.size, : self.size], self.polynomial)

    def eigenbasis(self) -> tuple[Reflection, Floats]:
        return self.dilated().eigenbasis()

    def block(self) -> NDArray[Any]:
        """⟨0|PREPARE†·SELECT·PREPARE|0⟩, from the rotations of both, with any padding."""
        wires = range(self.select.index_qubits + 1)
        with qml.QueuingManager.stop_recording():
            prepare = prepare_gates(self._angles(), self.select, wires)
        plus, minus = rotate(prepare, wires, np.eye(2 ** len(wires), 1)).reshape(-1, 2).T
        return self.select.mean(plus**2 - minus**2)

    def _angles(self) -> Floats:
        return preparation_angles([self.coefficients], self.select, self.alpha)
