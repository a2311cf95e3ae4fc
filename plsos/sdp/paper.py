"""The paper's method on a plain SDP: X over its trace bound, with a slack, has trace one."""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg, sparse

from plsos.errors import InputError
from plsos.mmw.stopping import StopReason
from plsos.mmw.updates.bisection import FAILURE, Search, search
from plsos.mmw.updates.feasibility import TraceOneSdp
from plsos.paper.guarantee import AMPLIFIED, shot_assumption
from plsos.relaxation.pencil import Pencil
from plsos.relaxation.slater import lowest_eigenvalue, slater_point
from plsos.results.record import Assumption, Guarantee
from plsos.runtime.messages import FLAGS, option
from plsos.runtime.types import Floats
from plsos.sdp.bounds import SdpBounds
from plsos.sdp.standard import Standard
from plsos.solver.run import Run

DEFAULT_EPSILON = 0.25
"""About the finest that the default shots pay for, on a program of a few rows."""

DEPENDENT = 1e-13
"""Singular values under this, of rows whose norm is about 1, count as 0."""

ROOM = 1 + 1e-9
"""The trace bound is widened by this much, to cover rounding in finding it."""


def bisect(bounds: SdpBounds, run: Run) -> StopReason:
    """Run the binary search from [−1, 1], and offer what it finds to `bounds`."""
    standard, epsilon = bounds.standard, float(run.options.epsilon or DEFAULT_EPSILON)
    if standard.ceiling is None:
        other = "" if FLAGS.get() else "pass trace_bound, or "
        raise InputError(
            "the paper's method needs a bound on tr X, and none was found to follow from the "
            f"constraints; {other}use {option('method', 'anneal')}"
        )
    trace = float(standard.ceiling[1:] @ standard.rhs) * ROOM
    if trace <= 0:
        bounds.offer_weights(standard.ceiling)
        trace = 1.0
    main, rhs = standard.main, standard.rhs / trace
    matrix = sparse.vstack([main.matrix, sparse.csr_array((1, main.count))], format="csr")
    sdp = TraceOneSdp(Pencil((*main.sizes, 1), matrix), rhs, ~standard.sdp.inequality)
    found = None
    try:
        fast = run.options.updates != "printed"
        for found in search(sdp, -1.0, 1.0, epsilon, run.oracle, run.options.shots, fast=fast):
            if not found.finished and run.clock.expired():
                return StopReason.TIME_LIMIT
    finally:
        if found is not None:
            _offer(bounds, found, trace, run)
    return StopReason.FINISHED


def _offer(bounds: SdpBounds, found: Search, trace: float, run: Run) -> None:
    standard = bounds.standard
    unit = float(trace * standard.norms[0])
    bounds.estimate = unit * found.low
    if found.state is not None:
        bounds.offer_matrix(found.state * trace)
    if found.weights is not None:
        bounds.offer_weights(found.weights)

    theorem = "Lemma 36" if standard.sdp.inequality.any() else "Lemma 14"
    assumptions = [Assumption(f"Every feasible X has a trace of at most {trace:.6g}", True)]
    if run.oracle.tally.shots:
        assumptions += [shot_assumption(FAILURE), *[AMPLIFIED] * bool(run.options.amplify)]
    norm = None if bounds.infeasible else _dual_norm(standard, standard.rhs / trace, found.low)
    if norm is None:
        reason = "no strictly feasible X was found, so nothing bounds the dual solution's norm"
        bounds.guarantee = Guarantee(None, None, theorem, tuple(assumptions), reason)
    else:
        assumptions.append(
            Assumption(f"Slater's condition holds, and gives ‖ξ*‖₁ ≤ {norm:.3g}", True)
        )
        high = found.high + found.epsilon * (1 + norm)
        bounds.guarantee = Guarantee(unit * found.low, unit * high, theorem, tuple(assumptions))


def _dual_norm(standard: Standard, rhs: Floats, low: float) -> float | None:
    """A bound on ‖ξ*‖₁ from a Slater point U, as in the proof of the paper's Lemma 42.

    The dual slack Z has λ_min(U)·tr Z ≤ tr(ZU) = tr(CU) − λ*, and Σ ξᵢAᵢ = C − Z.
    """
    pencil = standard.pencil
    point = slater_point(pencil, rhs)
    if point is None:
        return None
    slack = max(pencil.traces(point)[0] - low, 0) / lowest_eigenvalue(pencil, point)
    dense = pencil.matrix[np.flatnonzero(np.diff(pencil.matrix.indptr))].toarray()
    singular = linalg.svdvals(dense[:, 1:])
    least = singular[singular > DEPENDENT].min(initial=math.inf)
    return float(math.sqrt(len(rhs)) * (np.linalg.norm(dense[:, 0]) + slack) / least)
