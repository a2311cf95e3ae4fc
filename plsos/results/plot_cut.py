"""The picture of a cut: a small graph as points and lines, and a large one as its matrix."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from plsos.formats.graph import Graph
from plsos.problem.rational import to_float
from plsos.results.objective_plot import AS_TEXT, plain
from plsos.results.plot_data import PlotData
from plsos.runtime.types import Floats

MAX_DRAWN = 40  # vertices; with more, their labels overlap and their edges fill the panel
MAX_LABEL = 12  # characters
CUT, UNCUT, NEGATIVE = "tab:orange", "0.55", "tab:blue"


def draw_cut(axes: Axes, record: PlotData, graph: Graph) -> None:
    """The cut of the run's best point. Its weight is worked out here, from the graph."""
    sides = (record.points[0] > 0) == (record.points[0, 0] > 0)
    ends = np.array(list(graph.weights), dtype=int).reshape(-1, 2)
    weights = np.array([to_float(weight) for weight in graph.weights.values()])
    axes.set_title(f"The cut found, of weight {to_float(graph.cut(sides.tolist())):.7g}")
    if len(sides) <= MAX_DRAWN:
        _draw_arcs(axes, graph, sides, ends, weights)
    else:
        _draw_matrix(axes, sides, ends, weights)


def _draw_arcs(
    axes: Axes, graph: Graph, sides: np.ndarray, ends: np.ndarray, weights: Floats
) -> None:
    """Each side on its own arc of a circle, so that the cut's edges cross the middle."""
    places = np.zeros((len(sides), 2))
    for side, direction, face in ((sides, -1, "black"), (~sides, 1, "white")):
        angles = np.linspace(1.35, -1.35, side.sum() + 2)[1:-1]
        places[side] = np.column_stack([direction * np.cos(angles), np.sin(angles)])
        axes.scatter(places[side, 0], places[side, 1], s=45, c=face, edgecolors="black", zorder=3)
    for label, (x, y) in zip(map(str, graph.vertices), places, strict=True):
        text = plain(label if len(label) <= MAX_LABEL else label[: MAX_LABEL - 1] + "…")
        align = "right" if x < 0 else "left"
        axes.text(1.08 * x, 1.08 * y, text, ha=align, va="center", fontsize="small", **AS_TEXT)

    crossing = sides[ends[:, 0]] != sides[ends[:, 1]]
    widths = 0.4 + 1.2 * np.abs(weights) / np.abs(weights).max(initial=0)
    # An edge within a side bends towards the middle, clear of the vertices between its ends.
    first, last = places[ends[:, 0]], places[ends[:, 1]]
    middle = (first + last) / 2 * np.where(crossing, 1, 0.7)[:, None]
    t = np.linspace(0, 1, 17)[:, None, None]
    curves = ((1 - t) ** 2 * first + 2 * t * (1 - t) * middle + t**2 * last).swapaxes(0, 1)
    for chosen, colour, name in ((~crossing, UNCUT, "not cut"), (crossing, CUT, "cut")):
        for signed, style, suffix in ((weights > 0, "-", ""), (weights < 0, "--", ", negative")):
            if (shown := chosen & signed).any():
                lines = LineCollection(
                    list(curves[shown]), colors=colour, linewidths=widths[shown], linestyles=style
                )
                axes.add_collection(lines)
                axes.plot([], [], style, color=colour, label=f"{shown.sum():,} {name}{suffix}")
    axes.set(xlim=(-1.5, 1.5), ylim=(-1.15, 1.15))
    axes.set_axis_off()


def _draw_matrix(axes: Axes, sides: np.ndarray, ends: np.ndarray, weights: Floats) -> None:
    """The adjacency matrix with one side first, so that the cut is its off-diagonal blocks."""
    size, split = len(sides), sides.sum()
    rank = np.argsort(np.argsort(~sides, kind="stable"))
    crossing = sides[ends[:, 0]] != sides[ends[:, 1]]
    kinds = (
        (~crossing & (weights > 0), UNCUT, "not cut"),
        (~crossing & (weights < 0), "lightsteelblue", "not cut, negative"),
        (crossing & (weights > 0), CUT, "cut"),
        (crossing & (weights < 0), NEGATIVE, "cut, negative"),
    )
    # In points: a cell of the matrix, or more where the edges are few enough to stay apart.
    dot = max(200 / size, min(2.0, 100 / np.sqrt(1 + len(weights))))
    for shown, colour, name in kinds:
        if shown.any():
            pairs = rank[np.vstack([ends[shown], ends[shown, ::-1]])] + 0.5
            axes.plot(*pairs.T, "s", color=colour, ms=dot, mew=0, rasterized=True)
            axes.plot([], [], "s", color=colour, label=f"{shown.sum():,} {name}")
    axes.axhline(split, color="black", lw=0.8)
    axes.axvline(split, color="black", lw=0.8)
    label = f"vertices: {split:,} on one side, then {size - split:,}"
    axes.set(xlim=(0, size), ylim=(size, 0), xlabel=label, aspect="equal")
