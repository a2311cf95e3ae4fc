"""The lines of a graph file as cells, and the cells as numbers."""

from __future__ import annotations

import csv
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.rational import exact
from plsos.runtime.messages import quote

_NUMBERS = re.compile(r"[-+−\d.eE\s]*")
_NUMERAL = re.compile(r"[-+−]?(?=\.?[0-9])[0-9]*\.?[0-9]*([eE][-+]?[0-9]+)?")
_QUOTED = re.compile(r'"[^"]*"')
_COMMENT = re.compile(r"""^(?:[^,;"#]*|[-+\d.eE\s,;]*)(\s#.*)""")  # where no label can hold it
_NETWORKX = re.compile(r"(\S+) (\S+) \{(?:'weight': ([^\s,}]+))?\}")  # from write_edgelist
_DECIMAL_COMMA = re.compile(r"[-+−]?[0-9]+,[0-9]+([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class Line(NamedTuple):
    """The cells of one line, with its place, such as "line 3"."""

    place: str
    cells: list[str]


def split_lines(text: str) -> list[Line]:
    """Every line that is not empty or a comment. The first that needs a separator decides it."""
    lines: list[Line] = []
    separator = None
    for number, whole_line in enumerate(unicodedata.normalize("NFC", text).split("\n"), 1):
        line, place = whole_line.strip(), f"line {number}"
        if not line.strip(",; \t") or line[0] in "#%":
            continue
        if number == 1 and re.fullmatch(r"sep=[,;|\t]", whole_line):  # Excel's
            separator = whole_line[-1]
            continue
        if "#" in line and (comment := _COMMENT.match(line)):
            line = whole_line = line[: comment.start(1)]
        if match := _NETWORKX.fullmatch(line):
            cells = [match[1], match[2], match[3] or "1"]
        elif _NUMBERS.fullmatch(line):
            cells = line.split()
        else:
            separator = separator or _separator(whole_line)
            cells = _cells(whole_line, separator, place)
        if cells:
            lines.append(Line(place, cells))
    return lines


def _separator(line: str) -> str:
    bare = re.sub(r",\s+", ",", _QUOTED.sub("_", line.strip()))
    return next((mark for mark in ";\t," if mark in bare), " ")


def _cells(line: str, separator: str, place: str) -> list[str]:
    if separator == " ":
        line = " ".join(line.split())
    try:
        row = next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InputError(f"{place}: a quotation mark is unmatched or out of place") from None
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_numeral(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell) or _DECIMAL_COMMA.fullmatch(cell))


@lru_cache(maxsize=4096)
def whole(cell: str) -> int | None:
    """The value of a cell such as 7, 7.0 or 7e0, or None if it is no whole number from 0."""
    if len(cell) > 40 or not _NUMERAL.fullmatch(cell) or re.search(r"[eE][-+]?0*[1-9]\d\d", cell):
        return None
    value = exact(cell)
    return int(value.p) if value.q == 1 and value >= 0 else None


class Weights:
    """Reads the weights of one file, which may have decimal commas in place of points."""

    def __init__(self, lines: list[Line]) -> None:
        cells = (cell for line in lines for cell in line.cells if "," in cell)
        self._commas = any(
            _DECIMAL_COMMA.fullmatch(cell) and not _THOUSANDS.fullmatch(cell) for cell in cells
        )
        self._known: dict[str, fmpq] = {}

    def read(self, cell: str, place: str) -> fmpq:
        if cell not in self._known:
            if _THOUSANDS.fullmatch(cell) and ("." if self._commas else ",") in cell:
                raise InputError(
                    f"{place}: the mark in {quote(cell)} may be for decimals or for thousands; "
                    "write every weight with a decimal point and no other mark"
                )
            try:
                comma = _DECIMAL_COMMA.fullmatch(cell)
                self._known[cell] = exact(cell.replace(",", ".") if comma else cell)
            except InputError as error:
                raise InputError(f"{place}: the weight {error}") from None
        return self._known[cell]
