"""The even polynomials that QSVT applies to a block encoding, to give exp(−H/2)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, special

from plsos.runtime.types import Floats

OFFSET = 1 / 3
"""A = H/α + OFFSET. An even polynomial cannot tell x from −x, and this is the least offset at
which no energy that the combination can have, however negative, passes for a positive one."""

FOLDS_PER_BEND = 9.0
"""The bend's half-width a is ln(1/tolerance) over this, and at least 1. The degree falls as 1/a
and acceptance as exp(−a), so a = 1 costs the fewest queries; widening it for fine tolerances
keeps the degree under 10α for all of them."""

SPARED_FOLDS = 2.0
"""The window's parameter is ln(1/tolerance) less this. In a scan over whole numbers it gave a
degree within 6% of the lowest at every tolerance."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


@dataclass(frozen=True)
class Cosh:
    """P(x) = cosh(αx/2)/cosh(α/2), cut to a polynomial of degree about √(α·ln(1/tolerance)).

    At x = 1 − E/α with 0 ≤ E ≤ α, P² is within 3·exp(−α) of exp(−E). That and the cut are each
    allowed half of `tolerance`.
    """

    alpha: float
    tolerance: float

    def coefficients(self) -> Floats:
        # cosh(zx) = I₀(z) + 2·Σ I₂ₖ(z)·T₂ₖ(x). The terms fall as exp(−k²/α), so those past `last`
        # are below rounding error.
        last = int(7 * math.sqrt(self.alpha)) + 32
        terms = 4 * special.ive(np.arange(0, last, 2), self.alpha / 2) / (1 + math.exp(-self.alpha))
        terms[0] /= 2
        return _cut(terms, self.tolerance / 4)

    def within(self, degree: int) -> bool:
        # The degree is above √α, which settles an enormous α without its series.
        return self.alpha <= degree**2 and len(self.coefficients()) - 1 <= degree


@dataclass(frozen=True)
class Plateau:
    """P(x) ≈ height·exp(−E/2) at |x| = E/α + OFFSET for E ≥ 0, and between `height` and 1 below.

    It suits an α far above the norm of H. The energy E = 0 then lies inside [−1, 1], and exp(−E/2)
    passes 1 just beyond it. So the curve levels off there, and is scaled down to stay under 1.

    It is min(exp(−E/2), exp(a/2)), smoothed by a Kaiser window on [−a, a]. Smoothing only scales
    an exponential, so the curve is exact for E ≥ 0 until its series is cut. α is at least
    `least_alpha`, so that the bend ends before x = 0.
    """

    alpha: float
    tolerance: float

    @staticmethod
    def least_alpha(tolerance: float) -> float:
        return 2 * _bend(tolerance) / OFFSET

    @property
    def height(self) -> float:
        return _height(self.tolerance)

    def coefficients(self) -> Floats:
        return _series(self)

    def within(self, degree: int) -> bool:
        # The degree is above α, which settles an enormous α without its series.
        return self.alpha <= degree and len(self.coefficients()) - 1 <= degree


def _bend(tolerance: float) -> float:
    return max(1.0, -math.log(tolerance) / FOLDS_PER_BEND)


def _curve(energies: Floats, tolerance: float) -> Floats:
    """The smoothed curve, with its plateau at 1 − tolerance to leave room for the cut."""
    a, sharpness = _bend(tolerance), -math.log(tolerance) - SPARED_FOLDS

    def integral(low: Floats, high: Floats, rate: float) -> Floats:
        """∫ window(t)·exp(rate·t) dt."""
        half = (high - low)[:, None] / 2
        t = low[:, None] + half * (1 + _NODES)
        window = special.i0(sharpness * np.sqrt(np.maximum(1 - (t / a) ** 2, 0)))
        return (half * window * np.exp(rate * t)) @ _WEIGHTS

    kinks, which = np.unique(np.clip(energies + a, -a, a), return_inverse=True)
    ends = np.full(len(kinks), a)
    sloped, level = integral(-ends, kinks, 0.5)[which], integral(kinks, ends, 0.0)[which]
    curve = np.exp(-(np.maximum(energies, -2 * a) + a) / 2) * sloped + level
    return (1 - tolerance) * curve / integral(-ends[:1], ends[:1], 0.0)


@lru_cache(maxsize=16)
def _height(tolerance: float) -> float:
    return float(_curve(np.zeros(1), tolerance)[0])


@lru_cache(maxsize=256)
def _series(plateau: Plateau) -> Floats:
    def curve(x: Floats) -> Floats:
        return _curve(plateau.alpha * (x - OFFSET), plateau.tolerance)

    # An error of δ in P is one of up to 2δ/height in exp(−H).
    error = plateau.tolerance * plateau.height / 2.5
    return _even_series(curve, FOLDS_PER_BEND * plateau.alpha, error)


TURN = 6.0
"""A `Ramp` has this many units of energy under E = 0 in which to turn back. At 3 it keeps half the
acceptance, and beyond 6 it gains nothing."""

FOLDS_PER_WAVE = 3.5
"""A `Ramp`'s bandwidth is ln(1/tolerance) over this. At 3 it accepts 30% more shots at a degree 17%
higher, and at 4 it accepts 25% fewer at one 12% lower."""


@dataclass(frozen=True)
class Ramp:
    """P(x) ≈ height·exp(−E/2) at x = (E + TURN)/α for E ≥ 0, and only bounded below that.

    It is for a shift that can be trusted, and then has under half the degree of a `Plateau`.
    P(x) = F(αx), where F is a sum of sinc functions of bandwidth ω, so the degree is about ωα.
    """

    alpha: float
    tolerance: float

    @property
    def height(self) -> float:
        return _ramp_fit(self.tolerance)[1]

    def coefficients(self) -> Floats:
        return _ramp_series(self)

    def within(self, degree: int) -> bool:
        return self.alpha <= degree and len(self.coefficients()) - 1 <= degree


def _sincs(u: Floats, tolerance: float) -> Floats:
    """A column for each even pair of sinc functions, out to where the curve has died away."""
    folds = -math.log(tolerance)
    spacing = math.pi * FOLDS_PER_WAVE / folds
    nodes = np.arange((TURN + 2 * folds) / spacing)
    return np.sinc(u[:, None] / spacing - nodes) + np.sinc(u[:, None] / spacing + nodes)


@lru_cache(maxsize=16)
def _ramp_fit(tolerance: float) -> tuple[Floats, float]:
    """F's coefficients and its height: the smallest, by ridge regression, that fit well enough."""
    folds = -math.log(tolerance)
    energies = np.arange(0, 2 * TURN + 4 * folds, 0.5 / folds)
    curve = np.exp(-energies / 2)
    allowed = tolerance / (np.sqrt(curve**2 + tolerance) + curve)  # so that P² is within tolerance
    design, wanted = _sincs(energies + TURN, tolerance) / allowed[:, None], curve / allowed
    left, values, right = np.linalg.svd(design, full_matrices=False)
    fits = (right.T @ (values * (wanted @ left) / (values**2 + 2.0**-k)) for k in range(-16, 16))
    fit = next(fit for fit in fits if np.abs(design @ fit - wanted).max() < 0.75)
    peak = np.abs(_sincs(np.linspace(0, TURN, 2001), tolerance) @ fit).max()
    height = float((1 - tolerance) / (1.0001 * peak))
    return height * fit, height


@lru_cache(maxsize=256)
def _ramp_series(ramp: Ramp) -> Floats:
    fit, height = _ramp_fit(ramp.tolerance)
    degree = -math.log(ramp.tolerance) / FOLDS_PER_WAVE * ramp.alpha
    return _even_series(
        lambda x: _sincs(ramp.alpha * x, ramp.tolerance) @ fit, degree, ramp.tolerance * height / 10
    )


def _even_series(curve: Callable[[Floats], Floats], degree: float, error: float) -> Floats:
    """The Chebyshev series of an even curve of about this degree, cut to within `error`."""
    # It is a series in T₂ₖ(x) = cos(2kθ), sampled at four times the rate that its degree needs.
    count = fft.next_fast_len(int(2 * degree) + 64)
    terms = fft.dct(curve(np.cos(np.pi * (np.arange(count) + 0.5) / (2 * count)))) / count
    terms[0] /= 2
    return _cut(terms, error)


def _cut(terms: Floats, error: float) -> Floats:
    """The series with these even terms, less a tail that adds up to `error`."""
    kept = np.count_nonzero(np.cumsum(np.abs(terms[::-1])) > error)
    series = np.zeros(2 * kept - 1)
    series[::2] = terms[:kept]
    return series


@dataclass(frozen=True)
class Threshold:
    """A smoothed step: about 1/2 at |x| = 1/2, higher beyond, and under `leak` from `width` less.

    Its degree is about 2·ln(1/leak)/width.
    """

    width: float
    leak: float

    def coefficients(self) -> Floats:
        slope = float(special.erfcinv(self.leak)) / self.width

        def curve(x: Floats) -> Floats:
            both = special.erfc(slope * (0.5 - x)) + special.erfc(slope * (0.5 + x))
            return both / 2 * (1 - self.leak / 2)

        return _even_series(curve, 8 * slope, self.leak / 2)

    def within(self, degree: int) -> bool:
        return degree * self.width >= 1 and len(self.coefficients()) - 1 <= degree
