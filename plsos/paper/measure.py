"""The paper's bound on the trace of an optimal Gram matrix: ∫(f − λ)dμ / λ_min(D_k(gμ)).

Any positive measure on the feasible set gives a bound. This one has finitely many points, weighted
to make the bound small. The weights come from floating-point algebra on those points alone, and a
poor choice can only widen the guarantee.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from plsos.paper.quadratic import EIGENVALUE_ERROR
from plsos.paper.samples import evaluate, powers
from plsos.problem.polynomial import Polynomial
from plsos.relaxation.assembly import Block
from plsos.runtime.types import Floats

SHARPNESS = np.repeat([1.0, 4.0, 16.0], 30)
"""Each round lowers tr D^(−q) for one of these q, which tends to raising λ_min(D) as q grows."""


def trace_bound(
    excess: Polynomial, blocks: Sequence[Block], names: Sequence[str], points: Floats
) -> float | None:
    """The bound for `excess` = f − λ, with rounding paid for; None if D_k(gμ) is singular."""
    measure = _Measure(blocks, names, points)
    values, sizes = evaluate(excess, names, points)
    costs = np.maximum(values, 0) + EIGENVALUE_ERROR * sizes + np.finfo(float).tiny
    # A point that costs nothing would draw an unbounded weight.
    prices = np.maximum(costs, 1e-6 * np.median(costs))
    weights, best = 1 / prices, np.inf
    for sharpness in SHARPNESS:
        weights /= weights @ prices
        lowest, gains = measure.weigh(weights, sharpness)
        if lowest > 0:
            best = min(best, float(weights @ costs) / lowest)
        # The multiplicative algorithm of optimal design (Silvey, Titterington and Torsney, 1978).
        weights *= (gains / prices) ** (1 / (sharpness + 1))
    return float(best * (1 + EIGENVALUE_ERROR)) if np.isfinite(best) else None


class _Measure:
    """D_k(gμ) as a function of the weights of the points."""

    def __init__(self, blocks: Sequence[Block], names: Sequence[str], points: Floats) -> None:
        self._vectors = [powers(block.monomials or [], names, points) for block in blocks]
        self._heights, self._sizes = [], []
        for block, vectors in zip(blocks, self._vectors, strict=True):
            values, sizes = evaluate(block.multiplier.polynomial, names, points)
            self._heights.append(np.maximum(values, 0))
            self._sizes.append(sizes * np.square(vectors).sum(axis=1))

    def weigh(self, weights: Floats, sharpness: float) -> tuple[float, Floats]:
        """A number that is at most λ_min(D), and a multiple of tr(D^(−q−1)·D(point)) by point."""
        parts = list(zip(self._vectors, self._heights, strict=True))
        spectra = [np.linalg.eigh((v.T * (weights * g)) @ v) for v, g in parts]
        errors = [EIGENVALUE_ERROR * (weights @ sizes) for sizes in self._sizes]
        lowest = min(w[0] - error for (w, _), error in zip(spectra, errors, strict=True))
        floor = max(lowest, min(errors))
        gains = sum(
            g * (np.square(v @ u) @ (floor / np.maximum(w, floor)) ** (sharpness + 1))
            for (v, g), (w, u) in zip(parts, spectra, strict=True)
        )
        return float(lowest), np.asarray(gains)
