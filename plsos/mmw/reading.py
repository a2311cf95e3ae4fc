"""A measured Gibbs state, in the form that a step needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from plsos.arrays import Floats, Ints
from plsos.mmw.oracle import Hamiltonian, Oracle
from plsos.relaxation.pencil import Pencil

SATURATED = 0.93
"""A top eigenvalue above this share of its ceiling may have been cut off by the circuit."""

RESOLVED = 2.0
"""An eigenvalue counts as measured above this many times √N standard errors, the noise's norm."""

LOWEST_CEILING = -8.0
"""No block's ceiling is set further than this, in logarithm, under the highest block's."""


class OutOfReach(Exception):
    """The next circuit would pass the device's limits."""


@dataclass(frozen=True, eq=False)
class Reading:
    """G = exp(−Σ weights[γ]·B_γ) as the oracle gave it, with its eigenpairs run by run."""

    weights: Floats
    gram: Floats
    errors: Floats
    vectors: list[Floats]
    energies: list[Floats]
    saturated: NDArray[np.bool_]
    bounded: bool
    """Whether the oracle needs a ceiling on G's eigenvalues, as a circuit does."""


def read(
    oracle: Oracle, pencil: Pencil, weights: Floats, ceilings: Floats | None, shots: Ints | None
) -> Reading:
    """Measure G. `ceilings` guesses an upper bound on the logarithm of each block's norm."""
    stacks = pencil.stacks(pencil.combine(weights))
    certain = np.concatenate([_gershgorin(stack) for stack in stacks])
    shifts = certain if ceilings is None else np.minimum(ceilings, certain)
    shifts = np.clip(shifts, -200, 200)
    hamiltonian = Hamiltonian(pencil, weights, shifts)
    if not oracle.reaches(hamiltonian):
        raise OutOfReach
    estimate = oracle.measure(hamiltonian, shots)
    gram = estimate.state * pencil.spread(np.exp(shifts))
    errors = estimate.errors * np.exp(shifts)

    vectors, energies, tops = [], [], []
    for run, state in enumerate(pencil.stacks(estimate.state)):
        shift = pencil.split(shifts)[run][:, None]
        if estimate.spectra is not None:
            vectors.append(estimate.spectra[run].vectors)
            energies.append(np.maximum(estimate.spectra[run].energies - shift, -200))
            tops.append(np.zeros(len(state)))
            continue
        w, u = np.linalg.eigh(state)
        noise = RESOLVED * np.sqrt(w.shape[1]) * pencil.split(estimate.errors)[run][:, None]
        measured = -np.log(np.maximum(w, noise + 1e-300)) - shift
        # Noise hides how small a small eigenvalue is. The mean energy of its measured
        # eigenvector tells, and serves the metric alone: G itself stays as measured.
        hidden = np.maximum(measured, np.sum(u * (stacks[run] @ u), axis=1))
        vectors.append(u)
        energies.append(np.where(w > noise, measured, hidden))
        tops.append(w[:, -1])
    saturated = (np.concatenate(tops) > SATURATED) & (shifts < certain)
    return Reading(weights, gram, errors, vectors, energies, saturated, estimate.spectra is None)


def ceilings_after(pencil: Pencil, reading: Reading, predicted: Floats, room: float) -> Floats:
    """`room` times the larger of each block's measured and predicted norm, in logarithm."""
    measured = np.concatenate([-energies.min(axis=1) for energies in reading.energies])
    tops = np.concatenate([np.linalg.eigvalsh(s)[:, -1] for s in pencil.stacks(predicted)])
    ceilings = np.maximum(measured, np.log(np.maximum(tops, 1e-300))) + np.log(room)
    return np.maximum(ceilings, ceilings.max() + LOWEST_CEILING)


def _gershgorin(stack: Floats) -> Floats:
    """For each block, a number that is at least minus its lowest eigenvalue."""
    diagonal = np.diagonal(stack, axis1=1, axis2=2)
    return np.max(np.abs(stack).sum(axis=2) - np.abs(diagonal) - diagonal, axis=1)
