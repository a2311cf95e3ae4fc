"""The NumPy oracle: exact Gibbs states by diagonalisation, with no circuits."""

from __future__ import annotations

import numpy as np

from plsos.mmw.oracle import Estimate, Forecast, Hamiltonian, Spectrum, Tally
from plsos.relaxation.pencil import Pencil, flatten
from plsos.runtime.types import Ints

LOWEST_ENERGY = -200.0
"""Energies are clipped here, so that an overlong trial step cannot overflow."""


class ClassicalOracle:
    """An `Oracle` that has no limits and spends no shots."""

    any_basis, samples, amplified = True, False, False

    def __init__(self) -> None:
        self.tally = Tally()

    def quote(self, forecast: Forecast) -> None:
        """It costs nothing."""

    def admit(self, size: int) -> None:
        """Any block that the relaxation itself has room for fits."""

    def least_shots(self, pencil: Pencil) -> Ints:
        return np.zeros(len(pencil.sizes), dtype=np.int64)

    def acceptance(self, shots: int) -> float:
        return 1.0

    def reaches(self, hamiltonian: Hamiltonian) -> bool:
        return True

    def measure(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Estimate:
        pencil = hamiltonian.pencil
        stacks = pencil.stacks(hamiltonian.flat())
        states, spectra = [], []
        for stack, shifts in zip(stacks, pencil.split(hamiltonian.shifts), strict=True):
            energies, vectors = np.linalg.eigh(stack)
            energies += shifts[:, None]
            root = vectors * np.exp(-0.5 * np.maximum(energies, LOWEST_ENERGY))[:, None, :]
            states.append(root @ root.mT)
            spectra.append(Spectrum(energies, vectors))
        self.tally.gibbs_states += 1
        return Estimate(flatten(states), np.zeros(len(pencil.sizes)), spectra)
