"""The best that is known during a solve: a proved bound below, and a feasible point above."""

from __future__ import annotations

from dataclasses import replace

from plsos.certificate.verify import Certificate, verify
from plsos.problem.problem import Problem
from plsos.problem.rational import safely_below
from plsos.relaxation.lasserre import Relaxation
from plsos.results.result import Progress
from plsos.runtime.types import Floats
from plsos.search.local import LocalSearch
from plsos.solver.run import Run

TIE = 1e-7
"""Objective values this close, relatively, count as equal: far above a polished point's error."""


class Bracket:
    """Holds the bounds on `minimisation`, which is `problem` with a maximised objective negated.

    `accept` is the only way to a lower bound, and it runs the verifier on the user's own problem.
    """

    def __init__(self, problem: Problem, run: Run) -> None:
        self.problem = self.minimisation = problem
        if problem.maximize:
            self.minimisation = Problem(
                -problem.objective, problem.constraints, variables=problem.variables
            )
        self.run, self.options, self.tally, self.rng = run, run.options, run.oracle.tally, run.rng
        self.out_of_time = run.clock.expired
        self.search = LocalSearch(self.minimisation, run.rng)
        self.certificate: Certificate | None = None
        self.estimate: float | None = None
        self.estimate_error: float | None = None
        # The relaxation that gave the certificate, and its last moments. A bracket can close long
        # before those settle, so an attempt waits for them under `needs_moments`.
        self.dual: tuple[Relaxation, Floats] | None = None
        self.needs_moments = False
        self.history: list[Progress] = []

    @property
    def infeasible(self) -> bool:
        return self.certificate is not None and self.certificate.bound is None

    @property
    def lower(self) -> float | None:
        if self.certificate is None or (bound := self.certificate.bound) is None:
            return None
        return safely_below(-bound if self.problem.maximize else bound)

    @property
    def upper(self) -> float | None:
        """A point that is feasible only to a tolerance may lie under the proved bound."""
        value, lower = self.search.value, self.lower
        if value is None or self.infeasible:
            return None
        return value if lower is None else max(value, lower)

    def accept(self, certificate: Certificate) -> None:
        """Verify a certificate for `minimisation`, and keep it if it is the best so far."""
        bound, lower = certificate.bound, self.lower
        if bound is not None and lower is not None and safely_below(bound) <= lower:
            return
        if bound is not None and self.problem.maximize:
            certificate = replace(certificate, bound=-bound)
        verify(self.problem, certificate)
        self.certificate = certificate

    def best_points(self) -> list[Floats]:
        """The feasible points that tie for the least value found."""
        value = self.search.value
        return [] if value is None else self.search.minimizers(TIE * abs(value) + TIE**2)

    def closed(self) -> bool:
        lower, upper = self.lower, self.upper
        if lower is None or upper is None:
            return False
        return upper - lower <= self.options.tolerance(upper)

    def snapshot(self, done: float) -> Progress:
        """The bracket in the user's sense."""
        lower, estimate, upper = self.lower, self.estimate, self.upper
        if self.problem.maximize:
            lower, estimate, upper = (v if v is None else 0 - v for v in (upper, estimate, lower))
        tally, seconds = self.tally, self.run.clock.seconds
        return Progress(done, seconds, tally.shots, tally.gibbs_states, lower, estimate, upper)

    def report(self, done: float) -> None:
        self.history.append(self.snapshot(done))
        if self.options.progress is not None:
            self.options.progress(self.history[-1])
