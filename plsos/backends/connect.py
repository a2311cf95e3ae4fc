"""Builds the device oracle for a profile or for a user's device object."""

from __future__ import annotations

import importlib
import inspect
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml

from plsos.backends.accounting.recorded import RecordedRunner
from plsos.backends.local.device import SHOTS_PER_CIRCUIT, DeviceRunner
from plsos.backends.local.noise import noise_of
from plsos.backends.local.noisy import NoisyRunner
from plsos.backends.local.statevector import StateVectorRunner
from plsos.backends.local.target import Target
from plsos.backends.lookup import check_plugin, is_metered, plugin_of
from plsos.backends.machines import limits_of
from plsos.backends.profile import Profile
from plsos.backends.remote import service
from plsos.backends.remote.retry import RetryingClient
from plsos.backends.remote.runner import RemoteRunner
from plsos.backends.session import Session
from plsos.errors import InputError
from plsos.quantum.encodings.registry import open_encoding
from plsos.quantum.gates.lattice import Lattice
from plsos.quantum.oracle import DeviceOracle
from plsos.quantum.preparation.qsvt import Qsvt, circuit_qubits
from plsos.quantum.preparation.truncated import Truncated
from plsos.quantum.preparation.users import UsersPreparer
from plsos.quantum.runner import Limits, Runner

STATE_VECTOR_DEVICES = ("lightning.qubit", "default.qubit")
"""Noiseless simulators, on which one state vector fixes the counts of every setting."""


def device_oracle(
    device: Any,
    profile: Profile | None,
    rng: np.random.Generator,
    session: Session | None,
    *,
    encoding: str,
    preparer: Any,
    degree: int | None,
    amplify: bool,
    by_block: bool,
    measure: str,
) -> tuple[DeviceOracle, str]:
    """The oracle and its name. `device` is the user's own object, or None to build from `profile`.

    Under a cap, no device is built before the first job, and so before its price is checked.
    """
    cap = None if session is None else session.cap
    limits = replace(limits_for(profile), **(cap and cap.limits) or {})

    runner: Runner
    if profile is not None and profile.remote:
        assert session is not None and cap is not None
        name = profile.name
        client = RetryingClient(name, lambda: _service(profile, device), session.clock)
        wires = _most_wires(limits, getattr(device, "wires", None))
        limits = limits.narrowed(wires=wires)
        runner = RemoteRunner(client, limits, session.ledger, cap, session.seed)
    else:
        if profile is None:
            runner, name = _object_runner(device)
        else:
            runner, name = (
                _profile_runner(profile, limits, rng, probe=cap is None, by_block=by_block),
                profile.name,
            )
        if session is not None and (cap is not None or session.ledger.journal is not None):
            runner = RecordedRunner(runner, rng, limits, session.ledger, cap)

    if preparer is not None:
        preparer = UsersPreparer(preparer)
    elif degree:
        preparer = Truncated(open_encoding(encoding), degree)
    else:
        preparer = Qsvt(open_encoding(encoding))
    oracle = DeviceOracle(
        runner, preparer, measure, amplify=amplify, limits=limits, meter=cap, rng=rng
    )
    return oracle, name


def limits_for(profile: Profile | None) -> Limits:
    if profile is None:
        return Limits()
    lattice = Lattice(profile.lattice["couplings"]) if profile.lattice else None
    limits = Limits(**limits_of(profile), lattice=lattice)
    # The most that a simulator is given at once, so that no runner splits a priced task.
    most = max(SHOTS_PER_CIRCUIT, 2 * limits.min_shots) if is_metered(profile) else None
    return limits.narrowed(wires=len(lattice.qubits) if lattice else None, max_shots=most)


def _service(profile: Profile, device: Any) -> service.Service:
    check_plugin(profile)
    module, name = service.SERVICES[profile.device]
    kind: type[service.Service] = getattr(importlib.import_module(module), name)
    return kind.from_profile(profile) if device is None else kind.from_device(plugin_of(device))


def _profile_runner(
    profile: Profile, limits: Limits, rng: np.random.Generator, *, probe: bool, by_block: bool
) -> Runner:
    """All its randomness comes from `rng`, where the device can be seeded at all."""
    options = dict(profile.options)
    wires = options.pop("wires", None)

    @cache
    def shared(qubits: int) -> qml.devices.Device:
        return _build(profile, qubits if wires is None else wires, options)

    def seeded(qubits: int) -> qml.devices.Device:
        """New for each round, as a journal cannot record a generator that a device keeps."""
        if (
            "seed" in options
            or "seed" not in inspect.signature(type(plugin_of(shared(qubits)))).parameters
        ):
            return shared(qubits)
        seed = int(rng.integers(2**31))
        return _build(profile, qubits if wires is None else wires, options | {"seed": seed})

    if probe:
        # The narrowest circuit's device, so that a bad profile fails before a solve starts.
        shared(circuit_qubits(2, 1))
    target = Target(profile.name, shared, _most_wires(limits, wires), profile.mixed, limits)
    if profile.noise or profile.lattice:
        return NoisyRunner(
            target, noise_of(profile.noise), rng, own=profile.device == "default.mixed"
        )
    if profile.device in STATE_VECTOR_DEVICES:
        return StateVectorRunner(target, rng, by_block)
    return DeviceRunner(replace(target, device=seeded))


def _object_runner(device: Any) -> tuple[Runner, str]:
    """A runner that sends every circuit to this very device, and the device's name."""
    # A facade passes for a legacy device too, and must not be wrapped again.
    if isinstance(device, qml.devices.LegacyDevice) and not isinstance(device, qml.devices.Device):
        device = qml.devices.LegacyDeviceFacade(device)
    if not isinstance(device, qml.devices.Device):
        raise InputError(
            "`device` must be a profile's name, a TOML file or a PennyLane device, "
            f"not {type(device).__name__}"
        )
    name = str(device.name)
    wires = None if device.wires is None else len(device.wires)
    mixed = any(kind.__name__ == "DefaultMixed" for kind in type(device).__mro__)
    target = Target(name, lambda _: device, wires, mixed)
    return DeviceRunner(target, fused=name in STATE_VECTOR_DEVICES), name


def _most_wires(limits: Limits, wires: Any) -> int | None:
    """`wires` is a device's own: a count, its labels, or None."""
    own = len(wires) if hasattr(wires, "__len__") else wires if type(wires) is int else None
    return min((n for n in (limits.wires, own) if n is not None), default=None)


def _build(profile: Profile, wires: object, options: dict[str, Any]) -> qml.devices.Device:
    try:
        return qml.device(profile.device, wires=wires, **options)
    except Exception as error:
        raise InputError(
            f"{profile.path}: PennyLane cannot open {profile.device!r} ({error}); "
            "check `device` and [options]"
        ) from error
