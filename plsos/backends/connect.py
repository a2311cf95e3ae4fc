"""Builds the device oracle for a profile or for a user's device object."""

from __future__ import annotations

import inspect
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml

from plsos.backends.plain import PlainRunner
from plsos.backends.prefix import PrefixRunner
from plsos.backends.profile import Profile
from plsos.backends.target import Target
from plsos.errors import InputError
from plsos.quantum.encodings import Encoding
from plsos.quantum.encodings.dense import Dense
from plsos.quantum.encodings.exponents import Exponents
from plsos.quantum.encodings.hankel import Hankel
from plsos.quantum.encodings.packed import Packed
from plsos.quantum.gibbs import circuit_qubits
from plsos.quantum.oracle import DeviceOracle

STATE_VECTOR_DEVICES = ("lightning.qubit", "default.qubit")
"""Noiseless simulators, on which one state vector fixes the counts of every setting."""


def profile_oracle(
    profile: Profile, rng: np.random.Generator, *, encoding: str = "dense", amplify: bool = False
) -> DeviceOracle:
    """An oracle whose devices are built from `profile`, and seeded from `rng` if they can be."""
    options = dict(profile.options)
    wires = options.pop("wires", None)
    # The narrowest circuit's device, built now so that a bad profile fails before a solve starts.
    probe = _build(profile, circuit_qubits(2, 1) if wires is None else wires, options)
    seedable = "seed" in inspect.signature(type(getattr(probe, "target_device", probe))).parameters

    @cache
    def device(qubits: int) -> qml.devices.Device:
        seed = {"seed": int(rng.integers(2**31))} if seedable else {}
        return _build(profile, qubits if wires is None else wires, seed | options)

    limits = [profile.limits.get("wires"), None if wires is None else len(probe.wires)]
    limit = min((limit for limit in limits if limit is not None), default=None)
    target = Target(profile.name, device, limit, _is_mixed(probe))
    shared = profile.device in STATE_VECTOR_DEVICES
    return DeviceOracle(
        PrefixRunner(target, rng) if shared else PlainRunner(target),
        _encoding(encoding),
        amplify=amplify,
    )


def object_oracle(
    device: Any, *, encoding: str = "dense", amplify: bool = False
) -> tuple[DeviceOracle, str]:
    """An oracle that sends every circuit to this very device, and the device's name."""
    if isinstance(device, qml.devices.LegacyDevice):
        device = qml.devices.LegacyDeviceFacade(device)
    if not isinstance(device, qml.devices.Device):
        raise InputError(
            "`device` must be a profile's name, a TOML file or a PennyLane device, "
            f"not {type(device).__name__}"
        )
    name = str(device.name)
    wires = None if device.wires is None else len(device.wires)
    target = Target(name, lambda _: device, wires, _is_mixed(device))
    runner = PlainRunner(target, fused=name in STATE_VECTOR_DEVICES)
    return DeviceOracle(runner, _encoding(encoding), amplify=amplify), name


def _encoding(name: str) -> Encoding:
    return Dense() if name == "dense" else Hankel({"lcu": Packed, "arithmetic": Exponents}[name])


def _build(profile: Profile, wires: object, options: dict[str, Any]) -> qml.devices.Device:
    try:
        return qml.device(profile.device, wires=wires, **options)
    except Exception as error:
        raise InputError(
            f"{profile.path}: PennyLane cannot open {profile.device!r} ({error}); "
            "check `device` and [options]"
        ) from error


def _is_mixed(device: qml.devices.Device) -> bool:
    return any(kind.__name__ == "DefaultMixed" for kind in type(device).__mro__)
