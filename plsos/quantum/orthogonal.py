"""Real orthogonal matrices as multiplexed RY gates, by the cosine-sine decomposition."""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy.linalg import cossin

from plsos.quantum.encodings import Labels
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
