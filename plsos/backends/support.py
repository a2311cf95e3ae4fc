"""Refuses, before any device is built, what could cost money or would be silently ignored."""

from __future__ import annotations

from plsos.backends.profile import Profile
from plsos.errors import InputError

REMOTE_NAMES = ("braket.aws.", "ionq.", "qiskit.remote", "qiskit.ibmq", "aqt.", "rigetti.qpu")
"""How the names of devices that send jobs to a service begin."""

REMOTE_CLASSES = (
    "braket.pennylane_plugin.braket_device.BraketAws",
    "braket.pennylane_plugin.ahs_device.BraketAws",
    "pennylane_ionq.",
    "pennylane_qiskit.remote.",
    "pennylane_aqt.",
)
"""How the qualified names of those devices' classes begin."""

_REMOTE = "is a remote device, and plsos has no spending cap to run one under"
_LOCAL = "use a local simulator, such as --device lightning"


def check_profile(profile: Profile) -> None:
    """Raise `InputError` unless everything in the profile can be honoured."""
    if profile.device.lower().startswith(REMOTE_NAMES):
        raise InputError(f"{profile.path}: {profile.device} {_REMOTE}; {_LOCAL}")
    if profile.price:
        raise InputError(
            f"{profile.path}: this device has a [price], and plsos has no spending cap to run it "
            f"under; {_LOCAL}"
        )
    if profile.noise:
        raise InputError(f"{profile.path}: plsos cannot apply [noise]; remove that table")
    for key in profile.limits:
        if key != "wires":
            raise InputError(
                f"{profile.path}, [limits]: plsos cannot keep to `{key}`, only to `wires`; "
                "remove it"
            )


def check_object(device: object) -> None:
    """Raise `InputError` if this device object belongs to a remote plugin."""
    # qml.device wraps a plugin that uses the legacy API in a facade.
    plugin = type(getattr(device, "target_device", device))
    if any(f"{c.__module__}.{c.__name__}".startswith(REMOTE_CLASSES) for c in plugin.__mro__):
        raise InputError(f"{plugin.__name__} {_REMOTE}; {_LOCAL}")
