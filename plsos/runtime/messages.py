"""The parts of a message: users' text made safe to show, and options as the user spells them."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from plsos.errors import InputError

FLAGS = ContextVar("flags", default=False)
"""Whether messages go to a user of the command, who knows options as flags."""


@contextmanager
def spelling(*, flags: bool) -> Iterator[None]:
    """Messages made in the body name flags, or else keywords."""
    token = FLAGS.set(flags)
    try:
        yield
    finally:
        FLAGS.reset(token)


def option(name: str, value: object = None) -> str:
    """An option as its user would write it: `method="paper"`, or `--method paper`."""
    if FLAGS.get():
        return (
            "--" + name.replace("_", "-") + ("" if value is None or value is True else f" {value}")
        )
    if value is None:
        return name
    return (
        f'{name}="{value}"' if isinstance(value, str) and value[0].isalpha() else f"{name}={value}"
    )


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of a message, `; did you mean 'name'?`, or "" if no known name is close."""
    spellings = {name.lower(): name for name in known}
    close = difflib.get_close_matches(word[:100].lower(), spellings, n=1)
    return f"; did you mean {quote(spellings[close[0]])}?" if close else ""


def check_name(kind: str, name: Any, known: Collection[str]) -> None:
    """Raise `InputError` unless `name` is one of the `known` names of this kind."""
    if not isinstance(name, str) or name not in known:
        choices = ", ".join(known) + did_you_mean(str(name), known)
        raise InputError(f"unknown {kind} {quote(str(name))}: use {choices}")


def quote(text: str, width: int = 60) -> str:
    """A user's text for a message: quoted, cut short, and with control characters escaped."""
    return repr(text if len(text) <= width else text[: width - 1] + "…")


def printable(text: str) -> str:
    """`text` with control and direction characters spelled out, so that nothing obeys them."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def located(where: object) -> Iterator[None]:
    """Start the message of any `InputError` in the body with its place."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
