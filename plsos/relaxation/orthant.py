"""The paper's simplex form: on the orthant every monomial is non-negative.

So coefficients need only match from one side, f_γ ≥ tr(B_γ G), and the moments obey y ≥ 0. Each
slack is a 1×1 block, whose multiplier is x^γ written as a product of the problem's own bounds.
"""

from __future__ import annotations

from collections.abc import Mapping

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.polynomial import Monomial
from plsos.problem.problem import Problem
from plsos.relaxation.multipliers import Multiplier
from plsos.runtime.messages import option


def orthant_bounds(problem: Problem) -> dict[str, int]:
    """For each variable, the index of a constraint x ≥ l with l ≥ 0."""
    bounds = {}
    for index, constraint in enumerate(problem.constraints):
        g = constraint.polynomial
        if not constraint.equality and g.degree == 1 and len(g.names) == 1:
            (name,) = g.names
            if g.terms[name,] > 0 >= g.terms.get((), 0):
                bounds[name] = index
    for name in problem.variables:
        if name not in bounds:
            raise InputError(
                f"{option('form', 'simplex')} needs every variable to be non-negative, and no "
                "constraint says "
                f"that of {name}; add the constraint {name} >= 0, or use {option('form', 'sos')}"
            )
    return bounds


def orthant_products(
    problem: Problem, bounds: Mapping[str, int], monomials: list[Monomial]
) -> list[Multiplier]:
    """The product of bounds that stands for each monomial. `monomials` rise in degree from 1."""
    products: dict[Monomial, Multiplier] = {
        (name,): Multiplier((((index, fmpq(1)),),), problem.constraints[index].polynomial)
        for name, index in bounds.items()
    }
    for monomial in monomials:
        if monomial not in products:
            products[monomial] = products[monomial[:-1]] * products[monomial[-1:]]
    return [products[monomial] for monomial in monomials]
