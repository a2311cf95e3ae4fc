"""Where the variables lie: the ball or simplex that a theorem needs, and a first lower bound."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from flint import fmpq

from plsos.paper.quadratic import ellipsoid, is_convex_quadratic, root_above
from plsos.paper.variable_bounds import limits
from plsos.problem.polynomial import Monomial, Polynomial
from plsos.problem.problem import Problem
from plsos.problem.rational import dyadic
from plsos.relaxation.multipliers import Multiplier, inequalities, pair_bounds
from plsos.runtime.types import Floats

ROOM = 1.125
"""An open region's radius over the norm of the best point: more than rounding takes away."""

AT_THE_ORIGIN = 1e-6
"""A best point this near the origin says nothing about the problem's scale."""


class Shape(Enum):
    """What the constraints say about z = (x − centre)/radius."""

    BALL = auto()
    """‖z‖₂ ≤ 1."""
    SIMPLEX = auto()
    """z ≥ 0 and Σz ≤ 1."""
    OPEN = auto()
    """Nothing; but the best point found has ‖z‖₁ < 1."""


@dataclass(frozen=True, eq=False)
class Region:
    """A ball or simplex that holds the feasible set.

    `change` maps each variable to its (centre, radius).

    The relaxation gives a multiplier to each of `given`, which are the user's constraints or their
    products, and of `derived`, which are redundant. `addition` says in words what it has beyond
    the user's constraints. `lower` is at most its value.
    """

    shape: Shape
    change: dict[str, tuple[fmpq, fmpq]]
    given: list[Multiplier]
    derived: Sequence[Polynomial] = ()
    addition: str | None = None
    lower: fmpq | None = None


def is_convex_program(problem: Problem) -> bool:
    """Whether this is a convex quadratic program, whose first relaxation is exact."""
    linear = all(c.polynomial.degree <= 1 for c in problem.constraints)
    return linear and is_convex_quadratic(problem.objective)


def open_region(problem: Problem, points: Sequence[Floats]) -> Region:
    reach = min((float(np.abs(point).sum()) for point in points), default=0.0)
    radius = dyadic(ROOM * reach, 6) if reach > AT_THE_ORIGIN else fmpq(1)
    change = dict.fromkeys(problem.variables, (fmpq(0), radius))
    return Region(Shape.OPEN, change, inequalities(problem))


def ball_region(problem: Problem) -> Region | None:
    """A ball around the feasible set, which the relaxation's own constraints imply.

    Linear constraints leave the highest moments free, so a variable that no ellipsoid bounds gets
    the product of its two limits.
    """
    names, given = problem.variables, inequalities(problem)
    derived: list[Polynomial] = []
    addition = None
    axes, reach = _enclose([g.polynomial for g in given])
    if len(axes) < len(names):
        addition = "the redundant (x − l)(u − x) ≥ 0, for the limits l ≤ x ≤ u of a variable"
        given = pair_bounds(given)
        polynomials = [g.polynomial for g in given]
        axes, reach = _enclose(polynomials)
        if missing := [name for name in names if name not in axes]:
            if (box := limits(polynomials, names)) is None:
                return None
            for name in missing:
                x = Polynomial({(name,): fmpq(1)})
                derived.append((x - box[name][0]) * (box[name][1] - x))
            axes, reach = _enclose(polynomials + derived)
            if len(axes) < len(names):
                return None
    stretch = root_above(fmpq(reach))
    change = {name: (axes[name][0], axes[name][1] * stretch) for name in names}
    lower = _least_on_ball(problem.objective.substitute(change), 1 / stretch)
    return Region(Shape.BALL, change, given, derived, addition, lower)


def outside_orthant(problem: Problem) -> list[str]:
    """The variables that have no constraint x ≥ c with c ≥ 0."""
    inside = {
        name
        for g in (multiplier.polynomial for multiplier in inequalities(problem))
        if g.degree == 1 and len(g.names) == 1
        for name in g.names
        if g.terms[name,] > 0 >= g.terms.get((), 0)
    }
    return [name for name in problem.variables if name not in inside]


def simplex_edges(problem: Problem) -> dict[str, fmpq] | None:
    """The intercepts of the constraint Σ x/edge ≤ 1 that cuts the least volume from the orthant."""
    candidates = [
        {name: -g.terms[()] / g.terms[name,] for name in problem.variables}
        for g in (multiplier.polynomial for multiplier in inequalities(problem))
        if g.degree == 1
        and g.terms.get((), 0) > 0
        and all(g.terms.get((name,), 0) < 0 for name in problem.variables)
    ]
    return min(candidates, key=lambda edges: math.prod(edges.values()), default=None)


def simplex_region(problem: Problem) -> Region | None:
    """A simplex around a feasible set in the orthant. No variable is shifted: y ≥ 0 depends on it.

    Unless the program is convex, the relaxation needs (Σz)² ≤ 1 as well as Σz ≤ 1.
    """
    names, given = problem.variables, inequalities(problem)
    polynomials = [g.polynomial for g in given]
    edges = simplex_edges(problem)
    if edges is None:
        box = limits(polynomials, names)
        if box is None or min(top for _, top in box.values()) <= 0:
            return None
        edges = {name: len(names) * top for name, (_, top) in box.items()}
    total = Polynomial({(name,): 1 / edge for name, edge in edges.items()})
    needed = {} if is_convex_program(problem) else {"s ≤ 1": 1 - total, "s² ≤ 1": 1 - total * total}
    derived = {
        words: p
        for words, p in needed.items()
        if not any((p * c).terms == g.terms for g in polynomials if (c := g.terms.get((), 0)) > 0)
    }
    addition = None
    if derived:
        addition = f"the redundant {' and '.join(derived)}, where s ≤ 1 bounds the simplex"
    change = {name: (fmpq(0), edge) for name, edge in edges.items()}
    lower = _least_on_simplex(problem.objective.substitute(change))
    return Region(Shape.SIMPLEX, change, given, list(derived.values()), addition, lower)


def _enclose(constraints: Sequence[Polynomial]) -> tuple[dict[str, tuple[fmpq, fmpq]], int]:
    """(centre, radius) of the variables in an ellipsoid, and a bound on Σ((x − centre)/radius)²."""
    axes: dict[str, tuple[fmpq, fmpq]] = {}
    reach = 0
    shapes = filter(None, map(ellipsoid, constraints))
    for shape in sorted(shapes, key=lambda s: (-len(s.radius), math.prod(s.radius.values()))):
        new = [name for name in shape.radius if name not in axes]
        axes |= {name: (shape.centre[name], shape.radius[name]) for name in new}
        reach += min(len(new), 1) if shape.aligned else len(new)
    return axes, reach


def _least_on_ball(objective: Polynomial, side: fmpq) -> fmpq:
    """A bound on L(f), one degree at a time, given ‖z‖₂ ≤ 1 and every |z| ≤ side.

    The moments of one degree have |y_γ| ≤ side^|γ| and Σ multinomial(γ)·y_γ² ≤ 1. The moment of a
    square is not negative.
    """
    on_box: dict[int, fmpq] = defaultdict(fmpq)
    squares: dict[int, fmpq] = defaultdict(fmpq)
    for m, c in objective.terms.items():
        if m and (c < 0 or m[::2] != m[1::2]):
            on_box[len(m)] += abs(c) * side ** len(m)
            squares[len(m)] += c**2 / _multinomial(m)
    loss = sum((min(on_box[j], root_above(squares[j])) for j in on_box), fmpq(0))
    return objective.terms.get((), fmpq(0)) - loss


def _least_on_simplex(objective: Polynomial) -> fmpq:
    """A bound on L(f): the moments of one degree have y ≥ 0 and Σ multinomial(γ)·y_γ ≤ 1."""
    least: dict[int, fmpq] = defaultdict(fmpq)
    for m, c in objective.terms.items():
        least[len(m)] = min(least[len(m)], c / _multinomial(m)) if m else c
    return sum(least.values(), fmpq(0))


def _multinomial(monomial: Monomial) -> int:
    powers = Counter(monomial).values()
    return math.factorial(len(monomial)) // math.prod(map(math.factorial, powers))
