"""Text and numbers as the terminal shows them."""

from __future__ import annotations

from collections.abc import Sequence

from plsos.results.display import DIGITS, outward, printable

__all__ = ["DIGITS", "count", "outward", "printable", "shorten", "table"]


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 4]} ..."


def table(rows: Sequence[tuple[str, str]]) -> str:
    """Labels and values in two columns."""
    safe = [(printable(label), printable(value)) for label, value in rows]
    width = max(len(label) for label, _ in safe)
    return "\n".join(f"{label:<{width}}  {value}".rstrip() for label, value in safe)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
