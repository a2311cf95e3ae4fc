"""The runner that applies a profile's noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plsos.backends.local.device import execute
from plsos.backends.local.noise import Noise, UsersNoise
from plsos.backends.local.pauli_transfer import PauliState
from plsos.backends.local.target import Target
from plsos.quantum.circuit import Circuit
from plsos.quantum.gates.elementary import compiled, preparation, setting
from plsos.quantum.runner import Job, Readout, draw
from plsos.quantum.tapes import compile_setting, probabilities_row
from plsos.runtime.types import Floats

_ZERO = PauliState(np.ones(()))


@dataclass(frozen=True)
class NoisyRunner:
    """Takes each setting's exact probabilities from the device, and draws the counts from them.

    So a run is seeded on any such simulator, at a cost that does not grow with shots.
    """

    target: Target
    noise: Noise | UsersNoise
    rng: np.random.Generator
    own: bool = False
    """Whether `PauliState` stands in for the device, which gives the same far more slowly."""

    by_block = False

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        return self.target.obstacle(qubits)

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        with self.target.failures():
            tables = [self._table(job.circuit) for job in jobs]
        pairs = zip(jobs, tables, strict=True)
        return [draw(job, table, self.target.limits, self.rng) for job, table in pairs]

    def _table(self, circuit: Circuit) -> Floats:
        simulate = self._routed if self.target.limits.lattice else self._simulated
        results = simulate(circuit) if self.own else self._executed(circuit)
        return np.array([probabilities_row(p, circuit) for p in results])

    def _executed(self, circuit: Circuit) -> Sequence[Floats]:
        device = self.target.device(circuit.qubits)
        tapes = [
            compile_setting(circuit, m, None, device.wires)[0] for m in range(circuit.settings)
        ]
        return execute(list(map(self.noise.applied, tapes)), device)

    def _simulated(self, circuit: Circuit) -> list[Floats]:
        """The settings share the preparation."""
        wires = range(circuit.qubits)
        measured = circuit.measured(wires)
        ends = [
            self.noise.steps(setting(circuit, number, wires), measured)
            for number in range(circuit.settings)
        ]
        later = {*measured, *(wire for steps in ends for _, used in steps for wire in used)}
        state = _ZERO.after(self.noise.steps(preparation(circuit, wires)), later)
        return [state.after(steps, measured).probabilities(measured) for steps in ends]

    def _routed(self, circuit: Circuit) -> list[Floats]:
        """Each setting has a route of its own."""
        found = []
        for number in range(circuit.settings):
            gates, measured = compiled(circuit, number, self.target.limits.lattice)
            state = _ZERO.after(self.noise.steps(gates, measured), measured)
            found.append(state.probabilities(measured))
        return found
