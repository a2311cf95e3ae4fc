"""The NumPy oracle: exact Gibbs states by diagonalisation, with no circuits."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from plsos.mmw.oracle import (
    Forecast,
    Hamiltonian,
    Observer,
    RowFinder,
    Spectrum,
    StateEstimate,
    Tally,
    Traces,
)
from plsos.mmw.truncation import Truncation
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil, flatten
from plsos.runtime.types import Floats, Ints

LOWEST_ENERGY = -200.0
"""Energies are clipped here, so that an overlong trial step cannot overflow."""

REMOVED_ENERGY = 40.0
"""A removed direction is given at least this energy, so that no weight is left on it."""


class ClassicalOracle:
    """An `Oracle` that has no limits and spends no shots."""

    any_basis = entries = True
    samples = False
    finder: RowFinder | None = None
    truncation: Truncation | None = None
    observer: Observer | None = None

    def __init__(self) -> None:
        self.tally = Tally()
        self.acceptance: Callable[[int], float] = lambda shots: 1.0

    def quote(self, forecast: Forecast) -> None:
        """It costs nothing."""

    def calibrate(self, face: Face, shots: Ints, rounds: int) -> float:
        return 1.0

    def admit(self, size: int) -> None:
        """Any block that the relaxation itself has room for fits."""

    def least_shots(self, pencil: Pencil, face: Face | None = None) -> Ints:
        return np.zeros(len(pencil.sizes), dtype=np.int64)

    settings = least_shots

    def reaches(self, hamiltonian: Hamiltonian) -> bool:
        return True

    def measure(self, hamiltonian: Hamiltonian, shots: Ints | None) -> StateEstimate:
        pencil = hamiltonian.pencil
        stacks = pencil.stacks(hamiltonian.flat())
        states, spectra = [], []
        for stack, shifts in zip(stacks, pencil.split(hamiltonian.shifts), strict=True):
            energies, vectors = np.linalg.eigh(stack)
            energies += shifts[:, None]
            root = vectors * np.exp(-0.5 * np.maximum(energies, LOWEST_ENERGY))[:, None, :]
            states.append(root @ root.mT)
            spectra.append(Spectrum(energies, vectors))
        self.tally.exponentials += 1
        self._count(hamiltonian, ClassicalOracle.measure)
        return StateEstimate(flatten(states), np.zeros(len(pencil.sizes)), spectra)

    def traces(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Traces:
        assert hamiltonian.face is not None
        gram, partitions = exponentiate(hamiltonian.face, hamiltonian.weights, self.tally)
        self._count(hamiltonian, ClassicalOracle.traces)
        values = hamiltonian.pencil.traces(gram)
        return Traces(values, np.zeros(len(values)), partitions)

    def _count(self, hamiltonian: Hamiltonian, ask: Callable[..., StateEstimate | Traces]) -> None:
        self.tally.gibbs_states += 1
        if self.observer:
            kept = hamiltonian.copy()
            self.observer(kept, lambda _: ask(ClassicalOracle(), kept, None), None)


def boltzmann_weights(energies: Floats) -> Floats:
    return np.exp(-np.maximum(energies, LOWEST_ENERGY))


def exponentiate(
    face: Face, weights: Floats, tally: Tally, truncation: Truncation | None = None
) -> tuple[Floats, Floats]:
    """G = exp(−H) on a face, flat, and each block's trace there. The tally counts it."""
    tally.exponentials += 1
    states, partitions = [], []
    for stack, v in zip(face.restrict(face.pencil.combine(weights)), face.removed, strict=True):
        high = REMOVED_ENERGY + np.abs(stack).max(axis=(1, 2), keepdims=True)
        energies, vectors = np.linalg.eigh(stack + high * v @ v.mT)
        roots = np.exp(-0.5 * np.maximum(energies, LOWEST_ENERGY))
        root = (
            vectors * (np.sqrt(truncation.weights(energies)) if truncation else roots)[:, None, :]
        )
        states.append(root @ root.mT)
        partitions.append(np.trace(states[-1], axis1=1, axis2=2))
    return face.lift(states), np.concatenate(partitions)
