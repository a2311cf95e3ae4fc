"""The picture of a sweep: error against shots, on log axes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from plsos.study.curves import Curve

LABEL_WIDTH = 70
"""With its slope, a label of this many characters fits under the axes."""

CONTROL: dict[str, Any] = {"ls": "-.", "lw": 1.2, "marker": "s", "mfc": "none"}


def draw(curves: Sequence[Curve], floor: float | None, against: str) -> Figure:
    """An error that no log axis can hold, being infinite or not above 0, is marked at an edge."""
    errors = [error for curve in curves for level in curve.errors for error in level]
    errors += [error for curve in curves for error in curve.controls]
    shown = [e for e in [*errors, floor or 0] if 0 < e < math.inf] or [1.0]
    margin = max((max(shown) / min(shown)) ** 0.08, 2)
    bottom, top = min(shown) / margin, max(shown) * margin

    figure = Figure(figsize=(8, 5.6 + 0.22 * len(curves)), layout="constrained")
    axes = figure.subplots()
    axes.set(xscale="log", yscale="log", ylim=(bottom / margin, top * margin))
    budgets = [budget for curve in curves for budget in curve.shots] or [1]
    axes.set(xlim=(min(budgets) / 1.6, max(budgets) * 1.6), xlabel="shots")
    axes.set_ylabel("error of the proved bound")
    axes.set_title(against, fontsize="medium", parse_math=False, usetex=False)
    axes.grid(alpha=0.25)
    if not any(0 < e < math.inf for e in [*errors, floor or 0]):
        axes.tick_params(axis="y", which="both", left=False, labelleft=False)

    keys: list[Line2D | Patch] = [
        _curve(axes, curve, i, len(curves), bottom, top) for i, curve in enumerate(curves)
    ]
    keys.append(Patch(color="grey", alpha=0.25, label="middle half of the runs; each dot is a run"))
    if any(curve.fit for curve in curves):
        keys.append(Line2D([], [], color="grey", ls="--", lw=1, label="fit to the medians"))
    if any(curve.controls for curve in curves):
        label = "control: the median without the device; at the top edge, no bound"
        keys.append(Line2D([], [], color="grey", label=label, **CONTROL))
    if any(math.inf in level for curve in curves for level in curve.errors):
        keys.append(_key("x", "no bound, or failed: an infinite error"))
    if any(error <= 0 for error in errors):
        keys.append(_key("v", "bound at or past the reference: an error of 0 or less"))
    if floor is None or floor == math.inf:
        keys.append(_key("", "noise-free floor: none measured"))
    else:
        label = f"noise-free floor (classical): {floor:.2g}"
        label += "" if floor > 0 else ", drawn at the edge"
        keys.append(axes.axhline(max(floor, bottom), color="black", ls=":", label=label))
    # Labels are set afterwards, as a legend drops any that starts with an underscore.
    legend = figure.legend(keys, ["key"] * len(keys), loc="outside lower center", frameon=False)
    for text, key in zip(legend.get_texts(), keys, strict=True):
        text.set(text=key.get_label(), parse_math=False, usetex=False, fontsize="small")
    return figure


def _curve(axes: Axes, curve: Curve, index: int, count: int, bottom: float, top: float) -> Line2D:
    colour, marker = f"C{index % 10}", "osD^P"[index // 10 % 5]
    x, medians = np.array(curve.shots, dtype=float), np.array(curve.medians)
    quartiles = [np.quantile(np.clip(level, bottom, top), [0.25, 0.75]) for level in curve.errors]
    low, high = np.transpose(quartiles)
    axes.fill_between(x, low, high, where=np.isfinite(medians).tolist(), color=colour, alpha=0.2)
    for budget, level in zip(x, curve.errors, strict=True):
        errors = np.array(level)
        inside = errors[(errors > 0) & np.isfinite(errors)]
        axes.plot(np.full(len(inside), budget), inside, ".", color=colour, alpha=0.5)
        for edge, mark, outside in ((top, "x", errors == math.inf), (bottom, "v", errors <= 0)):
            # Side by side, so that they can be counted.
            places = (index * len(errors) + np.flatnonzero(outside) + 0.5) / (count * len(errors))
            axes.plot(budget * 1.8 ** (places - 0.5), [edge] * len(places), mark, color=colour)
    if curve.controls:
        axes.plot(x, np.clip(curve.controls, bottom, top), color=colour, **CONTROL)
    label = curve.label if len(curve.label) <= LABEL_WIDTH else curve.label[:LABEL_WIDTH] + "…"
    label += ": median"
    if curve.fit is not None:
        ends = np.array([curve.fit.shots[0], curve.fit.shots[-1]], dtype=float)
        line = np.exp(curve.fit.intercept + curve.fit.slope * np.log(ends))
        axes.plot(ends, line, "--", color=colour, lw=1)
        label += f", {curve.fit}"
    y = np.where(np.isfinite(medians), np.maximum(medians, bottom), np.nan)
    return axes.plot(x, y, marker=marker, color=colour, lw=2, label=label)[0]


def _key(marker: str, label: str) -> Line2D:
    return Line2D([], [], color="grey", ls="", marker=marker, label=label)
