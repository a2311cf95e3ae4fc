"""What every method does with a polynomial problem, before and after its own work."""

from __future__ import annotations

from abc import ABC, abstractmethod

from plsos.mmw.stopping import StopReason
from plsos.problem.problem import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.orthant import orthant_bounds
from plsos.results.result import Result
from plsos.search.unbounded import escape_curve
from plsos.solver.bracket import Bracket
from plsos.solver.options import SolveOptions
from plsos.solver.run import Run
from plsos.solver.status import conclude


class PolynomialSolver(ABC):
    """A `Solver` that searches for points, then for an escape to infinity, and then for a bound.

    `order` is the one to start at, and later the one that gave the best bound.
    """

    def __init__(self, problem: Problem, order: int, run: Run) -> None:
        self.bracket = Bracket(problem, run)
        self.order, self.run, self.oracle = order, run, run.oracle
        self.escape: str | None = None

    @staticmethod
    def structure(problem: Problem, options: SolveOptions, order: int) -> BlockStructure:
        """The blocks that the method works on."""
        orthant = orthant_bounds(problem) if options.form == "simplex" else None
        return BlockStructure.of(problem, order, sparse=options.sparse, orthant=orthant)

    @abstractmethod
    def bound(self) -> StopReason:
        """The method itself. It gives its proofs to `bracket.accept`."""

    def unmeasured(self) -> None:  # noqa: B027
        """Give `bracket.accept` what the method's classical steps prove with no measurement."""

    def solve(self, *, control: bool = False) -> StopReason:
        """A `control` first tries without measuring."""
        bracket = self.bracket
        bracket.search.explore(bracket.out_of_time)
        bracket.report(0.0)
        if not bracket.problem.integer:
            self.escape = escape_curve(bracket.minimisation, bracket.search, bracket.rng)
        if self.escape is not None:
            return StopReason.NO_CERTIFICATE
        if control and not bracket.out_of_time():
            self.unmeasured()
        return StopReason.CLOSED if bracket.closed() else self.bound()

    def result(self, stop: StopReason) -> Result:
        return conclude(self.bracket, stop, self.escape, self.order)
