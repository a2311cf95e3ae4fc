"""Posing a form without running it, and solving what it poses with Clarabel."""

import math

import clarabel
import numpy as np
from scipy import sparse

from plsos.paper.form import Task
from plsos.paper.forms import FORMS
from plsos.relaxation.size import lowest_order
from plsos.search.local import LocalSearch
from tests.referee import relaxation_value


def task_of(problem, known_lower=None, order=None):
    rng = np.random.default_rng(0)
    search = LocalSearch(problem, rng)
    search.explore()
    return Task(problem, order or lowest_order(problem), search.minimizers(1e-9), known_lower, rng)


def pose(form, problem, known_lower=None, order=None):
    return FORMS[form].pose(task_of(problem, known_lower, order))


def simplex_value(problem):
    """The first relaxation with y ≥ 0: at order 1, each constraint x·y ≥ 0 is one such moment."""
    names = problem.variables
    products = [f"{a}*{b} >= 0" for a in names for b in names if a < b]
    return relaxation_value(problem.with_constraints(products), 1)


def optimum(program, *, trace_one):
    """λ* and the optimal ξ, from the dual: max b·ξ + t with C − Σ ξᵢAᵢ − t·I ⪰ 0."""
    pencil, count = program.pencil, program.pencil.count
    row, column = pencil.positions
    columns = np.column_stack([pencil.matrix.toarray(), trace_one * (row == column)])
    packed = (columns * np.where(row == column, 1, math.sqrt(2))[:, None])[row >= column]
    rows, right = [packed[:, 1:]], [packed[:, 0]]
    cones = [clarabel.PSDTriangleConeT(size) for size in pencil.sizes]
    if program.inequality:
        rows.append(np.eye(count - 1, count))
        right.append(np.zeros(count - 1))
        cones.append(clarabel.NonnegativeConeT(count - 1))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((count, count)),
        -np.append(program.target[1:], float(trace_one)),
        sparse.csc_matrix(np.vstack(rows)),
        np.concatenate(right),
        cones,
        settings,
    ).solve()
    assert str(solution.status) in ("Solved", "AlmostSolved")
    return -solution.obj_val, np.array(solution.x[:-1])
