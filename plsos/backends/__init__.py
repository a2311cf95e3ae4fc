"""From the device that a user names to an oracle. PennyLane is imported only to run circuits."""

from __future__ import annotations

import os

import numpy as np

from plsos.backends.profile import CLASSICAL, find_profile
from plsos.backends.support import check_object, check_profile
from plsos.errors import InputError
from plsos.mmw.classical import ClassicalOracle
from plsos.mmw.oracle import Oracle
from plsos.problem.text import did_you_mean, quote

__all__ = ["ENCODINGS", "open_oracle"]

ENCODINGS = ("dense", "lcu", "arithmetic")


def open_oracle(
    device: str | os.PathLike[str] | object,
    rng: np.random.Generator,
    *,
    encoding: str = "dense",
    amplify: bool = False,
) -> tuple[Oracle, str]:
    """The oracle for `device`, and the name to report for it.

    `device` is "classical", a profile's name, a profile's file, or a PennyLane device.
    `encoding` is one of ENCODINGS. `amplify` turns on amplitude amplification of the Gibbs states.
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
    if isinstance(device, str | os.PathLike):
        profile = find_profile(device)
        check_profile(profile)
        from plsos.backends.connect import profile_oracle

        return profile_oracle(profile, rng, encoding=encoding, amplify=amplify), profile.name
    check_object(device)
    from plsos.backends.connect import object_oracle

    return object_oracle(device, encoding=encoding, amplify=amplify)
