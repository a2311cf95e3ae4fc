"""Device profiles: TOML files that name a PennyLane device and say what it allows."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from plsos.errors import InputError
from plsos.problem.text import check_keys, did_you_mean, quote, read_toml

CLASSICAL = "classical"
"""The name of the NumPy oracle, which has no profile."""

FORMAT = 1

_TABLES = {
    "limits": ("wires", "gates", "min_shots", "max_shots"),
    "price": ("per_shot", "per_task"),
    "noise": ("depolarizing", "readout"),
}
_KEYS = ("format", "device", "options", *_TABLES)


@dataclass(frozen=True)
class Profile:
    """A checked profile. Each table holds only the keys that its file gives."""

    name: str
    path: Path
    device: str
    options: Mapping[str, Any] = field(default_factory=dict)
    limits: Mapping[str, int] = field(default_factory=dict)
    price: Mapping[str, float] = field(default_factory=dict)
    noise: Mapping[str, float] = field(default_factory=dict)


def shipped_profiles() -> dict[str, Path]:
    """The profiles that come with the package, by name."""
    package = Path(__file__).resolve().parents[1]
    # A wheel has them inside the package, and a checkout beside it.
    folder = package / "devices" if (package / "devices").is_dir() else package.parent / "devices"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_profile(device: str | os.PathLike[str]) -> Profile:
    """The shipped profile of this name, or else the profile in this file."""
    shipped = shipped_profiles()
    if isinstance(device, str):
        if device in shipped:
            return read_profile(shipped[device])
        is_path = device.lower().endswith(".toml") or os.path.dirname(device)
        if not (is_path or os.path.isfile(device)):
            names = [*shipped, CLASSICAL]
            raise InputError(
                f"unknown device {quote(device)}: use {', '.join(names)}, or a profile's TOML file"
                + did_you_mean(device, names)
            )
    return read_profile(Path(device))


def read_profile(path: Path) -> Profile:
    """Read and check a profile's file."""
    data = read_toml(path)
    # Read before the keys are checked, as a later format may have others.
    version = next((value for key, value in data.items() if key.lower() == "format"), FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(
            f"{path}: this version of plsos reads profiles of format {FORMAT}, not {version!r}"
        )
    data = check_keys(data, _KEYS, str(path))
    device = data.get("device")
    if not isinstance(device, str) or not device:
        raise InputError(
            f'{path}: `device` must name a PennyLane device, as in device = "lightning.qubit"'
        )
    tables = {name: data.get(name, {}) for name in ("options", *_TABLES)}
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{path}: `{name}` must be a table; put its keys under [{name}]")
    for name, keys in _TABLES.items():
        tables[name] = check_keys(tables[name], keys, f"{path}, [{name}]")
        for key, value in tables[name].items():
            if wanted := _unmet(name, value):
                raise InputError(f"{path}, [{name}]: `{key}` must be {wanted}, not {value!r}")
    if "shots" in tables["options"]:
        raise InputError(f"{path}, [options]: remove `shots`, and set the budget with --shots")
    return Profile(path.stem, path, device, **tables)


def _unmet(table: str, value: object) -> str | None:
    """What a value in this table has to be, if this one is not."""
    if table == "limits":
        return None if type(value) is int and value > 0 else "a positive integer"
    number = value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
    if table == "noise":
        return None if 0 <= number <= 1 else "a probability, from 0 to 1"
    return None if 0 <= number < math.inf else "a price in USD, 0 or more"
