"""The parts of a message: users' text made safe to show, and options as the user spells them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of a message, `; did you mean 'name'?`, or "" if no known name is close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:100].lower(), spellings, n=1)
    return f"; did you mean {quote(spellings[close[0]])}?" if close else ""


def quote(text: str, width: int = 60) -> str:
    """A user's text for a message: quoted, cut short, and with control characters escaped."""
    return repr(text if len(text) <= width else text[: width - 1] + "…")


def printable(text: str) -> str:
    """`text` with control and direction characters spelled out, so that nothing obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
