"""`maxcut`: graph → problem → `solve` → partition."""

from __future__ import annotations

from typing import Any

from plsos.errors import DeviceError, InputError
from plsos.formats.graph_objects import load_graph
from plsos.results.cut import CutResult
from plsos.solver.options import with_method
from plsos.solver.pipeline import solve


def maxcut(
    graph: Any, *, format: str | None = None, repeated: str | None = None, **options: Any
) -> CutResult:
    """Find a cut of a graph, and prove a bound on every cut.

    It returns a `Result`, whose `upper_bound` is proved and whose `lower_bound` is the weight of
    the cut found. That also has `partition`, the cut's two lists of vertices, and `ratio`, the
    cut over the bound.

    Args:
        graph: the path of a graph file, a NetworkX graph, an adjacency matrix, or a list of edges
            (u, v) or (u, v, weight). Weights may have either sign.
        format: "gset", "edges" or "matrix", for input that could be read in two ways.
        repeated: "sum" adds the weights of an edge that is listed again, and "once" counts it
            once. By default it is refused, except in a NetworkX multigraph, where they are added.
        options: those of `solve`, other than `subject_to`. `notice` also gets the notes on how
            the graph was read, which stay in `result.problem.notes`.

    Raises:
        InputError: for bad input, or a run that is too large.
        DeviceError: if the device fails. Its `result` is the best so far.

    Example:
        >>> edges = [("a", "b", 2), ("b", "c", 3), ("a", "c", -1)]
        >>> result = plsos.maxcut(edges, device="classical")
        >>> result.partition, result.lower_bound, round(result.ratio, 3)
        ((['a', 'c'], ['b']), 5.0, 1.0)
    """
    if "subject_to" in options:
        raise InputError("maxcut takes no constraints; give the graph and subject_to to solve")
    read = load_graph(graph, format, repeated)
    problem = read.problem()
    if callable(notice := options.get("notice")):
        for note in problem.notes:
            notice(note)
    try:
        return CutResult.of(solve(problem, **with_method(options)), read)
    except DeviceError as error:
        if error.result is not None:
            error.result = CutResult.of(error.result, read)
        raise
