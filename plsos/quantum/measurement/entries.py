"""Measuring every entry of a state, in one setting for each mask; or its diagonal, in one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from pennylane.operation import Operator

from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.circuit import Simulate
from plsos.quantum.gates.elementary import gate_count
from plsos.quantum.measurement import Bench, Execute, Measured, Planned
from plsos.quantum.measurement.amplitude_estimation import PILOT_SHARES, AmplitudeEstimation
from plsos.quantum.measurement.masks import setting_gates, setting_probabilities
from plsos.quantum.phases import FINEST_TOLERANCE, MAX_DEGREE
from plsos.quantum.preparation.state import OnState, State
from plsos.quantum.runner import Job
from plsos.quantum.wires import Labels, system_qubits
from plsos.relaxation.pencil import Pencil
from plsos.runtime.types import Floats, Ints


class EntriesCircuit(OnState):
    """The `Circuit` whose outcome is the system."""

    @property
    def outcomes(self) -> int:
        return self.state.outcomes

    settings = outcomes

    def setting(self, number: int, wires: Labels) -> list[Operator]:
        return setting_gates(number, self.state.registers(wires)[1])

    def probabilities(self, simulate: Simulate, by_block: bool) -> Floats:
        return setting_probabilities(self.state.accepted(simulate, by_block))


class DiagonalCircuit(EntriesCircuit):
    """The same in the computational basis alone."""

    settings = 1

    def probabilities(self, simulate: Simulate, by_block: bool) -> Floats:
        diagonal = np.sum(np.abs(self.state.accepted(simulate, by_block)) ** 2, axis=1)
        row = np.append(diagonal, max(1 - diagonal.sum(), 0))
        return row[None] / row.sum()


class Entries:
    def __init__(self, bench: Bench) -> None:
        self.limits, self.amplify, self._rng = bench.limits, bench.amplify, bench.rng

    def settings(self, hamiltonian: Hamiltonian) -> Ints:
        if hamiltonian.pencil.reads_diagonal:
            return np.greater(hamiltonian.sizes, 1).astype(np.int64)
        return np.array([(size > 1) << system_qubits(size) for size in hamiltonian.sizes])

    def circuits(self, settings: int, pencil: Pencil) -> int:
        return settings * (1 + len(PILOT_SHARES) * self.amplify)

    def circuit(self, state: State, hamiltonian: Hamiltonian, block: int) -> EntriesCircuit:
        return (DiagonalCircuit if hamiltonian.pencil.reads_diagonal else EntriesCircuit)(state)

    def measure(
        self, planned: Sequence[Planned], hamiltonian: Hamiltonian, execute: Execute
    ) -> Iterator[Measured]:
        """The blocks' pilots run together. The variances take the entries as independent."""
        if hamiltonian.pencil.reads_diagonal:
            yield from self._diagonals(planned, execute)
            return
        estimations = {
            block: AmplitudeEstimation(
                state.size, shots, self._most_passes(state), self.limits.min_shots
            )
            for block, state, shots in planned
        }
        while running := [plan for plan in planned if not estimations[plan.block].finished]:
            steps = [(state, *estimations[block].next_step()) for block, state, _ in running]
            jobs = [Job(_amplified(state, passes), shots) for state, passes, shots in steps]
            for plan, readout in zip(running, execute(jobs), strict=True):
                estimations[plan.block].record(readout.table)
        for block, state, shots in planned:
            density, columns = estimations[block].density() / state.gain, state.columns
            error = FINEST_TOLERANCE if shots is None else estimations[block].error() / state.gain
            norms = np.sum(columns**2, axis=1)
            variances = error**2 * (2 - np.eye(len(norms))) * np.outer(norms, norms)
            flat = (columns @ density @ columns.T).ravel()
            yield Measured(block, flat, variances.ravel(), np.trace(density), error)

    def _diagonals(self, planned: Sequence[Planned], execute: Execute) -> Iterator[Measured]:
        """The other entries are given as 0.

        Where it costs no gates, the eigenvectors start in a random order. Noise then tends to
        a uniform diagonal, whatever the state.
        """
        jobs = []
        for _, state, shots in planned:
            twirled = state.rotated(np.eye(state.size), self._rng.permutation(state.outcomes))
            jobs.append(Job(DiagonalCircuit(twirled or state), shots))
        for (block, state, shots), readout in zip(planned, execute(jobs), strict=True):
            (row,), weights = readout.table, state.columns**2 / state.gain
            chances = row[: state.size] / row.sum()
            spread = (chances + 1 / (state.outcomes * row.sum())) / row.sum()
            variances = weights**2 @ spread * (shots is not None)
            error = max(float(np.sqrt(variances.sum())) / state.size, FINEST_TOLERANCE)
            flat, variances = np.diag(weights @ chances).ravel(), np.diag(variances).ravel()
            yield Measured(block, flat, variances, chances.sum() / state.gain, error)

    def _most_passes(self, state: State) -> int:
        if not (self.amplify and state.heralds):
            return 1
        most = MAX_DEGREE // max(state.degree, 1)
        if self.limits.gates is None:
            return most
        plain, once = (gate_count(_amplified(state, k), self.limits.lattice) for k in (1, 3))
        return min(most, 1 + 2 * ((self.limits.gates - plain) // (once - plain)))


def _amplified(state: State, passes: int) -> EntriesCircuit:
    return EntriesCircuit(replace(state, iterations=passes // 2))
