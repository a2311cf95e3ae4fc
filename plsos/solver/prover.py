"""From a method's unproved proposals to the bracket's proofs and points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile

import numpy as np

from plsos.certificate.finding import Finding, Source, source_from_now
from plsos.certificate.infeasibility import of_infeasibility
from plsos.certificate.repair import Candidate, GramRepair
from plsos.certificate.rounding import round_candidate
from plsos.certificate.verify import NotProved
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import OutOfReach, OutOfShots, StopReason, reason_for
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.scaling import Scaling
from plsos.relaxation.slater import made_positive
from plsos.runtime.types import Floats
from plsos.search.atoms import suggested_points
from plsos.solver.subproblem import SMALL, Subproblem

EXTRACTION_STRIDE = 0.1
"""Points are sought in the moments at most once in this share of a run, and again at its end."""

ROUNDING_SHARE = 0.25
"""A shorter proof may widen the gap by this share, of itself or of what the tolerance leaves."""

MARGIN_FACTORS = (1e2, 1e4, 1e6)
"""The margins to try in turn, as multiples of the least, when rounding spoils a candidate."""

OPEN_CASE = 0.1
"""A case that cannot reach its cutoff is solved to this share of what it lacks."""

SETTLED = 1e-5
"""Moments that move less than this in a stage are at rest: a hundredth of a gradient's 1e-3."""


class Prover:
    """Turns a method's proposals for one relaxation into proofs and points.

    With `refute`, the objective is 0, so that any positive bound proves infeasibility.
    `remark` goes to the user with a bound from here. Its source is what the oracle has run between
    the making of the prover and the proposal, unless `source` says otherwise.
    """

    def __init__(
        self,
        subproblem: Subproblem,
        scaling: Scaling,
        relaxation: Relaxation,
        *,
        refute: bool = False,
        remark: str = "",
        source: Callable[[], Source] | None = None,
    ) -> None:
        bracket, self._deadline = subproblem.bracket, subproblem.deadline
        self._source, self._found_by = (
            source or source_from_now(subproblem.oracle),
            Source.CLASSICAL,
        )
        self._bracket, self._scaling, self._relaxation = bracket, scaling, relaxation
        self._refute, self._remark = refute, remark
        self._repair = GramRepair(relaxation)
        self._small = relaxation.pencil.offsets[-1] < SMALL
        self._eager = self._small and bracket.cutoff is None
        self._best, self._estimate, self._extracted = -math.inf, math.nan, 0.0
        self._unproved: Candidate | None = None
        self.moments: Floats | None = None
        self._waiting = subproblem.needs_moments and not refute

    def run(self, proposals: Iterator[Proposal], tolerance_factor: float = 1.0) -> StopReason:
        """Go on until the gap is within this factor of the tolerance, or the method ends."""
        # Overflow spoils one trial step or candidate, which is dropped, or it ends the attempt.
        try:
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                return self._run(proposals, tolerance_factor)
        except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
            return StopReason.OUT_OF_RANGE

    def offer(self, gram: Floats) -> None:
        """Prove what one G does, once it is made positive at whatever cost to the level."""
        if (positive := made_positive(self._relaxation.pencil, gram)) is not None:
            self.run(iter([Proposal(1.0, positive)]))

    def _run(self, proposals: Iterator[Proposal], tolerance_factor: float) -> StopReason:
        bracket, ending = self._bracket, StopReason.FINISHED
        held, gram = bracket.certificate, None
        try:
            for proposal in proposals:
                if proposal.gram is not None:
                    gram = proposal.gram
                    given = proposal.gram, proposal.errors, proposal.basis
                    self._consider(self._repair.candidate(*given, enough=self._closing_value()))
                solved = self._follow(proposal, tolerance_factor)
                if self._eager or solved or self._would_close(tolerance_factor):
                    self._prove()
                bracket.report(proposal.done)
                if bracket.infeasible or (
                    self._would_close(tolerance_factor) and not self._waiting
                ):
                    ending = StopReason.CLOSED
                    break
                if solved and self._near_estimate(tolerance_factor) and not self._waiting:
                    ending = StopReason.SOLVED
                    break
                if self._deadline.expired():
                    return StopReason.TIME_LIMIT
        except (OutOfReach, OutOfShots) as stop:
            ending = reason_for(stop)
        finally:
            if self._best == -math.inf and self._unproved is None and bracket.cutoff is not None:
                self._lower_the_level(gram)  # a case is worth any bound
            self._prove()
            if bracket.certificate is not held:
                bracket.dual = None if self.moments is None else (self._relaxation, self.moments)
        self._extract()
        return ending

    def _lower_the_level(self, gram: Floats | None) -> None:
        """Make the last G positive at whatever cost."""
        if gram is not None and np.isfinite(gram).all():
            positive = made_positive(self._relaxation.pencil, gram)
            self._consider(None if positive is None else self._repair.candidate(positive))

    def _follow(self, proposal: Proposal, tolerance_factor: float) -> bool:
        """Take in the moments. True once they show, without noise, that the order is too low."""
        if proposal.estimate is not None:
            value, error = proposal.estimate
            self._bracket.estimate = self._relaxation.bound(value)
            self._bracket.estimate_error = float(self._relaxation.unit) * error or None
            self.moments = proposal.moments
            self._extract()
        if proposal.moments is None or proposal.estimate is not None:
            return False
        if self._waiting and self.moments is not None and proposal.errors is None:
            self._waiting = not np.allclose(proposal.moments, self.moments, SETTLED, SETTLED)
        bracket, earlier, self.moments = self._bracket, self._estimate, proposal.moments
        self._estimate = self._relaxation.bound(float(self._relaxation.target @ self.moments))
        if not self._refute:
            bracket.estimate = self._estimate if math.isfinite(self._estimate) else None
            bracket.estimate_error = None
        drift, upper = abs(self._estimate - earlier), bracket.upper
        # Moments that have come to rest under the best point may lead to a better one.
        promising = upper is None or upper - self._estimate > 4 * drift + self.goal(
            upper, tolerance_factor
        )
        if promising and proposal.done >= self._extracted + EXTRACTION_STRIDE:
            self._extracted = proposal.done
            self._extract()
        if self._refute or proposal.errors is not None or not promising:
            return False
        return drift <= self.goal(self._estimate, tolerance_factor) and self._near_estimate(
            tolerance_factor
        )

    def _near_estimate(self, tolerance_factor: float) -> bool:
        gap = self._estimate - self._relaxation.bound(self.best_value)
        return abs(gap) <= self.goal(self._estimate, tolerance_factor) / 2

    def goal(self, value: float, tolerance_factor: float) -> float:
        """The gap to aim for. An absolute tolerance means little for an objective that is tiny."""
        options = self._bracket.options
        atol = min(self._bracket.atol, options.absolute(1.0) * float(self._relaxation.unit))
        goal = max(options.tol * abs(value), atol) * (tolerance_factor if self._small else 1.0)
        if (cutoff := self._bracket.cutoff) is not None:
            return max(self._bracket.tolerance(cutoff) / 4, OPEN_CASE * (cutoff - value))
        return goal

    def closing(self, value: float, tolerance_factor: float = 1.0) -> float:
        """The same under the best point's value, to which a bound may be rounded."""
        return max(self.goal(value, tolerance_factor), self._bracket.step)

    def _closing_value(self) -> float:
        """The value that would close the bracket of a large relaxation, whose repair is costly."""
        upper, relaxation = self._bracket.upper, self._relaxation
        if self._small or self._refute or upper is None:
            return math.inf
        return (upper - self.closing(upper) - relaxation.bound(0.0)) / float(relaxation.unit)

    def _consider(self, candidate: Candidate | None) -> None:
        if candidate is not None and candidate.value > self.best_value:
            self._unproved, self._found_by = candidate, self._source()

    @property
    def best_value(self) -> float:
        """The best value so far, proved or about to be."""
        return self._best if self._unproved is None else self._unproved.value

    def _would_close(self, tolerance_factor: float) -> bool:
        upper = self._bracket.upper
        if self._refute:
            return upper is not None or self.best_value > 0
        lower = self._relaxation.bound(self.best_value)
        return upper is not None and upper - lower <= self.closing(upper, tolerance_factor)

    def _prove(self) -> None:
        first = self._unproved
        if first is None or (self._refute and first.value <= 0):
            self._unproved = None
            return
        for candidate in self._roundings(first):
            certificate = replace(
                round_candidate(self._relaxation, candidate), change=self._scaling.change
            )
            with suppress(NotProved):
                if self._refute and not (certificate.bound or 0) > 0:
                    break
                if self._refute:
                    self._bracket.accept(Finding(of_infeasibility(certificate), self._found_by))
                else:
                    self._bracket.accept(Finding(certificate, self._found_by, self._remark))
                self._best = max(self._best, candidate.value)
                break
        self._unproved = None

    def _roundings(self, first: Candidate) -> Iterator[Candidate]:
        """With as few bits as the tolerance allows; then with all, and ever wider margins."""
        upper = self._bracket.upper
        if not (self._small or self._refute or upper is None):
            gap = upper - self._relaxation.bound(first.value)
            spare = ROUNDING_SHARE * min(gap, self.closing(upper) - gap)
            if coarse := self._repair.coarsened(first, spare / float(self._relaxation.unit)):
                yield coarse
        yield first
        wider = (self._repair.candidate(first.gram, margin_factor=k) for k in MARGIN_FACTORS)
        yield from filter(None, takewhile(bool, wider))

    def _extract(self) -> None:
        """Polish the points that the moments suggest."""
        relaxation, bracket = self._relaxation, self._bracket
        if self.moments is None or bracket.infeasible or not np.isfinite(self.moments).all():
            return
        for point in suggested_points(relaxation, self.moments, bracket.rng):
            if not self._deadline.expired():
                bracket.search.polish(self._scaling.invert(point))
