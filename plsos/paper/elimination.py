"""Removing linear equalities. The paper's trace bound needs a feasible set with an interior."""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq

from plsos.paper.form import Task
from plsos.problem.polynomial import Constraint, Polynomial, eliminated
from plsos.problem.problem import Problem


def eliminate(problem: Problem) -> Problem:
    """The same problem in fewer variables: each linear equality is solved for one of them."""
    while True:
        linear = (c for c in problem.constraints if c.equality and c.polynomial.degree == 1)
        if (equality := next(linear, None)) is None or len(problem.variables) == 1:
            return problem
        h = equality.polynomial
        name = max(reversed(problem.variables), key=lambda x: abs(h.terms.get((x,), fmpq(0))))
        value = Polynomial({m: -c / h.terms[name,] for m, c in h.terms.items() if m != (name,)})
        kept = [
            Constraint(g, c.equality)
            for c in problem.constraints
            if (g := eliminated(c.polynomial, name, value))
        ]
        problem = Problem(
            eliminated(problem.objective, name, value),
            kept,
            variables=[x for x in problem.variables if x != name],
        )


def reduced(task: Task) -> Task:
    """The task without its linear equalities."""
    problem = eliminate(task.problem)
    kept = [task.problem.variables.index(name) for name in problem.variables]
    return replace(task, problem=problem, points=[point[kept] for point in task.points])
