"""What a device charges, in exact dollars."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction

from plsos.backends.profile import Profile, read_profile, shipped_profiles
from plsos.runtime.settings import non_negative

_EXACT = Context(prec=1000)
"""More digits than lie between the largest float and the least."""


@dataclass(frozen=True)
class Price:
    """In USD. A task is one circuit's shots, or as many of them as the device takes at once."""

    per_shot: Fraction
    per_task: Fraction

    @classmethod
    def of(cls, profile: Profile) -> Price:
        per_shot, per_task = (profile.price.get(key, 0) for key in ("per_shot", "per_task"))
        return cls(amount("per_shot", per_shot), amount("per_task", per_task))

    @classmethod
    def dearest(cls) -> Price:
        """The highest prices among the profiles that come with the package."""
        prices = [cls.of(read_profile(path)) for path in shipped_profiles().values()]
        return cls(max(p.per_shot for p in prices), max(p.per_task for p in prices))

    def cost(self, shots: int, tasks: int) -> Fraction:
        return shots * self.per_shot + tasks * self.per_task


def amount(name: str, value: object) -> Fraction:
    """The sum as it was written: 0.1 is a tenth."""
    number = non_negative(name, float(value) if isinstance(value, Decimal) else value)
    return Fraction(value) if isinstance(value, Decimal | int) else Fraction(repr(number))


def in_full(usd: Fraction) -> str:
    return f"{_EXACT.divide(usd.numerator, usd.denominator):f}"


def dollars(usd: Fraction) -> str:
    """Rounded up to a cent, so that a price as it is shown is enough for a cap."""
    whole, cents = divmod(math.ceil(usd * 100), 100)
    return f"${whole:,}.{cents:02}"
