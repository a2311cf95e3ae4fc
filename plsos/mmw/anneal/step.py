"""One natural-gradient step on F(w) = target·w + tr exp(−Σ w_γ B_γ), and what it proposes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plsos.mmw.anneal.measured_state import Reading
from plsos.mmw.anneal.metric import Metric, logarithmic_mean
from plsos.relaxation.pencil import Basis
from plsos.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class Proposal:
    """What a method has to offer after some work. Nothing in it is proved.

    `gram` meets the constraints, and is positive semidefinite but for its noise, which `errors`
    gives for each block, in `basis` if there is one. `moments` estimates the dual solution, whose
    first entry is 1. `done` runs from 0 to 1.
    """

    done: float
    gram: Floats | None = None
    moments: Floats | None = None
    errors: Floats | None = None
    basis: Basis | None = None


@dataclass(frozen=True, eq=False)
class Step:
    """Lowering the weights by `z` raises G by `rise` to first order, which meets the constraints.

    `strain` is the change of H in G's eigenbasis, relative to the energies involved: a level far
    above the ground may move far before it matters. First order holds while it is small.
    """

    z: Floats
    rise: Floats
    strain: list[Floats]

    @cached_property
    def size(self) -> float:
        """The strain's largest entry."""
        return max(float(np.abs(stack).max()) for stack in self.strain)

    def norm(self) -> float:
        """The strain's spectral norm."""
        return max(float(np.abs(np.linalg.eigvalsh(stack)).max()) for stack in self.strain)


def natural_step(
    metric: Metric,
    reading: Reading,
    violation: Floats,
    damping: float,
    ground: float = 0.0,
    tolerance: float = 1e-3,
) -> Step:
    """Solve Kz = violation, with `damping` times the squared strain added to the metric.

    Energies count as high from `ground` upward.
    """
    room = [1 + np.maximum(energies - ground, 0) for energies in reading.energies]
    softness = [1 / (a[:, :, None] * a[:, None, :]) for a in room]
    means = [
        logarithmic_mean(energies) + damping * soft
        for energies, soft in zip(reading.energies, softness, strict=True)
    ]
    tangent = metric.at(reading.vectors, means)
    z = tangent.solve(violation, tolerance)
    strain = [t * np.sqrt(soft) for t, soft in zip(tangent.rotate(z), softness, strict=True)]
    return Step(z, tangent.response(z), strain)
