"""A column of dates, as the order of its rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from plsos.errors import InputError
from plsos.finance.sheet import Cell
from plsos.runtime.messages import quote

_TIME = r"((?:,? |T)[0-9]{1,2}:[0-9]{2}.*)?"
_NUMERIC = re.compile(rf"([0-9]{{1,4}})([-/.]) ?([0-9]{{1,2}})\2 ?([0-9]{{1,4}})\.?{_TIME}")
_MONTH = re.compile(r"([0-9]{4})[-/M]([0-9]{1,2})|([0-9]{1,2})[-/]([0-9]{4})")
_QUARTER = re.compile(r"([0-9]{4})[- ]?Q([1-4])|Q([1-4])[- ]([0-9]{4})")
_MONTH_NAME = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_SHORT_MONTH = re.compile(rf"({_MONTH_NAME})[- ']+([0-9]{{2}})", re.IGNORECASE)
_WORDED = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:[0-9]{{1,4}}[a-z.]{{0,2}}[- /]?)?{_MONTH_NAME}[- /']*[0-9].{{1,30}}",
    re.IGNORECASE,
)
_CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969


def is_date(cell: Cell) -> bool:
    """Whether the cell is shaped like a date. 1.234.567 is not."""
    patterns = (_NUMERIC, _MONTH, _QUARTER, _WORDED)
    return isinstance(cell, str) and any(pattern.fullmatch(cell) for pattern in patterns)


def ranks(cells: Sequence[tuple[int, str]], order: str | None, ordered: bool) -> list[int]:
    """Each date's rank in time, for cells with their line numbers. Equal dates have one rank.

    Without `order` (dmy, mdy or ymd), all that fit the whole column must agree on the ranks,
    unless the rows need not be `ordered`.
    """
    readings, failures = {}, []
    for candidate in [order] if order else ["dmy", "mdy", "ymd"]:
        dates = []
        for line, text in cells:
            try:
                dates.append(_parse(text, candidate))
            except (ValueError, OverflowError):
                failures.append((line, text))
                break
        else:
            rank = {date: i for i, date in enumerate(sorted(set(dates)))}
            readings[candidate] = [rank[date] for date in dates]
    if not readings:
        line, text = max(failures)
        raise InputError(
            f"line {line}: {quote(text)} is not a date in the form of the others"
            f"{f' under --dates {order}' if order else ''}; write dates as 2024-01-31"
        )
    # Nearly every 31/01/24 is also a date in 2031, a reading that counts only against disorder.
    in_order = [name for name, r in readings.items() if sorted(r) in (r, r[::-1])]
    if in_order and "ymd" not in in_order:
        readings.pop("ymd", None)
    first, *others = readings.values()
    for other in others if ordered else ():
        for (line, text), a, b in zip(cells, first, other, strict=True):
            if a != b:
                raise InputError(
                    f"line {line}: the order of the rows depends on which part of {quote(text)} "
                    f"is the day; give {' or '.join(f'--dates {name}' for name in readings)}"
                )
    return first


def _parse(text: str, order: str) -> datetime:
    if match := _MONTH.fullmatch(text):
        return datetime(int(match[1] or match[4]), int(match[2] or match[3]), 1)
    if match := _QUARTER.fullmatch(text):
        return datetime(int(match[1] or match[4]), 3 * int(match[2] or match[3]), 1)
    if match := _SHORT_MONTH.fullmatch(text):
        text = f"{match[1]} {_year(match[2])}"
    elif match := _NUMERIC.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
        day = datetime(_year(parts["y"]), int(parts["m"]), int(parts["d"]))
        if not match[5]:
            return day
        text = f"{day.date()} {match[5].lstrip(', T')}"
    elif not _WORDED.fullmatch(text):
        raise ValueError(text)
    moment = None
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
    if moment is None:
        from dateutil.parser import parse

        # A date without its year would take the default's, so two defaults must agree.
        moment, again = (parse(text, default=datetime(y, 1, 1), ignoretz=True) for y in (4, 8))
        if moment != again:
            raise ValueError(text)
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def _year(digits: str) -> int:
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < _CENTURY_PIVOT else 1900)
