"""What `maxcut` returns: a result, with its best point as a partition of the vertices."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from numbers import Integral
from typing import Any

from plsos.formats.graph import Graph
from plsos.problem.rational import to_float
from plsos.results.display import MAX_COORDINATES, Entries, as_html, as_text, outward
from plsos.results.result import Result
from plsos.runtime.messages import count

RATIO_DIGITS = 4


@dataclass(frozen=True)
class CutResult(Result):
    """A `Result` whose `upper_bound` is proved, and whose `lower_bound` is the weight of a cut.

    Attributes:
        partition: that cut's two sides, as lists of vertices; None if the run ended before a cut.
        graph: the graph as it was read.
    """

    partition: tuple[list[Hashable], list[Hashable]] | None = None
    graph: Graph = field(default=Graph((), {}), repr=False, compare=False)

    @classmethod
    def of(cls, result: Result, graph: Graph) -> CutResult:
        """The result of solving `graph.problem()`, with the cut weighed on the graph itself."""
        data = {item.name: getattr(result, item.name) for item in fields(result)}
        if result.minimizers:
            point = result.minimizers[0]
            sides = [(s > 0) == (point[0] > 0) for s in point]
            if graph.cut(sides) < 0:  # the empty cut is better
                sides = [True] * len(point)
            labelled = list(zip(graph.vertices, sides, strict=True))
            data |= {
                "partition": ([v for v, s in labelled if s], [v for v, s in labelled if not s]),
                "minimizers": [[1.0 if side else -1.0 for side in sides]],
                "lower_bound": to_float(graph.cut(sides)),
            }
        return cls(**data, graph=graph)

    @property
    def ratio(self) -> float | None:
        """The cut over the proved bound, so at least this share of the largest cut was found.

        It is 1 if the two are equal. Otherwise it is None, unless both are known and positive.
        """
        cut, bound = self.lower_bound, self.upper_bound
        if cut is None or bound is None:
            return None
        if cut == bound:
            return 1.0
        return cut / bound if cut > 0 else None

    def to_dict(self) -> dict[str, Any]:
        """With `partition`, where a label that is no whole number is text, and `ratio`."""
        sides = self.partition and [
            [int(v) if isinstance(v, Integral) else str(v) for v in side] for side in self.partition
        ]
        return super().to_dict() | {"partition": sides, "ratio": self.ratio}

    def __str__(self) -> str:
        return as_text(self, cut_entries(self, ".partition"))

    def _repr_html_(self) -> str:
        return as_html(self, cut_entries(self, ".partition"))


def cut_entries(result: CutResult, rest: str) -> Entries:
    """The ratio, the graph's size and each side's first vertices. The others are in `rest`."""
    entries: Entries = []
    if result.ratio is not None:
        ratio = outward(result.ratio, up=False, digits=RATIO_DIGITS)
        entries.append(("ratio", [f"{ratio}: the cut found over the proved bound"]))
    size = len(result.graph.vertices)
    vertices = "1 vertex" if size == 1 else f"{size:,} vertices"
    entries.append(("graph", [vertices, count(len(result.graph.weights), "edge")]))
    for name, side in zip(("one side", "other side"), result.partition or (), strict=False):
        parts = [str(vertex) for vertex in side[:MAX_COORDINATES]]
        if len(side) > MAX_COORDINATES:
            parts.append(f"and {len(side) - MAX_COORDINATES:,} more in {rest}")
        entries.append((name, parts or ["empty"]))
    return entries
