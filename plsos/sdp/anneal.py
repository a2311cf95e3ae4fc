"""The default method on a plain SDP: X = exp(−β·(C − Σ yᵢAᵢ)), as β rises."""

from __future__ import annotations

import numpy as np

from plsos.mmw.anneal.exact import anneal_exactly
from plsos.mmw.anneal.sampled import anneal_sampled
from plsos.mmw.stopping import StopReason
from plsos.relaxation.slater import Span
from plsos.sdp.bounds import SdpBounds
from plsos.solver.run import Run


def anneal(bounds: SdpBounds, run: Run) -> StopReason:
    """Offer each proposal to `bounds`, until its bracket closes or the method ends."""
    standard, oracle = bounds.standard, run.oracle
    pencil, unit = standard.pencil, _unit(bounds)
    target = np.append(0.0, standard.rhs / unit)
    if run.shots_left is not None and oracle.least_shots(pencil).any():
        proposals = anneal_sampled(pencil, target, oracle, run.shots_left)
    else:
        proposals = anneal_exactly(pencil, target, oracle)
    for proposal in proposals:
        if proposal.gram is not None:
            bounds.offer_matrix(proposal.gram * unit)
        if proposal.moments is not None:
            estimate = float(standard.dual(proposal.moments) @ standard.sdp.rhs)
            bounds.estimate = estimate if np.isfinite(estimate) else None
            bounds.offer_weights(proposal.moments)
        if bounds.infeasible or bounds.closed(run.options):
            break
        if run.clock.expired():
            return StopReason.TIME_LIMIT
    return StopReason.FINISHED


def _unit(bounds: SdpBounds) -> float:
    """A guess at the norm of X, which the method wants near 1: that of the least-norm solution.

    A trace bound may be far from tight, so it counts only where nothing else sets a scale.
    """
    standard = bounds.standard
    rows = len(standard.rhs) - standard.sdp.bounded
    span = Span(standard.pencil.matrix[:, 1 : rows + 1])
    norm = float(np.linalg.norm(span.matrix @ span.weights(standard.rhs[:rows])))
    return norm or float(np.abs(standard.rhs).max(initial=0)) or 1.0
