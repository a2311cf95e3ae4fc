"""Which format a graph file has. One that could have two is refused."""

from __future__ import annotations

import re

from plsos.errors import InputError
from plsos.formats.graph import Graph
from plsos.formats.graph_cells import Line, is_numeral, split_lines, whole
from plsos.formats.graph_counted import (
    BANNER,
    is_dimacs,
    read_dimacs,
    read_gset,
    read_matrix_market,
)
from plsos.formats.graph_table import HEADER_ADVICE, is_labelled_matrix, read_edges, read_matrix
from plsos.runtime.messages import option

FORMATS = ("gset", "edges", "matrix")
_FORMULA = re.compile(r"[=<>≤≥^*\[]|^\s*\{|\s[-+/]\s|^\s*(min|max)(imi[sz]e)?\b", re.I)


def may_be_graph(text: str) -> bool:
    """Whether the text has rows of cells, and no sign of a formula or a model."""
    lines = [line for line in text.split("\n") if line.strip()[:1] not in "#%"]
    if any(re.match(r"p (edges?|col) ", line) for line in lines):
        return True
    if any(_FORMULA.search(line.partition("#")[0]) for line in lines):
        return False
    return bool(lines) and re.search(r"\S[\s,;]+\S", lines[0]) is not None


def parse_graph(text: str, path: str, format: str | None, repeated: str | None) -> Graph:
    """The graph in the text of the file at `path`."""
    try:
        banner = text.lstrip().partition("\n")[0]
        if re.search(r"^p (edges?|col) ", text, re.M):  # its comments may hold any separator
            text = re.sub(r"(?m)^c( .*)?$", "", text)
        lines = split_lines(text)
        if not lines:
            raise InputError("the file holds no graph")
        if banner.lower().startswith(BANNER):
            return read_matrix_market(banner, lines, repeated)
        if is_dimacs(lines):
            return read_dimacs(lines, repeated)
        return from_lines(lines, format, repeated)
    except InputError as error:
        joint = "," if str(error).startswith("line ") else ":"
        raise InputError(f"{path}{joint} {error}") from None


def from_lines(lines: list[Line], format: str | None, repeated: str | None) -> Graph:
    """The graph in a table of cells."""
    chosen = format or _format(lines)
    if chosen == "gset":
        return read_gset(lines, repeated)
    if chosen == "matrix":
        return read_matrix(lines)
    return read_edges(lines, repeated, stated=format is not None)


def _format(lines: list[Line]) -> str:
    (place, first), body = lines[0], lines[1:]
    counts = [whole(cell) for cell in first]
    if len(first) == 2 and None not in counts and body and len(body[0].cells) == 3:
        if is_labelled_matrix(lines) and _symmetric([cells[1:] for _, cells in body], 2):
            raise _either(place, "a header `n m`", "gset", "the labels of a matrix", "matrix")
        return "gset"
    if is_labelled_matrix(lines):
        return "matrix"
    if len(first) > 3 and len(lines) >= len(first) / 2 and all(map(is_numeral, lines[-1].cells)):
        return "matrix"
    rows = [cells for _, cells in lines]
    if may_be_small_matrix(rows):
        if any(whole(cell) is None for cells in rows for cell in cells[:2]):
            return "matrix"
        raise _either(place, "an edge", "edges", "a row of a matrix", "matrix")
    if not any(map(is_numeral, first)) and _symmetric(rows[1:], len(first)) and _hollow(rows[1:]):
        raise _either(place, "the header of edges", "edges", "the labels of a matrix", "matrix")
    if _may_be_counts(first, rows[1:]):
        raise _either(place, "an edge", "edges", "the counts of vertices and edges", "gset")
    return "edges"


def may_be_small_matrix(rows: list[list[str]]) -> bool:
    """Whether two or three edges are also an adjacency matrix."""
    size = len(rows)
    if size not in (2, 3) or any(len(r) != size or not all(map(is_numeral, r)) for r in rows):
        return False
    return _hollow(rows) or (size == 3 and _symmetric(rows, size))


def _hollow(rows: list[list[str]]) -> bool:
    return all(whole(row[k].replace(",", ".")) == 0 for k, row in enumerate(rows))


def _symmetric(rows: list[list[str]], size: int) -> bool:
    if len(rows) != size or any(len(row) != size for row in rows):
        return False
    return rows == [list(column) for column in zip(*rows, strict=True)]


def _may_be_counts(first: list[str], rows: list[list[str]]) -> bool:
    """Whether an edge is also a header `n m` for the rows, even with a count that is wrong."""
    if len(first) < 2:
        return False
    size, announced = whole(first[0]), whole(first[1])
    if size is None or announced is None:
        return False
    ends = (whole(cell) for cells in rows for cell in cells[:2])
    if any(end is None or end > size for end in ends):
        return False
    if announced == len(rows):
        return len(first) == 2 or announced > size
    # A file that lists each edge in both directions has twice the lines that it announces.
    return len(first) == 2 and 0 < len(rows) <= 2 * announced


def _either(place: str, one: str, one_format: str, other: str, other_format: str) -> InputError:
    advice = f"; or {HEADER_ADVICE}" if one == "an edge" else ""
    return InputError(
        f"{place}: it may be {one} or {other}; say which, by giving maxcut "
        f"{option('format', one_format)} or {option('format', other_format)}{advice}"
    )
