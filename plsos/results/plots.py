"""The picture of a run: its bracket, its gap, and its cut or its objective where it has one."""

from __future__ import annotations

import io
import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from plsos.errors import InputError
from plsos.formats.graph import graph_of
from plsos.results.display import outward
from plsos.results.objective_plot import AS_TEXT, HUGE, draw_objective, drawable, plain
from plsos.results.plot_cut import draw_cut
from plsos.results.plot_data import PlotData, read_plot_data
from plsos.results.record import Record, Status
from plsos.runtime.files import check_writable, write_atomically
from plsos.runtime.messages import count
from plsos.runtime.types import Floats

FORMATS = ("png", "svg", "pdf")
PANEL = (4.8, 4.6)  # inches; two panels at DPI fill the width of a README
DPI = 120
LOG_SPAN = 30  # past this ratio of last to first, a linear axis would hide the early rounds


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _render(self, "png")


def plot(
    run: Record | str | os.PathLike[str],
    path: str | os.PathLike[str] | None = None,
    *,
    any_size: bool = False,
) -> Figure:
    """Draw a result or a run file, after verifying its proof, and save it if `path` is given.

    Raises `InputError` if the run is damaged or not proved, or if `path` cannot be written.
    """
    if path is not None:
        _format(path)
        check_writable(path)
    record = read_plot_data(run, any_size=any_size)
    gaps = drawable(np.abs(drawable(record.best) - drawable(record.bounds)))
    panels = [_draw_bracket]
    if record.bound is not None and gaps[-1] > 0 and len(np.unique(gaps[gaps > 0])) > 1:
        panels.append(_draw_gap)
    if len(record.points) and (graph := graph_of(record.problem)) is not None:
        panels.append(partial(draw_cut, graph=graph))
    elif len(record.problem.variables) in (1, 2):
        panels.append(draw_objective)

    with np.errstate(all="ignore"):  # values that overflow are left out of the picture
        size = (PANEL[0] * max(len(panels), 1.5), PANEL[1])
        figure = Picture(figsize=size, dpi=DPI, layout="constrained")
        figure.suptitle(_headline(record), **AS_TEXT)
        for place, draw in enumerate(panels, 1):
            axes = figure.add_subplot(1, len(panels), place)
            draw(axes, record)
            _legend(axes)
    if path is not None:
        save_figure(figure, path)
    return figure


def plot_bracket(result: Record, axes: Axes | None) -> Axes:
    """The first panel of `plot` alone, on these axes or on a new figure of pyplot's."""
    record = read_plot_data(result)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(layout="constrained")[1]
    with np.errstate(all="ignore"):
        _draw_bracket(axes, record)
    _legend(axes)
    return axes


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a PNG, SVG or PDF file. A reader finds the old file or the whole new one."""
    write_atomically(path, _render(figure, _format(path)))


def _format(path: str | os.PathLike[str]) -> str:
    kind = Path(path).suffix[1:].lower()
    if kind not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    return kind


def _render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # it is drawn as a box
        figure.savefig(buffer, format=kind, dpi=DPI)
    return buffer.getvalue()


def _headline(record: PlotData) -> str:
    maximize = record.problem.maximize
    if record.status is Status.INFEASIBLE:
        claim = "it is proved that no point meets the constraints"
    elif record.bound is None:
        claim = "nothing is proved"
    else:
        side = "maximum is at most" if maximize else "minimum is at least"
        claim = f"it is proved that the {side} {outward(record.bound, up=maximize)}"
    return f"{record.status}: {claim}\n{plain(record.method)} on {plain(record.device)}"


def _draw_bracket(axes: Axes, record: PlotData) -> None:
    spent, end = drawable(record.spent), drawable(record.spent)[-1]
    bounds, best = drawable(record.bounds), drawable(record.best)
    estimates = drawable(record.estimates)
    if record.status is Status.INFEASIBLE:  # every bound is true of an empty set, and says nothing
        bounds = best = estimates = np.full_like(spent, np.nan)
    axes.set(title="The bracket", ylabel="objective")
    _spending_axis(axes, record)

    _steps(axes, spent, best, "tab:orange", "best point found")
    if np.isfinite(bounds[spent < end]).any():
        _steps(axes, spent, bounds, "tab:blue", "earlier bounds, as recorded")
        axes.fill_between(spent, bounds, best, step="post", color="tab:blue", alpha=0.12, lw=0)
    if np.isfinite(estimates).any():
        _keep_in_view(estimates, np.concatenate([bounds, best]))
        axes.plot(spent, estimates, ".", color="0.4", ms=5, zorder=3, label="estimate, unproved")
    if record.guarantee is not None and max(map(abs, record.guarantee)) < HUGE:
        label = "guarantee, under assumptions"
        axes.plot([end, end], record.guarantee, "_-", color="tab:green", ms=14, label=label)
    if record.bound is not None and abs(record.bound) < HUGE:
        axes.plot(end, record.bound, "D", color="navy", zorder=4, label="verified bound")
    _control_line(axes, record.control)
    _control_draws(axes, record.draws)
    if not axes.lines:
        empty = record.status is Status.INFEASIBLE
        note = "The feasible set is empty." if empty else "There is no value to draw."
        axes.text(0.5, 0.5, note, ha="center", transform=axes.transAxes)
        axes.set_yticks([])


def _draw_gap(axes: Axes, record: PlotData) -> None:
    gaps = np.abs(drawable(record.best) - drawable(record.bounds))
    axes.set(title="The gap", ylabel="between the bound and the best point", yscale="log")
    _spending_axis(axes, record)
    spent = drawable(record.spent)
    if record.control is not None and record.control != record.best[-1]:
        _control_line(axes, abs(record.best[-1] - record.control))
        _control_draws(axes, np.abs(record.best[-1] - record.draws))
    _steps(axes, spent, np.where(gaps > 0, gaps, np.nan), "tab:blue", "as recorded")
    axes.plot(
        spent[-1], gaps[-1], "D", color="navy", label=f"at the verified bound: {gaps[-1]:.2g}"
    )


def _control_line(axes: Axes, value: float | None) -> None:
    if value is not None and abs(value) < HUGE:
        axes.axhline(value, color="tab:red", ls="-.", lw=1.2, label="control, as recorded")
    elif value is not None and axes.lines:
        axes.plot([], [], " ", label="control: no bound")


def _control_draws(axes: Axes, values: Floats) -> None:
    """A tick at the right edge for each draw, so that their spread shows."""
    if len(shown := values[np.abs(values) < HUGE]):
        proved = "" if len(shown) == len(values) else f"{len(shown)} of "
        label = f"{proved}{count(len(values), 'draw')} of random bits"
        style: dict[str, Any] = {"color": "tab:red", "ms": 16, "alpha": 0.6, "label": label}
        axes.plot(
            np.full(len(shown), 0.96), shown, "_", transform=axes.get_yaxis_transform(), **style
        )


def _keep_in_view(estimates: Floats, bracket: Floats) -> None:
    """Drop the early estimates that lie so far out that they would flatten the rest."""
    known = np.concatenate([bracket, estimates[len(estimates) // 2 :]])
    if np.isfinite(known).any():
        low, high = np.nanmin(known), np.nanmax(known)
        estimates[np.abs(estimates - (low + high) / 2) > 2 * (high - low)] = np.nan


def _steps(axes: Axes, spent: Floats, values: Floats, colour: str, label: str) -> None:
    if (known := np.isfinite(values)).any():
        marker = "o" if np.ptp(spent[known]) == 0 else ""
        axes.step(spent, values, where="post", color=colour, marker=marker, label=label)


def _spending_axis(axes: Axes, record: PlotData) -> None:
    spent = record.spent[(record.spent > 0) & (record.spent < HUGE)]
    axes.set_xlabel(record.unit)
    axes.grid(alpha=0.3)
    if len(spent) > 2 and spent[-1] > LOG_SPAN * spent[0] and record.unit == "shots":
        axes.set_xscale("log")
        axes.set_xlim(spent[0] / 1.3, spent[-1] * 1.3)
    else:
        last = spent[-1] if len(spent) else 1
        axes.set_xlim(-0.04 * last, 1.06 * last)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def _legend(axes: Axes) -> None:
    """Below the panel, where it hides nothing, and with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        axes.legend(
            handles=list(entries.values()),
            loc="upper center",
            bbox_to_anchor=(0.5, -0.17),
            ncols=2,
            frameon=False,
            fontsize="small",
        )
