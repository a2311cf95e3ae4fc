"""The circuit that prepares a Gibbs state, and the QNodes that run it.

Its wires are, in order: one to take the polynomial's real part, the encoding's ancillas, the
system, the system's copy, and the encoding's work wires. Where the first two groups read 0, the
state is

    height·PEAK/√N · Σᵢ exp(−H/2)|i⟩ ⊗ |i⟩,

so the system alone holds exp(−H)·(height·PEAK)²/N: the Gibbs state, times the chance of
acceptance.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import lru_cache

import pennylane as qml
from pennylane.operation import Operation, Operator

from plsos.quantum.encodings import BlockEncoding, Labels, system_qubits
from plsos.quantum.measurement import setting_gates
from plsos.quantum.phases import PEAK, Filter, phase_factors


def circuit_qubits(size: int, ancillas: int) -> int:
    """The width of the circuit for a block of this size, without its work wires."""
    return 1 + ancillas + 2 * system_qubits(size)


@dataclass(frozen=True, eq=False)
class GibbsCircuit:
    """The gates that all of a block's measurement settings share."""

    encoding: BlockEncoding

    @property
    def qubits(self) -> int:
        return circuit_qubits(self.encoding.size, self.encoding.ancillas) + self.encoding.work

    @property
    def outcomes(self) -> int:
        """How many values the system can read: its size, padded to a power of two."""
        return 2 ** system_qubits(self.encoding.size)

    @property
    def degree(self) -> int:
        return len(phase_factors(self.encoding.polynomial)) - 1

    @property
    def passes(self) -> int:
        """How many times the QSVT sequence runs; more than once only under amplification."""
        return 1

    @property
    def gain(self) -> float:
        """The accepted part of the system's density matrix is gain·exp(−H)."""
        return (PEAK * self.encoding.height) ** 2 / self.encoding.size

    def fused(self) -> GibbsCircuit:
        """The same circuit in the form that a state-vector simulator runs fastest."""
        return replace(self, encoding=self.encoding.fused())

    def dilated(self) -> GibbsCircuit:
        """A circuit with one ancilla for the query, and the same accepted amplitudes."""
        return replace(self, encoding=self.encoding.dilated())

    def factored(self) -> GibbsCircuit:
        """The same circuit in the form that compiles to the fewest elementary gates."""
        return replace(self, encoding=self.encoding.factored())

    def registers(self, wires: Labels) -> tuple[Labels, Labels, Labels]:
        """The wires that must read 0, the system, and its copy."""
        start, width = 1 + self.encoding.ancillas, system_qubits(self.encoding.size)
        middle = start + width
        return wires[:start], wires[start:middle], wires[middle : middle + width]

    def gates(self, wires: Labels) -> list[Operator]:
        """The whole preparation. A gate that recurs is the same object each time."""
        (real, *ancillas), system, copy = self.registers(wires)
        with qml.QueuingManager.stop_recording():
            work = wires[self.qubits - self.encoding.work : self.qubits]
            query = self.encoding.query(ancillas, system, work)
            unpack = self.encoding.unpack(ancillas, system, work)
            first, *rest = _rotations(self.encoding.polynomial, real, ancillas[0])
            gates = [*_pairs(self.encoding.size, tuple(system), tuple(copy)), *unpack]
            gates += [qml.H(real), first]
            for rotation in rest:
                gates += query
                gates.append(rotation)
            gates += [qml.H(real), *(qml.adjoint(gate, lazy=False) for gate in reversed(unpack))]
        return gates


class PrepareGibbs(Operation):
    """A `GibbsCircuit` as one operator, which devices decompose.

    A QNode copies every gate that it records twice, and that costs more than simulating it.
    """

    num_params = 0
    grad_method = None

    def __init__(self, gates: list[Operator], wires: Labels) -> None:
        super().__init__(wires=wires)
        self.hyperparameters["gates"] = tuple(gates)

    def _flatten(self) -> tuple[tuple[Operator, ...], Labels]:
        return self.hyperparameters["gates"], self.wires

    @classmethod
    def _unflatten(cls, data: list[Operator], metadata: Labels) -> PrepareGibbs:
        return cls(data, metadata)

    def __copy__(self) -> PrepareGibbs:
        with qml.QueuingManager.stop_recording():
            return PrepareGibbs(self.hyperparameters["gates"], self.wires)

    def map_wires(self, wire_map: dict[Hashable, Hashable]) -> PrepareGibbs:
        with qml.QueuingManager.stop_recording():
            gates = [gate.map_wires(wire_map) for gate in self.hyperparameters["gates"]]
            return PrepareGibbs(gates, [wire_map.get(wire, wire) for wire in self.wires])

    @staticmethod
    def compute_decomposition(wires: Labels, gates: tuple[Operator, ...]) -> list[Operator]:
        if qml.QueuingManager.recording():
            return [qml.apply(gate) for gate in gates]
        return list(gates)


def state_qnode(circuit: GibbsCircuit, device: qml.devices.Device) -> qml.QNode:
    """A QNode that returns the prepared state vector, on a simulator."""
    wires = _wires(circuit, device)
    gates = circuit.gates(wires)

    @qml.set_shots(shots=None)
    @qml.qnode(device, interface=None, diff_method=None, cache=False)
    def prepare() -> qml.measurements.StateMP:
        PrepareGibbs(gates, wires)
        return qml.state()

    return prepare


def setting_qnode(circuit: GibbsCircuit, device: qml.devices.Device, *, sampled: bool) -> qml.QNode:
    """A QNode that takes a mask and measures that setting: the circuit that hardware gets.

    It returns counts if `sampled`, to be given shots by `qml.set_shots`, and otherwise exact
    probabilities. The wires that must read 0 come first, so the accepted outcomes are the lowest.
    """
    wires = _wires(circuit, device)
    gates = circuit.gates(wires)
    heralds, system, _ = circuit.registers(wires)

    @qml.set_shots(shots=None)
    @qml.qnode(device, interface=None, diff_method=None, cache=False)
    def measure(mask: int) -> qml.measurements.MeasurementProcess:
        PrepareGibbs(gates, wires)
        setting_gates(mask, system)
        return (qml.counts if sampled else qml.probs)(wires=[*heralds, *system])

    return measure


def _wires(circuit: GibbsCircuit, device: qml.devices.Device) -> Labels:
    """The device's first wires, under its own labels if it has any."""
    return list(device.wires or range(circuit.qubits))[: circuit.qubits]


@lru_cache(maxsize=64)
def _rotations(polynomial: Filter, real: Hashable, flag: Hashable) -> tuple[Operator, ...]:
    """exp(±iφZ) on the flag, in the order applied. The two signs average to the real part."""
    return tuple(qml.IsingZZ(-2 * phase, [real, flag]) for phase in phase_factors(polynomial)[::-1])


@lru_cache(maxsize=64)
def _pairs(size: int, system: Labels, copy: Labels) -> tuple[Operator, ...]:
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
    return (*gates, *(qml.CNOT(pair) for pair in zip(system, copy, strict=True)))
