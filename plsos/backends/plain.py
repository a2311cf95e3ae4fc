"""The runner for any PennyLane device: one whole circuit for each setting, as hardware gets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pennylane as qml

from plsos.arrays import Floats
from plsos.backends.target import Target
from plsos.errors import DeviceError
from plsos.quantum.gibbs import setting_qnode
from plsos.quantum.measurement import split_shots
from plsos.quantum.runner import Job, Readout

SHOTS_PER_CIRCUIT = 250_000
"""A simulator holds all of a circuit's samples at once, at 8 bytes a wire: tens of megabytes."""


@dataclass(frozen=True)
class PlainRunner:
    """Sends a round's circuits as one batch, and knows only what the device returns."""

    target: Target
    fused: bool = False
    """Whether the device is a state-vector simulator, which may be given fused gates."""

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        return self.target.obstacle(qubits, work if self.fused else 0)

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        if self.fused:
            jobs = [Job(job.circuit.fused(), job.shots) for job in jobs]
        with self.target.failures():
            device = self.target.device(max(job.circuit.qubits for job in jobs))
            plans = [_plan(job, device) for job in jobs]
            tapes = [tape for plan in plans for _, tape in plan]
            results = qml.execute(tapes, device, diff_method=None, interface=None, cache=False)
            if len(results) != len(tapes):
                raise ValueError(f"{len(results)} results came back for {len(tapes)} circuits")

            readouts, replies = [], iter(results)
            for job, plan in zip(jobs, plans, strict=True):
                outcomes = job.circuit.outcomes
                table = np.zeros((outcomes, outcomes + 1))
                for mask, _ in plan:
                    table[mask] += _row(next(replies), outcomes, sampled=job.shots is not None)
                if not (np.isfinite(table).all() and (table.sum(axis=1) > 0).all()):
                    raise DeviceError(
                        f"device {self.target.name} returned an empty or non-finite result"
                    )
                readouts.append(Readout(table, len(plan)))
        return readouts


def _plan(job: Job, device: qml.devices.Device) -> list[tuple[int, qml.tape.QuantumScript]]:
    """Each circuit of the job, with its mask."""
    qnode = setting_qnode(job.circuit, device, sampled=job.shots is not None)
    if job.shots is None:
        return [(mask, qnode.construct((mask,), {})) for mask in range(job.circuit.outcomes)]
    return [
        (mask, qml.set_shots(qnode, shots=int(part)).construct((mask,), {}))
        for mask, shots in enumerate(job.shots.tolist())
        for part in split_shots(shots, -(-shots // SHOTS_PER_CIRCUIT))
    ]


def _row(result: Any, outcomes: int, *, sampled: bool) -> Floats:
    """Post-select one circuit's result: the accepted outcomes, then all the others together."""
    if sampled:
        values = np.array([int(bits, 2) for bits in result], dtype=np.int64)
        weights = np.array(list(result.values()), dtype=float)
    else:
        weights = np.asarray(result, dtype=float)
        values = np.arange(len(weights))
    return np.bincount(np.minimum(values, outcomes), weights, outcomes + 1).astype(float)
