"""Device profiles: TOML files that name a PennyLane device and say what it allows."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

from plsos.errors import InputError
from plsos.runtime.files import check_keys, read_toml
from plsos.runtime.messages import did_you_mean, option, quote

CLASSICAL = "classical"
"""The name of the NumPy oracle, which has no profile."""

FORMAT = 1

REMOTE_NAMES = (
    "braket.aws.",
    "ionq.",
    "qiskit.remote",
    "qiskit.ibmq",
    "aqt.",
    "rigetti.qpu",
    "honeywell.",
    "quantinuum.",
    "cirq.pasqal",
    "quantuminspire.",
    "orquestra.",
    "scaleway.",
    "monarq.",
)
"""How the names of devices that send jobs to a service begin."""

VENDORS = ("braket", "ionq")
"""Each is the first word of its devices' names, and the extra that installs its plugin."""

_SECRET = re.compile(
    r"(api|access|private|^|[_-])key|secret|token|password|credential|authoriz|^auth$", re.I
)

_TABLES = {
    "limits": ("wires", "gates", "min_shots", "max_shots", "circuits"),
    "price": ("per_shot", "per_task", "per_one_qubit_gate", "per_two_qubit_gate", "min_per_task"),
    "noise": ("depolarizing", "readout", "one_qubit", "two_qubit"),
}
_KEYS = ("format", "device", "options", *_TABLES, "lattice")

NATIVE_GATES = ("cz", "prx")
"""The only set that a [lattice] can have."""


@dataclass(frozen=True)
class Profile:
    """A device, and what it allows and costs. Each table holds only the keys that are given.

    It is checked when made, so `dataclasses.replace(profile, noise={...})` is checked too.
    `noise` may also be a `qml.NoiseModel`.
    """

    name: str
    path: Path
    device: str
    options: Mapping[str, Any] = field(default_factory=dict)
    limits: Mapping[str, int] = field(default_factory=dict)
    price: Mapping[str, float] = field(default_factory=dict)
    noise: Any = field(default_factory=dict)
    lattice: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        path = self.path
        if not isinstance(self.device, str) or not self.device:
            raise InputError(
                f'{path}: `device` must name a PennyLane device, as in device = "lightning.qubit"'
            )
        tables = {k: v for k, v in _TABLES.items() if k != "noise" or not self.has_noise_model}
        for name in ("options", *tables, "lattice"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{path}: `{name}` must be a table; put its keys under [{name}]")
        for name, keys in tables.items():
            table = check_keys(dict(getattr(self, name)), keys, f"{path}, [{name}]")
            for key, value in table.items():
                if wanted := _unmet(name, key, value):
                    raise InputError(f"{path}, [{name}]: `{key}` must be {wanted}, not {value!r}")
            object.__setattr__(self, name, table)
        if self.lattice:
            object.__setattr__(self, "lattice", _lattice(self.lattice, f"{path}, [lattice]"))
        if self.limits.get("min_shots", 1) > self.limits.get("max_shots", math.inf):
            raise InputError(f"{path}, [limits]: `min_shots` must not be above `max_shots`")
        if "shots" in self.options:
            raise InputError(
                f"{path}, [options]: remove `shots`, and give the solve its budget as "
                f"{option('shots')}"
            )
        for key in filter(_SECRET.search, _all_keys(self.options)):
            raise InputError(
                f"{path}, [options]: remove {quote(key)}, as a profile holds no key or secret; "
                "set the vendor's environment variables instead (see `plsos devices`)"
            )

    @property
    def has_noise_model(self) -> bool:
        return hasattr(self.noise, "model_map")

    @property
    def remote(self) -> bool:
        """Whether its jobs go to a service."""
        return self.device.lower().startswith(REMOTE_NAMES)

    @property
    def vendor(self) -> str | None:
        """Which of VENDORS makes its plugin, if any does."""
        word = self.device.lower().partition(".")[0]
        return word if word in VENDORS else None

    @property
    def mixed(self) -> bool:
        """Whether it simulates a density matrix on this machine, and so can take [noise]."""
        if self.device == "braket.local.qubit":
            return self.options.get("backend") == "braket_dm"
        return self.device == "default.mixed"


def shipped_profiles() -> dict[str, Path]:
    """The profiles that come with the package, by name."""
    package = Path(__file__).resolve().parents[1]
    # A wheel has them inside the package, and a checkout beside it.
    folder = package / "devices" if (package / "devices").is_dir() else package.parent / "devices"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda p: p.stem)}


def find_profile(device: str | os.PathLike[str] | Profile) -> Profile:
    """The shipped profile of this name, or else the profile in this file. A `Profile` is itself."""
    if isinstance(device, Profile):
        return device
    shipped = shipped_profiles()
    if isinstance(device, str):
        if device in shipped:
            return read_profile(shipped[device])
        is_path = device.lower().endswith(".toml") or os.path.dirname(device)
        if not (is_path or os.path.isfile(device)):
            return _named(device, shipped)
    return read_profile(Path(device))


def _named(device: str, shipped: Mapping[str, Path]) -> Profile:
    """A profile for a name that `qml.device` accepts: a shipped one if it fits, or a bare one."""
    known = set(metadata.entry_points(group="pennylane.plugins").names)
    if "pennylane" in sys.modules:  # a program may have registered devices of its own
        known |= set(sys.modules["pennylane"].plugin_devices)
    profiles = [
        profile for profile in map(read_profile, shipped.values()) if profile.device == device
    ]
    if device not in known and not profiles:
        names = [*shipped, CLASSICAL]
        raise InputError(
            f"unknown device {quote(device)}: use {', '.join(names)}, a name that qml.device "
            "accepts, or a profile's TOML file" + did_you_mean(device, [*names, *sorted(known)])
        )
    bare = Profile(device, Path(device), device)
    if bare.remote and len(profiles) > 1:
        choices = ", ".join(profile.name for profile in profiles)
        raise InputError(
            f"{device} stands for several machines; use one of {choices}, or a profile with its "
            f"[options], and give {option('max_cost')}"
        )
    return replace(profiles[0], name=device) if bare.remote and profiles else bare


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
    tables = {name: data.get(name, {}) for name in _KEYS[2:]}
    return Profile(path.stem, path, data.get("device", ""), **tables)


def _lattice(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The table, with each coupling once, in order."""
    table = check_keys(dict(table), ("gates", "couplings"), where)
    gates, given = table.get("gates", NATIVE_GATES), table.get("couplings")
    if not isinstance(gates, list | tuple) or {str(g).lower() for g in gates} != {*NATIVE_GATES}:
        raise InputError(f'{where}: `gates` must be ["prx", "cz"], as plsos compiles to no others')
    if not (isinstance(given, list | tuple) and given):
        raise InputError(f"{where}: `couplings` must list pairs of qubits, as in [[1, 2], [2, 3]]")
    for pair in given:
        numbers = isinstance(pair, list | tuple) and all(type(k) is int and k >= 0 for k in pair)
        if not (numbers and len(pair) == len(set(pair)) == 2):
            raise InputError(f"{where}: a coupling must be two different qubits, not {pair!r}")
    pairs = sorted({tuple(sorted(pair)) for pair in given})
    reached = set(pairs[0])
    while near := {k for pair in pairs if reached & {*pair} for k in pair} - reached:
        reached |= near
    for qubit in sorted({k for pair in pairs for k in pair} - reached):
        raise InputError(f"{where}: no couplings lead from qubit {pairs[0][0]} to qubit {qubit}")
    return {"gates": NATIVE_GATES, "couplings": tuple(pairs)}


def _all_keys(value: object) -> Iterator[str]:
    """The keys of a table, and of every table inside it."""
    if isinstance(value, Mapping):
        yield from map(str, value)
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _all_keys(item)


def _unmet(table: str, key: str, value: object) -> str | None:
    """What a value in this table has to be, if this one is not."""
    if table == "limits":
        return None if type(value) is int and value > 0 else "a positive integer"
    number = value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
    if table == "noise":
        most = {"one_qubit": 3 / 4, "two_qubit": 15 / 16}.get(key, 1)  # which leave only noise
        return None if 0 <= number <= most else f"a probability, from 0 to {most:g}"
    return None if 0 <= number < math.inf else "a price in USD, 0 or more"
