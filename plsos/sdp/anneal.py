"""The default method on a plain SDP: X = exp(−β·(C − Σ yᵢAᵢ)), as β rises."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from plsos.mmw.anneal.exact import anneal_exactly
from plsos.mmw.anneal.sampled import anneal_sampled
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import StopReason
from plsos.relaxation.slater import Span, identity
from plsos.sdp.bounds import SdpBounds
from plsos.solver.run import Run

RELAXATIONS = (0.0, 1e-8, 1e-11)
"""Without shots, X ⪰ 0 is eased in turn to X ⪰ −δ·I, with δ this share of X's mean eigenvalue.
That gives X an interior, and leaves a dual-feasible y feasible."""

HEADROOM = 8.0
"""A later attempt's unit, over the norm of the last X. Then exp(−H) ⪯ I, so H is dual feasible."""


def anneal(bounds: SdpBounds, run: Run) -> StopReason:
    """Offer each proposal to `bounds`, until its bracket closes or the method ends."""
    standard, oracle = bounds.standard, run.oracle
    pencil, unit = standard.pencil, _unit(bounds)
    target = np.append(0.0, standard.rhs)
    if run.shots_left is not None and oracle.least_shots(pencil).any():
        return _follow(
            bounds, run, anneal_sampled(pencil, target / unit, oracle, run.shots_left), unit
        )
    ending, mean = _follow(bounds, run, anneal_exactly(pencil, target / unit, oracle), unit), 0.0
    for share in RELAXATIONS:
        if ending is not StopReason.FINISHED or bounds.matrix is None:
            break
        mean = mean or float(np.trace(bounds.matrix)) / len(bounds.matrix)
        if bounds.lower_bound is None:
            unit = max(unit, HEADROOM * float(np.linalg.norm(bounds.matrix)))
        elif not share:
            continue
        eased = target + share * mean * np.append(0.0, pencil.traces(identity(pencil))[1:])
        ending = _follow(bounds, run, anneal_exactly(pencil, eased / unit, oracle), unit)
    return ending


def _follow(bounds: SdpBounds, run: Run, proposals: Iterator[Proposal], unit: float) -> StopReason:
    standard = bounds.standard
    for proposal in proposals:
        if proposal.gram is not None:
            bounds.offer_matrix(proposal.gram * unit)
        if proposal.moments is not None:
            bounds.offer_estimate(float(standard.dual(proposal.moments) @ standard.sdp.rhs))
            bounds.offer_weights(proposal.moments)
        if bounds.infeasible or bounds.closed(run.options):
            return StopReason.CLOSED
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
