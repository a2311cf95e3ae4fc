"""A long formula that is already multiplied out, read a column at a time and not term by term.

It is a shortcut that reports no fault: whatever it does not take is left to the parser.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache, partial
from itertools import chain, repeat, starmap
from operator import add, truediv

from flint import fmpq

from plsos.problem.input_limits import MAX_DEGREE, MAX_WORDS
from plsos.problem.polynomial import Monomial

# No group is possessive: before Python 3.11.5, one that failed partway kept what it had read.
# So their repeats are bounded, as the matcher keeps a record of each.
_NUMBER = r"(?:[0-9]{1,99}+\.?+[0-9]{0,99}+|\.[0-9]{1,99}+)(?:[eE][-+]?+[0-9]{1,3}+)?"
_POWER = r"[A-Za-z][A-Za-z0-9_]*+(?:\[[0-9,]++\]){0,9}(?:\^[1-9][0-9]?+)?"
_END = r"\s*+(?=[-+]|\Z)"
_TERM = (
    r"\s*+([-+]?+)\s*+(?=[0-9.A-Za-z])"
    rf"(?:({_NUMBER})(?:/([1-9][0-9]{{0,99}}+))?(?: *+\* *+(?=[A-Za-z])|(?={_END})))?"
    rf"({_POWER}(?: *+\* *+{_POWER}){{0,99}})?{_END}"
)
_ONE_TERM, _SUM = re.compile(_TERM, re.ASCII), re.compile(rf"(?>{_TERM})+", re.ASCII)


def read_expanded(
    text: str, power: Callable[[str], Monomial]
) -> tuple[list[Monomial], list[fmpq]] | None:
    """The monomials and coefficients of a sum like 0.5*x^2*y - 2/3*z, in the order written.

    `power` reads one factor, such as x^2. It is asked once for each that occurs.
    """
    text = text.replace("**", "^")
    if not _SUM.fullmatch(text):
        return None
    signs, numbers, divisors, products = zip(*_ONE_TERM.findall(text), strict=True)
    numerals = map(add, signs, _or_one(numbers))
    coefficients: Iterator[fmpq] = starmap(
        fmpq, map(Decimal.as_integer_ratio, map(Decimal, numerals))
    )
    if any(divisors):
        coefficients = map(truediv, coefficients, map(int, _or_one(divisors)))
    powers = cache(lambda factor: power(factor) if factor else ())
    factors = list(map(tuple, map(partial(map, powers), map(str.split, products, repeat("*")))))
    degrees = list(map(sum, map(partial(map, len), factors)))
    if max(degrees) > MAX_DEGREE or sum(degrees) > MAX_WORDS:
        return None
    return list(map(tuple, map(sorted, map(chain.from_iterable, factors)))), list(coefficients)


def _or_one(numerals: Sequence[str]) -> Iterator[str]:
    """Each numeral, or 1 where none is written."""
    return map(str, map({"": "1"}.get, numerals, numerals))
