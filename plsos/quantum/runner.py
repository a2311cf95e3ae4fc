"""All that the device oracle asks of a backend: run these circuits, within its limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from plsos.quantum.circuit import Circuit
from plsos.quantum.gates.lattice import Lattice
from plsos.runtime.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Job:
    """Measure `circuit` in every setting: shots[m] times in setting m, or exactly if None."""

    circuit: Circuit
    shots: Ints | None
    weights: Floats | None = None
    """Those of its round's Hamiltonian, for a journal."""


@dataclass(frozen=True, eq=False)
class Readout:
    """A job's table of counts or probabilities (see `Circuit`), and the circuits it took."""

    table: Floats
    circuits: int


class Runner(Protocol):
    """Runs circuits on one device."""

    @property
    def by_block(self) -> bool:
        """Whether it simulates a circuit by its query's block, without the encoding's ancillas."""

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        """Why a circuit this wide cannot run, as a clause for a message; None if it can.

        A state-vector simulator does without `work` of those qubits.
        """

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        """Run one round's jobs. A failure of the device is a `DeviceError`."""


@dataclass(frozen=True)
class Limits:
    """A profile's [limits], as in `Limits(**profile.limits)`. A task is one circuit's shots.

    Where a task takes several `circuits`, each has the same shots, and `max_shots` is for them all.
    """

    wires: int | None = None
    gates: int | None = None
    min_shots: int = 1
    max_shots: int | None = None
    circuits: int = 1
    lattice: Lattice | None = None

    def narrowed(
        self,
        wires: int | None = None,
        min_shots: int = 1,
        max_shots: int | None = None,
        circuits: int | None = None,
    ) -> Limits:
        """Within these as well."""

        def least(*bounds: int | None) -> int | None:
            return min(filter(None, bounds), default=None)

        fewest, most = max(self.min_shots, min_shots), least(self.max_shots, max_shots)
        wires, circuits = least(self.wires, wires), least(self.circuits, circuits) or 1
        return replace(self, wires=wires, min_shots=fewest, max_shots=most, circuits=circuits)

    def count(self, shots: int) -> int:
        """The fewest tasks that hold all of these shots; failing that, the most of them."""
        return min(-(-shots // self.max_shots) if self.max_shots else 1, shots // self.min_shots)

    def usable(self, shots: int) -> int:
        """How many of these shots tasks can hold: all, unless `min_shots` forbids the last task."""
        return min(shots, self.count(shots) * (self.max_shots or shots))

    def tasks(self, circuits: int, shots: int) -> int:
        """The most that this many circuits take. A circuit's first shot starts a task, and each
        `max_shots` after it start another. A task that others join is at least half full."""
        first, full = min(circuits, shots), self.max_shots or 2 * shots + 2
        full = -(-full // 2) if self.circuits > 1 else full
        return min(first + (shots - first) // full, shots // self.min_shots)

    def pack(self, shots: Sequence[int]) -> list[list[int]]:
        """For circuits with these shots, the numbers of those in each task."""
        packs: list[list[int]] = []
        latest: dict[int, list[int]] = {}
        for number, count in enumerate(shots):
            room = min(self.circuits, self.max_shots // count) if self.max_shots else self.circuits
            if not 0 < len(latest.get(count, ())) < room:
                packs.append([])
                latest[count] = packs[-1]
            latest[count].append(number)
        return packs

    def split(self, shots: int) -> list[int]:
        """The shots of each task, as even as can be."""
        count, total = self.count(shots), self.usable(shots)
        return [total // count + (task < total % count) for task in range(count)]


def draw(job: Job, probabilities: Floats, limits: Limits, rng: np.random.Generator) -> Readout:
    """The job's readout from its table of probabilities, counting the tasks that it would take."""
    if job.shots is None:
        return Readout(probabilities, len(probabilities))
    counts = rng.multinomial(job.shots, probabilities).astype(float)
    return Readout(counts, sum(map(limits.count, job.shots.tolist())))
