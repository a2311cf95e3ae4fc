"""The options of a solve, checked once."""

from __future__ import annotations

import math
import secrets
from dataclasses import dataclass
from numbers import Real
from typing import Any

from plsos.errors import InputError

DEFAULT_SHOTS = 1_000_000
MOST_SHOTS = 10**15
"""Counts are held in floats, which are exact up to about here."""


@dataclass(frozen=True)
class Settings:
    """`shots` is None for exact probabilities."""

    shots: int | None
    seed: int
    tol: float
    atol: float
    time_limit: float

    @classmethod
    def checked(
        cls,
        shots: float | None,
        analytic: bool,
        seed: int | None,
        tol: float,
        atol: float,
        time_limit: float | None,
    ) -> Settings:
        return cls(
            shots=None if analytic or shots is None else whole("shots", shots, 1, MOST_SHOTS),
            seed=secrets.randbelow(2**31) if seed is None else whole("seed", seed, 0),
            tol=non_negative("tol", tol),
            atol=non_negative("atol", atol),
            time_limit=math.inf if time_limit is None else non_negative("time limit", time_limit),
        )

    def tolerance(self, value: float) -> float:
        """The widest bracket around this value that counts as optimal."""
        return max(self.tol * abs(value), self.atol)


def non_negative(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 <= value < math.inf:
        raise InputError(f"{name} must be a finite number, 0 or more, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not _is_number(value) or value % 1 or value < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if value > most:
        raise InputError(f"{name} must be at most {most:.0e}, not {value!r}")
    return int(value)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
