"""The paper's search for a budget of shots: preconditioned steps with momentum, at a rising level.

A bisection waits at each level for a verdict, and a feasible one costs 1/ε² shots. Here the weight
β of the objective rises steadily instead, and Nesterov's method keeps the other weights near the
minimum of Φ. Only a few states are measured for a verdict, with the margins of `confidence`. Each
rules out every level at which its Φ < 0, and is a witness for the ε that it meets.

The trace may be a share τ of the program's, which is then assumed. The constants were chosen on
random quartics and portfolios, with 1e6 to 1e9 shots.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import nnls

from plsos.mmw.certify.shift import Shifts
from plsos.mmw.oracle import Hamiltonian
from plsos.mmw.stopping import OutOfReach, OutOfShots
from plsos.mmw.updates.expectations import ExpectationEstimator, Expectations
from plsos.mmw.updates.feasibility import Refinement, Search, TraceOneSdp
from plsos.relaxation.face import Face
from plsos.relaxation.slater import Span
from plsos.runtime.types import Floats

ROUNDS, ROUNDS_RANGE = 14.0, (4, 500)
"""With s shots for each entry and setting, a run has this many rounds times the cube root of s."""

FIRST_BETA, LAST_BETA, WARM = 3.0, 14.0, 0.9
"""β rises from the first to the second times √s, over this share of the rounds."""

SPAN = 100.0
"""The last round's shots over the first's."""

CHECKS = {0.5: 0.01, 0.75: 0.03, 1.0: 0.11}
"""The shares of the rounds after which a verdict is sought, each with its share of the shots."""

RATE, MOMENTUM = 1.3, 0.97
"""The step, over the inverse of a bound on the curvature. Nesterov's method is stable up to 4/3."""

LONGEST_STEP = 1.0
"""A step moves no entry of H by more than this."""

ROOM, EMPTY, RAISE, REST = 3.0, 0.3, 1.25, 10
"""The trace starts at ROOM times the least-norm solution's. It is multiplied by RAISE, at most once
in REST rounds, while the spare block holds under EMPTY of an even share."""

PRODUCTS, MARGIN, HEADROOM = 40, 0.15, 0.7
"""A step's shift is MARGIN above what so many products with H find. A verdict's is HEADROOM above
the logarithm of the last measured trace, and counts only once a trace under 1 bears it out."""

LEAST_SIZE = 1e-3
"""The preconditioner takes no block as smaller than this share of the largest."""

BACK_OFF, MOST_BACK_OFFS = 0.9, 60
"""H is multiplied by this for as long as a circuit would pass the device's limits."""


class MomentumSearch:
    """With `spare`, the last block takes up the trace that is not needed, and τ may be under 1."""

    def __init__(
        self,
        sdp: TraceOneSdp,
        estimator: ExpectationEstimator,
        rng: np.random.Generator,
        *,
        spare: bool,
    ) -> None:
        self._sdp, self._pencil, self._estimator = sdp, sdp.pencil, estimator
        self._rhs, self._rows = np.append(0.0, sdp.rhs), sdp.pencil.matrix[:, 1:]
        self._follower = Shifts(Face.whole(sdp.pencil), rng, PRODUCTS)
        self._trace = min(ROOM * self._least_trace(), 1.0) if spare else 1.0
        self._bounds: list[tuple[float, float]] = []

    def run(self, start: Search, refinement: Refinement) -> Iterator[Search]:
        """It ends in `OutOfShots`, unless the interval gets as narrow as was asked."""
        estimator, now = self._estimator, start
        betas, batches, checks = self._schedule()
        weights, reach, raised = np.eye(1, self._pencil.count).ravel(), math.inf, 0
        velocity, path = 0 * weights, []
        for number, (beta, batch) in enumerate(zip(betas, batches, strict=True), 1):
            yield now
            weights = weights * min(beta, reach) / weights[0]
            ahead = weights + min(1 - 3 / (number + 3), MOMENTUM) * velocity
            ahead[1:] = np.where(self._sdp.equality, ahead[1:], np.maximum(ahead[1:], 0))
            stacks = self._pencil.stacks(self._pencil.combine(ahead))
            hamiltonian = self._within_reach(ahead, self._follower.shifts(stacks, MARGIN))
            if (share := hamiltonian.weights[0] / ahead[0]) < 1:
                weights, reach = share * weights, hamiltonian.weights[0]
            state, traces, _, _ = next(estimator.batches(hamiltonian, batch))
            sizes = np.exp(hamiltonian.shifts - hamiltonian.shifts.max())
            total = max(float(sizes @ traces), LEAST_SIZE)
            state = state * self._pencil.spread(sizes / total)
            moved = self._step(hamiltonian.weights, self._pencil.traces(state), sizes / total)
            if not now.tests:  # it is no witness, but it may still be repaired to a proof
                now = replace(now, state=self._whole(state))
            weights, velocity = moved, moved - weights
            path.append(weights / weights[0])
            if number >= raised + REST and self._raises(sizes[-1] * traces[-1] / total):
                raised = number
            if number in checks:
                mean = weights[0] * np.mean(path[int(WARM * number) :], axis=0)
                shifts = hamiltonian.shifts + np.log(np.maximum(traces, 0.5)) + HEADROOM
                now = self._check(now, mean, shifts, checks[number], refinement)
            low = max([start.low, *(a - self._trace * c for a, c in self._bounds)])
            now = replace(now, low=low, rounds=number, done=number / len(betas), trace=self._trace)
            if now.tests and refinement.ceiling(now) - low <= refinement.width:
                yield replace(now, done=1.0, finished=True)
                return
        yield now
        raise OutOfShots

    def _least_trace(self) -> float:
        """The sum of the sizes of the eigenvalues of the least-norm solution."""
        flat = self._rows @ Span(self._rows).weights(self._sdp.rhs)
        return sum(np.abs(np.linalg.eigvalsh(s)).sum() for s in self._pencil.stacks(flat)) or 1.0

    def _schedule(self) -> tuple[Floats, list[int], dict[int, int]]:
        """Each round's β and shots for a setting, and those of the verdicts after some rounds."""
        estimator = self._estimator
        shots, least = estimator.left or 0, estimator.batch_for(1.0)
        each = shots // int(estimator.settings.sum())
        depth = shots / int(estimator.settings @ np.square(self._pencil.sizes))
        steps = int(each * (1 - sum(CHECKS.values())))
        count = max(min(int(np.clip(ROUNDS * depth ** (1 / 3), *ROUNDS_RANGE)), steps // least), 1)
        claims = np.geomspace(1, SPAN, count)
        batches = least + (max(steps - count * least, 0) * claims / claims.sum()).astype(np.int64)
        rise = np.minimum(np.arange(count) / (WARM * count), 1)
        betas = FIRST_BETA * max(LAST_BETA * math.sqrt(depth) / FIRST_BETA, 1) ** rise
        checks = {math.ceil(at * count): int(share * each) for at, share in CHECKS.items()}
        return betas, batches.tolist(), {at: n for at, n in checks.items() if n >= least}

    def _within_reach(self, weights: Floats, shifts: Floats) -> Hamiltonian:
        for share in BACK_OFF ** np.arange(MOST_BACK_OFFS):
            hamiltonian = Hamiltonian(self._pencil, share * weights, share * shifts)
            if self._estimator.oracle.reaches(hamiltonian):
                return hamiltonian
        raise OutOfReach

    def _step(self, weights: Floats, means: Floats, sizes: Floats) -> Floats:
        """By (AAᵀ)⁻¹, with each block counted by its norm. Inequalities keep w ≥ 0."""
        counts = self._pencil.spread(np.maximum(sizes, LEAST_SIZE * sizes.max()))
        metric = (self._rows.T @ sparse.diags_array(counts) @ self._rows).toarray()
        root = linalg.cholesky(metric + 1e-10 * sizes.max() * np.eye(len(metric)))
        excess = (means - self._rhs / self._trace)[1:]
        pull = RATE * linalg.solve_triangular(root, excess, trans="T")
        if self._sdp.equality.all():
            step = linalg.solve_triangular(root, pull)
        else:
            step = nnls(root, root @ weights[1:] + pull, maxiter=100 * len(root))[0] - weights[1:]
        largest = np.abs(self._rows @ step).max(initial=0)
        return weights + np.append(0.0, step) * LONGEST_STEP / max(largest, LONGEST_STEP)

    def _raises(self, spare: float) -> bool:
        """Raise the trace if the spare block has emptied."""
        if empty := self._trace < 1 and spare < EMPTY / sum(self._pencil.sizes):
            self._trace = min(RAISE * self._trace, 1.0)
        return empty

    def _check(
        self, now: Search, weights: Floats, shifts: Floats, batch: int, refinement: Refinement
    ) -> Search:
        """The verdicts of one state. With too few shots for its margins, there are none."""
        reached = self._within_reach(weights, shifts)
        weights, estimates = reached.weights, self._estimator.estimates
        known = next(estimates(weights, reached.shifts, guessed=True, first=batch, once=True), None)
        if known is None:
            return now
        beta = float(weights[0])
        self._bounds.append((-float(weights @ self._rhs) / beta, known.log_partition / beta))
        found = self._witness(replace(now, tests=now.tests + 1, weights=weights), known)
        self._raises(known.state[-1])
        if not now.tests or refinement.ceiling(found) <= refinement.ceiling(now):
            return found
        return replace(now, tests=found.tests)

    def _witness(self, now: Search, known: Expectations) -> Search:
        excess = self._trace * known.means - self._rhs
        violations = np.append(0.0, np.where(self._sdp.equality, np.abs(excess[1:]), excess[1:]))
        epsilon = float(np.max(violations + self._trace * known.margins))
        return replace(now, high=float(excess[0]), epsilon=epsilon, state=self._whole(known.state))

    def _whole(self, state: Floats) -> Floats:
        """In the program's own trace."""
        return np.append(self._trace * state[:-1], self._trace * (state[-1] - 1) + 1)
