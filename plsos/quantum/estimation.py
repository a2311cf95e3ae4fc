"""From each block's measurement to a whole state, or its traces. Blocks of one row are numbers."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from plsos.mmw.classical import boltzmann_weights
from plsos.mmw.oracle import Hamiltonian, StateEstimate, Traces
from plsos.mmw.truncation import FLOOR, Truncation
from plsos.quantum.measurement import Measured
from plsos.relaxation.face import Face
from plsos.relaxation.slater import identity
from plsos.runtime.types import Floats


def state_of(hamiltonian: Hamiltonian, blocks: Iterable[Measured], entries: bool) -> StateEstimate:
    offsets = hamiltonian.pencil.offsets
    state, errors = _numbers(hamiltonian), np.zeros(len(offsets) - 1)
    partitions = state[offsets[:-1]]
    for block, measured, _, partition, error in blocks:
        partitions[block], errors[block] = partition, error
        state[offsets[block] : offsets[block + 1]] = measured
    return StateEstimate(state, errors, partitions=None if entries else partitions)


def traces_of(
    hamiltonian: Hamiltonian,
    blocks: Iterable[Measured],
    sampled: bool,
    truncation: Truncation | None,
) -> Traces:
    face, pencil = hamiltonian.face, hamiltonian.pencil
    assert face is not None
    gram, partitions = _face_numbers(face, hamiltonian.weights, truncation)
    variances = np.zeros(len(gram))
    for block, state, variance, partition, _ in blocks:
        scale = np.exp(hamiltonian.shifts[block])
        entries = slice(pencil.offsets[block], pencil.offsets[block + 1])
        gram[entries], partitions[block] = scale * state, scale * partition
        variances[entries] = scale**2 * variance if sampled else 0
    if truncation:
        floors = FLOOR * np.greater(face.sizes, 1)
        gram += face.lift(pencil.stacks(pencil.spread(floors) * identity(pencil)))
        partitions += floors * face.sizes
    return Traces(pencil.traces(gram), np.sqrt(pencil.squared.traces(variances)), partitions)


def _face_numbers(
    face: Face, weights: Floats, truncation: Truncation | None
) -> tuple[Floats, Floats]:
    """G and the traces on the face, for the blocks that it leaves one row of; 0 for the others."""
    stacks = face.restrict(face.pencil.combine(weights))
    energies = np.concatenate([np.trace(stack, axis1=1, axis2=2) for stack in stacks])
    weigh = truncation.weights if truncation else boltzmann_weights
    values = weigh(energies) * np.equal(face.sizes, 1)
    diagonal = face.pencil.spread(values) * identity(face.pencil)
    return face.lift(face.pencil.stacks(diagonal)), values


def _numbers(hamiltonian: Hamiltonian) -> Floats:
    """A flat state that holds exp(−H) for the 1×1 blocks, and 0 for the others."""
    pencil = hamiltonian.pencil
    blocks = np.flatnonzero(np.diff(pencil.offsets) == 1)
    entries = pencil.offsets[blocks]
    if hamiltonian.basis is None:
        energies = pencil.matrix[entries] @ hamiltonian.weights + hamiltonian.shifts[blocks]
    else:
        energies = hamiltonian.flat()[entries] + hamiltonian.shifts[blocks]
    state = np.zeros(pencil.offsets[-1])
    state[entries] = boltzmann_weights(energies)
    return state
