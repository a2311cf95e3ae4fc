"""A fast simulator of noisy gates. A state is the real vector of its Pauli expectations.

A gate with its noise is then one small real matrix. A wire takes memory only from its first
gate to its last, so a register that is traced out early costs next to nothing.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product

import numpy as np
import pennylane as qml

from plsos.quantum.gates.counts import Gate
from plsos.quantum.wires import Labels
from plsos.runtime.types import Floats

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_ZERO = np.array([1.0, 0, 0, 1])
_PLANES = {"RX": (2, 3), "RY": (3, 1), "RZ": (1, 2)}

Step = tuple[Floats, Labels]
"""A channel's Pauli transfer matrix, and its wires."""


@dataclass(frozen=True)
class PauliState:
    """`tensor` has an axis of I, X, Y and Z for each of `wires`. Any other wire is at 0."""

    tensor: Floats
    wires: tuple[Hashable, ...] = ()

    def after(self, steps: Sequence[Step], kept: Collection[Hashable]) -> PauliState:
        """Of the wires that these steps act on, only the `kept` ones stay."""
        last = {wire: number for number, (_, used) in enumerate(steps) for wire in used}
        tensor, wires = self.tensor, list(self.wires)
        for number, (matrix, used) in enumerate(steps):
            for wire in (wire for wire in used if wire not in wires):
                tensor, wires = np.multiply.outer(_ZERO, tensor), [wire, *wires]
            order = [*used, *(wire for wire in wires if wire not in used)]
            moved = tensor.transpose(list(map(wires.index, order))).reshape(len(matrix), -1)
            tensor, wires = (matrix @ moved).reshape(tensor.shape), order
            for wire in (wire for wire in used if last[wire] == number and wire not in kept):
                tensor = np.asarray(tensor.take(0, wires.index(wire)))
                wires.remove(wire)
        return PauliState(tensor, tuple(wires))

    def probabilities(self, measured: Labels) -> Floats:
        """Of these wires' bits, the most significant first."""
        tensor, wires = self.tensor, list(self.wires)
        for wire in (wire for wire in measured if wire not in wires):
            tensor, wires = np.multiply.outer(_ZERO, tensor), [wire, *wires]
        tensor = np.moveaxis(tensor, list(map(wires.index, measured)), range(len(measured)))
        tensor = tensor.reshape(4 ** len(measured), -1)[:, 0].reshape((4,) * len(measured))
        for _ in measured:
            tensor = np.tensordot(tensor, [[0.5, 0.5], [0, 0], [0, 0], [0.5, -0.5]], (0, 0))
        return tensor.ravel()


def of_gate(gate: Gate) -> Floats:
    """The transfer matrix of a compiled gate."""
    if gate.name == "Rot":
        first, second, third = map(_turn, ("RZ", "RY", "RZ"), gate.angles)
        return third @ second @ first
    return _turn(gate.name, *gate.angles) if gate.angles else _fixed(gate.name)


def of_channel(kraus: Sequence[Floats]) -> Floats:
    """The transfer matrix of ρ ↦ Σ K·ρ·K†."""
    words = _words(len(kraus[0]).bit_length() - 1)
    images = sum(k @ words @ np.conj(k).T for k in map(np.asarray, kraus))
    return np.einsum("iab,jba->ij", words, images).real / len(kraus[0])


def _turn(name: str, angle: float) -> Floats:
    matrix, (a, b) = np.eye(4), _PLANES[name]
    matrix[a, a] = matrix[b, b] = math.cos(angle)
    matrix[b, a], matrix[a, b] = math.sin(angle), -math.sin(angle)
    return matrix


@cache
def _fixed(name: str) -> Floats:
    return of_channel([getattr(qml, name).compute_matrix()])


@cache
def _words(count: int) -> Floats:
    return np.array([reduce(np.kron, word) for word in product(PAULIS, repeat=count)])
