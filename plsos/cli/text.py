"""Text and numbers as the terminal shows them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

DIGITS = 7  # enough to show a bracket of the default relative tolerance, with digits to spare


def printable(text: str) -> str:
    """`text` with control and direction characters spelled out, so no terminal obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 4]} ..."


def table(rows: Sequence[tuple[str, str]]) -> str:
    """Labels and values in two columns."""
    safe = [(printable(label), printable(value)) for label, value in rows]
    width = max(len(label) for label, _ in safe)
    return "\n".join(f"{label:<{width}}  {value}".rstrip() for label, value in safe)


def outward(value: float | None, *, up: bool, digits: int = DIGITS) -> str:
    """`value` to `digits` significant digits, rounded up or down so that a bound stays true."""
    if value is None or not math.isfinite(value):
        return "none"
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    rounded = context.create_decimal_from_float(value or 0.0).normalize(context)
    return f"{rounded:f}" if -5 <= rounded.adjusted() < digits else f"{rounded:e}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
