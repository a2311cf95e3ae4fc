"""Between floats and exact rationals."""

from __future__ import annotations

import math
import sys

from flint import fmpq


def exact(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


def dyadic(value: float, bits: int = 4) -> fmpq:
    """A nearby rational with few significant bits, which keeps a proof's numbers short."""
    mantissa, exponent = math.frexp(value)
    return round(mantissa * 2**bits) * fmpq(2) ** (exponent - bits)


def round_down(value: fmpq) -> float:
    """The largest float that is not above the value."""
    if value > exact(sys.float_info.max):
        return sys.float_info.max
    nearest = int(value.p) / int(value.q)
    return nearest if exact(nearest) <= value else math.nextafter(nearest, -math.inf)
