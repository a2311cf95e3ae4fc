"""Graph files that are plain tables: lists of edges, and adjacency matrices."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence

from flint import fmpq

from plsos.errors import InputError
from plsos.formats.graph import Edge, Graph, assemble, from_entries
from plsos.formats.graph_cells import Line, Weights, is_numeral, whole
from plsos.runtime.messages import option, quote

_PLAIN_HEADERS = ({"source", "target"}, {"from", "to"}, {"src", "dst"}, {"fromnodeid", "tonodeid"})
# These name the ends of an edge in many files, and are the labels of vertices in others.
_DOUBTFUL_HEADERS = (
    {"u", "v"},
    {"i", "j"},
    {"head", "tail"},
    {"start", "end"},
    {"origin", "destination"},
    *({f"{stem}1", f"{stem}2"} for stem in ("node", "vertex", "v", "id")),
    *({f"{stem}a", f"{stem}b"} for stem in ("node", "vertex")),
)
_WEIGHT_HEADERS = ("weight", "weights", "w", "wij", "value", "cost")
HEADER_ADVICE = "put the line `source target`, or `source target weight`, above the edges"


def read_edges(lines: list[Line], repeated: str | None, *, stated: bool) -> Graph:
    """Two labels a line, and perhaps a weight. If the format was `stated`, any label will do."""
    first = lines[0]
    if len(first.cells) not in (2, 3):
        raise InputError(
            f"{first.place}: expected an edge, as two vertices and perhaps a weight, or a row of a "
            f"square matrix, not {quote(' '.join(first.cells))}; remove any other column, and "
            "start a comment with #"
        )
    _check_widths(lines, len(first.cells), f"as {first.place} has")
    columns = _columns(lines, stated)
    if columns is not None:
        lines = [Line(place, [cells[k] for k in columns]) for place, cells in lines[1:]]
    labels = _labels(lines, stated or columns is not None)
    weights = Weights(lines)
    edges = [
        Edge(place, labels[a], labels[b], weights.read(rest[0], place) if rest else fmpq(1))
        for place, (a, b, *rest) in lines
    ]
    notes = _lookalikes(labels)
    if columns is None and not stated and len(first.cells) == 2 and _stands_apart(lines):
        notes.append(f"{first.place} is read as an edge; if it is a header, write source, target")
    vertices: list = list(dict.fromkeys(labels.values()))
    numbered = all(isinstance(vertex, int) for vertex in vertices)
    return assemble(sorted(vertices) if numbered else vertices, edges, repeated, notes)


def _lookalikes(labels: Iterable[str]) -> list[str]:
    """A note on the first two labels that may be two spellings of one."""
    seen: dict[str, str] = {}
    for label in labels:
        folded = " ".join(unicodedata.normalize("NFKC", label).casefold().strip(".*'").split())
        if not is_numeral(label) and (other := seen.setdefault(folded, label)) != label:
            return [f"{quote(other)} and {quote(label)} are read as two vertices"]
    return []


def _stands_apart(lines: list[Line]) -> bool:
    """Whether the first line's ends are words that no other line has."""
    ends = set(lines[0].cells[:2])
    alone = all(ends.isdisjoint(cells[:2]) for _, cells in lines[1:])
    return alone and len(lines) > 1 and not any(map(is_numeral, ends))


def _columns(lines: list[Line], stated: bool) -> list[int] | None:
    """Where the ends and the weight are, if the first line is a header."""
    (place, cells), body = lines[0], lines[1:]
    words = [re.sub(r"[\s_-]", "", cell.lower()) for cell in cells]
    if any(map(is_numeral, cells)):
        return None
    weight = [k for k, word in enumerate(words) if word in _WEIGHT_HEADERS and len(words) == 3]
    ends = [k for k in range(len(words)) if k not in weight]
    if len(words) == 3:
        if len(weight) == 1:
            return ends + weight
        raise InputError(
            f"{place}: {quote(cells[2])} is neither a weight nor the name of their column; "
            "a header is `source target weight`, and a comment starts with #"
        )
    numbered = bool(body) and all(is_numeral(cell) for line in body for cell in line.cells)
    apart = not body or _stands_apart(lines)
    if apart and (set(words) in _PLAIN_HEADERS or (numbered and set(words) in _DOUBTFUL_HEADERS)):
        return ends
    doubtful = numbered or set(words) in _PLAIN_HEADERS
    if not stated and (doubtful or (body and apart and set(words) in _DOUBTFUL_HEADERS)):
        raise InputError(
            f"{place}: {quote(' '.join(cells))} may be a header or an edge; "
            f"for a header, write `source target` or remove it, and for an edge, use "
            f"{option('format', 'edges')} with maxcut"
        )
    return None


def _labels(lines: list[Line], stated: bool) -> dict[str, Hashable]:
    """Each label as typed, with its vertex: a number if all are plain whole numbers, else text."""
    places: dict[str, str] = {}
    for place, cells in lines:
        places.setdefault(cells[0], place)
        places.setdefault(cells[1], place)
    spellings: dict[Hashable, str] = {}
    for label, place in places.items():
        _check_label(label, place)
        if not stated and is_numeral(label) and whole(label) is None:
            raise InputError(
                f"{place}: {quote(label)} looks like a weight, where a vertex should be; "
                f"if it is a vertex, {HEADER_ADVICE}"
            )
    if all(whole(label) is not None and not re.match(r"0[0-9]", label) for label in places):
        return {label: whole(label) for label in places}
    numerals = sum(map(is_numeral, places))
    for label, place in places.items():
        if not stated and 2 * numerals > len(places) and not is_numeral(label):
            raise InputError(
                f"{place}: {quote(label)} is no number, as most vertices are; correct it, or if it "
                f"is a vertex, {HEADER_ADVICE}"
            )
        other = spellings.setdefault(label if whole(label) is None else whole(label), label)
        if other != label:
            raise InputError(
                f"{place}: {quote(label)} and {quote(other)} at {places[other]} may be one vertex "
                "or two; spell them alike, or rename one"
            )
    return {label: label for label in places}


def _check_label(label: str, place: str) -> None:
    """Refuse what a wrong separator or a comment would leave in a label's place."""
    words = re.split(r"[\s,;]+", label)
    if not label:
        raise InputError(f"{place}: a vertex is missing; fill the empty cell")
    if re.search(r"[\x00-\x1f\u200b\ufeff]", label):
        raise InputError(f"{place}: {quote(label)} holds a tab or a hidden character; remove it")
    if any(word.startswith(("#", "%")) for word in words):
        raise InputError(
            f"{place}: {quote(label)} may hold a comment; put that on a line of its own, or "
            "rename the vertex"
        )
    numbers = len(words) > 1 and all(is_numeral(word) for word in words)
    if numbers or "" in words or (len(words) > 2 and is_numeral(words[-1])):
        raise InputError(
            f"{place}: {quote(label)} may be one vertex or several cells; use one separator "
            "throughout the file, and a decimal point"
        )


def is_labelled_matrix(lines: list[Line]) -> bool:
    """Whether the first line names the columns, and the first cell of each other line its row."""
    names = [cells[0] for _, cells in lines[1:]]
    header = lines[0].cells
    if len(names) < 2 or len(lines[1].cells) != len(names) + 1:
        return False
    if not any(map(is_numeral, names)):
        return names in (header, header[1:])
    # Other numbers would also be the first row and column of a matrix whose corner is damaged.
    numberings = ([str(k + start) for k in range(len(names))] for start in (0, 1))
    return names in numberings and header in (names, ["", *names])


def read_matrix(lines: list[Line]) -> Graph:
    """A square of weights, perhaps with labels above it, or above and beside it."""
    vertices: Sequence[Hashable] = range(len(lines))
    header = lines[0]
    if is_labelled_matrix(lines):
        _check_widths(lines[1:], len(lines), "a label and a weight for each row")
        vertices = [cells[0] for _, cells in lines[1:]]
        lines = [Line(place, cells[1:]) for place, cells in lines[1:]]
    elif len(lines) == len(header.cells) + 1 and not any(map(is_numeral, header.cells)):
        vertices, lines = header.cells, lines[1:]
    elif not header.cells[0]:
        raise InputError(
            f"{header.place}: the first cell is empty; fill it, or label the rows as the columns, "
            "with words or by counting from 0 or 1"
        )
    if len(set(vertices)) < len(vertices):
        raise InputError(f"{header.place}: two vertices have the same label; rename one")
    if all(re.fullmatch(r"0|[1-9][0-9]{0,17}", str(label)) for label in vertices):
        vertices = [int(str(label)) for label in vertices]
    _check_widths(lines, len(lines), "one for each row of a square matrix")
    weights = Weights(lines)
    entries = (
        Edge(place, row, column, weights.read(cell, place))
        for row, (place, cells) in zip(vertices, lines, strict=True)
        for column, cell in zip(vertices, cells, strict=True)
        if cell != "0"
    )
    return from_entries(vertices, entries)


def _check_widths(lines: list[Line], width: int, reason: str) -> None:
    for place, cells in lines:
        if len(cells) != width:
            raise InputError(
                f"{place}: expected {width} cells, {reason}, not the {len(cells)} in "
                f"{quote(' '.join(cells))}; use one separator, and start a comment with #"
            )
