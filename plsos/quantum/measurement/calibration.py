"""What gate and readout errors do to a twirled, truncated state, fitted on random circuits.

With the eigenvalues in a random order and the basis random, the noise acts on average through three
numbers. The random circuits have the layout of a block's, and nothing else of the problem.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import ortho_group

from plsos.mmw.stopping import OutOfShots
from plsos.quantum.preparation.truncated import Diagonalised
from plsos.quantum.wires import system_qubits
from plsos.runtime.types import Floats

SIGNIFICANT = 4.0
"""A fitted fidelity under this many standard errors is taken for 0: the device shows no signal."""

WEAKEST = 0.5
"""Unless a fidelity of this size would have shown, the shots are to blame and not the device."""

POWERS = 0.15, 2.0
"""Amplitudes are uniform numbers to powers over this range, so that the traces vary too."""


class Calibration(NamedTuple):
    """An ideal diagonal y is read as fidelity·(y − ȳ) + trace·ȳ + offset."""

    fidelity: float = 1.0
    trace: float = 1.0
    offset: float = 0.0
    error: float = 0.0
    """The fidelity's relative standard error."""

    @classmethod
    def fitted(cls, states: Sequence[Diagonalised], read: Floats) -> Calibration:
        """From a row for each state: its outcomes' frequencies, times the number of outcomes."""
        ideal = np.array(
            [state.vectors**2 @ state.cosines ** (2 * state.degree) for state in states]
        )
        means = ideal.mean(axis=1, keepdims=True) + 0 * ideal
        design = np.column_stack([(ideal - means).ravel(), means.ravel(), np.ones(ideal.size)])
        fit = np.linalg.lstsq(design, read.ravel())[0]
        variance = np.sum((design @ fit - read.ravel()) ** 2) / (ideal.size - len(fit))
        errors = np.sqrt(variance * np.linalg.inv(design.T @ design).diagonal())
        if fit[0] > SIGNIFICANT * errors[0]:
            # The trace is the least well fitted, but no noise damps it more than the rest.
            trace = max(fit[1], fit[0])
            return cls(fit[0], trace, read.mean() - trace * ideal.mean(), errors[0] / fit[0])
        if SIGNIFICANT * errors[0] > WEAKEST:
            raise OutOfShots
        return cls(0.0)

    def corrected(self, read: Floats) -> Floats:
        mean = read.mean(axis=-1, keepdims=True)
        return (read - mean) / self.fidelity + (mean - self.offset) / self.trace


def random_states(
    size: int, degree: int, count: int, rng: np.random.Generator
) -> Iterator[Diagonalised]:
    for power in np.geomspace(*POWERS, count):
        cosines, vectors = rng.random(size) ** (power / degree), ortho_group.rvs(size, 1, rng)
        places = rng.permutation(1 << system_qubits(size))
        yield Diagonalised(cosines / cosines.max(), vectors, np.eye(size), degree, places=places)
