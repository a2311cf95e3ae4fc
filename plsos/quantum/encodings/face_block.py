"""A linear combination of the U_γ on a face: the weights and removed directions, as gates.

The block is (TᵀHT + shift + TURN)/α, with T = D·Q as in `plsos.relaxation.face`.

- Q is a Householder reflection for each removed direction, which takes one of the last rows to it.
  The flag counts those rows as outside the corner, so QSVT never acts on them.
- D is a rotation of one more ancilla, by an angle for each row. It is undone after SELECT, which
  swaps that ancilla with another: so D acts from both sides, and the query stays its own inverse.
  The identity's term does not swap, and so passes through unweighted.

Q and D come from the best points alone, and no weight changes them.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from plsos.quantum.encodings.hankel_block import HankelBlock, Wiring
from plsos.quantum.encodings.operators import Combination, ReversibleCircuit
from plsos.quantum.encodings.terms import AnySet
from plsos.quantum.gates.orthogonal import inverted, multiplexed_ry, rotate, state_gates
from plsos.quantum.qsvt_polynomials import TURN, Ramp
from plsos.quantum.wires import Labels, system_qubits
from plsos.relaxation.face import embedding, householder_vectors
from plsos.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class FaceWiring:
    """The parts of the circuit that only the face decides. Its rows are in packed order."""

    scales: Floats
    removed: Floats

    @property
    def size(self) -> int:
        return len(self.scales) - self.removed.shape[1]

    @property
    def qubits(self) -> int:
        return system_qubits(len(self.scales))

    def gates(self, row: Labels, ancilla: object) -> list[Operator]:
        """Q and then D/max D. A turn by 2π gives the sign in the reflection V·(I − 2|0⟩⟨0|)·V†."""
        gates, wires = [], [*row, ancilla]
        for u in householder_vectors(self.removed):
            prepare, sign = state_gates(u, row), 2 * np.pi * np.eye(1, 2**self.qubits)[0]
            gates += [*inverted(prepare), multiplexed_ry(sign, wires), *prepare]
        angles = np.zeros(2**self.qubits)
        angles[: len(self.scales)] = 2 * np.arccos(self.scales / self.scales.max())
        return [*gates, multiplexed_ry(angles, wires)]

    @cached_property
    def images(self) -> Floats:
        """What those gates make of each row that is kept, on the row's wires and the ancilla."""
        wires = range(self.qubits + 1)
        with qml.QueuingManager.stop_recording():
            gates = self.gates(wires[:-1], wires[-1])
        states = np.eye(2 ** len(wires))[:, : 2 * self.size : 2]
        return rotate(gates, wires, states)[: 2 * len(self.scales)]


@dataclass(frozen=True, eq=False)
class FaceBlock(HankelBlock):
    """Its ancillas are a `HankelBlock`'s, with the two for D after those of the `Combination`.

    The system holds a packed row between queries, and is unpacked within each.
    """

    face: FaceWiring = field(kw_only=True)
    offset: float = field(default=TURN, kw_only=True)

    @property
    def size(self) -> int:
        return self.face.size

    @cached_property
    def corner(self) -> AnySet:
        compared = self.face.qubits if self.face.removed.size else 0
        return _corner(self.wiring, compared, self.size)

    @property
    def ancillas(self) -> int:
        return super().ancillas + 2

    @property
    def work(self) -> int:
        return 0 if self.simulated else max(super().work, self.corner.work)

    @property
    def polynomial(self) -> Ramp:
        return Ramp(self.alpha, self.tolerance)

    @property
    def columns(self) -> Floats:
        return embedding(self.face.scales, self.face.removed)[self.wiring.ranks]

    def block(self) -> Floats:
        return self.face.images.T @ super().block() @ self.face.images

    def unpack(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        return []

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        mark = self.mark(ancillas, system, work)
        return [*mark, *self.unmarked(ancillas, system, work), *mark]

    def mark(self, ancillas: Labels, system: Labels, work: Labels) -> list[Operator]:
        """The gates that flip the flag outside the corner."""
        corner, end = self.corner, self.wiring.corner.width + 2
        row = [*ancillas[end:], *system][-self.face.qubits :]
        marked = [*ancillas[:end], *row[: corner.qubits], *self._work(work, corner.work)]
        return self._gates(ReversibleCircuit(corner, marked))

    def unmarked(self, ancillas: Labels, system: Labels, work: Labels) -> list[Operator]:
        """The query without the flag's gates."""
        terms, end = self.wiring.terms, self.wiring.corner.width
        pair, register = ancillas[end : end + 2], [*ancillas[end + 2 :], *system]
        rotations = self.face.gates(register[-self.face.qubits :], pair[0])
        unpack = super().unpack([*ancillas[:end], *ancillas[end + 2 :]], system, work)
        pack = [qml.adjoint(gate, lazy=False) for gate in unpack]
        wires = [*ancillas[1:end], *register, *pair, *self._work(work, terms.work)]
        combination = self._gates(Combination(self._angles(), terms, wires))
        return [*rotations, *unpack, *combination, *pack, *inverted(rotations)]

    @property
    def _offset(self) -> float:
        return self.offset


@lru_cache(maxsize=32)
def _corner(wiring: Wiring, qubits: int, rows: int) -> AnySet:
    return AnySet(wiring.corner.watched + 2, qubits, rows)
