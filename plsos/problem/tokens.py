"""A formula cut into tokens, and errors that point at one of them."""

from __future__ import annotations

import re
from itertools import islice, pairwise

from plsos.errors import InputError
from plsos.problem.expansion import TOO_MANY_TERMS
from plsos.problem.input_limits import MAX_CHARACTERS, MAX_TERMS
from plsos.problem.names import NAME

END = ""
MINUS_SIGNS = "−–‐‑‒﹣－"
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
TOO_LONG = f"the formula is longer than the limit of {MAX_CHARACTERS:,} characters"

_SPELLINGS = {
    "-": MINUS_SIGNS,
    "+": "＋",
    "*": "·×⋅∙•∗＊",
    "/": "÷⁄∕／",
    "^": ("**", "ˆ", "＾"),
    "<=": ("≤", "⩽", "≦", "=<"),
    ">=": ("≥", "⩾", "≧", "=>"),
    "==": "=＝",
    "(": "（",
    ")": "）",
}
_USUAL = {spelling: token for token, spellings in _SPELLINGS.items() for spelling in spellings}
# Whatever no branch matches is white space, including the invisible kinds that pasting brings.
_TOKEN = re.compile(
    r"\*\*|[-+*/^()]"
    rf"|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+{MINUS_SIGNS}]?[0-9]++)?"
    rf"|{NAME}|`[^`\n]*+`|[<>=!]=|=[<>]|<>|[{SUPERSCRIPTS}]++"
    r"|[^\s\u200b-\u200f\u2060-\u2062\ufeff]"
)
_CONTEXT = 36  # characters shown on each side of a fault, to fit 80 columns


def check_length(text: str) -> None:
    """Refuse a formula that is plainly over a limit, before any work is done on it."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(TOO_LONG)
    if len(text) > MAX_TERMS:
        signs = sum(map(text.count, "+-")) - sum(map(text.count, ("e-", "e+", "E-", "E+")))
        if signs > MAX_TERMS and "`" not in text:
            raise InputError(TOO_MANY_TERMS)


class Tokens:
    """A formula's tokens.

    `items` holds them in their usual spelling, and then END.

    Positions are found again only for an error, which keeps the common case fast.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self.items: list[str] = [_USUAL.get(token, token) for token in _TOKEN.findall(text)]
        self.items.append(END)
        self.line_starts: set[int] = set()
        if "\n" in text:
            pairs = enumerate(pairwise(_TOKEN.finditer(text)), 1)
            self.line_starts = {i for i, (a, b) in pairs if "\n" in text[a.end() : b.start()]}

    def error(self, index: int, message: str) -> InputError:
        """The message, with the token's column, and the text around it above a caret."""
        match = next(islice(_TOKEN.finditer(self.text), index, None), None)
        offset = match.start() if match else len(self.text.rstrip())
        start = self.text.rfind("\n", 0, offset) + 1
        place = f"column {offset - start + 1}"
        if self.line_starts:
            line = self.text.count("\n", 0, offset) + 1
            place = f"line {line}, {place}"
        before = self.text[start:offset]
        after = self.text[offset : offset + _CONTEXT + 1].partition("\n")[0]
        before = before if len(before) <= _CONTEXT else "…" + before[-_CONTEXT:]
        after = after if len(after) <= _CONTEXT else after[:_CONTEXT] + "…"
        shown = "".join(c if c.isprintable() else " " for c in before + after)
        return InputError(f"{message} ({place})\n    {shown}\n    {' ' * len(before)}^")
