"""One natural-gradient step on F(w) = target·w + tr exp(−Σ w_γ B_γ), and what it proposes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plsos.arrays import Floats
from plsos.mmw.metric import Metric, logarithmic_mean
from plsos.mmw.reading import Reading


@dataclass(frozen=True, eq=False)
class Proposal:
    """What a method has to offer after some work. Nothing in it is proved.

    Each of `grams` nearly meets the constraints, and is nearly positive semidefinite. `moments`
    estimates the dual solution, whose first entry is 1. `done` runs from 0 to 1.
    """

    grams: tuple[Floats, ...]
    moments: Floats | None
    done: float


@dataclass(frozen=True, eq=False)
class Step:
    """Lowering the weights by `z` raises G by `rise` to first order, which meets the constraints.

    `size` is the largest change of H in G's eigenbasis, relative to the energies involved: a
    level far above the ground may move far before it matters. First order holds while it is small.
    """

    z: Floats
    rise: Floats
    size: float


def natural_step(
    metric: Metric, reading: Reading, violation: Floats, damping: float, tolerance: float = 1e-3
) -> Step:
    """Solve Kz = violation, with `damping` times the metric of `size` added to K."""
    room = [1 + np.maximum(energies, 0) for energies in reading.energies]
    softness = [1 / (a[:, :, None] * a[:, None, :]) for a in room]
    means = [
        logarithmic_mean(energies) + damping * soft
        for energies, soft in zip(reading.energies, softness, strict=True)
    ]
    z = metric.solve(reading.vectors, means, violation, tolerance)
    turned = metric.rotate(reading.vectors, z)
    size = max(np.max(np.abs(t) * np.sqrt(soft)) for t, soft in zip(turned, softness, strict=True))
    return Step(z, metric.response(reading.vectors, means, z), float(size))
