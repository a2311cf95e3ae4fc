"""A measured Gibbs state, in the form that a step needs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from plsos.mmw.oracle import Hamiltonian, Oracle, Spectrum
from plsos.mmw.stopping import OutOfReach
from plsos.relaxation.pencil import Basis, Pencil, flatten, gershgorin
from plsos.runtime.types import Floats, Ints

SATURATED = 0.93
"""A top eigenvalue above this share of its ceiling may have been cut off by the circuit."""

RESOLVED = 1.5
"""An eigenvalue counts as measured above this many times √N standard errors, the noise's norm."""

SHARP = 20.0
"""Exact probabilities resolve energies up to this, with a circuit's error of about 1e-11."""

EXTREME = 200.0
"""Logarithms are clipped here, so that an overlong trial step cannot overflow."""

LOWEST_CEILING = -8.0
"""No block's ceiling is set further than this, in logarithm, under the highest block's."""


@dataclass(frozen=True, eq=False)
class MeasuredState:
    """G = exp(−Σ weights[γ]·B_γ) as the oracle gave it, with its eigenpairs run by run."""

    weights: Floats
    ceilings: Floats
    gram: Floats
    errors: Floats
    vectors: list[Floats]
    energies: list[Floats]
    saturated: NDArray[np.bool_]
    bounded: bool
    """Whether the oracle needs a ceiling on G's eigenvalues, as a circuit does."""


def measure_state(
    oracle: Oracle,
    pencil: Pencil,
    weights: Floats,
    ceilings: Floats | None,
    shots: Ints | None = None,
    basis: Basis | None = None,
) -> MeasuredState:
    """Measure G. `ceilings` guesses an upper bound on the logarithm of each block's norm."""
    unshifted = Hamiltonian(pencil, weights, np.zeros(len(pencil.sizes)), basis)
    stacks = pencil.stacks(unshifted.flat())
    certain = np.concatenate([-gershgorin(stack)[0] for stack in stacks])
    if not np.isfinite(certain).all():
        raise FloatingPointError("the Hamiltonian has overflowed")
    shifts = certain if ceilings is None else np.minimum(ceilings, certain)
    shifts = np.clip(shifts, -EXTREME, EXTREME)
    hamiltonian = replace(unshifted, shifts=shifts)
    if not oracle.reaches(hamiltonian):
        raise OutOfReach
    estimate = oracle.measure(hamiltonian, shots)

    states = pencil.stacks(estimate.state)
    spectra = estimate.spectra or [
        _measured_spectrum(state, errors, stack if shots is None else None, shift)
        for state, errors, stack, shift in zip(
            states, pencil.split(estimate.errors), stacks, pencil.split(shifts), strict=True
        )
    ]
    tops = np.concatenate([np.exp(-np.maximum(s.energies.min(axis=1), 0)) for s in spectra])
    bounded = estimate.spectra is None
    gram = estimate.state * pencil.spread(np.exp(shifts))
    vectors = [spectrum.vectors for spectrum in spectra]
    if basis is not None:
        gram, vectors = flatten(basis.outward(pencil.stacks(gram))), basis.columns(vectors)
    return MeasuredState(
        weights=weights,
        ceilings=shifts,
        gram=gram,
        errors=estimate.errors * np.exp(shifts),
        vectors=vectors,
        energies=[
            np.maximum(spectrum.energies - shift[:, None], -EXTREME)
            for spectrum, shift in zip(spectra, pencil.split(shifts), strict=True)
        ],
        saturated=bounded & (tops > SATURATED) & (shifts < certain) & (estimate.errors > 0),
        bounded=bounded,
    )


def _measured_spectrum(
    state: Floats, errors: Floats, unshifted: Floats | None, shifts: Floats
) -> Spectrum:
    """The eigenpairs of a measured run of blocks, with eigenvalues floored at their noise.

    Without shots the eigenvectors are sharp even where the eigenvalues underflow, and their mean
    energies under `unshifted` then stand in. That serves the metric alone: G stays as measured.
    """
    w, u = np.linalg.eigh(state)
    noise = RESOLVED * np.sqrt(w.shape[1]) * errors[:, None]
    energies = -np.log(np.maximum(w, noise + 1e-300))
    if unshifted is not None:
        mean = np.sum(u * (unshifted @ u), axis=1) + shifts[:, None]
        energies = np.where(energies < SHARP, energies, np.maximum(mean, SHARP))
    return Spectrum(energies, u)


def ceilings_at(pencil: Pencil, measured: MeasuredState, weights: Floats, factor: float) -> Floats:
    """For each block, ln of `factor` times the norm that `measured` predicts at new weights.

    A block that saturated gets the factor twice over.
    """
    if not measured.bounded:
        return np.zeros(len(pencil.sizes))
    changes = pencil.stacks(pencil.combine(weights - measured.weights))
    tops = []
    for u, energies, change in zip(measured.vectors, measured.energies, changes, strict=True):
        predicted = u.mT @ change @ u + energies[:, None] * np.eye(u.shape[1])
        tops.append(-np.linalg.eigvalsh(predicted)[:, 0])
    ceilings = np.concatenate(tops) + np.log(factor) * (1 + measured.saturated)
    return np.maximum(ceilings, ceilings.max() + LOWEST_CEILING)
