"""A round's jobs as the tasks that a vendor is sent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pennylane.tape import QuantumScript

from plsos.backends.accounting.fingerprint import fingerprint, of_circuit
from plsos.backends.accounting.price import Size, joined, size_of
from plsos.quantum.circuit import Circuit
from plsos.quantum.runner import Job, Limits, Readout
from plsos.quantum.tapes import compile_setting, counts_row, tasks
from plsos.runtime.types import Floats


class Part(NamedTuple):
    """One circuit's shots, and the `row` of a readout that takes their counts."""

    circuit: Circuit
    tape: QuantumScript
    fingerprint: str
    row: Floats


@dataclass(frozen=True, eq=False)
class Submission:
    """The first task of a round carries its `weights`."""

    parts: Sequence[Part]
    weights: Floats | None

    @property
    def program(self) -> QuantumScript | tuple[QuantumScript, ...]:
        tapes = tuple(part.tape for part in self.parts)
        return tapes if len(tapes) > 1 else tapes[0]

    @property
    def fingerprint(self) -> str:
        marks = [part.fingerprint for part in self.parts]
        return fingerprint(marks) if len(marks) > 1 else marks[0]

    @cached_property
    def size(self) -> Size:
        return joined([size_of(part.tape) for part in self.parts])

    def rows(self, counts: Mapping[str, float]) -> list[Floats]:
        """Each part's, from the counts of a `Done`. Raises `ValueError` if they make no sense."""
        own: list[dict[str, float]] = [{} for _ in self.parts]
        for key, value in counts.items():
            number, bits = key.split(":") if len(own) > 1 else ("0", key)
            if not (number.isdecimal() and int(number) < len(own)):
                raise ValueError("an outcome is of no circuit in the task")
            own[int(number)][bits] = value
        pairs = zip(own, self.parts, strict=True)
        return [counts_row(n, part.circuit, part.tape.shots.total_shots) for n, part in pairs]


def as_tasks(jobs: Sequence[Job], limits: Limits) -> tuple[list[Readout], list[Submission]]:
    """The jobs' readouts, which are empty until the tasks' rows are added to them."""
    readouts, parts = [], []
    for job in jobs:
        pieces = tasks(job, limits)
        table = np.zeros((job.circuit.settings, job.circuit.outcomes + 1))
        readouts.append(Readout(table, len(pieces)))
        for mask, shots in pieces:
            tape, measured = compile_setting(job.circuit, mask, shots, lattice=limits.lattice)
            mark = of_circuit(tape.operations, measured, shots)
            parts.append(Part(job.circuit, tape, mark, table[mask]))
    packs = limits.pack([part.tape.shots.total_shots for part in parts])
    return readouts, [
        Submission([parts[k] for k in pack], None if pack[0] else jobs[0].weights) for pack in packs
    ]
