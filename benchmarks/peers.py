"""SCS and Clarabel on our relaxation. Only the solver is timed, and it proves nothing."""

from __future__ import annotations

import math
import time

import clarabel
import numpy as np
import scs
from scipy import sparse
from timing import Seconds, timed

from plsos import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.lasserre import Relaxation, relax

TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6, 1e-7)


def relaxation_of(problem: Problem, *, cliques: bool = False) -> Relaxation:
    layout = BlockStructure.of(problem, 2, sparse=cliques)
    ideal = layout.ideal(problem)
    return relax(problem, layout.blocks(problem, ideal), ideal)


def _conic(relaxation: Relaxation, triangle: np.ufunc) -> tuple[sparse.csc_matrix, np.ndarray]:
    """A and b, with b − Ay a triangle of each block, row by row, times √2 off the diagonal."""
    rows, columns = relaxation.pencil.positions
    kept = np.flatnonzero(triangle(rows, columns))
    weights = np.where(rows[kept] == columns[kept], 1, math.sqrt(2))
    packed = sparse.diags_array(weights) @ relaxation.pencil.matrix[kept]
    return sparse.csc_matrix(-packed[:, 1:]), packed[:, [0]].toarray().ravel()


def time_scs(relaxation: Relaxation, value: float, within: float) -> Seconds | None:
    """The time at the loosest tolerance that gives this value; None if none does."""
    matrix, offset = _conic(relaxation, np.less_equal)
    data = {"A": matrix, "b": offset, "c": relaxation.target[1:]}
    cone = {"s": list(relaxation.pencil.sizes)}
    for eps in TOLERANCES:
        solution, seconds = timed(
            lambda eps=eps: scs.solve(data, cone, eps_abs=eps, eps_rel=eps, verbose=False)
        )
        if abs(relaxation.bound(solution["info"]["pobj"]) - value) <= within:
            return seconds
    return None


def time_clarabel(
    relaxation: Relaxation, value: float, within: float, cap: float = math.inf
) -> Seconds | None:
    """The time to the first iterate that has this value, which no tolerance can beat.

    It also stops at the first iterate after `cap` processor seconds. None if it ends otherwise.
    """
    matrix, offset = _conic(relaxation, np.greater_equal)
    cones = [clarabel.PSDTriangleConeT(size) for size in relaxation.pencil.sizes]
    zero = sparse.csc_matrix((matrix.shape[1], matrix.shape[1]))

    def near(objective: float) -> bool:
        return abs(relaxation.bound(objective) - value) <= within

    def run() -> float:
        last = time.process_time() + cap
        solver = clarabel.DefaultSolver(
            zero, relaxation.target[1:], matrix, offset, cones, _settings()
        )
        solver.set_termination_callback(
            lambda info: near(info.cost_primal) or time.process_time() > last
        )
        return solver.solve().obj_val

    objective, seconds = timed(run)
    return seconds if near(objective) or seconds.cpu > cap else None


def quadratic_program(problem: Problem) -> tuple[float, Seconds]:
    """Clarabel on a convex quadratic form under linear constraints, with no relaxation."""
    index = {name: k for k, name in enumerate(problem.variables)}
    hessian = np.zeros((len(index), len(index)))
    for (x, y), c in problem.objective.terms.items():
        hessian[index[x], index[y]] += float(c)
    matrix, offset, cones = [], [], []
    for constraint in problem.constraints:
        terms = constraint.polynomial.terms
        matrix.append([-float(terms.get((name,), 0)) for name in index])
        offset.append(float(terms.get((), 0)))
        cones.append((clarabel.ZeroConeT if constraint.equality else clarabel.NonnegativeConeT)(1))
    data = (
        sparse.triu(hessian + hessian.T, format="csc"),
        np.zeros(len(index)),
        sparse.csc_matrix(np.array(matrix)),
        np.array(offset),
    )
    return timed(lambda: clarabel.DefaultSolver(*data, cones, _settings()).solve().obj_val)


def _settings() -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    return settings
