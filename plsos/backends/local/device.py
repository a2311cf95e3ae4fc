"""The runner for any PennyLane device: one whole circuit for each setting, as hardware gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pennylane as qml

from plsos.backends.local.target import Target
from plsos.quantum.circuit import setting_qnode
from plsos.quantum.runner import Job, Readout
from plsos.quantum.tapes import compile_setting, counts_row, probabilities_row, tasks

SHOTS_PER_CIRCUIT = 250_000
"""A simulator holds all of a circuit's samples at once, at 8 bytes a wire: tens of megabytes."""


@dataclass(frozen=True)
class DeviceRunner:
    """Sends a round's circuits as one batch, and knows only what the device returns."""

    target: Target
    fused: bool = False
    """Whether the device is a state-vector simulator, which may be given fused gates.

    Any other device gets elementary gates.
    """

    by_block = False

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        return self.target.obstacle(qubits, work if self.fused else 0)

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        if self.fused:
            jobs = [Job(job.circuit.fused(), job.shots) for job in jobs]
        with self.target.failures():
            device = self.target.device(max(job.circuit.qubits for job in jobs))
            plans = [self._plan(job, device) for job in jobs]
            tapes = [tape for plan in plans for _, tape in plan]
            replies = iter(execute(tapes, device))

            readouts = []
            for job, plan in zip(jobs, plans, strict=True):
                circuit = job.circuit
                table = np.zeros((circuit.settings, circuit.outcomes + 1))
                for mask, tape in plan:
                    if shots := tape.shots.total_shots:
                        table[mask] += counts_row(next(replies), circuit, shots)
                    else:
                        table[mask] = probabilities_row(next(replies), circuit)
                readouts.append(Readout(table, len(plan)))
        return readouts

    def _plan(
        self, job: Job, device: qml.devices.Device
    ) -> list[tuple[int, qml.tape.QuantumScript]]:
        """Each circuit of the job, with its mask."""
        limits = self.target.limits
        most = min(limits.max_shots or np.inf, max(SHOTS_PER_CIRCUIT, 2 * limits.min_shots))
        parts = tasks(job, replace(limits, max_shots=int(most)))
        if not self.fused:
            return [(m, compile_setting(job.circuit, m, n, device.wires)[0]) for m, n in parts]
        qnode = setting_qnode(job.circuit, device, sampled=job.shots is not None)
        return [(m, qml.set_shots(qnode, shots=n).construct((m,), {})) for m, n in parts]


def execute(tapes: Sequence[qml.tape.QuantumScript], device: qml.devices.Device) -> Sequence[Any]:
    """Run one batch, and give a result for each tape."""
    results = qml.execute(tapes, device, diff_method=None, interface=None, cache=False)
    if len(results) != len(tapes):
        raise ValueError(f"{len(results)} results came back for {len(tapes)} circuits")
    return results
