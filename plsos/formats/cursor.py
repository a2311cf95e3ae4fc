"""A file's tokens, read in turn, so that an error can name its line."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from plsos.errors import InputError
from plsos.runtime.messages import quote

NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
END = ""
_PASTED = str.maketrans({"−": "-", "–": "-", "\u200b": " ", "\ufeff": " "})


def is_number(token: str) -> bool:
    return re.fullmatch(NUMBER, token) is not None


class Cursor:
    """`lines` are a file's, with comments blanked. `at` is the next token, or the one at fault."""

    def __init__(self, lines: Iterable[str], pattern: re.Pattern[str]) -> None:
        self._tokens: list[str] = []
        self._lines: list[int] = []
        for number, line in enumerate(lines, 1):
            found = pattern.findall(line.translate(_PASTED))
            self._tokens += found
            self._lines += [number] * len(found)
        self.at = 0

    def peek(self, ahead: int = 0) -> str:
        """A token in lower case, or END."""
        at = self.at + ahead
        return self._tokens[at].lower() if at < len(self._tokens) else END

    def line(self, ahead: int = 0) -> int:
        """A token's line; 0 where there is none."""
        return self._lines[at] if 0 <= (at := self.at + ahead) < len(self._lines) else 0

    @property
    def text(self) -> str:
        """The next token, as it was written."""
        return self._tokens[self.at] if self.peek() else END

    def take(self) -> str:
        text, self.at = self.text, self.at + 1
        return text

    def skip(self, *tokens: str) -> bool:
        """Take the next token if it is one of these."""
        found = self.peek() in tokens
        self.at += found
        return found

    def expect(self, token: str) -> None:
        if not self.skip(token):
            raise self.unexpected(repr(token))

    def sign(self) -> int:
        """Take any signs, and give their product."""
        sign = 1
        while self.peek() in ("+", "-"):
            sign *= -1 if self.take() == "-" else 1
        return sign

    def unexpected(self, wanted: str) -> InputError:
        found = f"found {quote(self.text)}" if self.text else "the file ends"
        return InputError(f"expected {wanted}, but {found}")

    @contextmanager
    def reading(self, path: str) -> Iterator[None]:
        """Start the message of any `InputError` in the body with the file and the line."""
        try:
            yield
        except InputError as error:
            line = self.line() or (self._lines[-1] if self._lines else 1)
            raise InputError(f"{path}, line {line}: {error}") from None
