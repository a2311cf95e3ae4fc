"""`order="auto"`: the choice between a higher order and more cases."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from plsos.certificate.verify import Cases, Certificate
from plsos.errors import InputError
from plsos.mmw.stopping import StopReason
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.problem import Problem
from plsos.results.display import outward
from plsos.runtime.messages import count
from plsos.runtime.types import Floats
from plsos.solver.bracket import Bracket
from plsos.solver.cases import BranchAndBound

if TYPE_CHECKING:
    from plsos.solver.annealing import Annealing

TRIAL_SHARE, SHARED_BY = 0.25, 8
"""The share of the remaining shots that goes to an order's trial. A case gets one part in
SHARED_BY plus the number of cases so far, so that a large tree is not starved."""

TRIAL_TIME = 0.6
"""The share of the remaining time that a trial may take."""

PATIENCE = 4
"""The order rises no further after this many in a row that do not raise the bound."""

CHEAP, AFFORDABLE, PER_TERM = 220, 1500, 10
"""An order with few moments is tried before any case. So is the lowest order, which cases use too,
if it has no more than AFFORDABLE moments, or PER_TERM for each term of the objective."""

MOMENTS_PER_CASE, SECOND_TRY = (128, 4), 8
"""Any other order waits for one case to each so many of its moments: the first figure for the
lowest order, and the second for a higher one. One that rounding ended is scaled anew after
SECOND_TRY cases."""

STALL, STALL_GAIN = 200, 0.1
"""The search ends when the last half of its cases, and this many, gain under this share of the gap.
With a time limit, it goes on for as long as there is a gap to narrow."""

RESCUE = 32
"""The cases that a run may use unasked."""

HOPELESS = 500
"""Once cases have stalled, an order that would have waited for more than these is not tried."""

CALIBRATION, SPARE, LEAST_KEPT = 0.15, 2.0, 0.25
"""After this share of the time limit the tree is verified, which gives the verifier's time per
term. Later terms have longer numbers, so SPARE times as much is kept for each: in all, at least
LEAST_KEPT of the cases' time."""


class Auto:
    """Raises the order while that is cheap, and then branches. With `fixed`, it only branches."""

    def __init__(self, solver: Annealing, *, fixed: bool) -> None:
        self._solver, self._bracket, self._run = solver, solver.bracket, solver.run
        self._lowest, self._fixed = solver.order, fixed
        terms = len(solver.bracket.problem.objective.terms)
        problem = solver.bracket.problem
        needed = math.ceil(problem.objective.degree / 2) == self._lowest
        small = self._moments(self._lowest) <= max(AFFORDABLE * needed, CHEAP, PER_TERM * terms)
        self._linear = not solver.oracle.samples
        self._relaxes = fixed or not self._linear or (small and solver.affords(self._lowest, 1.0))
        self._tree: BranchAndBound | None = None
        self._bounds = [-math.inf]
        self._collected, self._seconds = 0, 0.0
        self._verifying: float | None = None

    def run(self) -> StopReason:
        solver, ending = self._solver, StopReason.FINISHED
        if not self._bracket.problem.constraints:
            return solver.attempt(self._lowest)  # the Newton polytope makes every order the same
        if self._run.shots_left is not None and not solver.affords(self._lowest, TRIAL_SHARE):
            return solver.attempt(self._lowest)
        again: list[int] = []
        for order in self._orders():
            cheap = self._moments(order) <= CHEAP or (order == self._lowest and self._relaxes)
            price = self._moments(order) / MOMENTS_PER_CASE[order > self._lowest]
            if not cheap and (stop := self._branch(price, again)):
                return stop
            try:
                ending = self._trial(order, rescale=not cheap)
            except InputError:  # a later order that the device or its spending cap refuses
                if order == self._lowest:
                    raise
                break
            again += [order] * (cheap and ending is StopReason.FINISHED and self._linear)
            if self._over():
                return ending
            if self._looks_tight():
                return solver.attempt(order)
        return self._branch(math.inf, again) or StopReason.CASES_STALLED

    def rescue(self) -> StopReason | None:
        """A few cases, after a relaxation that rounding left unsolved."""
        self._relaxes = self._moments(self._lowest) <= AFFORDABLE
        stop = self._branch(RESCUE, [])
        self.collect()
        return stop

    def collect(self) -> None:
        """Give the bracket the tree's proof."""
        tree, held, self._bracket.by_cases = self._tree, self._bracket.certificate, None
        if tree is not None and self._collected != (size := tree.root.size):
            if proof := tree.root.proof():
                self._bracket.accept(proof, _remark(proof))
            if self._bracket.certificate is not held:  # the estimate was of a weaker relaxation
                self._bracket.estimate = None
            self._collected = size

    def _orders(self) -> Iterator[int]:
        """The orders that fit, for as long as they raise the bound."""
        order, idle, bracket = self._lowest, 0, self._bracket
        while idle < PATIENCE and self._solver.affords(order, TRIAL_SHARE):
            before = bracket.lower
            yield order
            if self._fixed:
                return
            lower = bracket.lower
            gained = lower is not None and (
                before is None or lower - before > bracket.tolerance(lower)
            )
            order, idle = order + 1, 0 if gained else idle + 1

    def _trial(self, order: int, *, rescale: bool) -> StopReason:
        """An order on the whole problem, with a share of the shots and of the time."""
        bracket, clock = self._bracket, self._run.clock
        self._say(f"trying order {order}")
        end = clock.seconds + TRIAL_TIME * clock.left
        bracket.out_of_time = lambda: clock.seconds > end
        try:
            return self._solver.attempt(order, TRIAL_SHARE, rescale=rescale)
        finally:
            bracket.out_of_time = clock.expired

    def _branch(self, steps: float, again: list[int]) -> StopReason | None:
        """Go on to this many cases in all. None if a higher order is then worth trying."""
        bracket, clock = self._bracket, self._run.clock
        self._tree = tree = self._tree or BranchAndBound(bracket, self._relax, linear=self._linear)
        bounds = self._bounds
        if not tree.finished:
            self._say("splitting into cases" + (f", after {tree.steps:,}" if tree.steps else ""))
        while tree.steps < steps and not (tree.finished or self._stalled(bounds)):
            if self._over() or clock.left < self._kept(tree.root.work):
                return StopReason.CLOSED if bracket.closed() else StopReason.TIME_LIMIT
            if not (self._linear or self._solver.affords(self._lowest, self._share)):
                return StopReason.OUT_OF_SHOTS
            try:
                self._seconds += self._timed(tree.step)
            except InputError:  # the device or its spending cap refuses a case
                return StopReason.OUT_OF_SHOTS
            if self._verifying is None and self._seconds > CALIBRATION * clock.left:
                self._verifying = self._timed(self.collect) / max(tree.root.work, 1)
            bounds.append(tree.bound)
            bracket.by_cases = tree.bound if math.isfinite(tree.bound) else None
            bracket.report(self._done(bounds))
            while again and tree.steps >= SECOND_TRY and not (tree.finished or self._over()):
                self._trial(again.pop(0), rescale=True)
        if tree.steps < steps or tree.finished:
            self.collect()
        if self._over():
            return StopReason.CLOSED if bracket.closed() else StopReason.TIME_LIMIT
        return StopReason.CASES_STALLED if tree.steps < steps > HOPELESS else None

    def _kept(self, work: int) -> float:
        """The seconds to keep for verifying the tree."""
        if self._verifying is None:
            return 0.0
        return max(SPARE * self._verifying * work, LEAST_KEPT * self._seconds)

    @property
    def _share(self) -> float:
        return 1 / (SHARED_BY + len(self._bounds))

    def _say(self, step: str) -> None:
        if (notice := self._run.options.notice) is not None:
            now = self._bracket.snapshot(0.0)
            ends = outward(now.lower_bound, up=False), outward(now.upper_bound, up=True)
            notice(f"the bracket is [{', '.join(ends)}]; {step}")

    def _timed(self, work: Callable[[], None]) -> float:
        started = self._run.clock.seconds
        work()
        return self._run.clock.seconds - started

    def _stalled(self, bounds: list[float]) -> bool:
        upper, latest = self._bracket.upper, bounds[-1]
        if len(bounds) < (STALL if latest > -math.inf else STALL / 4):
            return False
        earlier = bounds[max(0, min(len(bounds) // 2, len(bounds) - STALL))]
        if upper is None or latest == -math.inf or earlier == -math.inf:
            return latest == earlier or upper is None
        least = 0 if self._run.clock.left < math.inf else STALL_GAIN
        return latest - earlier <= least * (upper - earlier)

    def _done(self, bounds: list[float]) -> float:
        """How much of the way from the first gap to the tolerance is done, on a log scale."""
        upper, first = self._bracket.upper, next(filter(math.isfinite, bounds), None)
        if upper is None or first is None:
            return 0.0
        least = max(self._bracket.tolerance(upper), 1e-300)
        whole, left = (math.log(max(upper - b, least) / least) for b in (first, bounds[-1]))
        return max(0.0, 1 - left / whole) if whole else 1.0

    def _over(self) -> bool:
        return self._bracket.closed() or self._bracket.infeasible or self._bracket.out_of_time()

    def _looks_tight(self) -> bool:
        """Whether shot noise, more than the order, keeps the bracket open."""
        lower, estimate, upper = self._bracket.lower, self._bracket.estimate, self._bracket.upper
        if self._run.shots_left is None or lower is None or estimate is None or upper is None:
            return False
        return upper - estimate < (upper - lower) / 2

    def _moments(self, order: int) -> int:
        cliques = self._solver.structure_at(order).cliques
        return sum(math.comb(len(clique) + 2 * order, 2 * order) for clique in cliques)

    def _relax(self, problem: Problem, start: Floats) -> Bracket | None:
        run, order = self._run, self._lowest
        if not self._relaxes:  # leave out the constraints that need so high an order
            order = max(1, math.ceil(problem.objective.degree / 2))
            if self._moments(order) > AFFORDABLE:
                return None
            kept = [
                c if c.polynomial.degree <= 2 * order else Constraint(Polynomial())
                for c in problem.constraints
            ]
            problem = Problem(problem.objective, kept, variables=problem.variables)
        options = replace(run.options, order=order, progress=None, atol=self._bracket.atol)
        leaf = type(self._solver)(problem, order, replace(run, options=options))
        leaf.bound_case(self._bracket.search.value, start, self._share)
        return leaf.bracket


def _remark(proof: Certificate | Cases) -> str:
    """What a proof owes to Gibbs states."""
    steps = proof.steps if isinstance(proof, Cases) else [proof]
    leaves = [step for step in steps if isinstance(step, Certificate)]
    gibbs = sum(any(len(s.basis) > 1 for s in leaf.squares) for leaf in leaves)
    return (
        f"The proof has {count(len(leaves), 'case')}: {gibbs:,} from Gibbs states, and "
        f"{len(leaves) - gibbs:,} from classical cuts and linear programs."
    )
