"""The best that a solve has found so far: a proved dual vector, and a matrix."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from plsos.certificate.finding import Source, source_from_now
from plsos.mmw.oracle import Oracle
from plsos.problem.rational import safely_below
from plsos.relaxation.pencil import clip_spectrum
from plsos.relaxation.slater import inward, lowest_eigenvalue
from plsos.results.record import Guarantee
from plsos.runtime.settings import Settings
from plsos.runtime.types import Floats
from plsos.sdp.data import Sdp
from plsos.sdp.proof import proved_value
from plsos.sdp.standard import Standard

MARGINS = (1e-15, 1e-13, 1e-10)
"""The least eigenvalues to try for in turn, over N times the size of the weights."""

RAY = 1e-4
"""X counts as a ray if the rows' values are under this share of its norm, and its cost is not."""

FEASIBLE = 1e-7
"""X counts as feasible if no row is violated by more than this, relative to its norm and X's."""


class SdpBounds:
    """The best bound and matrix so far. `dual` proves `lower_bound` or `infeasible`, once set."""

    def __init__(self, standard: Standard, oracle: Oracle) -> None:
        self.standard, self._tally, self._source = standard, oracle.tally, source_from_now(oracle)
        self.source: Source | None = None
        self.lower_bound: float | None = None
        self.infeasible = False
        self.dual: Floats | None = None
        self.estimate: float | None = None
        self.matrix: Floats | None = None
        self.value: float | None = None
        self.violation: float | None = None
        self.feasible = False
        self.guarantee: Guarantee | None = None
        self.remark = ""
        self._inside: Floats | None = None
        self._unproved: Floats | None = None

    def offer_matrix(self, flat: Floats) -> None:
        """Take the nearest positive semidefinite matrix, unless that gives up a feasible one."""
        standard, main = self.standard, self.standard.main
        if not np.isfinite(flat).all():
            return
        flat = clip_spectrum(main, flat, 0)
        traces = main.traces(flat)
        excess = traces[1:] - standard.rhs
        excess = np.where(standard.sdp.inequality, np.maximum(excess, 0), np.abs(excess))
        size = np.abs(standard.rhs[: len(excess) - standard.sdp.bounded]).max(initial=0)
        feasible = bool(excess.max(initial=0) <= FEASIBLE * (size or np.linalg.norm(flat)))
        if feasible or not self.feasible:
            self.matrix, self.feasible = standard.invert(flat), feasible
            self.value = float(traces[0] * standard.norms[0])
            self.violation = float(np.max(excess * standard.norms[1:], initial=0))

    def offer_estimate(self, estimate: float) -> None:
        """Keep it, unless the last is nearer to the value of a feasible X."""
        if self.feasible and self.value is not None and self.estimate is not None:
            estimate = min(self.estimate, estimate, key=lambda e: abs(e - (self.value or 0)))
        self.estimate = estimate if np.isfinite(estimate) else None

    def offer_weights(self, weights: Floats) -> None:
        """Try these weights as a proof of a bound, and those of the Aᵢ as one of infeasibility."""
        standard = self.standard
        if self.infeasible or not np.isfinite(weights).all():
            return
        weights = standard.signed(weights)
        if self.lower_bound is None and weights[0] > 0:
            self.dual = standard.dual(weights / weights[0])
        if weights[0] > 0:
            self._bound(weights)
            if self.lower_bound is None:
                self._unproved = weights
            elif self._unproved is not None:  # these may have lacked only a way inward
                self._bound(self._unproved)
                self._unproved = None
        if not self.feasible and weights[1:] @ standard.rhs < 0:
            self._refute(np.append(0.0, weights[1:]))

    def _bound(self, weights: Floats) -> None:
        standard = self.standard
        for repaired in self._repairs(weights, self._inward(weights)):
            dual = standard.dual(repaired / repaired[0])
            if self.lower_bound is not None and dual @ standard.sdp.rhs <= self.lower_bound:
                return
            if (value := proved_value(standard.sdp, dual)) is not None:
                self.lower_bound, self.dual, self.source = safely_below(value), dual, self._source()
                return

    def _inward(self, weights: Floats) -> Floats | None:
        """Weights with Σ w_γ·B_γ ⪰ I: from the matrices alone, or else the first offered."""
        main, depth = self.standard.main, MARGINS[-1] * np.abs(weights).sum()
        if self.standard.interior is None and self._inside is None:
            self._inside = inward(main, [weights], depth, main.combine)
        return self._inside if self.standard.interior is None else self.standard.interior

    @property
    def runs_away(self) -> bool:
        """Whether X is a ray along which the cost falls, to within the tolerance of feasibility."""
        if self.matrix is None or self.value is None:
            return False
        standard, size = self.standard, float(np.linalg.norm(self.matrix))
        traces = np.abs(standard.rhs).max(initial=0) + (self.violation or 0) / standard.norms[
            1:
        ].min(initial=np.inf)
        return bool(traces < RAY * size and self.value < -RAY * size * standard.norms[0])

    def _refute(self, weights: Floats) -> None:
        standard = self.standard
        for repaired in self._repairs(weights, standard.ceiling):
            if not repaired[1:] @ standard.rhs < 0:
                return
            dual = standard.dual(repaired / np.abs(repaired).max())
            value = proved_value(standard.sdp, dual, objective=False)
            if value is not None and value > 0:
                self.infeasible, self.dual, self.source = True, dual, self._source()
                return

    def _repairs(self, weights: Floats, inside: Floats | None) -> list[Floats]:
        """The weights, moved along `inside` just far enough to pay for a negative eigenvalue."""
        main = self.standard.main
        self._tally.exponentials += 1
        lowest = lowest_eigenvalue(main, main.combine(weights))
        size = max(main.sizes) * np.abs(weights).sum()
        if inside is None:
            return [weights] if lowest >= -MARGINS[0] * size else []
        return [weights + max(margin * size - lowest, 0) * inside for margin in MARGINS]

    def closed(self, settings: Settings) -> bool:
        """Whether a feasible X and the proved bound agree to within the tolerance."""
        if self.lower_bound is None or self.value is None or not self.feasible:
            return False
        return abs(self.value - self.lower_bound) <= self.tolerance(settings, self.value)

    def tolerance(self, settings: Settings, value: float) -> float:
        """The widest gap at this value that counts as optimal."""
        trace = 1.0 if self.matrix is None else np.trace(self.matrix)
        atol = settings.absolute(float(self.standard.norms[0] * trace))
        return max(settings.tol * abs(value), atol)


@dataclass(frozen=True)
class SdpStanding:
    """The bounds as a control's `Standing`."""

    bounds: SdpBounds
    settings: Settings

    @property
    def problem(self) -> Sdp:
        return self.bounds.standard.sdp

    @property
    def lower(self) -> float | None:
        return None if self.infeasible else self.bounds.lower_bound

    @property
    def infeasible(self) -> bool:
        return self.bounds.infeasible

    def closed(self) -> bool:
        return self.bounds.closed(self.settings)

    def tolerance(self, value: float) -> float:
        return self.bounds.tolerance(self.settings, value)
