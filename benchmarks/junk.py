"""How much of a bound is the circuits' work: honest counts against uniformly random bits."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

import numpy as np
import pennylane as qml
from accuracy import OPTIMA, REFERENCE_ERROR, error, own, show
from timing import Folders, heading, row, solve

SEEDS = range(1, 6)


class Depolarized(qml.devices.DefaultQubit):
    """Runs nothing, and returns the counts of a fully depolarized device."""

    def __init__(self, seed: int) -> None:
        super().__init__()
        self.rng = np.random.default_rng(seed)

    def preprocess_transforms(self, execution_config=None):
        return qml.CompilePipeline()

    def execute(self, circuits, execution_config=None):
        return tuple(map(self._counts, circuits))

    def _counts(self, tape: qml.tape.QuantumScript) -> dict[str, int]:
        bits = len(tape.measurements[0].wires)
        counts = self.rng.multinomial(tape.shots.total_shots, np.full(2**bits, 0.5**bits))
        return {f"{k:0{bits}b}": int(n) for k, n in enumerate(counts) if n}


def against_junk(_: Folders) -> Iterator[bool]:
    """There is no target, except that every bound is true."""
    heading("Problem", "Counts", "Error", "Best seed", "`optimal`", "Shots used")
    for name in ("quartic", "ball3"):
        for counts, device in [("honest", lambda _: "lightning"), ("random bits", Depolarized)]:
            results = [solve(own(name), device=device(s), shots=1e6, seed=s)[0] for s in SEEDS]
            errors = [error(result, OPTIMA[name]) for result in results]
            true = min(errors) >= -REFERENCE_ERROR
            row(
                f"`{name}`",
                counts,
                show(median(errors)),
                show(min(errors)) if true else "**false bound**",
                f"{sum(result.status == 'optimal' for result in results)} of {len(SEEDS)}",
                f"{median(result.usage.shots for result in results):,}",
            )
            yield true
