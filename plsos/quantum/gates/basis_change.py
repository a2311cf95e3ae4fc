"""A real change of basis as one operator, which is synthesised only when its gates are needed."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator

from plsos.quantum.gates.brickwork import MOST_QUBITS, bricks, fitted_angles
from plsos.quantum.gates.counts import CNOT, ROTATION, Gate, Gates, rotation_gates
from plsos.quantum.gates.orthogonal import orthogonal_gates
from plsos.quantum.wires import Labels
from plsos.runtime.types import Floats


class BasisChange(Operation):
    """An orthogonal matrix up to the sign of each row, by the cosine-sine decomposition."""

    num_params = 0
    grad_method = None

    def __init__(self, basis: Floats, wires: Labels) -> None:
        super().__init__(wires=wires)
        self.target = basis

    def decomposition(self) -> list[Operator]:
        return orthogonal_gates(self.target, self.wires)

    @property
    def gate_counts(self) -> Gates:
        return (2 ** len(self.wires) - 1) * rotation_gates(len(self.wires) - 1)


class Isometry(BasisChange):
    """These columns of an orthogonal matrix, each up to its sign, in about half the CNOTs."""

    def __init__(self, basis: Floats, columns: list[int], wires: Labels) -> None:
        super().__init__(basis, wires)
        self.columns = columns

    def decomposition(self) -> list[Operator]:
        return [getattr(qml, name)(*angles, wires=wires) for name, wires, angles in self.elementary]

    @cached_property
    def elementary(self) -> list[Gate]:
        wires, angles = tuple(self.wires), iter(fitted_angles(self.target, self.columns).tolist())
        gates = [Gate("RY", (wire,), (next(angles),)) for wire in wires]
        for brick in bricks(len(wires), len(self.columns)):
            pair = tuple(wires[k] for k in brick)
            gates += [Gate("CNOT", pair), *(Gate("RY", (wire,), (next(angles),)) for wire in pair)]
        return gates

    @property
    def gate_counts(self) -> Gates:
        count = len(bricks(len(self.wires), len(self.columns)))
        return len(self.wires) * ROTATION + count * (CNOT + 2 * ROTATION)


def isometry(basis: Floats, columns: list[int], wires: Labels) -> Operator:
    """An `Isometry` where one can be fitted, and otherwise the inverse of the transpose."""
    if len(wires) <= MOST_QUBITS:
        return Isometry(basis, columns, wires)
    return qml.adjoint(BasisChange(np.transpose(basis), wires))
