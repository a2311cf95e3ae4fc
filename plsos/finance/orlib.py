"""Portfolio files of J. E. Beasley's OR-Library.

The number of assets N; N lines `mean stddev`; then a line `i j correlation` for each pair i ≤ j,
numbered from 1.
"""

from __future__ import annotations

import io
import os
import re

from flint import fmpq

from plsos.errors import InputError
from plsos.finance.markowitz import MAX_ASSETS, Market
from plsos.problem.rational import decimal
from plsos.runtime.files import read_text
from plsos.runtime.messages import quote

_MAX_LINE = 1_000  # characters; a line holds three numbers
_MAX_NUMBER_BITS = 160  # 48 digits, so that a product of three stays within 10^±150


def read_market(path: str | os.PathLike[str], text: str | None = None) -> Market:
    """The market in an OR-Library file, with its assets named asset1, asset2, …"""
    lines = _Lines(read_text(path) if text is None else text)
    try:
        return _read(lines)
    except InputError as error:
        raise InputError(f"{path}, line {max(lines.number, 1)}: {error}") from None


def is_orlib(text: str) -> bool:
    """Whether the data begin with a number on its own, and no header of a table follows it."""
    lines = _Lines(text)
    first, second = lines.next() or "", lines.next() or ""
    return bool(re.fullmatch(r'"?[-+]?[0-9.]+"?', first)) and not re.match(r"\W*[^\W\d]", second)


class _Lines:
    """The lines that hold data, as numbers. `number` is that of the last line read."""

    def __init__(self, text: str) -> None:
        self._lines = iter(io.StringIO(text))
        self.number = 0

    def next(self) -> str | None:
        for line in self._lines:
            self.number += 1
            if line := line.partition("#")[0].strip().rstrip(",;\t "):
                return line
        return None

    def numbers(self, count: int, expected: str) -> list[fmpq]:
        line = self.next()
        if line is None:
            raise InputError(f"the file ends before {expected}; it may have been cut short")
        return _numbers(line, count, expected)


def _read(lines: _Lines) -> Market:
    (count,) = lines.numbers(1, "the number of assets, which begins an OR-Library portfolio file")
    if count.q != 1 or not 1 <= count <= MAX_ASSETS:
        raise InputError(f"the number of assets must be a whole number from 1 to {MAX_ASSETS}")
    n = int(count.p)
    means, deviations = [], []
    for i in range(1, n + 1):
        mean, deviation = lines.numbers(2, f"the mean and standard deviation of asset {i} of {n}")
        if deviation < 0:
            raise InputError("a standard deviation is negative; the order is mean, then deviation")
        means.append(mean)
        deviations.append(deviation)
    correlations = _correlations(lines, n)
    covariance = [
        [correlations[min(i, j), max(i, j)] * a * b for j, b in enumerate(deviations, 1)]
        for i, a in enumerate(deviations, 1)
    ]
    return Market([f"asset{i}" for i in range(1, n + 1)], means, covariance)


def _correlations(lines: _Lines, n: int) -> dict[tuple[int, int], fmpq]:
    found: dict[tuple[int, int], fmpq] = {}
    while (line := lines.next()) is not None:
        a, b, value = _numbers(line, 3, "two asset numbers and their correlation")
        i, j = sorted((int(a.p), int(b.p)))
        if a.q != 1 or b.q != 1 or i < 1 or j > n:
            raise InputError(f"assets are numbered from 1 to {n}, but the line is {quote(line)}")
        if abs(value) > 1 or (i == j and value != 1):
            raise InputError(
                "a correlation is from -1 to 1, and is 1 for an asset with itself, "
                f"but the line is {quote(line)}"
            )
        if found.setdefault((i, j), value) != value:
            raise InputError(f"assets {i} and {j} already have another correlation; keep one")
    for i in range(1, n + 1):
        for j in range(i, n + 1):
            if (i, j) not in found:
                raise InputError(
                    f"the file ends without the correlation of assets {i} and {j}; "
                    "it may have been cut short"
                )
    return found


def _numbers(line: str, count: int, expected: str) -> list[fmpq]:
    """A comma separates numbers, or is a decimal mark. Only one reading gives the right count."""
    if len(line) <= _MAX_LINE:
        text = line.replace("−", "-").replace('"', " ").replace(";", " ")
        fields = text.split()
        if "," in text:
            is_mark = len(fields) == count and "." not in text and not re.search(r",(?!\d)", text)
            fields = text.replace(",", "." if is_mark else " ").split()
        values = [value for value in map(decimal, fields) if value is not None]
        if len(values) == len(fields) == count:
            if any(value.height_bits() > _MAX_NUMBER_BITS for value in values):
                raise InputError(f"a number has too many digits in {quote(line)}; round it")
            return values
    raise InputError(f"expected {expected}, but found {quote(line)}")
