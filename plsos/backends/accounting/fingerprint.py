"""Short digests, by which a journal knows its own problem and circuits."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

DECIMALS = 6
"""Angles are rounded to this, so that a last bit which differs between machines seldom counts."""


def fingerprint(*parts: Any) -> str:
    """A digest of text, whole numbers and bytes, taken exactly."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def of_circuit(*parts: Any) -> str:
    """A digest of PennyLane operators, and of the arrays and numbers that go with them."""
    # A gate that recurs is the same object each time. Holding it keeps its id its own.
    seen: dict[int, tuple[object, str]] = {}

    def plain(value: Any) -> Any:
        if hasattr(value, "hyperparameters"):
            if id(value) not in seen:
                gate = (value.name, list(value.wires), value.data, value.hyperparameters)
                seen[id(value)] = value, fingerprint(plain(gate))
            return seen[id(value)][1]
        if isinstance(value, Mapping):
            return [(str(key), plain(value[key])) for key in sorted(value, key=str)]
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        if isinstance(value, np.ndarray | np.generic | float | complex):
            return (np.asarray(value, dtype="<c16").round(DECIMALS) + 0j).tobytes()
        return value if isinstance(value, str | int | None) else type(value).__name__

    return fingerprint(plain(parts))
