"""One solve's hold on its device: the seed, the spending cap and the journal."""

from __future__ import annotations

import json
import os
import secrets
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Self

from plsos.backends.accounting.cap import Cap
from plsos.backends.accounting.fingerprint import fingerprint
from plsos.backends.accounting.journal import Journal, canonical, recorded_run
from plsos.backends.accounting.ledger import Ledger
from plsos.backends.accounting.price import amount, dollars
from plsos.backends.lookup import is_metered, profile_of
from plsos.backends.machines import identity, price_of
from plsos.backends.profile import CLASSICAL, Profile
from plsos.errors import DeviceError, InputError
from plsos.runtime.deadline import Clock
from plsos.runtime.messages import option
from plsos.runtime.settings import Settings


class Session:
    """Refuses what cannot run, and builds no device. `seed` is the one to use.

    `run` gives the problem's fingerprint and every option that shapes the circuits, apart from
    those in `settings`. `plan` has what was chosen for the device, or else what its journal says.
    """

    def __init__(
        self,
        device: Any,
        settings: Settings,
        run: Callable[[], Mapping[str, Any]],
        clock: Clock,
        max_cost: object = None,
        journal: str | os.PathLike[str] | None = None,
        notice: Callable[[str], None] | None = None,
        plan: Mapping[str, Any] | None = None,
    ) -> None:
        self._notice = notice or (lambda _: None)
        limit = None if max_cost is None else amount("max cost", max_cost)
        if journal is not None and not (isinstance(journal, str | os.PathLike) and str(journal)):
            raise InputError(f"journal must be a file's name, not {journal!r}")
        self.clock, chosen = clock, settings.seed is not None
        self.seed = secrets.randbelow(2**31) if settings.seed is None else settings.seed
        self.profile = profile = profile_of(device)
        remote = profile is not None and profile.remote
        if profile is not None and is_metered(profile) and settings.shots is None:
            kind = "returns only counts" if remote else "has a price, which only shots bound"
            raise InputError(
                f"device {profile.name} {kind}; use {option('shots')} in place of "
                f"{option('analytic', True)}"
            )

        self._journal, self.plan = None, plan
        if isinstance(device, str) and device == CLASSICAL:
            if journal is not None:
                self._notice(
                    f"{option('device', 'classical')} runs no circuits, so it keeps no journal"
                )
        elif journal is not None or remote:
            path, described = _locate(device, profile, settings, run, journal)
            self._journal = Journal(path, described, self.seed, chosen=chosen, plan=plan)
            self.seed, self.plan = self._journal.seed, self._journal.plan

        try:
            price = None if profile is None else price_of(profile)
            self.ledger = Ledger(self._journal, self._notice, price if remote else None)
            self.cap = None
            if profile is not None and is_metered(profile):
                shots = self.plan["shots"] if self.plan else settings.shots
                assert shots is not None
                self.cap = Cap(profile.name, price, limit, shots, self.ledger, self._notice)
            elif limit is not None and not (isinstance(device, str) and device == CLASSICAL):
                self._notice(f"this device has no price, so it ignores {option('max_cost')}")
            if self._journal is not None and self._journal.records:
                done = sum(step.reply is not None for step in self.ledger.steps.values())
                paid = f", {dollars(self.ledger.spent)} spent" if self.ledger.spent else ""
                self._notice(
                    f"resuming from the journal {self._journal.path}: {done:,} "
                    f"{'tasks' if remote else 'rounds'} done{paid}; to start afresh, delete it"
                )
        except BaseException:
            self._close()
            raise

    def rewind(self) -> None:
        """Start a run, or start it again."""
        self.ledger.rewind()
        if self.cap is not None:
            self.cap.rewind()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._close()
        if self._journal is None or not self._journal.path.exists():
            return
        resume = f"the same command resumes from the journal {self._journal.path}"
        flying = sum(s.job is not None and s.reply is None for s in self.ledger.steps.values())
        if isinstance(error, DeviceError):
            error.args = (f"{str(error).rstrip('.')}; {resume}",)
        elif flying and error is None:
            self._notice(f"jobs still with the vendor: {flying:,}; {resume}")
        if error is None and (strays := self.ledger.strays()):
            self._notice(
                f"the journal keeps {len(strays):,} earlier steps that this run did not ask for, "
                f"as when a release builds other circuits; their cost is counted"
            )

    def _close(self) -> None:
        if self._journal is not None:
            self._journal.close()


def has_journal(
    device: Any,
    settings: Settings,
    run: Callable[[], Mapping[str, Any]],
    journal: str | os.PathLike[str] | None,
) -> bool:
    """Whether a `Session` with these arguments would find a journal of its own run."""
    profile = profile_of(device)
    if not (isinstance(journal, str | os.PathLike) or (profile is not None and profile.remote)):
        return False
    path, described = _locate(device, profile, settings, run, journal)
    return recorded_run(path) == json.loads(canonical(described))


def _locate(
    device: Any,
    profile: Profile | None,
    settings: Settings,
    run: Callable[[], Mapping[str, Any]],
    journal: str | os.PathLike[str] | None,
) -> tuple[Path, dict[str, Any]]:
    """The journal's path, by default named after its run; and what it must match."""
    described = {"profile": _identity(profile, device), **run()}
    described |= {"shots": settings.shots, "tol": settings.tol, "atol": settings.absolute(1.0)}
    if not isinstance(journal, str | os.PathLike):
        journal = f"plsos-{fingerprint(canonical(described), settings.seed)}.journal"
    return Path(os.path.expanduser(journal)).absolute(), described


def _identity(profile: Profile | None, device: Any) -> str:
    """All of a profile that bears on the counts. Its name and its prices may change."""
    of_object = not isinstance(device, str | os.PathLike | Profile)
    if profile is None or (of_object and not profile.remote):
        return fingerprint(str(getattr(device, "name", "")))
    return fingerprint(canonical(identity(profile, of_object=of_object)))
