"""The means tr(Aρ) of a Gibbs state and its partition function, each with its margin of error."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from plsos.mmw.budget import count_settings
from plsos.mmw.oracle import Hamiltonian, Oracle
from plsos.mmw.stopping import OutOfReach, OutOfShots
from plsos.mmw.updates.confidence import Confidence
from plsos.relaxation.pencil import Pencil, gershgorin
from plsos.runtime.types import Floats

FLOAT_ERROR = 1e-12
"""The relative error allowed for floating point, on top of the oracle's own."""

ROUGH = 1 / 3
"""A measurement is used once the partition function is known to this relative error."""

FIRST_BATCH = 4.0
"""Each setting starts with FIRST_BATCH·N/ε² shots, for a standard error of about ε/2."""

MOST_BATCHES = 64
"""Batches double, so no budget lasts for more on one Gibbs state."""


class Expectations(NamedTuple):
    """What is known of ρ = exp(−H)/Z, for H = Σ weights[γ]·B_γ.

    tr(B_γ ρ) is within `margins` of `means`, ln Z is at most `log_partition`, and `shifts` are
    enough to make each block of H positive semidefinite. `state` is ρ as measured, flat.
    """

    means: Floats
    margins: Floats | float
    log_partition: float
    shifts: Floats
    state: Floats


class ExpectationEstimator:
    """Measures Gibbs states of one pencil, within one budget of shots.

    Of up to `states` Gibbs states, all margins hold except with probability `failure`.
    """

    def __init__(
        self,
        pencil: Pencil,
        oracle: Oracle,
        shots: int | None,
        epsilon: float,
        failure: float,
        states: int,
    ) -> None:
        self.pencil, self.oracle = pencil, oracle
        least = oracle.least_shots(pencil)
        self.settings = count_settings(least, pencil.sizes)
        self.left = shots if self.settings.any() else None
        smallest = int(np.max(least // self.settings.clip(1)))
        self.first = max(math.ceil(FIRST_BATCH * max(pencil.sizes) / epsilon**2), smallest)
        self.confidence = Confidence.of(
            pencil, self.settings, failure / (states * MOST_BATCHES), oracle.acceptance(shots or 1)
        )
        sizes = np.array(pencil.sizes)
        self._diagonal = np.flatnonzero(np.equal(*pencil.positions))
        self._starts = np.cumsum(sizes) - sizes
        self._areas = sizes**2

    @property
    def sampled(self) -> bool:
        return self.left is not None

    def least_shots(self) -> int:
        """What the first batch on any Gibbs state costs."""
        return self.first * int(self.settings.sum())

    def most_shots(self, margin: float, most_scale: float) -> int:
        """The most shots that bring all margins under `margin`, if exp(shift) ≤ most_scale·Z."""
        confidence, each = self.confidence, self.first
        scales = np.full(len(self.settings), most_scale)
        while True:
            # In units of Z, where no block's trace is measured above 1 + ROUGH.
            measured = (1 + ROUGH) / scales
            blocks = confidence.of_blocks(measured, each)
            traces = confidence.of_traces(scales, measured + blocks, each)
            error = float(scales @ blocks)
            if error <= ROUGH * (1 - ROUGH) and traces.max() + error <= margin * (1 - ROUGH):
                return each * int(self.settings.sum())
            each *= 2

    def estimates(self, weights: Floats, shifts: Floats) -> Iterator[Expectations]:
        """Ever sharper estimates of one Gibbs state; with exact probabilities, just one."""
        if self.left is not None:
            stacks = self.pencil.stacks(self.pencil.combine(weights))
            shifts = np.minimum(shifts, np.concatenate([-gershgorin(s)[0] for s in stacks]))
        hamiltonian = Hamiltonian(self.pencil, weights, shifts)
        if not self.oracle.reaches(hamiltonian):
            raise OutOfReach
        top = float(shifts.max())
        scales = np.exp(shifts - top)
        if self.left is None:
            estimate = self.oracle.measure(hamiltonian, None)
            traces = self._traces(estimate.state)
            errors = self._areas * estimate.errors + FLOAT_ERROR
            total, error = float(scales @ traces), float(scales @ errors)
            state = estimate.state * np.repeat(scales / total, self._areas)
            needed = shifts + np.log(traces + errors)
            partition = top + math.log(total + error)
            yield Expectations(
                self.pencil.traces(state), 2 * error / total, partition, needed, state
            )
            return

        pooled, each = np.zeros(self.pencil.offsets[-1]), 0
        while True:
            batch = each or self.first
            if (cost := batch * int(self.settings.sum())) > self.left:
                raise OutOfShots
            self.left -= cost
            each += batch
            fresh = self.oracle.measure(hamiltonian, batch * self.settings).state
            pooled += (fresh - pooled) * (batch / each)

            traces = self._traces(pooled)
            errors = self.confidence.of_blocks(traces, each) + FLOAT_ERROR
            total, error = float(scales @ traces), float(scales @ errors)
            if error > ROUGH * total:
                continue
            most = np.maximum(traces, 0) + errors
            state = pooled * np.repeat(scales / total, self._areas)
            means = self.pencil.traces(state)
            # A mean m is a ratio, so its error is (e − m·e_Z)/Ẑ, and |m| ≤ min(1, |m̂| + margin).
            own = self.confidence.of_traces(scales, most, each)
            margins = np.minimum(
                (own + error) / total, (own + abs(means) * error) / (total - error)
            )
            needed = shifts + np.minimum(np.log(most), 0)
            yield Expectations(means, margins, top + math.log(total + error), needed, state)

    def _traces(self, flat: Floats) -> Floats:
        return np.add.reduceat(flat[self._diagonal], self._starts)
