"""The truncated Gibbs state: exp(−H/2) is replaced by (I − H/2D)ᴰ, which takes D queries.

A proof needs no exponential, only weights whose matrix is positive after one projection. So a
device may prepare this cheaper function of H, as long as the proof applies the same one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plsos.runtime.types import Floats

FLOOR = 0.15
"""Added to every weight, which keeps the state inside the cone. No circuit prepares this part.
On random quartics, a half and twice this closed about as many."""


@dataclass(frozen=True)
class Truncation:
    """With X = I − H/2D, the state is X²ᴰ + FLOOR·I.

    If X is `clipped` at 0, a weight falls as its energy rises, so the state is the slope of a
    convex function. Only an encoding that is compiled from H's eigenvalues can clip them.
    """

    degree: int
    clipped: bool

    def root(self, energies: Floats) -> Floats:
        """The eigenvalues of X."""
        values = 1 - energies / (2 * self.degree)
        return np.maximum(values, 0) if self.clipped else values

    def weights(self, energies: Floats) -> Floats:
        """What stands for exp(−E)."""
        return self.root(energies) ** (2 * self.degree) + FLOOR

    def slope(self, energy: float) -> float:
        """How fast the weight falls at an energy under 0."""
        return float(self.root(np.array(energy)) ** (2 * self.degree - 1))
