"""The power law by which an error falls with shots, fitted only where it does fall.

A curve has up to three parts: a flat start, where the shots are too few to tell anything; the fall;
and a plateau, where the runs have closed or something other than shots limits them. A line through
more than one part has a slope that belongs to none.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
from scipy.special import stdtrit

from plsos.runtime.types import Floats

RESAMPLES = 2000
"""Leaves 50 beyond each end of a 95% interval."""

FEWEST_SEEDS = 3
"""Resampling fewer errors than this says nothing of their spread."""

FEWEST_BUDGETS = 4
"""With three, a line has one residual, and Student's t makes 13 standard errors of it."""

CLEARANCE = 2.0
"""A median within this factor of the floor, or of a flat part's level, is mostly that level."""

FLAT = -0.1
"""A slope above this is no fall: it needs a thousand times the shots to halve the error."""

FLAT_SHARE = 1 / 3
"""Nor is a slope under this share of the whole curve's. `anneal` starts at a fifth of its own."""

LEVEL_SHARE = 0.6
"""The same, for medians within `CLEARANCE` of one level, which scatter alone may have tilted."""

MOST_TILT = -0.3
"""Scatter is not taken to explain a steeper slope than this, however short its run of budgets."""

BEND = 3.0
"""A median that is off the line by this factor is more than three seeds' scatter explains."""


@dataclass(frozen=True)
class Fit:
    """ln(median error) = intercept + slope · ln(shots), over the budgets in `shots`.

    `interval` holds 95% of the slopes found when each budget's runs are resampled. The fall
    is `bent` if it is no power law. The slope is then only its average over these budgets, and
    the interval also allows for the medians' distance from the line.
    """

    slope: float
    intercept: float
    interval: tuple[float, float] | None
    shots: tuple[int, ...]
    bent: bool = False

    def __str__(self) -> str:
        slope = f"bent, mean slope {self.slope:.2f}" if self.bent else f"slope {self.slope:.2f}"
        if self.interval is None:
            return f"{slope} (too few seeds for an interval)"
        return f"{slope} (95%: {self.interval[0]:.2f} to {self.interval[1]:.2f})"


def fit_fall(
    shots: Sequence[int], errors: Sequence[Sequence[float]], floor: float | None
) -> Fit | None:
    """`errors[i]` are the runs' at `shots[i]`. None unless two budgets or more are in the fall."""
    medians = np.array([np.median(level) for level in errors])
    least = max(CLEARANCE * (floor or 0), 0)
    finite = (i for i, median in enumerate(medians) if median < math.inf)
    used = list(takewhile(lambda i: medians[i] > least, finite))
    x, y = np.log([float(shots[i]) for i in used]), np.log(medians[used])
    # Turned by half a circle, a curve has its plateau at the start.
    used = used[_flat_start(x, y) : len(used) - _flat_start(-x[::-1], -y[::-1])]
    if len(used) < 2:
        return None
    x = np.log([float(shots[i]) for i in used])
    slope, intercept = np.polyfit(x, np.log(medians[used]), 1)
    if slope > FLAT:
        return None
    residuals = np.log(medians[used]) - intercept - slope * x
    bent, interval = bool(np.abs(residuals).max() > math.log(BEND)), None
    if min(len(errors[i]) for i in used) >= FEWEST_SEEDS:
        rng = np.random.default_rng(0)  # the same rows give the same interval
        draws = [rng.choice(errors[i], (RESAMPLES, len(errors[i]))) for i in used]
        resampled = np.array([np.median(draw, axis=1) for draw in draws])
        slopes = _slopes(x, resampled.T)
        if len(slopes) >= 0.95 * RESAMPLES:
            low, high = np.quantile(slopes, [0.025, 0.975])
            margin = _margin(x, residuals) if bent else 0
            interval = (float(min(low, slope - margin)), float(max(high, slope + margin)))
    return Fit(float(slope), float(intercept), interval, tuple(shots[i] for i in used), bent)


def _margin(x: Floats, residuals: Floats) -> float:
    """Half the width of Student's 95% interval for the slope of a least-squares line."""
    if len(x) < FEWEST_BUDGETS:
        return 0.0
    freedom = len(x) - 2
    return stdtrit(freedom, 0.975) * math.sqrt(residuals @ residuals / freedom / (len(x) * x.var()))


def _flat_start(x: Floats, y: Floats) -> int:
    """How many of the first points are at the level of the longest opening that does not fall."""
    slopes = {length: np.polyfit(x[:length], y[:length], 1)[0] for length in range(len(x), 1, -1)}
    for length, slope in slopes.items():
        height = (y - np.median(y[:length])) / math.log(CLEARANCE)
        tilted = slope > MOST_TILT and np.abs(height[:length]).max() < 1
        share = LEVEL_SHARE if tilted else FLAT_SHARE
        if slope > min(FLAT, share * slopes[len(x)]):
            return int(np.flatnonzero(height > -1)[-1]) + 1
    return 0


def _slopes(x: Floats, samples: Floats) -> Floats:
    """Least squares for each row that has two entries or more with a finite logarithm."""
    kept = np.isfinite(samples) & (samples > 0)
    enough = kept.sum(axis=1) > 1
    kept, y = kept[enough], np.log(np.where(kept, samples, 1)[enough])
    centred = kept * (x - (kept @ x / kept.sum(axis=1))[:, None])
    return (centred * y).sum(axis=1) / (centred**2).sum(axis=1)
