"""The rescaling that the paper asks of its input: of the variables, of each g, and of f."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy import sparse

from plsos.errors import InputError
from plsos.paper.form import Task
from plsos.paper.measure import trace_bound
from plsos.paper.quadratic import is_convex_quadratic
from plsos.paper.region import Region
from plsos.paper.samples import exact_point, sample
from plsos.paper.variable_bounds import norm
from plsos.problem.polynomial import Polynomial
from plsos.problem.rational import round_up, to_exact, to_float
from plsos.relaxation.assembly import Assembly, Block
from plsos.relaxation.basis import monomials
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.multipliers import ONE, Multiplier
from plsos.relaxation.pencil import Pencil
from plsos.relaxation.scaling import Scaling
from plsos.runtime.messages import option
from plsos.runtime.types import Floats

RADII = (fmpq(1, 2), fmpq(5, 8), fmpq(3, 4), fmpq(7, 8))
"""The paper's r. A larger one lowers the trace bound and raises the theorem's factor."""

LEAST_POINTS, POINTS_PER_ROW = 400, 12
"""The size of the measure. It needs a point for each row of the moment matrix, and a choice."""

LARGEST = 1e150
"""The limit on ‖f‖₁ and its inverse, so that their squares are floats too."""

LEAST_WIDTH = fmpq(1, 1000)
"""Of ‖f‖₁: the lower bound is put at least this far under f(a), so that there is a search."""


@dataclass(frozen=True, eq=False)
class Scaled:
    """A problem in u = r·z that meets the paper's Assumptions 1 to 3 once f is divided by `unit`.

    `lower` and `start` are the paper's λ and f(a), in the user's units; `lower_checked` is false
    if λ is the user's word. The first `given` blocks come from the user's own constraints.
    """

    task: Task
    region: Region
    radius: float
    scaling: Scaling
    objective: Polynomial
    blocks: tuple[Block, ...]
    given: int
    unit: float
    lower: float
    lower_checked: bool
    start: float
    atoms: int

    @property
    def constant(self) -> float:
        return to_float(self.objective.terms.get((), fmpq(0)))

    @cached_property
    def data(self) -> tuple[Pencil, Floats]:
        """diag(B_g^(γ), 0) and f_γ/unit, with γ = 0 first. The last block takes up spare trace."""
        assembly = Assembly(self.blocks, Ideal(self.task.problem, 0))
        matrix, columns = assembly.pencil.matrix, assembly.columns
        matrix = sparse.vstack([matrix, sparse.csr_array((1, len(columns)))], format="csr")
        bases = (*(block.monomials or [] for block in self.blocks), monomials((), 0))
        target = [to_float(self.objective.terms.get(m, fmpq(0))) if m else 0.0 for m in columns]
        return Pencil(tuple(map(len, bases)), matrix, bases), np.array(target) / self.unit


def rescalings(
    task: Task, region: Region, floor: fmpq | None, *, feasible_origin: bool = False
) -> list[Scaled]:
    """The problem at each of `RADII`. `floor` is another lower bound that is known to hold."""
    problem, names = task.problem, task.problem.variables
    multipliers = [*region.given, *(Multiplier((), g) for g in region.derived)]
    constraints = [_normalised(g, region.change).polynomial for g in multipliers]
    centre, radius = np.array([[to_float(v) for v in region.change[x]] for x in names]).T
    count = max(LEAST_POINTS, POINTS_PER_ROW * math.comb(len(names) + task.order, task.order))
    hints = [(point - centre) / radius for point in task.points]
    samples = sample(constraints, names, region.shape, hints, count, task.rng)
    if samples is None:
        raise _no_interior()
    objective = problem.objective.substitute(region.change)
    size = norm(objective - objective.terms.get((), 0)) or fmpq(1)
    if not 1 / LARGEST < to_float(size) < LARGEST:
        raise InputError("the objective leaves the range of floats on the feasible set; rescale it")
    anchor = exact_point(names, samples.anchor)
    start = objective.evaluate(anchor)
    lower, checked = _lower_bound(task, [region.lower, floor])
    lower = min(lower, start - LEAST_WIDTH * size)

    change, points = region.change, samples.points
    if feasible_origin:
        change = {x: (c + s * anchor[x], s) for x, (c, s) in change.items()}
        points = points - samples.anchor
    found = []
    for r in RADII:
        scaling = Scaling(names, {x: (c, s / r) for x, (c, s) in change.items()})
        objective = problem.objective.substitute(scaling.change)
        blocks = tuple(
            Block.of_monomials(g, monomials(names, task.order - math.ceil(g.polynomial.degree / 2)))
            for g in [ONE, *(_normalised(g, scaling.change) for g in multipliers)]
        )
        if unit := trace_bound(objective - lower, blocks, names, points * float(r)):
            found.append(
                Scaled(
                    task=task,
                    region=region,
                    radius=float(r),
                    scaling=scaling,
                    objective=objective,
                    blocks=blocks,
                    given=1 + len(region.given),
                    unit=unit,
                    lower=-round_up(-lower),
                    lower_checked=checked,
                    start=round_up(start),
                    atoms=len(points),
                )
            )
    if not found:
        raise _no_interior()
    return found


def square_floor(objective: Polynomial) -> fmpq | None:
    """f(0), if f − f(0) is a positive semidefinite quadratic form, as a variance is."""
    if all(len(m) != 1 for m in objective.terms) and is_convex_quadratic(objective):
        return objective.terms.get((), fmpq(0))
    return None


def _lower_bound(task: Task, derived: list[fmpq | None]) -> tuple[fmpq, bool]:
    """The best lower bound at hand, and whether it was derived."""
    bounds = [(bound, True) for bound in derived if bound is not None]
    if task.known_lower is not None:
        bounds.append((to_exact(task.known_lower), False))
    if not bounds:
        raise InputError(
            "the paper's method needs a bound on the optimum in advance, and none follows from "
            f"the constraints; give {option('known_lower')}, or constraints that bound every "
            "variable"
        )
    return max(bounds)


def _normalised(g: Multiplier, change: Mapping[str, tuple[fmpq, fmpq]]) -> Multiplier:
    """g in new variables, with ‖g‖₁ = 1 exactly."""
    polynomial = g.polynomial.substitute(change)
    weight = 1 / norm(polynomial)
    first = [tuple((index, w * weight) for index, w in factor) for factor in g.factors[:1]]
    return replace(g, factors=(*first, *g.factors[1:]), polynomial=polynomial * weight)


def _no_interior() -> InputError:
    return InputError(
        "the paper's trace bound needs a feasible set with an interior, and this one is empty or "
        "too thin at this order; use the default method, which can also prove infeasibility"
    )
