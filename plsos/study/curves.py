"""Error against shots: medians, the fitted slope, and the shots that an accuracy needs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plsos.errors import InputError
from plsos.runtime.messages import printable
from plsos.runtime.settings import MOST_SHOTS, non_negative
from plsos.runtime.types import Floats
from plsos.study.rows import Row

RESAMPLES = 2000
"""Leaves 50 beyond each end of a 95% interval."""

FEWEST_SEEDS = 3
"""Resampling fewer errors than this says nothing of their spread."""

CLEARANCE = 2.0
"""A median under this multiple of the floor is mostly the floor, and is left out of the fit."""

_AXES = ("device", "method", "encoding", "depolarizing", "readout")


@dataclass(frozen=True)
class Fit:
    """ln(median error) = intercept + slope · ln(shots), over the budgets in `shots`.

    `interval` holds 95% of the slopes found when each budget's runs are resampled.
    """

    slope: float
    intercept: float
    interval: tuple[float, float] | None
    shots: tuple[int, ...]

    def __str__(self) -> str:
        if self.interval is None:
            return f"slope {self.slope:.2f} (too few seeds with a bound for an interval)"
        return f"slope {self.slope:.2f} (95%: {self.interval[0]:.2f} to {self.interval[1]:.2f})"


@dataclass(frozen=True)
class Need:
    """The budget at which the median error reaches an accuracy, and the `basis` for saying so."""

    shots: int | None
    extrapolated: bool
    basis: str

    def __str__(self) -> str:
        return self.basis if self.shots is None else f"{self.shots:.2g} shots, {self.basis}"


@dataclass(frozen=True)
class Curve:
    """The runs that differ only in shots and seed. `errors[i]` are those at `shots[i]`."""

    label: str
    shots: tuple[int, ...]
    errors: tuple[tuple[float, ...], ...]
    medians: tuple[float, ...]
    fit: Fit | None
    floor: float | None
    controls: tuple[float, ...] = ()
    """The median error of the controls at each budget, if the sweep has them."""

    def shots_for(self, accuracy: float) -> Need:
        """How many shots bring the median error down to `accuracy`, and keep it there."""
        accuracy = check_accuracy(accuracy)
        above = [i for i, median in enumerate(self.medians) if median > accuracy]
        if not above:
            return Need(self.shots[0], False, "the smallest budget tried; fewer may do")
        shots, median = self.shots[above[-1]], self.medians[above[-1]]
        if shots != self.shots[-1]:
            more, less = self.shots[above[-1] + 1], self.medians[above[-1] + 1]
            if median == math.inf or less <= 0:
                return Need(more, False, f"as measured; {shots:.2g} were too few")
            share = math.log(median / accuracy) / math.log(median / less)
            between = f"interpolated between {shots:.2g} and {more:.2g}"
            return Need(round(shots * (more / shots) ** share), False, between)
        if self.floor is not None and accuracy <= self.floor:
            return Need(None, False, f"out of reach: the noise-free floor is {self.floor:.2g}")
        if (slope := self._onward_slope()) is None:
            return Need(None, False, "unknown: not reached, and no clear fall to extrapolate")
        exponent = math.log(shots) + math.log(accuracy / median) / slope
        if exponent > math.log(MOST_SHOTS):
            return Need(None, True, f"over {MOST_SHOTS:.0e} shots, extrapolated")
        basis = f"extrapolated from {shots:.2g}, the largest budget tried, at slope {slope:.2f}"
        return Need(math.ceil(math.exp(exponent)), True, basis)

    def _onward_slope(self) -> float | None:
        """The shallower of the fit and the last step, as curves flatten; None unless both fall."""
        if self.fit is None or not 0 < self.medians[-1] < self.medians[-2]:
            return None
        fall = math.log(self.medians[-1]) - math.log(self.medians[-2])
        slope = max(self.fit.slope, fall / math.log(self.shots[-1] / self.shots[-2]))
        return slope if max([slope, *(self.fit.interval or ())]) < 0 else None


def check_accuracy(accuracy: object) -> float:
    if not (value := non_negative("accuracy", accuracy)):
        raise InputError("accuracy must be above 0, such as 1e-4")
    return value


def curves_of(rows: Sequence[Row], floor: float | None) -> tuple[Curve, ...]:
    """Each is labelled with its device, and with whatever else tells it from the others."""
    groups: dict[tuple[object, ...], dict[int, list[Row]]] = defaultdict(dict)
    for row in rows:
        groups[tuple(getattr(row, a) for a in _AXES)].setdefault(row.shots, []).append(row)
    varied = [i for i in range(len(_AXES)) if i == 0 or len({key[i] for key in groups}) > 1]
    curves = []
    for key, levels in groups.items():
        words = [f"{_AXES[i]} {key[i]:g}" if i > 2 else str(key[i]) for i in varied]
        shots = tuple(sorted(levels))
        errors = tuple(
            tuple(math.inf if row.error is None else row.error for row in levels[budget])
            for budget in shots
        )
        rivals = (
            [r.control_error for r in levels[n] if r.control_error is not None] for n in shots
        )
        controls = tuple(float(np.median(level)) for level in rivals if level)
        medians = tuple(float(np.median(level)) for level in errors)
        fit = _fit(shots, errors, np.array(medians), max(CLEARANCE * (floor or 0), 0))
        curves.append(
            Curve(printable(", ".join(words)), shots, errors, medians, fit, floor, controls)
        )
    return tuple(curves)


def _fit(
    shots: Sequence[int], errors: Sequence[Sequence[float]], medians: Floats, least: float
) -> Fit | None:
    used = [i for i, median in enumerate(medians) if least < median < math.inf]
    if len(used) < 2:
        return None
    x = np.log([float(shots[i]) for i in used])
    slope, intercept = np.polyfit(x, np.log(medians[used]), 1)
    interval = None
    if min(len(errors[i]) for i in used) >= FEWEST_SEEDS:
        rng = np.random.default_rng(0)  # the same rows give the same interval
        draws = [rng.choice(errors[i], (RESAMPLES, len(errors[i]))) for i in used]
        resampled = np.array([np.median(draw, axis=1) for draw in draws])
        slopes = _slopes(x, resampled.T)
        if len(slopes) >= 0.95 * RESAMPLES:
            low, high = np.quantile(slopes, [0.025, 0.975])
            interval = (float(low), float(high))
    return Fit(float(slope), float(intercept), interval, tuple(shots[i] for i in used))


def _slopes(x: Floats, samples: Floats) -> Floats:
    """Least squares for each row that has two entries or more with a finite logarithm."""
    kept = np.isfinite(samples) & (samples > 0)
    enough = kept.sum(axis=1) > 1
    kept, y = kept[enough], np.log(np.where(kept, samples, 1)[enough])
    centred = kept * (x - (kept @ x / kept.sum(axis=1))[:, None])
    return (centred * y).sum(axis=1) / (centred**2).sum(axis=1)
