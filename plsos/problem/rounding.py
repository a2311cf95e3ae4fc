"""Between floats, read in binary, and exact rationals."""

from __future__ import annotations

import math
import sys
from decimal import Decimal

from flint import fmpq


def to_exact(number: float) -> fmpq:
    return fmpq(*float(number).as_integer_ratio())


def to_float(number: fmpq) -> float:
    """The nearest finite float."""
    try:
        return int(number.p) / int(number.q)
    except OverflowError:
        return sys.float_info.max if number > 0 else -sys.float_info.max


def dyadic(number: float, bits: int = 4) -> fmpq:
    """A nearby rational with few significant bits, which keeps a proof's numbers short."""
    mantissa, exponent = math.frexp(number)
    return round(mantissa * 2**bits) * fmpq(2) ** (exponent - bits)


def round_up(number: fmpq) -> float:
    """The least float that is not below `number`."""
    nearest = to_float(number)
    return nearest if to_exact(nearest) >= number else math.nextafter(nearest, math.inf)


def safely_below(number: fmpq) -> float:
    """The largest float that is not above `number`, whether read in binary or as it prints."""
    below = -round_up(-number) + 0.0
    while math.isfinite(below) and fmpq(*Decimal(repr(below)).as_integer_ratio()) > number:
        below = math.nextafter(below, -math.inf)
    return below
