"""From the device that a user names to an oracle. PennyLane is imported only to run circuits."""

from __future__ import annotations

import os

import numpy as np

from plsos.backends.lookup import check_profile, is_metered, profile_of
from plsos.backends.profile import CLASSICAL, Profile
from plsos.backends.session import Session
from plsos.errors import InputError
from plsos.mmw.classical import ClassicalOracle
from plsos.mmw.oracle import Oracle
from plsos.runtime.messages import did_you_mean, quote

__all__ = ["ENCODINGS", "open_oracle"]

ENCODINGS = ("dense", "lcu", "arithmetic")


def open_oracle(
    device: str | os.PathLike[str] | object,
    rng: np.random.Generator,
    *,
    encoding: str = "dense",
    amplify: bool = False,
    session: Session | None = None,
) -> tuple[Oracle, str]:
    """The oracle for `device`, and the name to report for it.

    `device` is "classical", a profile's name, a profile's file, or a PennyLane device.
    `encoding` is one of ENCODINGS. `amplify` turns on amplitude amplification of the Gibbs states.
    A remote or priced device needs the `session` that was begun for it.
    """
    if encoding not in ENCODINGS:
        raise InputError(
            f"unknown encoding {quote(str(encoding))}: use {', '.join(ENCODINGS)}"
            + did_you_mean(str(encoding), ENCODINGS)
        )
    if isinstance(device, str) and device == CLASSICAL:
        if encoding != "dense":
            raise InputError(
                f"--encoding {encoding} changes the circuits, and --device classical runs none; "
                "leave out one of the two"
            )
        if amplify:
            raise InputError(
                "--amplify changes the circuits, and --device classical runs none; "
                "leave out one of the two"
            )
        return ClassicalOracle(), CLASSICAL
    profile = profile_of(device) if session is None else session.profile
    if profile is not None:
        check_profile(profile)
        if session is None and is_metered(profile):
            raise InputError(
                f"{profile.path}: a remote or priced device runs only under --max-cost USD"
            )
    from plsos.backends.connect import device_oracle

    own = None if isinstance(device, str | os.PathLike | Profile) else device
    return device_oracle(own, profile, rng, session, encoding=encoding, amplify=amplify)
