"""The default method on a plain SDP: X = exp(−β·(C − Σ yᵢAᵢ)), as β rises."""

from __future__ import annotations

import time

import numpy as np

from plsos.mmw.anneal.exact import anneal_exactly
from plsos.mmw.anneal.measured_state import OutOfReach
from plsos.mmw.anneal.sampled import anneal_sampled
from plsos.mmw.oracle import Oracle
from plsos.mmw.updates.bisection import Ending
from plsos.relaxation.slater import Span
from plsos.runtime.settings import Settings
from plsos.sdp.bounds import Record


def anneal(record: Record, oracle: Oracle, settings: Settings, deadline: float) -> Ending:
    """Offer each proposal to `record`, until its bracket closes or the method ends."""
    standard = record.standard
    pencil, unit = standard.pencil, _unit(record)
    target = np.append(0.0, standard.rhs / unit)
    if settings.shots is not None and oracle.least_shots(pencil).any():
        proposals = anneal_sampled(pencil, target, oracle, settings.shots)
    else:
        proposals = anneal_exactly(pencil, target, oracle)
    try:
        for proposal in proposals:
            if proposal.gram is not None:
                record.offer_matrix(proposal.gram * unit)
            if proposal.moments is not None:
                estimate = float(standard.dual(proposal.moments) @ standard.sdp.rhs)
                record.estimate = estimate if np.isfinite(estimate) else None
                record.offer_weights(proposal.moments)
            if record.infeasible or record.closed(settings):
                break
            if time.monotonic() >= deadline:
                return Ending.TIME
    except OutOfReach:
        return Ending.REACH
    return Ending.FINISHED


def _unit(record: Record) -> float:
    """A guess at the norm of X, which the method wants near 1: that of the least-norm solution.

    A trace bound may be far from tight, so it counts only where nothing else sets a scale.
    """
    standard = record.standard
    rows = len(standard.rhs) - standard.sdp.bounded
    span = Span(standard.pencil.matrix[:, 1 : rows + 1])
    norm = float(np.linalg.norm(span.matrix @ span.weights(standard.rhs[:rows])))
    return norm or float(np.abs(standard.rhs).max(initial=0)) or 1.0
