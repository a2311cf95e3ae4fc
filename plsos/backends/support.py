"""Refuses, before any device is built, what cannot run or would be silently ignored."""

from __future__ import annotations

import os
from importlib import metadata

from plsos.backends.profile import Profile
from plsos.errors import InputError

PLUGINS = {"braket": "amazon-braket-pennylane-plugin", "ionq": "pennylane-ionq"}
"""The distribution that each vendor's extra installs."""

_IONQ_KEYS = ("IONQ_API_KEY", "PENNYLANE_IONQ_API_KEY")


def check_profile(profile: Profile) -> None:
    """Raise `InputError` unless everything in the profile can be honoured."""
    if profile.noise and not profile.mixed:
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
