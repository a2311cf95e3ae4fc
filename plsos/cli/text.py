"""Text as the terminal shows it."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress

from plsos.runtime.messages import printable


def shorten(text: str, width: int) -> str:
    return text if len(text) <= width else f"{text[: width - 4]} ..."


def table(rows: Sequence[tuple[str, str]]) -> str:
    """Labels and values in two columns."""
    safe = [(printable(label), printable(value)) for label, value in rows]
    width = max(len(label) for label, _ in safe)
    return "\n".join(f"{label:<{width}}  {value}".rstrip() for label, value in safe)


def log(text: str) -> None:
    """Write a line to standard error."""
    with suppress(OSError):  # a closed log must not cost the result
        print(printable(text), file=sys.stderr, flush=True)


def note(text: str) -> None:
    log(f"note: {text}")
