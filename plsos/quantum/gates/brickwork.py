"""A few columns of an orthogonal matrix, as a brick wall of CNOT and RY gates on a line.

Each CNOT brings two angles, so m columns of d rows, which have m·d − m(m + 1)/2 degrees of freedom,
need about half as many CNOTs: half of what the cosine-sine decomposition takes. No formula gives
the angles, but with a few to spare the Levenberg-Marquardt method finds them in about 15 steps.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from itertools import cycle, islice

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from plsos.runtime.types import Floats

MOST_QUBITS = 5
"""A fit takes 0.01 s on four qubits and 0.2 s on five, and would take seconds on six."""

SPARE = 1.08
"""The CNOTs over the fewest that have enough angles. With none to spare, half of the fits stall."""

PRECISION = 1e-11
"""The norm of the error in the columns, at which a fit ends."""

MOST_STEPS, MOST_STARTS = 60, 50


def bricks(qubits: int, columns: int) -> list[tuple[int, int]]:
    """The control and the target of each CNOT. An RY on each follows it."""
    freedom = columns * 2**qubits - math.comb(columns + 1, 2)
    count = math.ceil((freedom - qubits) / 2)
    pairs = [(wire, wire + 1) for first in (0, 1) for wire in range(first, qubits - 1, 2)]
    return list(islice(cycle(pairs), count if qubits <= 2 else math.ceil(SPARE * count)))


def fitted_angles(matrix: Floats, columns: Sequence[int]) -> Floats:
    """An angle for each wire and two for each brick, which give these columns up to their signs."""
    order = [*columns, *(k for k in range(len(matrix)) if k not in columns)]
    wall, rng = _wall(len(matrix).bit_length() - 1, len(columns)), np.random.default_rng(0)
    for _ in range(MOST_STARTS):
        start = rng.uniform(-np.pi, np.pi, len(wall[0]))
        if (angles := _fit(matrix[:, order], order, len(columns), wall, start)) is not None:
            return angles
    raise np.linalg.LinAlgError("no brick wall fits this matrix")


@cache
def _wall(qubits: int, columns: int) -> tuple[Floats, Floats]:
    """For each RY: the CNOT before it or else I, and the Y with RY(θ) = cos(θ/2) + sin(θ/2)·Y."""
    rows, bits = np.arange(2**qubits), 1 << np.arange(qubits)[::-1]
    identity = np.eye(len(rows))
    turns = np.array([identity[rows ^ bit] * np.where(rows & bit, -1, 1) for bit in bits])
    wires, before = list(range(qubits)), [identity] * qubits
    for control, target in bricks(qubits, columns):
        wires += [control, target]
        before += [identity[np.where(rows & bits[control], rows ^ bits[target], rows)], identity]
    return np.array(before), turns[wires]


def _fit(
    target: Floats, order: list[int], count: int, wall: tuple[Floats, Floats], angles: Floats
) -> Floats | None:
    """The first `count` columns of `target` belong at the first places in `order`."""
    (before, turns), (row, column) = wall, np.triu_indices(count, 1, len(target))
    turned = turns @ before

    def products(angles: Floats) -> Floats:
        halves = angles[:, None, None] / 2
        gates, product = np.cos(halves) * before + np.sin(halves) * turned, before[0][:, order]
        for number, gate in enumerate(gates):
            product = gates[number] = gate @ product
        return gates

    partial = products(angles)
    signs = np.where(np.sum(partial[-1] * target, axis=0) < 0, -1, 1)
    signs[-1] *= np.sign(np.linalg.det(partial[-1].T @ (target * signs)))
    wanted = (target * signs)[:, :count]
    error, damping = np.linalg.norm(partial[-1][:, :count] - wanted), 0.1
    for _ in range(MOST_STEPS):
        if error < PRECISION:
            return angles
        # Both the slopes and the error are taken in the frame of the product, where they are skew.
        slopes = (partial[:, :, :count].mT @ turns @ partial)[:, row, column] / 2
        overlap = np.pad(partial[-1].T @ wanted, ((0, 0), (0, len(target) - count)))
        residual = (overlap - overlap.T)[row, column] / np.where(column < count, 2, 1)
        normal = slopes.T @ slopes + (damping * error + 1e-14) * np.eye(len(row))
        trial = angles + slopes @ cho_solve(cho_factor(normal), residual)
        moved = products(trial)
        if (missed := np.linalg.norm(moved[-1][:, :count] - wanted)) < error:
            angles, partial, error, damping = trial, moved, missed, max(damping / 3, 1e-4)
        else:
            damping *= 4
    return None
