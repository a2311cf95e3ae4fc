"""A stand-in for a noiseless device, which builds none and runs no circuit.

Each block is encoded as in a run, which fixes its QSVT polynomial, and so its degree and the share
of shots accepted. Its state then comes from NumPy, and its counts are drawn at random.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NoReturn

import numpy as np

from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.circuit import GateSequence, Simulate
from plsos.quantum.phases import PEAK, degree_of
from plsos.quantum.preparation.qsvt import GibbsCircuit, Qsvt
from plsos.quantum.runner import Job, Limits, Readout, draw
from plsos.runtime.types import Floats

_degree_of = lru_cache(maxsize=256)(degree_of)


@dataclass(frozen=True, eq=False)
class ModelledState(GibbsCircuit):
    """A `GibbsCircuit` whose amplitudes are those of the curve that its polynomial stands for."""

    matrix: Floats = field(kw_only=True)
    embedding: Floats = field(kw_only=True)

    @property
    def columns(self) -> Floats:
        return self.embedding

    @property
    def degree(self) -> int:
        return _degree_of(self.encoding.polynomial)

    def accepted(self, simulate: Simulate, by_block: bool) -> Floats:
        """No polynomial passes 1, so the curve levels off where an energy is too low."""
        energies, vectors = np.linalg.eigh(self.matrix)
        curve = np.exp(np.minimum(math.log(self.encoding.height) - energies / 2, 0))
        amplitudes = PEAK * curve / math.sqrt(self.size)
        if sine := float(np.linalg.norm(amplitudes)):
            amplitudes *= math.sin((2 * self.iterations + 1) * math.asin(sine)) / sine
        return np.pad(vectors * amplitudes, (0, self.outcomes - self.size))


class ModelledQsvt(Qsvt):
    """The `Preparer` of such states."""

    def prepare(
        self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]
    ) -> list[GibbsCircuit]:
        encoded = self.encoding.encode(hamiltonian, tolerances)
        pairs = zip(encoded, hamiltonian.matrices(tolerances), strict=True)
        return [ModelledState(e, matrix=matrix, embedding=rows) for e, (matrix, rows) in pairs]


@dataclass(frozen=True)
class ModelRunner:
    """The `Runner` that draws their counts. It holds a block, so no circuit is too wide for it."""

    limits: Limits
    rng: np.random.Generator
    by_block = True

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        wires = self.limits.wires
        return f"the device has {wires} wires" if wires is not None and qubits > wires else None

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        tables = [job.circuit.probabilities(_no_simulation, True) for job in jobs]
        return [draw(j, t, self.limits, self.rng) for j, t in zip(jobs, tables, strict=True)]


def _no_simulation(circuit: GateSequence) -> NoReturn:
    raise TypeError("only a ModelledState has amplitudes without a device")
