"""All that the device oracle asks of a backend: run these circuits, and give back counts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from plsos.quantum.gibbs import GibbsCircuit
from plsos.runtime.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Job:
    """Measure `circuit` in every setting: shots[m] times with mask m, or exactly if None."""

    circuit: GibbsCircuit
    shots: Ints | None


@dataclass(frozen=True, eq=False)
class Readout:
    """A job's table of counts or probabilities (see `measurement`), and the circuits it took."""

    table: Floats
    circuits: int


class Runner(Protocol):
    """Runs circuits on one device."""

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        """Why a circuit this wide cannot run, as a clause for a message; None if it can.

        `work` of those qubits are work wires, which a fused circuit does without.
        """

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        """Run one round's jobs. A failure of the device is a `DeviceError`."""
