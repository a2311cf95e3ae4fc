"""JSON with exact decimals, and without what Python's reader lets pass: NaN and repeated keys."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from plsos.runtime.files import quote


def loads(
    text: str,
    *,
    constant: Callable[[str], Exception],
    repeated: Callable[[str], Exception],
    integer: Callable[[str], Any] = int,
) -> Any:
    """`constant` makes the error for a word such as NaN, and `repeated` that for a quoted key."""

    def no_constant(word: str) -> None:
        raise constant(word)

    def no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            raise repeated(quote(Counter(key for key, _ in pairs).most_common(1)[0][0]))
        return table

    return json.loads(
        text,
        parse_float=Decimal,
        parse_int=integer,
        parse_constant=no_constant,
        object_pairs_hook=no_repeats,
    )
