"""The runner for state-vector simulators: one preparation serves all of a block's settings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plsos.backends.local.target import Target
from plsos.quantum.gibbs import state_qnode
from plsos.quantum.measurement import setting_probabilities
from plsos.quantum.runner import Job, Limits, Readout
from plsos.runtime.types import Floats


@dataclass(frozen=True)
class StateVectorRunner:
    """Runs the gates that the settings share once, then draws each setting's counts.

    The counts have the distribution of `DeviceRunner`'s, at a cost that does not grow with shots.
    """

    target: Target
    rng: np.random.Generator

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        return self.target.obstacle(qubits, work)

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        return [self._run(job) for job in jobs]

    def _run(self, job: Job) -> Readout:
        circuit, outcomes = job.circuit.fused(), job.circuit.outcomes
        with self.target.failures():
            state = state_qnode(circuit, self.target.device(circuit.qubits))()
        # Any wires that the device has to spare come last, and stay at 0.
        amplitudes = np.asarray(state, dtype=complex).reshape(2**circuit.qubits, -1)[:, 0]
        table = setting_probabilities(amplitudes[: outcomes**2].reshape(outcomes, outcomes))
        return draw(job, table, self.target.limits, self.rng)


def draw(job: Job, probabilities: Floats, limits: Limits, rng: np.random.Generator) -> Readout:
    """The job's readout from its table of probabilities, counting the tasks that it would take."""
    if job.shots is None:
        return Readout(probabilities, len(probabilities))
    counts = rng.multinomial(job.shots, probabilities).astype(float)
    return Readout(counts, sum(map(limits.count, job.shots.tolist())))
