"""Bounds on single variables that follow from the linear constraints, with their derivations."""

from __future__ import annotations

import numpy as np
from flint import fmpq
from scipy import optimize

from plsos.problem.polynomial import Polynomial
from plsos.problem.problem import Problem
from plsos.relaxation.echelon import Echelon
from plsos.relaxation.multipliers import Multiplier

MOST_PROGRAMS = 400
"""Each missing bound costs a linear program of a few milliseconds."""


def implied_bounds(problem: Problem) -> list[Multiplier]:
    """The bounds that complete a pair l ≤ x ≤ u, where a variable lacks one or both.

    Linear constraints have odd degree, and leave the highest moments unbounded. The product of
    such a pair bounds them.
    """
    linear = {i: c for i, c in enumerate(problem.constraints) if c.polynomial.degree == 1}
    stated = {
        (name, c.polynomial.terms[name,] > 0)
        for c in linear.values()
        if len(c.polynomial.names) == 1 and not c.equality
        for name in c.polynomial.names
    }
    names = sorted(set().union(*(n for c in linear.values() if len(n := c.polynomial.names) > 1)))
    missing = {name: [s for s in (True, False) if (name, s) not in stated] for name in names}
    if not 0 < sum(map(len, missing.values())) <= MOST_PROGRAMS or _is_convex(problem):
        return []
    linear = {i: c for i, c in linear.items() if c.polynomial.names <= missing.keys()}
    monomials = [(), *((name,) for name in names)]
    table = np.array(
        [[float(c.polynomial.terms.get(m, 0)) for c in linear.values()] for m in monomials]
    )
    table /= np.abs(table[1:]).max(axis=0)
    signs = [(None if c.equality else 0, None) for c in linear.values()]

    def derive(name: str, is_lower: bool) -> Multiplier | None:
        """The combination of constraints that is ±x plus the least constant."""
        sign = 1 if is_lower else -1
        wanted = sign * np.equal(names, name)
        program = optimize.linprog(table[0], A_eq=table[1:], b_eq=wanted, bounds=signs)
        if not program.success:
            return None
        span: Echelon[int] = Echelon(max)
        for index in np.array(list(linear))[program.x != 0].tolist():
            span.add({m: c for m, c in linear[index].polynomial.terms.items() if m}, index)
        weights = span.quotients({(name,): fmpq(sign)})
        bound = Polynomial.sum(linear[i].polynomial * w for i, w in weights.items())
        valid = all(w > 0 or linear[i].equality for i, w in weights.items())
        return (
            Multiplier((tuple(weights.items()),), bound)
            if valid and bound.names == {name}
            else None
        )

    bounds = []
    for name, sides in missing.items():
        found = [bound for side in sides if (bound := derive(name, side))]
        bounds += found if len(found) == len(sides) else []
    return bounds


def _is_convex(problem: Problem) -> bool:
    """Whether this is a convex quadratic over linear constraints, where order 1 is exact."""
    if problem.objective.degree > 2 or any(c.polynomial.degree > 1 for c in problem.constraints):
        return False
    squares = {m: float(c) for m, c in problem.objective.terms.items() if len(m) == 2}
    index = {name: i for i, name in enumerate(set().union(*squares))}
    hessian = np.zeros((len(index), len(index)))
    for (x, y), coefficient in squares.items():
        hessian[index[x], index[y]] = coefficient
    values = np.linalg.eigvalsh(hessian + hessian.T)
    return bool(values.min(initial=0) >= -1e-12 * values.max(initial=0))
