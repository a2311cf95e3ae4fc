"""Error against shots: medians, the runs that closed, and the shots that an accuracy needs."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TypeVar

import numpy as np

from plsos.errors import InputError
from plsos.runtime.messages import printable
from plsos.runtime.settings import MOST_SHOTS, non_negative
from plsos.study.fit import Fit, fit_fall
from plsos.study.grid import Series
from plsos.study.rows import ROUNDING, Row, is_closed

T = TypeVar("T")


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
    closings: tuple[tuple[int | None, ...], ...] = ()
    """For each of `errors`, the shots after which its run had closed; None if it stayed open."""
    estimates: tuple[float, ...] = ()
    """The median distance of `estimate` from the reference; infinite where most runs have none."""
    estimate_fit: Fit | None = None
    standard_errors: tuple[float | None, ...] = ()
    """The median `estimate_error`, of the runs that state one."""

    @property
    def closed(self) -> tuple[float, ...]:
        """The share of the runs that closed, at each budget."""
        return tuple(sum(n is not None for n in level) / len(level) for level in self.closings)

    @property
    def shots_to_close(self) -> tuple[float | None, ...]:
        """The median of the shots that those runs took to close."""
        return tuple(map(_median, self.closings))

    def shots_for(self, accuracy: float) -> Need:
        """How many shots bring the median error down to `accuracy`, and keep it there."""
        accuracy = check_accuracy(accuracy)
        above = [i for i, median in enumerate(self.medians) if median > accuracy]
        if not above:
            return Need(self.shots[0], False, "the smallest budget tried; fewer may do")
        shots, median = self.shots[above[-1]], self.medians[above[-1]]
        if shots != self.shots[-1]:
            more, less = self.shots[above[-1] + 1], self.medians[above[-1] + 1]
            if median == math.inf or less <= 0 or self.closed[above[-1] + 1] >= 0.5:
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
        if self.fit is None or self.fit.shots[-1] != self.shots[-1]:
            return None
        if not 0 < self.medians[-1] < self.medians[-2]:
            return None
        fall = math.log(self.medians[-1]) - math.log(self.medians[-2])
        slope = max(self.fit.slope, fall / math.log(self.shots[-1] / self.shots[-2]))
        return slope if max([slope, *(self.fit.interval or ())]) < 0 else None


def check_accuracy(accuracy: object) -> float:
    if not (value := non_negative("accuracy", accuracy)):
        raise InputError("accuracy must be above 0, such as 1e-4")
    return value


def curves_of(rows: Sequence[Row], floor: float | None, size: float = 1.0) -> tuple[Curve, ...]:
    """Each is labelled with its device, and with whatever else tells it from the others.

    `size` is the objective's, against which a bracket counts as closed.
    """
    groups: dict[Series, dict[int, list[Row]]] = defaultdict(dict)
    for row in rows:
        groups[row.series].setdefault(row.shots, []).append(row)
    varied = [a for a in Series._fields[1:] if len({getattr(key, a) for key in groups}) > 1]
    return tuple(
        _curve(_label(series, varied), dict(sorted(levels.items())), floor, size)
        for series, levels in groups.items()
    )


def _label(series: Series, varied: Sequence[str]) -> str:
    words = [series.device]
    for axis in varied:
        if (value := getattr(series, axis)) is not None:
            words.append(value if isinstance(value, str) else f"{axis} {value:g}")
    return printable(", ".join(words))


def _curve(label: str, levels: dict[int, list[Row]], floor: float | None, size: float) -> Curve:
    def each(measure: Callable[[Row], T]) -> tuple[tuple[T, ...], ...]:
        return tuple(tuple(map(measure, level)) for level in levels.values())

    def closing(row: Row) -> int | None:
        if not is_closed(row.lower_bound, row.upper_bound, size):
            return None
        known = (row.shots_to_close, row.shots_used, row.shots)
        return next(shots for shots in known if shots is not None)

    shots, closings, misses = tuple(levels), each(closing), each(_miss)
    errors = each(lambda row: math.inf if row.error is None else row.error)
    # A closed run's error is rounding, so the fall ends where half of the runs have closed.
    still_open = list(takewhile(lambda level: 2 * level.count(None) > len(level), closings))
    controls = map(_median, each(lambda row: row.control_error))
    return Curve(
        label,
        shots,
        errors,
        medians=tuple(float(np.median(level)) for level in errors),
        fit=fit_fall(shots, errors[: len(still_open)], floor),
        floor=floor,
        controls=tuple(median for median in controls if median is not None),
        closings=closings,
        estimates=tuple(float(np.median(level)) for level in misses),
        estimate_fit=fit_fall(shots, misses, max(floor or 0, ROUNDING * size)),
        standard_errors=tuple(map(_median, each(lambda row: row.estimate_error))),
    )


def _miss(row: Row) -> float:
    if row.estimate is None or row.reference is None:
        return math.inf
    return abs(row.estimate - row.reference)


def _median(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None
