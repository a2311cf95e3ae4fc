"""A graph from whatever a user has: a file, a NetworkX graph, a matrix or a list of edges."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from flint import fmpq

from plsos.errors import InputError
from plsos.formats.graph import REPEATED, Edge, Graph, assemble, from_entries
from plsos.formats.graph_cells import Line
from plsos.formats.graph_file import FORMATS, from_lines, may_be_small_matrix, parse_graph
from plsos.problem.rational import exact
from plsos.runtime.files import read_text
from plsos.runtime.messages import check_name, option, quote


def load_graph(source: Any, format: str | None = None, repeated: str | None = None) -> Graph:
    """`format` settles input that reads in two ways, and `repeated` what a repeated edge means."""
    if format is not None:
        check_name("format", format, FORMATS)
    if repeated is not None:
        check_name("rule for repeated edges", repeated, REPEATED)
    if isinstance(source, str | os.PathLike):
        return parse_graph(read_text(source), os.fspath(source), format, repeated)
    if is_networkx(source):
        return _from_networkx(source, repeated)
    if hasattr(source, "tocoo"):
        return _from_sparse(source)
    if hasattr(source, "columns") and hasattr(source, "index"):
        return _from_frame(source, format, repeated)
    if isinstance(source, Mapping) and not hasattr(source, "data"):  # NetworkX's edges are one
        raise InputError("a dictionary is not read as a graph; give a list of (u, v, weight)")
    if hasattr(source, "data") and callable(source.data):
        source = source.data()
    array = isinstance(source, np.ndarray)
    rows = _rows(np.asarray(source) if array else source)
    if format == "gset":
        raise InputError(f"{option('format', 'gset')} is for a file")
    if format == "matrix" or (format is None and _is_matrix(rows, array)):
        return _from_matrix(range(len(rows)), rows)
    return _from_edges(rows, repeated)


def is_networkx(source: Any) -> bool:
    return hasattr(source, "is_multigraph") and hasattr(source, "edges")


def _from_networkx(graph: Any, repeated: str | None) -> Graph:
    if graph.is_directed():
        raise InputError("the graph is directed, and a cut is not; give graph.to_undirected()")
    edges = (
        _edge(f"edge {quote(str((u, v)))}", u, v, weight)
        for u, v, weight in graph.edges(data="weight", default=1)
    )
    return assemble(graph.nodes, edges, repeated or "sum")


def _from_sparse(matrix: Any) -> Graph:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix is square, and this one has shape {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    triples = zip(entries.row.tolist(), entries.col.tolist(), entries.data, strict=True)
    return from_entries(range(matrix.shape[0]), (_edge(f"row {i}", i, j, w) for i, j, w in triples))


def _from_frame(frame: Any, format: str | None, repeated: str | None) -> Graph:
    """A DataFrame: a matrix if its rows and columns have the same labels, and else as its CSV."""
    labels, rows = list(frame.columns), list(frame.itertuples(index=False, name=None))
    if format != "edges" and list(frame.index) == labels:
        if len(set(labels)) < len(labels):
            raise InputError("two vertices have the same label; rename one")
        return _from_matrix(labels, rows)
    if not all(isinstance(label, str) for label in labels):
        return load_graph(rows, format, repeated)
    if frame.isna().any(axis=None):
        raise InputError("the table has an empty cell; fill it, or drop its row")
    lines = [Line(f"row {k}", list(map(str, row))) for k, row in enumerate(rows)]
    return from_lines([Line("the header", labels), *lines], format, repeated)


def _rows(source: Any) -> list[Sequence[Any]]:
    rows = list(source) if np.iterable(source) else [source]
    for row in rows:
        if isinstance(row, str | bytes | Mapping) or not np.iterable(row):
            raise InputError(
                "expected a graph: a path, a NetworkX graph, a matrix, or a list of edges such as "
                f"[(0, 1), (1, 2)]; found {quote(repr(row))}"
            )
    return [row if isinstance(row, tuple) else list(row) for row in rows]


def _is_matrix(rows: list[Sequence[Any]], array: bool) -> bool:
    """A square array is a matrix. Two or three tuples are edges, and lists may be either."""
    size = len(rows)
    if not size or any(len(row) != size for row in rows):
        return False
    if array or size not in (2, 3):
        return True
    if all(isinstance(row, tuple) for row in rows):
        return False
    if not all(isinstance(x, Real) for row in rows for x in row):
        return False
    if all(rows[i][j] == (0 if i == j else rows[j][i]) for i in range(size) for j in range(size)):
        return True
    if may_be_small_matrix([[str(x) for x in row] for row in rows]):
        raise InputError(
            f"these {size} lists may be edges or a matrix; say which, with "
            f"{option('format', 'edges')} or {option('format', 'matrix')}"
        )
    return False


def _from_matrix(vertices: Sequence[Hashable], rows: Sequence[Sequence[Any]]) -> Graph:
    if any(len(row) != len(rows) for row in rows):
        raise InputError(f"an adjacency matrix is square, so each row needs {len(rows)} entries")
    entries = (
        _edge(f"row {u}", u, v, weight)
        for u, row in zip(vertices, rows, strict=True)
        for v, weight in zip(vertices, row, strict=True)
        if not (isinstance(weight, Real) and weight == 0)
    )
    return from_entries(vertices, entries)


def _from_edges(rows: Iterable[Sequence[Any]], repeated: str | None) -> Graph:
    edges = []
    for k, row in enumerate(rows):
        if len(row) not in (2, 3):
            raise InputError(f"edge {k}: expected (u, v) or (u, v, weight), or a square matrix")
        weight = row[2] if len(row) == 3 else 1
        if isinstance(weight, Mapping):
            weight = weight.get("weight", 1)
        edges.append(_edge(f"edge {k}", _vertex(row[0], k), _vertex(row[1], k), weight))
    vertices: list[Any] = list(dict.fromkeys(end for edge in edges for end in edge[1:3]))
    numbered = all(isinstance(vertex, int) for vertex in vertices)
    return assemble(sorted(vertices) if numbered else vertices, edges, repeated)


def _vertex(label: Any, k: int) -> Hashable:
    """An array with weights holds its vertices as floats."""
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, float) and label.is_integer():
        return int(label)
    if isinstance(label, float) or not isinstance(label, Hashable):
        raise InputError(f"edge {k}: {quote(repr(label))} is no vertex; write (u, v, weight)")
    return label


def _edge(place: str, first: Hashable, second: Hashable, weight: Any) -> Edge:
    if isinstance(weight, np.ndarray) and weight.ndim == 0:
        weight = weight.item()
    try:
        value = fmpq(int(weight)) if isinstance(weight, np.bool_) else exact(weight)
    except InputError as error:
        raise InputError(f"{place}: its weight: {error}") from None
    return Edge(place, first, second, value)
