"""The truncated Gibbs state of `mmw.truncation`, by D queries of a block encoding of X.

The polynomial is xᴰ. Only its modulus matters, as it acts on half of a maximally entangled pair, so
no ancilla takes a real part. At degree 1 there is no phase either.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.linalg import block_diag

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.mmw.power import energy_floor
from plsos.mmw.truncation import Truncation
from plsos.quantum.circuit import Simulate
from plsos.quantum.encodings import Encoding
from plsos.quantum.encodings.dense import Reflection
from plsos.quantum.encodings.face_block import FaceBlock
from plsos.quantum.encodings.hankel import Hankel
from plsos.quantum.encodings.wirings import monomials_of
from plsos.quantum.gates.basis_change import isometry
from plsos.quantum.gates.orthogonal import multiplexed_ry
from plsos.quantum.preparation.qsvt import Qsvt, entangled_pairs
from plsos.quantum.preparation.state import State
from plsos.quantum.wires import Labels, system_qubits
from plsos.runtime.messages import option
from plsos.runtime.types import Floats, Ints

LEAST_PEAK = 0.1
"""Xᴰ is scaled up as if its norm were at least this, as it may be 0."""


def between_queries(degree: int, flag: Hashable, spare: Hashable) -> list[Operator]:
    """The gate after each query but the last, so that reflections give |x|ᴰ where the flag is 0.

    For an odd D their phases are minus the D-th roots of unity: the limit of fixed-point search
    (Yoder, Low and Chuang, 2014). No phases give an even power, so its last query is made after
    the flag has been copied to a `spare` herald.
    """
    odd = degree - 1 + degree % 2
    phases = [qml.RZ(2 * np.pi * step / odd - np.pi, flag) for step in range(1, odd)]
    return phases if odd == degree else [*phases, qml.CNOT([flag, spare])]


@dataclass(frozen=True, eq=False)
class Diagonalised(State):
    """The `dense` form: X = peak·V·diag(cosines)·Vᵀ. The wires are heralds, system and copy.

    A query turns the flag by an angle for each eigenvector. V comes once, at the end: the Vᵀ before
    the first query would act on a maximally mixed state. Eigenvector k starts at row places[k].
    """

    cosines: Floats
    vectors: Floats
    embedding: Floats
    power: int
    peak: float = 1.0
    places: Ints | None = None
    compiled: bool = False

    @property
    def size(self) -> int:
        return len(self.cosines)

    @property
    def columns(self) -> Floats:
        return self.embedding

    @property
    def qubits(self) -> int:
        return 2 - self.power % 2 + 2 * system_qubits(self.size)

    @property
    def gain(self) -> float:
        return 1 / (self.outcomes * self.peak ** (2 * self.power))

    @property
    def degree(self) -> int:
        return self.power

    def registers(self, wires: Labels) -> tuple[Labels, Labels]:
        start = 2 - self.power % 2
        return wires[:start], wires[start : start + system_qubits(self.size)]

    def forward(self, wires: Labels) -> list[Operator]:
        (flag, *_), system = heralds, _ = self.registers(wires)
        places = np.arange(self.outcomes) if self.places is None else self.places
        order, padding = np.argsort(places), self.outcomes - self.size
        basis = block_diag(self.vectors, np.eye(padding))[:, order]
        angles = 2 * np.arccos(np.pad(self.cosines, (0, padding))[order])
        with qml.QueuingManager.stop_recording():
            copy = wires[len(heralds) + len(system) : self.qubits]
            query = multiplexed_ry(angles, [*system, flag])
            gates = [*entangled_pairs(self.outcomes, tuple(system), tuple(copy)), query]
            for gate in between_queries(self.power, flag, heralds[-1]):
                gates += [gate, qml.Z(flag), query]
            if self.compiled:
                return [*gates, isometry(basis, places[: self.size].tolist(), system)]
            return [*gates, qml.QubitUnitary(basis, system)]

    def rotated(self, basis: Floats, places: Ints) -> Diagonalised:
        return replace(self, vectors=basis @ self.vectors, places=places)

    def factored(self) -> Diagonalised:
        return replace(self, compiled=True)


@dataclass(frozen=True, eq=False)
class Combined(State):
    """The form of `lcu` and `arithmetic`: the `encoding` has the block (H − 2D·I)/α = −2D·X/α.

    Its flag says whether the other ancillas have left the corner. Only a phase needs that, or a
    face that leaves rows of the system unused; otherwise the flag's wire and gates are dropped.
    """

    encoding: FaceBlock | Reflection
    power: int

    @property
    def size(self) -> int:
        return self.encoding.size

    @property
    def columns(self) -> Floats:
        return self.encoding.columns

    @property
    def qubits(self) -> int:
        return self._heralds + 2 * system_qubits(self.size) + self._work

    @property
    def gain(self) -> float:
        return (2 * self.power / self.encoding.alpha) ** (2 * self.power) / self.size

    @property
    def degree(self) -> int:
        return self.power

    @property
    def block_qubits(self) -> int:
        return 2 + 2 * system_qubits(self.size)

    def registers(self, wires: Labels) -> tuple[Labels, Labels]:
        return wires[: self._heralds], wires[self._heralds :][: system_qubits(self.size)]

    def forward(self, wires: Labels) -> list[Operator]:
        (heralds, system), encoding = self.registers(wires), self.encoding
        copy = wires[len(heralds) + len(system) :][: len(system)]
        work = wires[self.qubits - self._work : self.qubits]
        ancillas = [*heralds[: encoding.ancillas]] if self._flagged else ["no flag", *heralds]
        with qml.QueuingManager.stop_recording():
            if isinstance(encoding, FaceBlock):
                mark = encoding.mark(ancillas, system, work) if self._flagged else []
                query = encoding.unmarked(ancillas, system, work)
            else:
                mark, query = [], encoding.query(ancillas, system)
            gates = [*entangled_pairs(self.size, tuple(system), tuple(copy)), *query]
            for gate in between_queries(self.power, ancillas[0], heralds[-1]):
                gates += [*mark, gate, *mark, *query]
        return gates + mark if self._leaks else gates

    def accepted(self, simulate: Simulate, by_block: bool) -> Floats:
        encoding = self.encoding.dilated() if by_block else self.encoding.fused()
        state = simulate(replace(self, encoding=encoding))  # type: ignore[arg-type]
        return state[: self.outcomes**2].reshape(self.outcomes, self.outcomes)

    def fused(self) -> Combined:
        return replace(self, encoding=self.encoding.fused())  # type: ignore[arg-type]

    def factored(self) -> Combined:
        return replace(self, encoding=self.encoding.factored())  # type: ignore[arg-type]

    @property
    def _leaks(self) -> bool:
        """Whether a query can reach a row that the face has removed, with every ancilla at 0."""
        block = self.encoding
        return isinstance(block, FaceBlock) and self.size < min(
            self.outcomes, len(block.face.scales)
        )

    @property
    def _flagged(self) -> bool:
        return self.power > 1 or self._leaks or isinstance(self.encoding, Reflection)

    @property
    def _work(self) -> int:
        block = self.encoding
        if self._flagged or not (block.work and isinstance(block, FaceBlock)):
            return block.work
        return max(block.wiring.terms.work, block.wiring.packing.work)

    @property
    def _heralds(self) -> int:
        return self.encoding.ancillas - (not self._flagged) + (self.power % 2 == 0)


class Truncated:
    """The `Preparer` of `degree=D`. Off a face, where `anneal` has taken over, it is `Qsvt`."""

    tunable = True

    def __init__(self, encoding: Encoding, degree: int) -> None:
        self._encoding, self._whole = encoding, Qsvt(encoding)
        self.truncation = Truncation(degree, clipped=not isinstance(encoding, Hankel))
        self.any_basis, self.smaller = encoding.any_basis, encoding.smaller
        self.register, self.acceptance = encoding.register, self._whole.acceptance

    def prepare(self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]) -> Sequence[State]:
        degree = self.truncation.degree
        plain = any(monomials_of(hamiltonian.pencil, block) is None for block in tolerances)
        if plain and isinstance(self._encoding, Hankel):
            raise InputError(
                f"with this encoding, {option('degree', degree)} needs rows that are monomials, "
                f"and these are not; leave it out, or use {option('encoding', 'dense')}"
            )
        if hamiltonian.face is None:
            return self._whole.prepare(hamiltonian, tolerances)
        if isinstance(self._encoding, Hankel):
            blocks = (self._encoding.shifted(hamiltonian, b, -2.0 * degree) for b in tolerances)
            return [Combined(block, degree) for block in blocks]
        return [self._diagonalised(*block) for block in hamiltonian.matrices(tolerances)]

    def least(self, size: int) -> tuple[int, int]:
        """A face may take a row away."""
        return 1 + 2 * system_qubits(max(size - 1, 2)), 0

    def highest_degree(self, tolerance: float, norm: float, face: bool = False) -> int:
        return self.truncation.degree if face else self._whole.highest_degree(tolerance, norm)

    def _diagonalised(self, matrix: Floats, columns: Floats) -> Diagonalised:
        """The eigenpairs go into the gates alone. The scale of the estimate is from a norm."""
        degree, root = self.truncation.degree, self.truncation.root
        peak = max(float(root(np.array(energy_floor(matrix)))), LEAST_PEAK ** (1 / degree))
        energies, vectors = np.linalg.eigh(matrix)
        return Diagonalised(np.minimum(root(energies) / peak, 1), vectors, columns, degree, peak)
