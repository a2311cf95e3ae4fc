"""An optimization problem."""

from __future__ import annotations

from collections.abc import Iterable

from plsos.problem.polynomial import Constraint, Polynomial


class Problem:
    """Minimise, or maximise, a polynomial under polynomial constraints."""

    def __init__(
        self,
        objective: Polynomial,
        subject_to: Iterable[Constraint] = (),
        *,
        variables: Iterable[str] | None = None,
        maximize: bool = False,
    ) -> None:
        self.objective = objective
        self.constraints = tuple(subject_to)
        names = objective.names.union(*(c.polynomial.names for c in self.constraints))
        self.variables = tuple(sorted(names) if variables is None else variables)
        self.maximize = maximize
