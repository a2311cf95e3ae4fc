"""`order="auto"`: the choice between a higher order and more cases."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from plsos.errors import InputError
from plsos.mmw.budget import check_budget
from plsos.mmw.stopping import StopReason
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.problem import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.size import largest_block
from plsos.relaxation.spins import only_two_valued
from plsos.results.display import outward
from plsos.runtime.deadline import Clock
from plsos.runtime.types import Floats
from plsos.solver.bracket import Bracket
from plsos.solver.cases.branch_and_bound import BranchAndBound
from plsos.solver.subproblem import Outcome, Subproblem

Structure = Callable[[Problem, int], BlockStructure]
"""The blocks of a problem at an order."""

TRIAL_SHARE, SHARED_BY = 0.25, 8
"""The share of the remaining shots that goes to an order's trial. A case gets one part in
SHARED_BY plus the number of cases so far, so that a large tree is not starved."""

TRIAL_TIME = 0.6
"""The share of the remaining time that a trial may take."""

PATIENCE = 4
"""The order rises no further after this many in a row that do not raise the bound."""

CHEAP = 220
"""An order with up to this many moments is tried before any case."""

AFFORDABLE = 1500
"""So is the lowest order with up to this many, and cases then use it too."""

PER_TERM = 10
"""The same for a dense objective, in moments for each of its terms."""

MOMENTS_PER_CASE = 128, 4
"""Any other order waits for one case to each so many moments: the lowest, and a higher one."""

SECOND_TRY = 8
"""An order that rounding ended is scaled anew after this many cases."""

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
    """Bounds the `root` through `drive`, at the orders and in the cases that its options allow.

    Under `order="auto"` it raises the order while that is cheap, and then branches. Otherwise it
    branches only on integers, or where rounding left the relaxation unsolved.
    """

    def __init__(
        self, root: Subproblem, drive: Callable[[Subproblem], Outcome], structure: Structure
    ) -> None:
        self._root, self._bracket, self._run = root, root.bracket, root.bracket.run
        self._drive, self._structure, self._lowest = drive, structure, root.structure.order
        self._structures = {self._lowest: root.structure}
        self._linear, self._relaxes = not root.oracle.samples, True
        self._tree: BranchAndBound | None = None
        self._bounds = [-math.inf]
        self._collected, self._seconds = 0, 0.0
        self._verifying: float | None = None

    def run(self) -> StopReason:
        bracket, options = self._bracket, self._run.options
        if options.rising or bracket.problem.integer:
            return self._rise(fixed=not options.rising and options.order is not None)
        outcome = self._drive(self._root)
        free = options.order is None and self._linear and bracket.search.bounded
        if outcome.unsolved and free and not bracket.closed():  # narrower ranges need fewer digits
            self._relaxes = self._root.structure.moments <= AFFORDABLE
            return self._branch(RESCUE, []) or outcome.stop
        return outcome.stop

    def collect(self) -> None:
        """Give the bracket the tree's proof."""
        tree, held, self._bracket.by_cases = self._tree, self._bracket.finding, None
        if tree is not None and self._collected != (size := tree.root.size):
            if finding := tree.root.proof():
                self._bracket.accept(finding)
            if self._bracket.finding is not held:  # the estimate was of a weaker relaxation
                self._bracket.estimate = None
            self._collected = size

    def _rise(self, *, fixed: bool) -> StopReason:
        """With `fixed`, it only branches."""
        problem, lowest = self._bracket.problem, self._lowest
        few_shots = self._run.shots_left is not None and not self._affords(lowest, TRIAL_SHARE)
        if few_shots or not problem.constraints:  # the Newton polytope makes every order the same
            return self._drive(self._root).stop
        if self._linear and not fixed and only_two_valued(problem) and (stop := self._cliques()):
            return stop
        if self._linear and not fixed:
            needed = math.ceil(problem.objective.degree / 2) == lowest
            most = max(AFFORDABLE if needed else CHEAP, PER_TERM * len(problem.objective.terms))
            self._relaxes = self._at(lowest).moments <= most and self._affords(lowest, 1.0)
        again: list[int] = []
        for order in islice(self._orders(), 1 if fixed else None):
            moments = self._at(order).moments
            cheap = moments <= CHEAP or (order == lowest and self._relaxes)
            price = moments / MOMENTS_PER_CASE[order > lowest]
            if not cheap and (stop := self._branch(price, again)):
                return stop
            try:
                ending = self._trial(self._at(order), rescales=not cheap)
            except InputError:  # a later order that the device or its spending cap refuses
                if order == lowest:
                    raise
                break
            if cheap and ending is StopReason.FINISHED and self._linear:
                again.append(order)
            if self._over():
                return ending
            if self._looks_tight():
                return self._drive(replace(self._root, structure=self._at(order))).stop
        return self._branch(math.inf, again) or StopReason.CASES_STALLED

    def _cliques(self) -> StopReason | None:
        """Linear programs do little for two-valued variables with no other constraint.

        So cases wait for the lowest order, and then for the next: on its cliques, and whole.
        """
        problem, order = self._bracket.problem, self._lowest + 1
        cliques, whole = BlockStructure.of(problem, order, sparse=True), self._at(order)
        if whole.moments <= CHEAP:
            return None
        tries = [self._root.structure, *[cliques] * (cliques.entries < whole.entries), whole]
        for structure in tries:
            try:
                largest_block(problem, structure)
            except InputError:
                break
            stop = self._trial(structure, rescales=False)
            if self._over():
                return stop
        return None

    def _at(self, order: int) -> BlockStructure:
        if order not in self._structures:
            self._structures[order] = self._structure(self._bracket.problem, order)
        return self._structures[order]

    def _orders(self) -> Iterator[int]:
        """The orders that fit, for as long as they raise the bound."""
        order, idle, bracket = self._lowest, 0, self._bracket
        while idle < PATIENCE and self._affords(order, TRIAL_SHARE):
            before = bracket.lower
            yield order
            lower = bracket.lower
            gained = lower is not None and (
                before is None or lower - before > bracket.tolerance(lower)
            )
            order, idle = order + 1, 0 if gained else idle + 1

    def _affords(self, order: int, share: float) -> bool:
        """Whether an order fits the memory, the device and this share of the shots."""
        problem, structure = self._bracket.problem, self._at(order)
        try:
            size = largest_block(problem, structure)
            self._root.oracle.admit(size)
            if self._run.shots_left is not None:
                blocks = len(structure.cliques) * (1 + 2 * len(problem.constraints))
                check_budget(int(self._run.shots_left * share), 16 * size * blocks)
        except InputError:
            return False
        return True

    def _trial(self, structure: BlockStructure, *, rescales: bool) -> StopReason:
        """An order on the whole problem, with a share of the shots and of the time."""
        self._say(f"trying order {structure.order}")
        deadline = Clock(TRIAL_TIME * self._run.clock.left)
        sub = Subproblem(self._bracket, structure, deadline, TRIAL_SHARE, rescales=rescales)
        return self._drive(sub).stop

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
            if not (self._linear or self._affords(self._lowest, self._share)):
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
                self._trial(self._at(again.pop(0)), rescales=True)
        if tree.steps < steps or tree.finished:
            self.collect()
        if self._over():
            return StopReason.CLOSED if bracket.closed() else StopReason.TIME_LIMIT
        stalled = tree.steps < steps
        return StopReason.CASES_STALLED if stalled and steps > HOPELESS else None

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
        return self._bracket.closed() or self._bracket.infeasible or self._run.clock.expired()

    def _looks_tight(self) -> bool:
        """Whether shot noise, more than the order, keeps the bracket open."""
        lower, estimate, upper = self._bracket.lower, self._bracket.estimate, self._bracket.upper
        if self._run.shots_left is None or lower is None or estimate is None or upper is None:
            return False
        return upper - estimate < (upper - lower) / 2

    def _relax(self, problem: Problem, start: Floats) -> Bracket | None:
        run, order = self._run, self._lowest
        if not self._relaxes:  # leave out the constraints that need so high an order
            order = max(1, math.ceil(problem.objective.degree / 2))
            if self._at(order).moments > AFFORDABLE:
                return None
            kept = [
                c if c.polynomial.degree <= 2 * order else Constraint(Polynomial())
                for c in problem.constraints
            ]
            problem = Problem(problem.objective, kept, variables=problem.variables)
        options = replace(run.options, order=order, progress=None, atol=self._bracket.atol)
        leaf = Bracket(problem, order, replace(run, options=options), self._bracket.search.value)
        structure = self._structure(problem, order)
        self._drive(Subproblem(leaf, structure, run.clock, self._share, start, rescales=False))
        return leaf
