"""Graph files that begin by counting their vertices and edges: Gset, DIMACS and MatrixMarket."""

from __future__ import annotations

from flint import fmpq

from plsos.errors import InputError
from plsos.formats.graph import Edge, Graph, assemble, from_entries
from plsos.formats.graph_cells import Line, Weights, whole
from plsos.runtime.messages import count, quote

MAX_VERTICES = 100_000  # that a header may announce; Gset's largest graph has 20,000
BANNER = "%%matrixmarket"


def read_gset(lines: list[Line], repeated: str | None) -> Graph:
    """`n m`, and then m lines `i j weight`, or m lines `i j`."""
    vertices, edges, notes = _numbered(lines[0], lines[1:])
    return assemble(vertices, edges, repeated, notes)


def is_dimacs(lines: list[Line]) -> bool:
    first = next((cells for _, cells in lines if cells[0] != "c"), [])
    return len(first) == 4 and first[0] == "p" and first[1] in ("edge", "edges", "col")


def read_dimacs(lines: list[Line], repeated: str | None) -> Graph:
    """`p edge n m`, and then m lines `e i j`, or m lines `e i j weight`. `c` starts a comment."""
    header, *body = [line for line in lines if line.cells[0] != "c"]
    for place, cells in body:
        if cells[0] != "e":
            raise InputError(f"{place}: expected an edge such as `e 1 2`, not {quote(cells[0])}")
    stripped = [Line(place, cells[1:]) for place, cells in body]
    return read_gset([Line(header.place, header.cells[2:]), *stripped], repeated)


def read_matrix_market(banner: str, lines: list[Line], repeated: str | None) -> Graph:
    """A sparse adjacency matrix: `n n m`, and then m entries."""
    match banner.lower().split()[1:]:
        case [
            "matrix",
            "coordinate",
            "real" | "integer" | "pattern" as field,
            "symmetric" | "general" as symmetry,
        ]:
            pass
        case _:
            raise InputError(
                "line 1: only `matrix coordinate` files are read, which are real, integer or "
                "pattern, and symmetric or general; save the matrix as a sparse one"
            )
    (place, size), *body = lines
    if len(size) != 3 or size[0] != size[1]:
        raise InputError(f"{place}: expected `n n entries`, as an adjacency matrix is square")
    if body and len(body[0].cells) != (2 if field == "pattern" else 3):
        raise InputError(f"{body[0].place}: the entry does not fit `{field}` on line 1")
    vertices, edges, notes = _numbered(Line(place, size[1:]), body)
    if notes:
        raise InputError("MatrixMarket numbers its rows from 1, and this file has a row 0")
    if symmetry == "general":
        return from_entries(vertices, edges)
    if any(edge.first == edge.second for edge in edges):  # it may be a Laplacian
        mirrored = [Edge(at, j, i, w) for at, i, j, w in edges if i != j]
        return from_entries(vertices, edges + mirrored)
    return assemble(vertices, edges, repeated)


def _numbered(header: Line, body: list[Line]) -> tuple[range, list[Edge], list[str]]:
    """The vertices, the edges and any note."""
    counts = [whole(cell) for cell in header.cells]
    if len(counts) != 2 or counts[0] is None or counts[1] is None:
        raise InputError(f"{header.place}: expected the numbers of vertices and edges, as in `5 7`")
    size, announced = counts[0], counts[1]
    if size > MAX_VERTICES:
        raise InputError(f"{header.place}: the limit is {MAX_VERTICES:,} vertices")
    width = 2 if body and len(body[0].cells) == 2 else 3
    weights, edges = Weights(body), []
    for place, cells in body:
        if len(cells) != width:
            form = "i j" if width == 2 else "i j weight"
            raise InputError(f"{place}: expected `{form}`, not {quote(' '.join(cells))}")
        ends = whole(cells[0]), whole(cells[1])
        for cell, end in zip(cells, ends, strict=False):
            if end is None or end > size:
                raise InputError(
                    f"{place}: {quote(cell)} is not a vertex, as {header.place} announces "
                    f"{size:,} of them; correct one of the two"
                )
        edges.append(Edge(place, *ends, weights.read(cells[2], place) if width == 3 else fmpq(1)))
    if len(edges) != announced:
        raise InputError(
            f"{header.place}: it announces {count(announced, 'edge')}, but the file has "
            f"{len(edges):,}; correct the count, or if this line is an edge, give it a weight"
        )
    zero, last = (next((e.place for e in edges if v in e[1:3]), None) for v in (0, size))
    if zero is None:
        return range(1, size + 1), edges, []
    if last is not None:
        raise InputError(
            f"{zero} has vertex 0 and {last} has vertex {size}, but {header.place} announces "
            f"{size:,} vertices; number them from 1, or from 0"
        )
    return range(size), edges, [f"the vertices are numbered from 0, as {zero} shows"]
