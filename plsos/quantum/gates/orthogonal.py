"""Real orthogonal matrices as multiplexed RY gates, by the cosine-sine decomposition."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.linalg import cossin

from plsos.quantum.wires import Labels
from plsos.runtime.types import Floats


def multiplexed_ry(angles: Any, wires: Labels) -> Operator:
    """RY(angles[k]) on the last wire, where the others read k."""
    *controls, target = wires
    if not controls:
        return qml.RY(angles[0], target)
    return qml.SelectPauliRot(angles, controls, target, rot_axis="Y")


def orthogonal_gates(matrix: Floats, wires: Labels) -> list[Operator]:
    """2^q − 1 gates on q wires, whose product is `matrix` up to the sign of each row."""
    layers, _ = _layers(matrix[None])
    return [multiplexed_ry(a, [*wires[:k], *wires[k + 1 :], wires[k]]) for k, a in layers]


def orthogonal_cost(qubits: int) -> int:
    """The RY and CNOT gates that `orthogonal_gates` compiles to."""
    return 1 if qubits == 1 else (2**qubits - 1) * 2**qubits


def _layers(blocks: Floats) -> tuple[list[tuple[int, Floats]], Floats]:
    """Each gate's target and angles, and the signs S with diag(blocks) = S·(those gates).

    A block is diag(L₀, L₁)·[[cos θ, −sin θ], [sin θ, cos θ]]·diag(R₀, R₁). The signs left over
    from R pass through the rotations, reversing some, and join L.
    """
    count, half = len(blocks), blocks.shape[1] // 2
    if not half:
        return [], np.sign(blocks.ravel())
    parts = [cossin(block, half, half, separate=True) for block in blocks]
    left, angles, right = (np.array(part) for part in zip(*parts, strict=True))
    first, signs = _layers(right.reshape(-1, half, half))
    signs = signs.reshape(count, 2, half)
    middle = count.bit_length() - 1, (2 * angles * signs.prod(axis=1)).ravel()
    last, signs = _layers((left * signs[:, :, None]).reshape(-1, half, half))
    return [*first, middle, *last], signs


def state_gates(amplitudes: Floats, wires: Labels) -> list[Operator]:
    """Multiplexed RY gates that take |0⟩ to a real unit vector (Möttönen et al., 2004)."""
    gates, level = [], np.append(amplitudes, np.zeros(2 ** len(wires) - len(amplitudes)))
    for count in range(len(wires), 0, -1):
        low, high = level.reshape(-1, 2).T
        gates.append(multiplexed_ry(2 * np.arctan2(high, low), wires[:count]))
        level = np.hypot(low, high)
    return gates[::-1]


def inverted(gates: Sequence[Operator]) -> list[Operator]:
    """The inverse of a sequence of multiplexed RY gates."""
    return [multiplexed_ry(-np.ravel(gate.data[0]), list(gate.wires)) for gate in reversed(gates)]


def rotate(gates: Iterable[Operator], wires: Labels, states: Floats) -> Floats:
    """Apply multiplexed RY gates to real states on these wires, which are held in columns."""
    tensor = states.reshape((2,) * len(wires) + (-1,))
    for gate in gates:
        axes = [list(wires).index(wire) for wire in gate.wires]
        moved = np.moveaxis(tensor, axes, range(len(axes)))
        half = np.reshape(gate.data[0], (-1, 1)) / 2
        low, high = moved.reshape(len(half), 2, -1).swapaxes(0, 1)
        turned = np.cos(half) * low - np.sin(half) * high, np.sin(half) * low + np.cos(half) * high
        tensor = np.moveaxis(np.stack(turned, 1).reshape(moved.shape), range(len(axes)), axes)
    return tensor.reshape(states.shape)
