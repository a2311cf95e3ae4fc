"""The circuit that prepares a Gibbs state.

Its wires are, in order: one to take the polynomial's real part, the encoding's ancillas, the
system, the system's copy, and the encoding's work wires. Where the first two groups read 0, the
state is

    height·PEAK/√N · Σᵢ exp(−H/2)|i⟩ ⊗ |i⟩,

so the system alone holds exp(−H)·(height·PEAK)²/N: the Gibbs state, times the chance of
acceptance.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.linalg import block_diag

from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.circuit import Simulate
from plsos.quantum.encodings import BlockEncoding, Encoding
from plsos.quantum.phases import MAX_DEGREE, PEAK, Filter, phase_factors, tolerances_up_to
from plsos.quantum.preparation.state import State, adjoint
from plsos.quantum.wires import Labels, system_qubits
from plsos.runtime.types import Floats

MOST_WHOLE = 16
"""Up to this many rows, one run of a block's dilation is faster than two in its eigenbasis."""


def circuit_qubits(size: int, ancillas: int) -> int:
    """The width of the circuit for a block of this size, without its work wires."""
    return 1 + ancillas + 2 * system_qubits(size)


class Qsvt:
    """The `Preparer` that applies exp(−H/2) to an encoding of each block."""

    tunable, truncation = True, None

    def __init__(self, encoding: Encoding) -> None:
        self.encoding, self.highest_degree = encoding, encoding.highest_degree
        self.any_basis, self.smaller = encoding.any_basis, encoding.smaller
        self.register = encoding.register

    def prepare(
        self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]
    ) -> list[GibbsCircuit]:
        return list(map(GibbsCircuit, self.encoding.encode(hamiltonian, tolerances)))

    def least(self, size: int) -> tuple[int, int]:
        return circuit_qubits(size, self.encoding.ancillas(size)), self.encoding.least_gates(size)

    def acceptance(self, shots: int) -> float:
        return (PEAK * min(map(self.encoding.height, tolerances_up_to(shots)), default=1.0)) ** 2


@dataclass(frozen=True, eq=False)
class GibbsCircuit(State):
    """A block's Gibbs state by QSVT."""

    encoding: BlockEncoding
    copied: bool = field(default=True, kw_only=True)
    """Without a copy, the system starts in the uniform superposition."""

    @property
    def qubits(self) -> int:
        size = self.encoding.size
        spared = 0 if self.copied else system_qubits(size)
        return circuit_qubits(size, self.encoding.ancillas) + self.encoding.work - spared

    @property
    def size(self) -> int:
        return self.encoding.size

    @property
    def columns(self) -> Floats:
        return self.encoding.columns

    @property
    def degree(self) -> int:
        return len(phase_factors(self.encoding.polynomial)) - 1

    @property
    def gain(self) -> float:
        return (PEAK * self.encoding.height) ** 2 / self.size

    @property
    def obstacle(self) -> str | None:
        if self.encoding.polynomial.within(MAX_DEGREE):
            return None
        alpha = self.encoding.alpha
        return f"a Hamiltonian of norm {alpha:.3g} needs a QSVT degree above {MAX_DEGREE}"

    @property
    def block_qubits(self) -> int:
        return circuit_qubits(self.size, 1)

    def accepted(self, simulate: Simulate, by_block: bool) -> Floats:
        if by_block and self.encoding.size > MOST_WHOLE:
            return self._in_eigenbasis(simulate)
        # A dilation has one ancilla for the query, and the same accepted amplitudes.
        encoding = self.encoding.dilated() if by_block else self.encoding.fused()
        state = simulate(replace(self, encoding=encoding))
        return state[: self.outcomes**2].reshape(self.outcomes, self.outcomes)

    def _in_eigenbasis(self, simulate: Simulate) -> Floats:
        """The same in two runs: QSVT on a diagonal block, and then the copy and V on both halves.

        V ⊗ V leaves the entangled pairs as they are, and a diagonal query commutes with the CNOTs
        that make them. So the copy, which makes a query N times as costly, may come last.
        """
        diagonal, vectors = self.encoding.eigenbasis()
        kept = simulate(replace(self, encoding=diagonal, copied=False))[: self.outcomes]
        norm = np.linalg.norm(kept)
        state = simulate(_Rotated(kept / norm, vectors)) if norm else np.zeros(self.outcomes**2)
        return norm * state.reshape(self.outcomes, self.outcomes)

    def fused(self) -> Self:
        return replace(self, encoding=self.encoding.fused())

    def factored(self) -> Self:
        return replace(self, encoding=self.encoding.factored())

    def registers(self, wires: Labels) -> tuple[Labels, Labels]:
        start = 1 + self.encoding.ancillas
        return wires[:start], wires[start : start + system_qubits(self.size)]

    def forward(self, wires: Labels) -> list[Operator]:
        (real, *ancillas), system = self.registers(wires)
        copy = wires[1 + len(ancillas) + len(system) :][: len(system) * self.copied]
        with qml.QueuingManager.stop_recording():
            work = wires[self.qubits - self.encoding.work : self.qubits]
            query = self.encoding.query(ancillas, system, work)
            unpack = self.encoding.unpack(ancillas, system, work)
            pairs = entangled_pairs(self.encoding.size, tuple(system), tuple(copy))
            sequence = qsvt(query, self.encoding.polynomial, real, ancillas[0])
            return [*pairs, *unpack, *sequence, *adjoint(unpack)]


@dataclass(frozen=True, eq=False)
class _Rotated:
    """Prepares Σ amplitudes[i]·V|i⟩ ⊗ V|i⟩."""

    amplitudes: Floats
    vectors: Floats

    @property
    def qubits(self) -> int:
        return 2 * system_qubits(len(self.amplitudes))

    def gates(self, wires: Labels) -> list[Operator]:
        system, copy = wires[: self.qubits // 2], wires[self.qubits // 2 :]
        basis = block_diag(self.vectors, np.eye(len(self.amplitudes) - len(self.vectors)))
        with qml.QueuingManager.stop_recording():
            pairs = [qml.CNOT(pair) for pair in zip(system, copy, strict=True)]
            turns = [qml.QubitUnitary(basis, half) for half in (system, copy)]
            return [qml.StatePrep(self.amplitudes, system), *pairs, *turns]


def qsvt(
    query: list[Operator], polynomial: Filter, real: Hashable, flag: Hashable
) -> list[Operator]:
    """PEAK·P of the query's block, where `real` and the query's `flag` read 0."""
    first, *rest = _rotations(polynomial, real, flag)
    return [qml.H(real), first, *(g for rotation in rest for g in (*query, rotation)), qml.H(real)]


@lru_cache(maxsize=64)
def _rotations(polynomial: Filter, real: Hashable, flag: Hashable) -> tuple[Operator, ...]:
    """exp(±iφZ) on the flag, in the order applied. The two signs average to the real part."""
    return tuple(qml.IsingZZ(-2 * phase, [real, flag]) for phase in phase_factors(polynomial)[::-1])


@lru_cache(maxsize=64)
def entangled_pairs(size: int, system: Labels, copy: Labels) -> tuple[Operator, ...]:
    """Gates for Σ_{i<size} |i⟩|i⟩/√size: Bell pairs if size is a power of two.

    [0, size) is a union of one aligned interval for each set bit of size. Going up through those
    bits, each rotation leaves one interval's weight behind and passes the rest on.
    """
    qubit = system[::-1]
    low, *higher = (bit for bit in range(size.bit_length()) if size >> bit & 1)
    gates = [qml.H(qubit[bit]) for bit in range(low)]
    remaining = size
    for high in higher:
        # Until its closing X, qubit[high] is 1 where the weight has been passed on.
        angle = 2 * math.acos(math.sqrt(2**low / remaining))
        if remaining == size:
            gates.append(qml.RY(angle, qubit[high]))
        else:
            gates += [qml.CRY(angle, [qubit[low], qubit[high]]), qml.X(qubit[low])]
        gates += [qml.CRY(math.pi / 2, [qubit[high], qubit[bit]]) for bit in range(low, high)]
        remaining -= 2**low
        low = high
    if higher:
        gates.append(qml.X(qubit[low]))
    return (*gates, *(qml.CNOT(pair) for pair in zip(system, copy, strict=False)))
