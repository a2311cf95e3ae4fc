"""Numbers as spreadsheets show them: 1,234.50, 1.234,50 €, (0.4%), #N/A."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from plsos.finance.sheet import Cell

_GAPS = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "#na", "#nv", "<na>", "nan", "null", "none"}
    | {"-", "--", "–", "—", ".", "\\n"}
)
_CURRENCY = (
    r"[A-Z]{0,2}\$|[¢£¥\u20a0-\u20bf円元]|zł|Kč|kr\.?|Fr\.|Rs\.?"
    r"|USD|EUR|GB[PXp]|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR"
)
_AMOUNT = re.compile(
    rf"([-+]?) ?({_CURRENCY})? ?([-+]?)([.,]?[0-9][0-9.,'’ ]*?)([eE][-+]?[0-9]{{1,3}})?"
    rf" ?(%|{_CURRENCY})?"
)
# Thousands come in threes, or in India in twos before the last three.
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?:[{group}'’ ][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+{re.escape(group)}[0-9]{{3}})(?:[{mark}]([0-9]*))?"
    )
    for mark, group in (".,", ",.")
}
# Full-width forms, and the dashes that stand for a minus.
_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys(
    (0x2212, 0x2013), 45
)
_MAX_LENGTH = 80  # characters; a float prints in 24


class Amount(NamedTuple):
    """The value under each decimal mark that fits the cell, and its `%` or currency, if any."""

    values: dict[str, float]
    unit: str


def is_gap(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _GAPS


def amount(cell: Cell) -> Amount | None:
    """None if the cell is not a finite number under either decimal mark."""
    if isinstance(cell, float):
        return Amount({".": cell, ",": cell}, "") if math.isfinite(cell) else None
    text = cell.translate(_ASCII).removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    match = _AMOUNT.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if match is None:
        return None
    sign, before, inner_sign, digits, exponent, after = match.groups("")
    if (sign and inner_sign) or (before and after):
        return None
    values = {}
    for mark, pattern in _DIGITS.items():
        if parts := pattern.fullmatch(digits):
            whole = re.sub("[^0-9]", "", parts[1])
            value = float(f"{sign}{inner_sign}0{whole}.{parts[2] or 0}{exponent}")
            if math.isfinite(value):
                values[mark] = value
    return Amount(values, before or after) if values else None
