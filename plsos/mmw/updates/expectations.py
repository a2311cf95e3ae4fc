"""The means tr(Aρ) of a Gibbs state and its partition function, each with its margin of error."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from plsos.mmw.oracle import Hamiltonian, Oracle, StateEstimate
from plsos.mmw.stopping import OutOfReach, OutOfShots
from plsos.mmw.updates.confidence import Confidence
from plsos.relaxation.pencil import Pencil, gershgorin
from plsos.runtime.types import Floats

FLOAT_ERROR = 1e-12
"""The relative error allowed for floating point, on top of the oracle's own."""

ENERGY_ERROR = 4 * float(np.finfo(float).eps)
"""The same for each unit of Σ|w|, as rounding moves the energies of a large H."""

SATURATED = 0.8
"""A guessed shift is given up at this trace. To tell it from 1 could take any number of shots."""

ROUGH = 1 / 3
"""A measurement is used once the partition function is known to this relative error."""

FIRST_BATCH = 4.0
"""Each setting starts with FIRST_BATCH·N/ε² shots, for a standard error of about ε/2."""

MOST_BATCHES = 64
"""Batches double, so no budget lasts for more on one Gibbs state."""


class Expectations(NamedTuple):
    """What is known of ρ = exp(−H)/Z, for H = Σ weights[γ]·B_γ.

    tr(B_γ ρ) is within `margins` of `means`, and `shifts` are enough to make each block of H
    positive semidefinite. ln Z is at most `log_partition`, and was measured as `log_total`. `state`
    is ρ as measured, flat, from `batch` shots for each setting.
    """

    means: Floats
    margins: Floats | float
    log_partition: float
    shifts: Floats
    state: Floats
    log_total: float
    batch: int = 0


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
        self.settings = oracle.settings(pencil)
        self.left = shots if self.settings.any() else None
        self._smallest = int(np.max(least // self.settings.clip(1)))
        self.first = self.batch_for(epsilon)
        self.confidence = Confidence.of(
            pencil,
            self.settings,
            failure / (states * MOST_BATCHES),
            oracle.acceptance(shots or 1),
            oracle.entries,
        )
        sizes = np.array(pencil.sizes)
        self._diagonal = np.flatnonzero(np.equal(*pencil.positions))
        self._starts = np.cumsum(sizes) - sizes
        self._areas = sizes**2

    @property
    def sampled(self) -> bool:
        return self.left is not None

    def batch_for(self, epsilon: float) -> int:
        return max(math.ceil(FIRST_BATCH * max(self.pencil.sizes) / epsilon**2), self._smallest)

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

    def estimates(
        self,
        weights: Floats,
        shifts: Floats,
        *,
        guessed: bool = False,
        first: int = 0,
        once: bool = False,
    ) -> Iterator[Expectations]:
        """Ever sharper estimates of one Gibbs state; with exact probabilities or `once`, just one.

        A circuit whose shift is too small gives a trace of 1 or more. So `guessed` shifts are
        shown to be right by traces under 1, and otherwise there is no estimate.
        """
        stacks = self.pencil.stacks(self.pencil.combine(weights))
        certain = np.concatenate([-gershgorin(stack)[0] for stack in stacks])
        if self.left is not None or guessed:
            shifts = np.minimum(shifts, certain)
        if guessed:
            shifts = np.where(self._areas == 1, certain, shifts)
        doubtful = guessed & (shifts < certain)
        hamiltonian = Hamiltonian(self.pencil, weights, shifts)
        if not self.oracle.reaches(hamiltonian):
            raise OutOfReach
        top = float(shifts.max())
        scales = np.exp(shifts - top)
        rounding = FLOAT_ERROR + ENERGY_ERROR * np.abs(weights).sum()

        batches = self.batches(hamiltonian, first or self.first)
        for pooled, traces, errors, each in islice(batches, 1 if once else None):
            if np.any(doubtful & (traces >= SATURATED + errors * bool(each))):
                return
            errors = errors + rounding
            most = np.maximum(traces, 0) + errors
            total, error = float(scales @ traces), float(scales @ errors)
            if error > ROUGH * total or np.any(doubtful & (most >= 1)):
                continue
            state = pooled * np.repeat(scales / total, self._areas)
            means = self.pencil.traces(state)
            margins: Floats | float = 2 * error / total
            needed = shifts + np.log(most)
            if each:
                # The error of a ratio m is (e − m·e_Z)/Ẑ, and |m| ≤ min(1, |m̂| + margin).
                own = self.confidence.of_traces(scales, most, each)
                margins = np.minimum(
                    (own + error) / total, (own + abs(means) * error) / (total - error)
                )
                needed = np.minimum(needed, shifts)
            partitions = top + math.log(total + error), top + math.log(total)
            yield Expectations(means, margins, partitions[0], needed, state, partitions[1], each)

    def batches(
        self, hamiltonian: Hamiltonian, first: int
    ) -> Iterator[tuple[Floats, Floats, Floats, int]]:
        """The state so far, each block's trace and its margin, and the shots of a setting."""
        if self.left is None:
            estimate = self.oracle.measure(hamiltonian, None)
            yield estimate.state, self._traces(estimate), self._areas * estimate.errors, 0
            return
        pooled, traces, each = np.zeros(self.pencil.offsets[-1]), np.zeros(len(self._areas)), 0
        while True:
            batch = each or first
            if (cost := batch * int(self.settings.sum())) > self.left:
                raise OutOfShots
            self.left -= cost
            each += batch
            fresh = self.oracle.measure(hamiltonian, batch * self.settings)
            pooled = pooled + (fresh.state - pooled) * (batch / each)
            traces = traces + (self._traces(fresh) - traces) * (batch / each)
            yield pooled, traces, self.confidence.of_blocks(traces, each), each

    def _traces(self, estimate: StateEstimate) -> Floats:
        if estimate.partitions is not None:
            return estimate.partitions
        return np.add.reduceat(estimate.state[self._diagonal], self._starts)
