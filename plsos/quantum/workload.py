"""The most that a method may ask of a device, which is what a quote is for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from plsos.mmw.budget import norm_ceiling
from plsos.mmw.oracle import Forecast
from plsos.quantum.circuit import Circuit
from plsos.quantum.gates.counts import Footprint, Gates
from plsos.quantum.gates.elementary import gate_counts
from plsos.quantum.phases import MAX_DEGREE, tolerances_up_to
from plsos.quantum.preparation.state import Preparer
from plsos.quantum.runner import Limits


@dataclass(frozen=True, eq=False)
class Workload:
    """A round has up to `circuits` circuits, which are `amplified` if they repeat a preparation.

    `samples` builds each block's circuit at H = 0, with a coarse and with a fine polynomial.
    """

    forecast: Forecast
    circuits: int
    limits: Limits
    preparer: Preparer
    samples: Callable[[], list[tuple[Circuit, Circuit]]]
    amplified: bool

    def first_gates(self) -> Gates:
        """Those of the largest circuit of the first round."""
        return Gates.most([footprint.at(degree) for footprint, degree in self._footprints])

    def most_gates(self, shots: int, limit: int | None, share: float = 1.0) -> Gates:
        """A bound for every circuit, if H stays under this share of the budget's ceiling."""
        if self.amplified:
            passes = MAX_DEGREE // max(min(degree for _, degree in self._footprints), 1)
            deepest = Gates.most([f.amplified(passes).at(MAX_DEGREE) for f, _ in self._footprints])
            return deepest if limit is None else Gates(limit, limit)
        degree = MAX_DEGREE if any(queries for _, queries in self._footprints) else 0
        if self.forecast.bounded:
            norm, face = share * norm_ceiling(shots), self.forecast.face is not None
            highest = (self.preparer.highest_degree(t, norm, face) for t in tolerances_up_to(shots))
            degree = min(max(highest), degree)
        return Gates.most(
            [f.at(min(degree, f.deepest(limit)) if limit else degree) for f, _ in self._footprints]
        )

    @cached_property
    def _footprints(self) -> list[tuple[Footprint, int]]:
        """Gates grow in proportion to the degree, so two circuits fix them for every degree."""
        found = []
        for coarse, fine in self.samples():
            low, high = (gate_counts(c, self.limits.lattice) for c in (coarse, fine))
            rise, steps = high + -1 * low, fine.queries - coarse.queries
            if not steps:
                rise, steps = high, max(fine.queries, 1)
            step = Gates(-(-rise.total // steps), -(-rise.two_qubit // steps))
            fixed = low + -coarse.queries * step
            found.append((Footprint(coarse.qubits, 0, fixed, step, True), coarse.queries))
        return found
