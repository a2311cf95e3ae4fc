"""Which feasibility tests `certify` runs: the best point's value on its face, then lower levels."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from plsos.errors import InputError
from plsos.mmw.budget import (
    SHOTS_PER_ENTRY,
    Plan,
    apportion,
    check_budget,
    norm_ceiling,
)
from plsos.mmw.certify.descent import Descent
from plsos.mmw.certify.equations import Equations
from plsos.mmw.classical import exponentiate
from plsos.mmw.oracle import Forecast, Tally, TraceOracle
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import OutOfReach, OutOfShots
from plsos.mmw.truncation import FLOOR, Truncation
from plsos.relaxation.face import Face
from plsos.relaxation.slater import identity
from plsos.runtime.types import Floats, Ints

STAGES, ROUNDS, FEWEST_ROUNDS = 8, 25, 4
"""A plan has up to 8 stages of 25 rounds. Each stage ends in a proof, which exponentiates H."""

FACE_STAGES, FIRST_STAGE = 16, 2_000_000
"""On the face, the stages' shots depend on the problem alone, and there may be so many. Large
blocks start with fewer rounds, so that the first stage has about this many shots at most."""

PLAN = Plan((FACE_STAGES + STAGES) * ROUNDS, face=True)
"""One plan on the face, and one at lower levels."""

GROWTH = 2.0
"""Each stage has this many times the shots of the last, so an easy problem spends few."""

EXACT_STAGES, EXACT_ROUNDS = 12, 60
"""Without shots, the most stages on a face, and half the most at lower levels; and their rounds."""

CONVERGED = 1e-9
"""Without shots, a stage ends at a relative violation of this."""

PROGRESS = 0.85
"""A face is left once two stages do not bring the gap down to this share."""

SIGNIFICANT = 2.0
"""A violation under this many times its noise is no sign that a level is out of reach."""

FIRST_DROP, DROP_GROWTH = 0.3, 5.0
"""While nothing is proved, how far the level is put under the best point, and how fast that grows.
The objective has a norm of 1."""

AIM = 0.7
"""A level lies at most this share of the way from the proved bound to the best point. The distance
doubles after a stage that gains half of it, and otherwise shrinks, as a trust region does."""


def proposal_at(
    equations: Equations, weights: Floats, tally: Tally, truncation: Truncation | None = None
) -> Proposal:
    """The classical exp(−H) at these weights, projected once onto the equations."""
    face = equations.face
    if weights.any():
        gram = exponentiate(face, weights, tally, truncation)[0]
    else:  # a multiple of the identity
        gram = (1 + FLOOR * bool(truncation)) * face.lift(face.pencil.stacks(identity(face.pencil)))
    gram = equations.project(gram)
    return Proposal(0.0, gram, errors=np.zeros(len(equations.face.sizes)))


def _growing(first: int, shots: int) -> list[Ints]:
    """The rounds of each stage that these shots reach; none unless they pay for the first stage.

    A round has at least `first` shots. The last stage has those that are left, in rounds that are
    no smaller than the ones before it.
    """
    plan: list[Ints] = []
    start = max(min(ROUNDS * first, FIRST_STAGE), FEWEST_ROUNDS * first)
    for stage in range(FACE_STAGES * (shots >= start)):
        total = min(int(start * GROWTH**stage), shots)
        each = max(total // ROUNDS, plan[-1][0] if plan else first)
        if (count := min(total // each, ROUNDS)) < FEWEST_ROUNDS:
            break
        plan.append(np.full(count, each))
        shots -= count * each
    return plan


@dataclass
class Levels:
    """Spends one budget on feasibility tests, and yields a proposal after each round.

    `shots` is what is left of it, and None for exact probabilities. In the methods, `proved` gives
    the best level that the proposals so far have proved, or −∞. Unless its stages on the face
    `grow` from the blocks' needs, they divide the budget, as those at lower levels do.
    """

    oracle: TraceOracle
    shots: int | None
    rng: np.random.Generator
    grow: bool = True
    _rounds_left: int | None = None
    _norm: float = math.inf
    _done: float = 0.0
    _unproved: tuple[Descent, Equations, Floats | None] | None = None

    def on_face(self, equations: Equations, proved: Callable[[], float]) -> Iterator[Proposal]:
        """Test the best point's value, for as long as that gains, or only noise is in the way."""
        if not equations.solvable():
            return
        equations, level, seen = equations.sized(), -equations.target[0], []
        descent, plan = self._begin(equations.face, EXACT_STAGES, self.grow)
        for number, budgets in enumerate(plan, 1):
            yield from self._stage(descent, equations, budgets, None)
            stage, gap = descent.stage, level - proved()
            if budgets is None or len(budgets) == ROUNDS or not self.grow:
                seen.append(gap)
            stalled = len(seen) > 2 and gap >= PROGRESS * seen[-3]
            late = 2 * number >= len(plan)
            if self.grow and budgets is not None:  # lower levels need shots, and are a last resort
                late = 2 * GROWTH * budgets.sum() > (self.shots or 0)
            if stage.violation <= CONVERGED or (gap == math.inf and late):
                return
            if stalled and stage.violation > SIGNIFICANT * stage.noise:
                return

    def lowered(
        self, equations: Equations, proved: Callable[[], float], goal: float, patient: bool
    ) -> Iterator[Proposal]:
        """Search the whole cone for the highest level that can be proved, to within `goal`.

        Unless it is `patient`, it ends with shots to spare if half of its stages prove nothing.
        """
        best, base, rise = -equations.target[0], -math.inf, math.inf
        level = best - FIRST_DROP
        equations = equations.at(level).sized()
        descent, plan = self._begin(equations.face, 2 * EXACT_STAGES, False)
        for number, budgets in enumerate(plan, 1):
            if proved() > -math.inf:
                gained = proved() - base >= rise / 2
                base, rise = proved(), min(rise * (2 if gained else 0.4), AIM * (best - proved()))
                level = base + rise
                if budgets is None and rise <= max(goal / 4, CONVERGED):
                    return
            elif number > 1:
                if not patient and 2 * number > len(plan):
                    return
                level = best - DROP_GROWTH * (best - level)
            yield from self._stage(descent, equations.at(level), budgets, descent.weights)

    def pending(self) -> Iterator[Proposal]:
        """The proposal for the rounds since the last one, if there were any, as after a stop."""
        if self._unproved is not None:
            (descent, equations, before), self._unproved = self._unproved, None
            stage = descent.stage
            # At a level that is too high, the weights drift along the optimal moments.
            drift = None if before is None else stage.weights - before
            moments = drift / drift[0] if drift is not None and drift[0] > 0 else None
            proposal = proposal_at(equations, stage.weights, self.oracle.tally)
            yield replace(proposal, done=self._done, moments=moments, estimate=stage.estimate)

    def _begin(
        self, face: Face, stages: int, grow: bool
    ) -> tuple[Descent, list[Ints] | list[None]]:
        """A descent from H = 0, and the shots of each round of each of its stages."""
        try:
            least = self.oracle.least_shots(face.pencil, face)
        except InputError:
            if self.oracle.tally.gibbs_states:  # too late to refuse: the run keeps what it has
                raise OutOfReach from None
            raise
        if self.shots is None or not least.any():
            return Descent(face, self.oracle, self.rng), [None] * stages
        fewest = int(least.sum())
        settings = self.oracle.settings(face.pencil, face)
        useful = int(np.maximum(least, SHOTS_PER_ENTRY * settings * np.square(face.sizes)).sum())

        def rounds(shots: int) -> int:
            return min(max(shots // useful, FEWEST_ROUNDS), STAGES * ROUNDS, shots // fewest)

        first = math.ceil(useful / self.oracle.acceptance(useful))

        def most(shots: int) -> int:
            grown = sum(map(len, _growing(first, shots))) if self.grow else 0
            return rounds(shots) + max(rounds(shots), grown)

        if self._rounds_left is None:
            check_budget(self.shots, fewest)
            self._rounds_left, self._norm = most(self.shots), norm_ceiling(self.shots)
            forecast = Forecast(face.pencil, self.shots, fewest, most, face)
            self.oracle.quote(forecast)
        descent = Descent(face, self.oracle, self.rng, self._norm)
        grown = _growing(first, self.shots) if grow else []
        if grown and sum(map(len, grown)) <= self._rounds_left:
            return descent, grown
        count = min(rounds(self.shots), self._rounds_left)
        if not count:
            raise OutOfShots
        stages = max(min(count // FEWEST_ROUNDS, 2), round(count / ROUNDS), 1)
        count, floor = count // stages, min(useful, self.shots // count)
        claims = np.repeat(GROWTH ** np.arange(stages), count)
        plan = floor + apportion(self.shots - floor * len(claims), claims)
        return descent, list(plan.reshape(stages, count))

    def _stage(
        self, descent: Descent, equations: Equations, budgets: Ints | None, before: Floats | None
    ) -> Iterator[Proposal]:
        """Descend, and then propose the classical exp(−H) at the weights that were found."""
        face = equations.face
        if budgets is None:
            rounds = descent.exact(equations, EXACT_ROUNDS, CONVERGED)
        else:
            rounds = descent.sampled(equations, budgets, self.oracle.least_shots(face.pencil, face))
        for number, _ in enumerate(rounds):
            self._unproved = descent, equations, before
            if budgets is None:
                self._done += (1 - self._done) * 4 / (EXACT_STAGES * EXACT_ROUNDS)
            else:
                assert self.shots is not None and self._rounds_left is not None
                self._done += (1 - self._done) * int(budgets[number]) / self.shots
                self.shots -= int(budgets[number])
                self._rounds_left -= 1
            yield Proposal(self._done, estimate=descent.stage.estimate)
        yield from self.pending()
