"""Algorithms 3 and 4, which match coefficients, and Algorithm 5, which only bounds them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from plsos.paper import theorems
from plsos.paper.elimination import eliminate, reduced
from plsos.paper.form import Accuracy, Form, Program, Task
from plsos.paper.proof import certify
from plsos.paper.region import Region, ball_region, open_region, outside_orthant, simplex_region
from plsos.paper.rescaling import Scaled, rescalings, square_floor
from plsos.problem.problem import Problem
from plsos.results.record import Assumption


def program(scaled: Scaled, accuracy: Accuracy, *, inequality: bool = False) -> Program:
    """Step 1 of each algorithm: C = B^(0), Aᵢ = B^(γᵢ), bᵢ = f_γᵢ, and λ* = f_0 − λ_k."""
    pencil, target = scaled.data
    return Program(
        pencil=pencil,
        target=target,
        inequality=inequality,
        low=(scaled.constant - scaled.start) / scaled.unit,
        high=(scaled.constant - scaled.lower) / scaled.unit,
        offset=scaled.constant,
        slope=-scaled.unit,
        accuracy=accuracy,
        prove=partial(certify, scaled),
        spare=True,
    )


def pose(
    task: Task,
    enclose: Callable[[Problem], Region | None],
    build: Callable[[Scaled], Program],
    *,
    feasible_origin: bool = False,
) -> Program:
    """The program, among those of several rescalings, whose guarantee is the narrowest."""
    inner = reduced(task)
    region = enclose(inner.problem) or open_region(inner.problem, inner.points)
    floor = square_floor(task.problem.objective)
    programs = map(build, rescalings(inner, region, floor, feasible_origin=feasible_origin))
    best = min(programs, key=lambda p: (-p.slope * (p.accuracy.factor or math.inf), -p.slope))
    if inner.problem is task.problem:
        return best
    note = "The relaxation is that of the problem with its linear equalities solved and substituted"
    assumptions = (*best.accuracy.assumptions, Assumption(note, True))
    return replace(best, accuracy=replace(best.accuracy, assumptions=assumptions), prove=None)


def equality_misfit(problem: Problem, order: int) -> str | None:
    """Splitting h = 0 into two inequalities would make D_k(gμ) singular for every measure."""
    if not problem.variables:
        return "the problem has no variable"
    if any(c.equality for c in eliminate(problem).constraints):
        return (
            "its trace bound needs a feasible set with an interior, so it takes only linear "
            "equalities that leave a variable free"
        )
    return None


def _simplex_misfit(problem: Problem, order: int) -> str | None:
    if reason := equality_misfit(problem, order):
        return reason
    if outside := outside_orthant(eliminate(problem)):
        return f"it needs every variable non-negative, and there is no constraint {outside[0]} >= 0"
    return None


def _sos_program(scaled: Scaled) -> Program:
    return program(scaled, theorems.of_sos(scaled))


def _simplex_program(scaled: Scaled) -> Program:
    return program(scaled, theorems.of_simplex(scaled), inequality=True)


SOS = Form("sos", equality_misfit, lambda task: pose(task, ball_region, _sos_program))
SIMPLEX = Form(
    "simplex", _simplex_misfit, lambda task: pose(task, simplex_region, _simplex_program)
)
