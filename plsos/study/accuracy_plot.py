"""The picture of a sweep: the errors of the bound and of the estimate, and the runs that closed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullFormatter, PercentFormatter

from plsos.study.curves import Curve
from plsos.study.fit import Fit

LABEL_WIDTH = 100
"""A label of this many characters fits under the panels."""

MOST_DECADES = 11
"""Of error. On a longer axis, a factor of 3 is lost in the width of a marker."""

OUTLIER = 100
"""An error this far over every median, or a floor this far under, does not stretch the axis."""

WIDTH, TALL, SHORT, GAP, LINE = 10.0, 3.8, 1.3, 0.6, 0.2
"""In inches: the figure, a panel of errors, one of closed runs, an axis's labels, and a key."""

CONTROL: dict[str, Any] = {"ls": "-.", "lw": 1.2, "marker": "s", "mfc": "none"}
STATED: dict[str, Any] = {"ls": ":", "lw": 1.2, "marker": "d", "mfc": "none"}


class Edges(NamedTuple):
    """The heights at which errors are drawn that are off the scale."""

    bottom: float
    top: float


NO_SCALE = Edges(1.0, 1e6)
"""Where no error is finite and above rounding, the axis has only its edges."""


def draw(curves: Sequence[Curve], floor: float | None, against: str) -> Figure:
    """The other panels are `child_axes` of the proved bound's, which is the figure's one axes."""
    edges, closing = _edges(curves, floor), any(any(curve.closed) for curve in curves)
    keys = _keys(curves, floor, edges)
    under = LINE * (len(keys) + 0.7 * len(curves)) + GAP + (SHORT + GAP if closing else 0)
    figure = Figure(figsize=(WIDTH, height := under + TALL + 0.45))
    figure.suptitle(against, y=1 - 0.1 / height, fontsize="medium", parse_math=False, usetex=False)
    bound = figure.add_axes((0.08, under / height, 0.41, TALL / height))
    budgets = [budget for curve in curves for budget in curve.shots] or [1]
    first, last = math.floor(math.log10(min(budgets))), math.ceil(math.log10(max(budgets)))
    bound.set(xscale="log", xlim=(10.0**first / 1.6, 10.0**last * 1.6))
    estimate = bound.inset_axes((1.21, 0, 1, 1), sharex=bound, sharey=bound)
    bound.set(yscale="log", ylim=(edges.bottom / 1.8, edges.top * 1.8))
    _label(bound, "error of the proved bound")
    _label(estimate, "error of the estimate")
    if edges == NO_SCALE:
        for axes in (bound, estimate):
            axes.tick_params(axis="y", which="both", left=False, labelleft=False)
    for index, curve in enumerate(curves):
        _bound(bound, curve, index, len(curves), edges)
        _medians(estimate, curve, index, curve.estimates, curve.estimate_fit, edges)
        stated = np.array(curve.standard_errors, dtype=float)
        estimate.plot(curve.shots, np.clip(stated, *edges), color=_style(index)["color"], **STATED)
    if floor is not None and edges.bottom <= floor <= edges.top:
        bound.axhline(floor, color="black", ls=":")
    if closing:
        bound.axhspan(edges.bottom / 1.8, edges.bottom * 1.8, color="0.9", zorder=0)
        beside = bound.get_yaxis_transform()
        bound.text(1.01, edges.bottom, "closed", va="center", size="x-small", transform=beside)
        _closed_runs(bound, curves)
    # Labels are set afterwards, as a legend drops any that starts with an underscore.
    legend = figure.legend(
        keys, ["key"] * len(keys), loc="lower center", frameon=False, fontsize="small"
    )
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set(text=key.get_label(), parse_math=False, usetex=False)
    return figure


def _edges(curves: Sequence[Curve], floor: float | None) -> Edges:
    medians, others = [], []
    for curve in curves:
        runs = _open_errors(curve)
        medians += [*map(np.median, runs), *curve.estimates]
        others += [*np.concatenate(runs), *curve.controls, *filter(None, curve.standard_errors)]
    others = [error for error in others if 0 < error < math.inf]
    medians = [error for error in medians if 0 < error < math.inf] or others
    if not medians:
        return NO_SCALE
    shown = [error for error in [*medians, *others] if error <= max(medians) * OUTLIER]
    if floor is not None and min(medians) / OUTLIER <= floor < math.inf:
        shown.append(floor)
    top = 2 * max(shown)
    return Edges(max(min(shown) / 5, top / 10**MOST_DECADES), top)


def _open_errors(curve: Curve) -> list[list[float]]:
    """The errors, with 0 for those of closed runs, which are only rounding."""
    return [
        [error if shots is None else 0 for error, shots in zip(*level, strict=True)]
        for level in zip(curve.errors, curve.closings, strict=True)
    ]


def _bound(axes: Axes, curve: Curve, index: int, count: int, edges: Edges) -> None:
    colour, runs = _style(index)["color"], _open_errors(curve)
    low, high = np.transpose([np.quantile(np.clip(level, *edges), [0.25, 0.75]) for level in runs])
    x, proved = np.array(curve.shots, dtype=float), np.isfinite(curve.medians).tolist()
    axes.fill_between(x, low, high, where=proved, color=colour, alpha=0.2, lw=0)
    for budget, errors in zip(x, map(np.array, runs), strict=True):
        over, under = errors > edges.top, errors < edges.bottom
        inside = errors[~over & ~under]
        axes.plot(np.full(len(inside), budget), inside, ".", color=colour, alpha=0.5)
        for edge, mark, outside in ((edges.top, "x", over), (edges.bottom, "v", under)):
            # Side by side, so that they can be counted.
            places = (index * len(errors) + np.flatnonzero(outside) + 0.5) / (count * len(errors))
            axes.plot(budget * 2.2 ** (places - 0.5), [edge] * len(places), mark, color=colour)
    if len(curve.controls) == len(x):
        axes.plot(x, np.clip(curve.controls, *edges), color=colour, **CONTROL)
    _medians(axes, curve, index, [float(np.median(level)) for level in runs], curve.fit, edges)


def _medians(
    axes: Axes, curve: Curve, index: int, medians: Sequence[float], fit: Fit | None, edges: Edges
) -> None:
    y = np.where(np.isfinite(medians), np.clip(medians, *edges), np.nan)
    axes.plot(curve.shots, y, **_style(index))
    if fit is not None:
        ends = np.array([fit.shots[0], fit.shots[-1]], dtype=float)
        axes.plot(ends, np.exp(fit.intercept + fit.slope * np.log(ends)), "--", color="black", lw=1)


def _closed_runs(bound: Axes, curves: Sequence[Curve]) -> None:
    share, took = (
        bound.inset_axes((left, -(SHORT + GAP) / TALL, 1, SHORT / TALL), sharex=bound)
        for left in (0, 1.21)
    )
    needed = [np.array(curve.shots_to_close, dtype=float) for curve in curves]
    every = np.concatenate(needed)
    took.set_yscale("symlog", linthresh=1)  # a run may close before its first shot
    took.set_ylim(np.nanmin(every) // 10, np.nanmax(every) * 10 + 10)
    took.locator_params(axis="y", numticks=4)
    share.set_ylim(-0.1, 1.1)
    share.yaxis.set_major_formatter(PercentFormatter(1))
    _label(share, "runs closed")
    _label(took, "shots to close")
    for index, curve in enumerate(curves):
        share.plot(curve.shots, curve.closed, **_style(index))
        took.plot(curve.shots, needed[index], clip_on=False, **_style(index))


def _label(axes: Axes, quantity: str) -> None:
    axes.set(xlabel="budget of shots", ylabel=quantity)
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.25)


def _style(index: int) -> dict[str, Any]:
    return {"color": f"C{index % 10}", "marker": "osD^P"[index // 10 % 5], "lw": 2}


def _keys(curves: Sequence[Curve], floor: float | None, edges: Edges) -> list[Line2D | Patch]:
    keys: list[Line2D | Patch] = []
    for index, curve in enumerate(curves):
        label = curve.label if len(curve.label) <= LABEL_WIDTH else curve.label[:LABEL_WIDTH] + "…"
        label += f"\nbound: {curve.fit or 'no fit'};  estimate: {curve.estimate_fit or 'no fit'}"
        keys.append(Line2D([], [], label=label, **_style(index)))
    band = "middle half of the runs; a line joins the medians, and each dot is a run"
    keys.append(Patch(color="grey", alpha=0.25, label=band))

    def add(label: str, color: str = "grey", ls: Any = "", **style: Any) -> None:
        keys.append(Line2D([], [], label=label, color=color, ls=ls, **style))

    errors = [error for curve in curves for level in _open_errors(curve) for error in level]
    if any(curve.fit or curve.estimate_fit for curve in curves):
        add("fit, over the budgets where the median falls", color="black", ls="--", lw=1)
    if any(curve.controls for curve in curves):
        add("control: the median without the device; at the top edge, no bound", **CONTROL)
    if any(any(curve.standard_errors) for curve in curves):
        add("the standard error that the runs state for the estimate", **STATED)
    if any(error > edges.top for error in errors):
        add("no bound, failed, or above the scale", marker="x")
    if any(error < edges.bottom for error in errors):
        add("closed, at or past the reference, or below the scale", marker="v")
    if floor is None or floor == math.inf:
        add("noise-free floor: none measured")
    elif floor < edges.bottom:
        add(f"noise-free floor (classical): {floor:.2g}, below the scale")
    else:
        add(f"noise-free floor (classical): {floor:.2g}", color="black", ls=":")
    return keys
