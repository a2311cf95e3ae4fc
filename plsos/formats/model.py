"""What the modelling formats share: rows, and variables with bounds and a kind."""

from __future__ import annotations

from dataclasses import dataclass, field

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.expansion import Expansion
from plsos.problem.names import variable_name
from plsos.problem.polynomial import Constraint, Polynomial, eliminated
from plsos.problem.problem import Problem
from plsos.runtime.messages import quote


@dataclass
class Variable:
    """A bound of None is infinite."""

    name: str
    lower: fmpq | None = None
    upper: fmpq | None = None
    integer: bool = False

    @property
    def binary(self) -> bool:
        return self.integer and (self.lower, self.upper) == (0, 1)

    def bound(self, sense: int, value: fmpq | None, sign: int) -> None:
        """Set x ≥, = or ≤ the value, for a sense of 1, 0 or −1. None is ∞ with that sign."""
        if value is None and sense * sign >= 0:
            raise InputError(f"no value of {quote(self.name)} meets this infinite bound")
        self.lower = value if sense >= 0 else self.lower
        self.upper = value if sense <= 0 else self.upper

    def constraints(self, value: Polynomial) -> list[Constraint]:
        """The bounds, on `value`."""
        if self.lower is not None and self.lower == self.upper:
            return [Constraint(value - self.lower, equality=True)]
        ends = (self.lower, 1), (self.upper, -1)
        return [Constraint((value - end) * sign) for end, sign in ends if end is not None]


@dataclass
class Model:
    """A problem as a file states it."""

    objective: Polynomial = field(default_factory=Polynomial)
    maximize: bool = False
    rows: list[Constraint] = field(default_factory=list)
    variables: dict[str, Variable] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    expansion: Expansion = field(default_factory=Expansion)

    def declare(self, written: str) -> Variable:
        """A new variable, with no bounds."""
        if (name := variable_name(written)) in self.variables:
            raise InputError(f"{quote(written)} is another spelling of {quote(name)}; rename it")
        return self.variables.setdefault(name, Variable(name))

    def problem(self) -> Problem:
        bounds = self._remove_objective_variable()
        variables = self.variables.values()
        for v in variables:
            bounds += [] if v.binary else v.constraints(Polynomial({(v.name,): fmpq(1)}))
        problem = Problem(
            self.objective,
            self.rows + bounds,
            variables=list(self.variables),
            maximize=self.maximize,
            binary=[v.name for v in variables if v.binary],
            integer=[v.name for v in variables if v.integer and not v.binary],
        )
        vars(problem).update(notes=(*problem.notes, *self.notes))
        return problem

    def _remove_objective_variable(self) -> list[Constraint]:
        """Put its definition in its place, if one row gives that. Its bounds become constraints.

        An inequality defines a variable that has no bounds, if the objective presses against it.
        """
        if self.objective.degree != 1 or len(self.objective.names) != 1:
            return []
        (name,) = self.objective.names
        variable, cost = self.variables[name], self.objective.terms[name,]
        rows = [row for row in self.rows if name in row.polynomial.names]
        if variable.integer or any(name in m and m[1:] for r in rows for m in r.polynomial.terms):
            return []
        defining = [row for row in rows if row.equality]
        if len(rows) == 1 and not variable.constraints(self.objective):
            pressed = (rows[0].polynomial.terms[name,] * cost > 0) != self.maximize
            defining = rows if pressed else defining
        if len(defining) != 1:
            return []
        (row,) = defining
        value = Polynomial({(name,): fmpq(1)}) - row.polynomial / row.polynomial.terms[name,]
        self.expansion.spend(len(rows) * len(value.terms))
        self.objective = eliminated(self.objective, name, value)
        self.rows = [
            Constraint(eliminated(other.polynomial, name, value), other.equality)
            for other in self.rows
            if other is not row
        ]
        del self.variables[name]
        return variable.constraints(value)
