"""QSVT phase factors, and the grids that let them be cached."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Protocol

from nlft_qsp import ChebyshevTExpansion, QSVTPhaseFactors

from plsos.runtime.types import Floats

PEAK = 0.99
"""The circuit applies PEAK·P. Solving for phases takes time ∝ 1/(1 − PEAK): this costs 2% of the
accepted shots, and 0.999 would take five times as long."""

ALPHA_STEPS = 2
"""Values of α to each doubling. Rounding up then adds at most 19% to a degree that grows as √α."""

MAX_DEGREE = 2000
"""The highest QSVT degree. Here the phases take most of a second, and rounding error in them
nears FINEST_TOLERANCE. Amplification takes no more passes than keep degree × passes within it."""

FINEST_TOLERANCE = 1e-11
"""The error in exp(−H) without shots; the phases themselves are good to 2e-12 at degree 2,000."""

BIAS_SHARE = 0.03
"""With S shots the error in exp(−H) is at most BIAS_SHARE/√S. The shot noise of an entry near 1 is
about 1/√S or more, so the bias stays hidden in a mean of hundreds of rounds."""


class Filter(Protocol):
    """An even polynomial with |P| ≤ 1 on [−1, 1]. Equal filters share their phases."""

    def __hash__(self) -> int: ...

    def coefficients(self) -> Floats:
        """Its Chebyshev series."""

    def within(self, degree: int) -> bool:
        """Whether its degree is at most this; cheap however high it is."""


def degree_of(polynomial: Filter) -> int:
    return len(polynomial.coefficients()) - 1


def round_alpha(alpha: float, steps: int = ALPHA_STEPS) -> float:
    """The next value on a geometric grid; infinite for NaN, or where there is none."""
    if not alpha < 2.0**1023:
        return math.inf
    return 2.0 ** (math.ceil(steps * math.log2(alpha)) / steps)


def tolerance_for(shots: int | None) -> float:
    """The error to allow in exp(−H) when it is measured with this many shots: a power of ten."""
    if shots is None:
        return FINEST_TOLERANCE
    return max(FINEST_TOLERANCE, 10.0 ** math.floor(math.log10(BIAS_SHARE / math.sqrt(shots))))


def tolerances_up_to(shots: int) -> set[float]:
    """Every tolerance that a block with at most this many shots can have."""
    return {tolerance_for(shots >> k) for k in range(int(shots).bit_length())}


@lru_cache(maxsize=256)
def phase_factors(polynomial: Filter) -> tuple[float, ...]:
    """φ₀ … φₙ with Re⟨0|exp(iφ₀Z)·R·exp(iφ₁Z) ⋯ R·exp(iφₙZ)|0⟩ = PEAK·P(x).

    R is the reflection [[x, √(1−x²)], [√(1−x²), −x]].
    """
    series = ChebyshevTExpansion(list(PEAK * polynomial.coefficients()))
    return tuple(float(phase) for phase in QSVTPhaseFactors.solve(series).phi)
