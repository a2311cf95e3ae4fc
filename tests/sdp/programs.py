"""Small SDPs, and their values from Clarabel."""

import math

import clarabel
import numpy as np
from scipy import sparse


def symmetric(rng, size):
    matrix = rng.normal(size=(size, size))
    return (matrix + matrix.T) / 2


def random_program(seed, size, count, inequalities=0):
    """C, A, b and the inequality flags of a program with an interior, whose dual has one too."""
    rng = np.random.default_rng(seed)
    rows = [symmetric(rng, size) for _ in range(count)]
    inside, slack = (m @ m.T / size + 0.1 * np.eye(size) for m in rng.normal(size=(2, size, size)))
    flags = np.arange(count) < inequalities
    rhs = np.array([np.vdot(row, inside) for row in rows]) + 0.1 * flags
    dual = rng.normal(size=count)
    return slack + np.tensordot(np.where(flags, -abs(dual), dual), rows, 1), rows, rhs, flags


def max_cut(size):
    """The cycle's max-cut relaxation, as a minimum. For 5 vertices it is −(25 + 5√5)/8."""
    shift = np.roll(np.eye(size), 1, axis=0)
    cost = (shift + shift.T - 2 * np.eye(size)) / 4
    return cost, [np.diag(unit) for unit in np.eye(size)], np.ones(size)


def clarabel_solution(cost, rows, rhs, flags=False):
    """The optimal value, and the dual vector."""
    flags = np.broadcast_to(flags, len(rows))
    i, j = np.tril_indices(len(cost))
    packing = np.where(i == j, 1, math.sqrt(2))
    matrix = np.vstack([[row[i, j] * packing for row in rows], -np.eye(len(i))])
    cones = [(clarabel.NonnegativeConeT if flag else clarabel.ZeroConeT)(1) for flag in flags]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((len(i), len(i))),
        cost[i, j] * packing,
        sparse.csc_matrix(matrix),
        np.append(rhs, np.zeros(len(i))),
        [*cones, clarabel.PSDTriangleConeT(len(cost))],
        settings,
    ).solve()
    assert str(solution.status) in ("Solved", "AlmostSolved")
    return solution.obj_val, -np.array(solution.z[: len(rows)])
