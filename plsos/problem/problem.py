"""An optimization problem."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from plsos.problem.coercion import Reader
from plsos.problem.polynomial import Constraint, Polynomial


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """Minimise, or maximise, a polynomial under polynomial constraints.

    The objective is a string, a `Polynomial`, a number or a SymPy expression. `subject_to` is one
    constraint or a list of them: strings, comparisons of polynomials, or SymPy relations.
    `variables` fixes the names and their order; without it they sort naturally, x2 before x10.
    `notes` tells the user of any liberty taken in reading the input.
    """

    objective: Polynomial
    constraints: tuple[Constraint, ...]
    variables: tuple[str, ...]
    maximize: bool
    notes: tuple[str, ...]
    _listed: bool

    def __init__(
        self, objective: Any, subject_to: Any = (), *, variables: Any = None, maximize: bool = False
    ) -> None:
        reader = Reader(variables)
        vars(self).update(
            objective=reader.objective(objective),
            constraints=reader.constraints(subject_to),
            variables=reader.variables(),
            maximize=bool(maximize),
            notes=reader.notes(),
            _listed=variables is not None,
        )

    def with_constraints(self, subject_to: Any) -> Problem:
        """This problem with more constraints, after its own."""
        problem = Problem(
            self.objective,
            [self.constraints, () if subject_to is None else subject_to],
            variables=self.variables if self._listed else None,
            maximize=self.maximize,
        )
        vars(problem).update(notes=tuple(dict.fromkeys(self.notes + problem.notes)))
        return problem

    def __repr__(self) -> str:
        return (
            f"Problem({str(self.objective)!r}, {[str(c) for c in self.constraints]}, "
            f"variables={list(self.variables)}, maximize={self.maximize})"
        )
