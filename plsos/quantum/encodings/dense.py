"""The `dense` encoding: the fewest qubits, but compiled classically, so it shows no speed-up.

In a solve only this module and its truncated form, `preparation/truncated.py`, diagonalise H on
the device path. Here the eigenpairs go into the gate and nowhere else.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.monomials import Monomials, Register
from plsos.quantum.encodings.packed import Packed
from plsos.quantum.gates.basis_change import BasisChange
from plsos.quantum.gates.counts import (
    PHASE,
    SINGLE,
    Footprint,
    Gates,
    end_gates,
    rotation_gates,
    setting_cost,
)
from plsos.quantum.gates.elementary import preparation
from plsos.quantum.gates.orthogonal import multiplexed_ry, orthogonal_cost
from plsos.quantum.phases import Filter, degree_of, round_alpha
from plsos.quantum.preparation.qsvt import GibbsCircuit, circuit_qubits
from plsos.quantum.qsvt_polynomials import Cosh
from plsos.quantum.wires import Labels, system_qubits
from plsos.relaxation.pencil import gershgorin
from plsos.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class Reflection:
    """Block encoding of A = I − H/α, for a Hermitian H, as [[A, S], [S, −A]] with S = √(I − A²).

    One ancilla and no error, but compiled classically in O(N³). A unitary has no room for an
    eigenvalue of A outside [−1, 1], so those are clipped: a negative energy acts as 0.
    """

    hamiltonian: Floats
    alpha: float
    tolerance: float
    embedding: Floats | None = None
    ancillas: int = 1
    work: int = 0
    height: float = 1.0

    @property
    def size(self) -> int:
        return len(self.hamiltonian)

    @property
    def polynomial(self) -> Filter:
        return Cosh(self.alpha, self.tolerance)

    @property
    def columns(self) -> Floats:
        return np.eye(self.size) if self.embedding is None else self.embedding

    def fused(self) -> Reflection:
        return Reflection(self.hamiltonian, self.alpha, self.tolerance, self.embedding)

    def dilated(self) -> Reflection:
        return self.fused()

    def eigenbasis(self) -> tuple[Reflection, Floats]:
        energies, vectors = np.linalg.eigh(self.hamiltonian)
        return replace(self, hamiltonian=np.diag(energies)), vectors

    def factored(self) -> CosineSine:
        return CosineSine(self.hamiltonian, self.alpha, self.tolerance, self.embedding)

    def unpack(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        return []

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        energies, vectors = np.linalg.eigh(self.hamiltonian)
        drop = np.clip(energies / self.alpha, 0, 2)
        # The padding is never populated; A = 0 there.
        padded, real = 2 ** system_qubits(self.size), slice(self.size)
        cosine, sine = np.zeros((padded, padded), complex), np.eye(padded, dtype=complex)
        cosine[real, real] = (vectors * (1 - drop)) @ vectors.conj().T
        sine[real, real] = (vectors * np.sqrt(drop * (2 - drop))) @ vectors.conj().T
        unitary = np.block([[cosine, sine], [sine, -cosine]])
        return [qml.QubitUnitary(unitary, wires=[*ancillas, *system])]


@dataclass(frozen=True, eq=False)
class Dilation(Reflection):
    """What a simulator runs in place of another encoding: its block A = I − `hamiltonian`."""

    own: Filter | None = None

    @classmethod
    def of(cls, block: Floats, polynomial: Filter) -> Dilation:
        return cls(np.eye(len(block)) - block, 1.0, 0.0, own=polynomial)

    @property
    def polynomial(self) -> Filter:
        assert self.own is not None
        return self.own


class CosineSine(Reflection):
    """The same reflection as V·[[cos θ, sin θ], [sin θ, −cos θ]]·Vᵀ, where A = V·cos θ·Vᵀ.

    The phase rotations act on other wires than V, so Vᵀ·V cancels between queries. One V is left at
    each end, and a query is a Z and a multiplexed RY on the flag.
    """

    @cached_property
    def _eigenpairs(self) -> tuple[Floats, Floats]:
        """θ and V, padded."""
        energies, vectors = np.linalg.eigh(self.hamiltonian)
        padded, real = 2 ** system_qubits(self.size), slice(self.size)
        angles, basis = np.full(padded, np.pi / 2), np.eye(padded, dtype=vectors.dtype)
        # arccos(1 − E/α), without its loss of digits near E = 0.
        angles[real] = 2 * np.arcsin(np.sqrt(np.clip(energies / self.alpha, 0, 2) / 2))
        basis[real, real] = vectors
        return angles, basis

    def unpack(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        if np.iscomplexobj(self.hamiltonian):
            return [qml.QubitUnitary(self._eigenpairs[1].conj().T, system)]
        # Vᵀ up to the signs of its rows, which are eigenvectors whatever their signs.
        return [BasisChange(self._eigenpairs[1].T, system)]

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        (flag,) = ancillas
        return [qml.Z(flag), multiplexed_ry(2 * self._eigenpairs[0], [*system, flag])]


class Dense:
    """The `Encoding` that makes each block a `Reflection`, with α from its row sums."""

    any_basis = True
    smaller: str | None = None
    register: type[Register] = Packed

    def ancillas(self, size: int) -> int:
        return 1

    def height(self, tolerance: float) -> float:
        return 1.0

    def lowest_degree(self, tolerance: float) -> int:
        return self.highest_degree(tolerance, 0.0)

    def highest_degree(self, tolerance: float, norm: float, face: bool = False) -> int:
        return degree_of(Cosh(alpha_for(norm, tolerance), tolerance))

    def least_gates(self, size: int) -> int:
        return 2 * orthogonal_cost(system_qubits(size))

    def by_count(self, basis: Monomials) -> Footprint:
        """Its angles are those of H = 0, so the formula says which gates are rotations."""
        counted, formula = _compiled(basis.size), self.by_formula(basis)
        fixed, step = (
            replace(kinds, total=own.total, two_qubit=own.two_qubit)
            for kinds, own in ((formula.fixed, counted.fixed), (formula.step, counted.step))
        )
        return replace(counted, fixed=fixed, step=step)

    def by_formula(self, basis: Monomials, terms: int | None = None) -> Footprint:
        """It is exact."""
        cost = self.least_gates(basis.size)
        pairs = cost // 4 * 2
        fixed = end_gates(basis.size) + Gates(cost, pairs, rotations=cost - pairs)
        step = SINGLE + rotation_gates(system_qubits(basis.size)) + PHASE
        return Footprint(circuit_qubits(basis.size, 1), 0, fixed, step, False)

    def on_face(self, footprint: Footprint, basis: Monomials) -> Footprint:
        """Fewer rows may take more gates to entangle, and the most is one under a power of two."""
        most = end_gates(2 ** system_qubits(basis.size) - 1) + 2 * SINGLE
        return replace(footprint, fixed=footprint.fixed + most, counted=False)

    def encode(self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]) -> list[Reflection]:
        blocks = zip(hamiltonian.matrices(tolerances), tolerances.values(), strict=True)
        return [
            Reflection(matrix, alpha_for(float(gershgorin(matrix)[1]), error), error, columns)
            for (matrix, columns), error in blocks
        ]


def alpha_for(top: float, tolerance: float) -> float:
    """Above the top energy, so that A ⪰ 0, and so high that `Cosh` is within the tolerance."""
    return round_alpha(float(np.maximum(top, math.log(6 / tolerance))))


@lru_cache(maxsize=128)
def _compiled(size: int) -> Footprint:
    """The line through the `dense` circuits of two degrees."""
    points = []
    for alpha in (8.0, 32.0):
        circuit = GibbsCircuit(Reflection(np.zeros((size, size)), alpha, 1e-2))
        gates = preparation(circuit, range(circuit.qubits))
        points.append((circuit.degree, len(gates), sum(len(g.wires) == 2 for g in gates)))
    (low, *first), (high, *second) = points
    step = Gates(*((b - a) // (high - low) for a, b in zip(first, second, strict=True)))
    fixed = Gates(*first) + -low * step + setting_cost(size)
    return Footprint(circuit.qubits, 0, fixed, step, True)
