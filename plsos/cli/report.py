"""The readable report of a result."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from plsos.cli.text import table
from plsos.results.display import (
    Entries,
    Rows,
    bracket_entries,
    guarantee_rows,
    headline,
    point_entries,
    usage_entries,
)
from plsos.runtime.messages import count

if TYPE_CHECKING:
    from plsos.results.result import Result

VALUE_WIDTH = 64  # with the labels, 80 columns


def report(result: Result, points: Rows) -> str:
    """The status and message, the bracket, the rows that describe the points, and the usage."""
    rows = [*_bracket(result), *_guarantee(result), *points, *wrapped(usage_entries(result))]
    return f"{headline(result)}\n\n{table(rows)}"


def point_rows(result: Result) -> Rows:
    """The first few minimizers, by variable."""
    return wrapped(point_entries(result, "--json"))


def _bracket(result: Result) -> Rows:
    entries = bracket_entries(result)
    width = max((len(value) for _, value, _ in entries), default=0)
    return [(label, f"{value:<{width}}  {note}") for label, value, note in entries]


def _guarantee(result: Result) -> Rows:
    rows: Rows = []
    for label, text in guarantee_rows(result):
        rows += _labelled(label, textwrap.wrap(text, VALUE_WIDTH, break_on_hyphens=False))
    if result.guarantee is not None and result.guarantee.low is not None:
        checked = sum(assumption.checked for assumption in result.guarantee.assumptions)
        rows.append(("checked", f"{count(checked, 'assumption')}, listed in --json"))
    return rows


def wrapped(entries: Entries) -> Rows:
    """Each entry's parts joined by commas, on as many rows as they need."""
    rows: Rows = []
    for label, parts in entries:
        lines = parts[:1]
        for part in parts[1:]:
            if len(lines[-1]) + len(part) + 2 <= VALUE_WIDTH:
                lines[-1] += f", {part}"
            else:
                lines[-1] += ","
                lines.append(part)
        rows += _labelled(label, lines)
    return rows


def _labelled(label: str, lines: list[str]) -> Rows:
    return [("" if i else label, line) for i, line in enumerate(lines)]
