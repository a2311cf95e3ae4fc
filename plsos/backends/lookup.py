"""The profile behind whatever a user passes as a device, and whether it can run here."""

from __future__ import annotations

import os
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from plsos.backends.machines import shipped_like
from plsos.backends.profile import CLASSICAL, Profile, find_profile
from plsos.backends.remote.service import SERVICES
from plsos.errors import InputError
from plsos.runtime.messages import option

REMOTE_CLASSES = (
    "braket.pennylane_plugin.braket_device.BraketAws",
    "braket.pennylane_plugin.ahs_device.BraketAws",
    "pennylane_ionq.",
    "pennylane_qiskit.remote.",
    "pennylane_aqt.",
)
"""How the qualified names of the classes that send jobs to a service begin."""


def profile_of(device: Any) -> Profile | None:
    """None for "classical" and for most local device objects.

    A remote device object gets the shipped profile of its machine. `default.mixed` under
    `qml.add_noise` gets one with that noise model.
    """
    if isinstance(device, str | os.PathLike | Profile):
        if isinstance(device, str) and device == CLASSICAL:
            return None
        profile = find_profile(device)
        if profile.remote and profile.device not in SERVICES:
            raise _unserved(f"{profile.path}: {profile.device}")
        return profile
    if (transformed := _transformed(device)) is not None:
        return transformed
    plugin = plugin_of(device)
    classes = [f"{kind.__module__}.{kind.__name__}" for kind in type(plugin).__mro__]
    if not any(name.startswith(REMOTE_CLASSES) for name in classes):
        return None
    target = getattr(plugin, "target", None)
    arn = getattr(getattr(plugin, "_device", None), "arn", None)
    options: dict[str, Any]
    if "pennylane_ionq.device.IonQDevice" in classes and isinstance(target, str):
        kind, _, backend = target.partition(".")
        name, options = f"ionq.{kind}", {"backend": backend} if backend else {}
        if noise := getattr(plugin, "noise_model", None):
            options["noise_model"] = noise
    elif "braket.pennylane_plugin.braket_device.BraketAwsQubitDevice" in classes and arn:
        name, options = "braket.aws.qubit", {"device_arn": arn}
    else:
        raise _unserved(type(plugin).__name__)
    bare = Profile(name, Path(name), name, options)
    shipped = shipped_like(bare)
    return replace(shipped, options=options) if shipped and "noise_model" not in options else bare


def _transformed(device: Any) -> Profile | None:
    """Refuses a device whose transform leaves no counts, or would not reach the vendor."""
    inner, names = device, []
    while hasattr(inner, "original_device") and hasattr(inner, "transform"):
        names.append(getattr(inner.transform.tape_transform, "__name__", ""))
        inner = inner.original_device
    if "mitigate_with_zne" in names:
        raise InputError(
            "mitigate_with_zne extrapolates expectation values, and plsos needs counts; pass the "
            f"device without it, and use {option('method', 'certify')} with "
            f"{option('mitigate', True)}"
        )
    if names and profile_of(inner) is not None:
        raise InputError(f"plsos sends a remote device's jobs itself, and cannot apply {names[0]}")
    plain = type(inner).__name__ == "DefaultMixed" and not inner.readout_err
    if names != ["add_noise"] or not plain or device.tracker.active:
        return None
    if (labels := list(inner.wires or ())) != list(range(len(labels))):
        return None
    model = device.targs[0] if device.targs else device.tkwargs["noise_model"]
    limits = {"wires": len(labels)} if labels else {}
    return Profile(inner.name, Path(inner.name), "default.mixed", limits=limits, noise=model)


def is_metered(profile: Profile) -> bool:
    """Whether it runs only under a spending cap."""
    return profile.remote or bool(profile.price)


def plugin_of(device: Any) -> Any:
    """`qml.device` wraps a plugin that uses the legacy API in a facade."""
    return getattr(device, "target_device", device)


def _unserved(name: str) -> InputError:
    return InputError(
        f"{name} is a remote device whose jobs plsos cannot track, so neither a spending cap nor "
        "a journal would hold; use a device that `plsos devices` lists"
    )


PLUGINS = {"braket": "amazon-braket-pennylane-plugin", "ionq": "pennylane-ionq"}
"""The distribution that each vendor's extra installs."""

_IONQ_KEYS = ("IONQ_API_KEY", "PENNYLANE_IONQ_API_KEY")


def check_profile(profile: Profile) -> None:
    """Raise `InputError` unless everything in the profile can be honoured."""
    if profile.lattice and profile.device not in ("default.mixed", "braket.aws.qubit"):
        raise InputError(
            f"{profile.path}: [lattice] is for a machine on Braket, or for its twin with "
            'device = "default.mixed"; remove that table'
        )
    if profile.limits.get("circuits", 1) > 1 and profile.remote and profile.vendor != "braket":
        raise InputError(f"{profile.path}, [limits]: only Braket takes several `circuits` a task")
    if profile.noise and not (profile.mixed or profile.remote):
        raise InputError(
            f"{profile.path}: [noise] needs a local density-matrix simulator, which "
            f'{profile.device} is not here; use device = "default.mixed", or remove that table'
        )
    if not profile.remote:
        check_plugin(profile)


def check_plugin(profile: Profile) -> None:
    """Raise `InputError`, with the command that installs it, if the vendor's plugin is missing."""
    if command := _to_install(profile):
        raise InputError(f"device {profile.name} needs the `{profile.vendor}` extra: {command}")


def to_do(profile: Profile) -> list[str]:
    """What to install or set before this device can run. No key is read or tried."""
    steps = [command] if (command := _to_install(profile)) else []
    if profile.remote and profile.vendor == "ionq" and not _any_set(*_IONQ_KEYS):
        steps.append("set IONQ_API_KEY")
    if profile.remote and profile.vendor == "braket" and not _has_aws_settings():
        steps.append("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE")
    return steps


def _to_install(profile: Profile) -> str | None:
    if profile.vendor is not None:
        try:
            metadata.distribution(PLUGINS[profile.vendor])
        except metadata.PackageNotFoundError:
            return f'run pip install ".[{profile.vendor}]" in a clone of plsos'
    return None


def _any_set(*names: str) -> bool:
    return any(map(os.environ.get, names))


def _has_aws_settings() -> bool:
    file = os.environ.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials")
    return (
        (_any_set("AWS_ACCESS_KEY_ID") and _any_set("AWS_SECRET_ACCESS_KEY"))
        or _any_set("AWS_PROFILE")
        or os.path.isfile(os.path.expanduser(file))
    )
