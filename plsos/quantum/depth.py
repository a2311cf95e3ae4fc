"""The QSVT degrees between which every circuit of a run lies."""

from __future__ import annotations

import math
from functools import lru_cache

from plsos.mmw.budget import norm_ceiling
from plsos.quantum.encodings.hankel import ALPHA_STEPS
from plsos.quantum.oracle import MAX_DEGREE
from plsos.quantum.phases import FINEST_TOLERANCE, Filter, round_alpha, tolerance_for
from plsos.quantum.qsvt_polynomials import Cosh, Plateau


@lru_cache(maxsize=64)
def highest_degree(encoding: str, shots: int) -> int:
    """No circuit of the default method has a higher degree under this budget, whatever it measures.

    `dense` takes α from a row sum, which the method keeps under `norm_ceiling`. The others take it
    from a sum of coefficients, which only MAX_DEGREE limits. No block gets more than all the shots.
    """
    tolerances = {tolerance_for(shots >> k) for k in range(shots.bit_length())}
    if encoding == "dense":
        alpha = round_alpha(norm_ceiling(shots))
        return min(MAX_DEGREE, max(_degree(Cosh(alpha, t)) for t in tolerances))
    return min(MAX_DEGREE, max(_degree(Plateau(_widest_plateau(), t)) for t in tolerances))


@lru_cache(maxsize=64)
def lowest_degree(encoding: str, shots: int) -> int:
    """The degree at H = 0, on a block that is measured with this many shots."""
    tolerance = tolerance_for(shots)
    if encoding == "dense":
        return _degree(Cosh(round_alpha(math.log(6 / tolerance)), tolerance))
    return _degree(Plateau(round_alpha(Plateau.least_alpha(tolerance), ALPHA_STEPS), tolerance))


@lru_cache(maxsize=1)
def _widest_plateau() -> float:
    """The highest α on the grid that `DeviceOracle.reaches`."""
    grid = (2 ** (k / ALPHA_STEPS) for k in range(ALPHA_STEPS * MAX_DEGREE.bit_length(), 0, -1))
    return next(alpha for alpha in grid if Plateau(alpha, FINEST_TOLERANCE).within(MAX_DEGREE))


def _degree(polynomial: Filter) -> int:
    return len(polynomial.coefficients()) - 1
