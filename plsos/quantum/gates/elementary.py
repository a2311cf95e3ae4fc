"""Compiles a Gibbs circuit to RX, RY, RZ, CNOT, H, X, Y and Z, which every device accepts.

The result is the same unitary up to a global phase. No gate is dropped for a small angle, so the
count depends on the block's shape and the degree, and never on the weights.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.linalg import hadamard

from plsos.quantum.circuit import Circuit
from plsos.quantum.gates.basis_change import Isometry
from plsos.quantum.gates.counts import Gate, Gates, rotation_gates
from plsos.quantum.gates.lattice import Lattice
from plsos.quantum.preparation.state import State
from plsos.quantum.wires import Labels
from plsos.runtime.types import Floats

GATE_SET = ("RX", "RY", "RZ", "CNOT", "Hadamard", "PauliX", "PauliY", "PauliZ")


def preparation(circuit: Circuit | State, wires: Labels) -> list[Gate]:
    """The gates that all of the circuit's settings share."""
    return [gate for piece in _pieces(circuit, wires) for gate in piece]


def setting(circuit: Circuit, number: int, wires: Labels) -> list[Gate]:
    """The gates that follow the preparation, in this setting."""
    with qml.QueuingManager.stop_recording():
        return _lower_all(circuit.factored().setting(number, list(wires)))


def compiled(circuit: Circuit, number: int, lattice: Lattice | None) -> tuple[list[Gate], Labels]:
    """One setting as a machine gets it, and the qubits that it reads, in order."""
    wires = range(circuit.qubits)
    gates = [*_prepared(circuit), *setting(circuit, number, wires)]
    measured = circuit.measured(wires)
    return (gates, measured) if lattice is None else lattice.compile(gates, len(wires), measured)


def gate_counts(circuit: Circuit, lattice: Lattice | None = None) -> Gates:
    """The most that a setting has. Off a lattice, the costly parts are counted and not compiled."""
    numbers, wires = range(circuit.settings), list(range(circuit.qubits))
    if lattice is not None:
        return Gates.most(Gates.of(compiled(circuit, k, lattice)[0]) for k in numbers)
    circuit = circuit.factored()
    with qml.QueuingManager.stop_recording():
        longest = Gates.most(_count_all(circuit.setting(k, wires)) for k in numbers)
        return _count_all(circuit.gates(wires)) + longest


def gate_count(circuit: Circuit, lattice: Lattice | None = None) -> int:
    return gate_counts(circuit, lattice).total


def operators(gates: Iterable[Gate]) -> list[Operator]:
    """The gates in PennyLane. One that recurs is the same object each time."""
    build = cache(lambda gate: getattr(qml, gate.name)(*gate.angles, wires=gate.wires))
    with qml.QueuingManager.stop_recording():
        return list(map(build, gates))


@lru_cache(maxsize=1)
def _prepared(circuit: Circuit) -> list[Gate]:
    """A job's settings are compiled one after another, and share this."""
    return preparation(circuit, range(circuit.qubits))


def _pieces(circuit: Circuit | State, wires: Labels) -> list[list[Gate]]:
    """Each operator's gates. A query recurs at every step, and is compiled once."""
    with qml.QueuingManager.stop_recording():
        sequence = circuit.factored().gates(list(wires))
        distinct = {id(op): op for op in sequence}
        lowered = {key: _lower(op) for key, op in distinct.items()}
    return [lowered[id(op)] for op in sequence]


def _lower(op: Operator) -> list[Gate]:
    wires = tuple(op.wires)
    if op.name in GATE_SET:
        return [Gate(op.name, wires, tuple(map(float, op.data)))]
    if isinstance(op, Isometry):
        return op.elementary
    if op.name in ("GlobalPhase", "Identity"):
        return []
    if isinstance(op, qml.ops.Adjoint):
        return [g._replace(angles=tuple(-a for a in g.angles)) for g in reversed(_lower(op.base))]
    if op.name == "SelectPauliRot" and op.hyperparameters["rot_axis"] == "Y":
        angles = np.asarray(op.data[0], dtype=float)
        return list(gray_code_gates((gray_mixing(len(angles)) @ angles).tolist(), wires))
    if op.name in ("Toffoli", "MultiControlledX"):
        template = _controlled_x(tuple(map(bool, op.control_values)))
        return [g._replace(wires=tuple(wires[k] for k in g.wires)) for g in template]  # type: ignore[call-overload]
    return _lower_all(op.decomposition())


def _lower_all(ops: Iterable[Operator]) -> list[Gate]:
    return [gate for op in ops for gate in _lower(op)]


def _count(op: Operator) -> Gates:
    if isinstance(op, qml.ops.Adjoint):
        return _count(op.base)
    if (known := getattr(op, "gate_counts", None)) is not None:
        return known
    if op.name == "SelectPauliRot" and op.hyperparameters["rot_axis"] == "Y":
        return rotation_gates(len(op.wires) - 1)
    return Gates.of(_lower(op))


def _count_all(ops: Sequence[Operator]) -> Gates:
    distinct = {id(op): op for op in ops}
    return sum((n * _count(distinct[key]) for key, n in Counter(map(id, ops)).items()), Gates())


@cache
def _controlled_x(values: tuple[bool, ...]) -> list[Gate]:
    """X on the last of the wires 0, 1, …, where the others have these values."""
    wires = range(len(values) + 1)
    if values == (True, True):
        return _lower_all(qml.Toffoli(wires).decomposition())
    return _lower_all(qml.MultiControlledX(wires, control_values=values).decomposition())


def gray_mixing(count: int) -> Floats:
    """The matrix that takes a multiplexed rotation's angles to those of its `gray_code_gates`."""
    return hadamard(count)[[k ^ k >> 1 for k in range(count)]] / count


def gray_code_gates(turns: Sequence[Any], wires: Labels) -> Iterator[Gate]:
    """An RY and a CNOT for each angle, with controls in Gray-code order (Möttönen et al., 2004)."""
    *controls, target = wires
    for step, turn in enumerate(turns, 1):
        yield Gate("RY", (target,), (turn,))
        if controls:  # the code changes in the lowest set bit of `step`, and last in its top bit
            yield Gate("CNOT", (controls[-min((step & -step).bit_length(), len(controls))], target))
