"""What is known of the vendors' machines before any is asked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from plsos.backends.accounting.price import Price
from plsos.backends.profile import Profile, read_profile, shipped_profiles

DEBIASED_SHOTS = {"ionq": 500, "braket": 2500}
"""The fewest shots that each vendor debiases, from its guide to error mitigation."""

DEBIASED_FORTE = Price(min_per_task=Fraction("168.20"))
"""The least for a debiased job on IonQ's own service: Azure Quantum's list of 2026-04-23."""


def shipped_like(profile: Profile) -> Profile | None:
    """The shipped profile of this remote machine, or of another of its model."""
    shipped = map(read_profile, shipped_profiles().values()) if profile.remote else ()
    return next((other for other in shipped if _model(other) == _model(profile)), None)


def price_of(profile: Profile) -> Price | None:
    """Its own [price], or else its model's. None where only the vendor can say."""
    stated = profile if profile.price or not profile.remote else shipped_like(profile)
    if stated is None:
        return None
    dearer = debiases(profile.options) and _model(profile) == ("ionq.qpu", "forte")
    return Price.of(stated.price).or_higher(DEBIASED_FORTE if dearer else None)


def limits_of(profile: Profile) -> dict[str, int]:
    """Its [limits], with the shots that debiasing needs."""
    limits = dict(profile.limits)
    if profile.remote and profile.vendor and debiases(profile.options):
        limits["min_shots"] = max(limits.get("min_shots", 1), DEBIASED_SHOTS[profile.vendor])
    return limits


def debiases(options: Mapping[str, Any]) -> bool:
    """Whether these options, of either vendor's plugin, ask for debiasing."""
    ionq, braket = options.get("error_mitigation"), options.get("device_parameters")
    if isinstance(braket, Mapping):
        return bool(braket.get("errorMitigation"))
    if isinstance(ionq, Mapping):
        return bool(ionq.get("debiasing") or ionq.get("debias"))
    return bool(getattr(braket, "errorMitigation", None))


def identity(profile: Profile, *, of_object: bool = False) -> list[Any]:
    """All of a profile that bears on the counts, by which journals and sweeps know it.

    Files of format 1 know the shipped Forte profiles as Forte 1, and a device object for Forte
    Enterprise 1 or Garnet as having no limits. They must stay known, or paid work would be paid for
    again. A remote profile's noise only informs the plan.
    """
    options, limits, lattice = dict(profile.options), profile.limits, profile.lattice
    if of_object and lattice:
        limits, lattice = {}, {}
    for key in {"backend", "device_arn"} & options.keys():
        first = re.sub("(?i)-enterprise", "", str(options[key]))
        if first != options[key] and of_object:
            limits = {}
        elif profile.path in shipped_profiles().values():
            options[key] = first
    noise = {} if profile.remote else profile.noise
    return [profile.device, options, limits, noise, *([lattice] if lattice else [])]


def _model(profile: Profile) -> tuple[str, str]:
    name = str(profile.options.get("device_arn") or profile.options.get("backend") or "")
    name = name.lower().rpartition(":")[2].removeprefix("qpu.")
    return profile.device, re.sub(r"forte-(enterprise-)?1$", "forte", name)
