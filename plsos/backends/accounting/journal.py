"""The journal's file: one JSON object a line, each on disk before the run goes on."""

from __future__ import annotations

import errno
import json
import os
import stat
import sys
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from plsos.errors import DeviceError, InputError
from plsos.runtime.messages import option

FORMATS = 1, 2
"""Format 2 is that of a run with a plan."""

_PLAN: dict[str, Any] = {
    "degree": int,
    "measure": str,
    "mitigate": bool,
    "rounds": int,
    "shots": int | None,
}

_MAGIC = b'{"plsos_journal":'


def elsewhere() -> str:
    return f"name another file with {option('journal')}"


def canonical(value: object) -> str:
    """The same text for the same settings, whatever their order and their types of number."""

    def plain(item: Any) -> object:
        return float(item) if isinstance(item, Real) else str(item)

    return json.dumps(value, sort_keys=True, default=plain)


def recorded_run(path: Path) -> dict[str, Any]:
    """The run that a journal is of; empty if that cannot be read, which `Journal` then explains."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        if path.is_file():
            with open(path, "rb") as file:
                return dict(json.loads(file.readline())["run"])
    return {}


class Journal:
    """Reads and locks the file if it exists. Nothing in it changes before the first `append`.

    `run` holds whatever decides the circuits, except the seed. A `seed` that was not `chosen` by
    the user gives way to the recorded one, and so does the `plan`.
    """

    def __init__(
        self,
        path: Path,
        run: Mapping[str, Any],
        seed: int,
        *,
        chosen: bool,
        plan: Mapping[str, Any] | None = None,
    ) -> None:
        self.path, self.seed, self.plan = path, seed, plan
        self.records: list[Any] = []
        self._run = json.loads(canonical(run))
        self._file: int | None = None
        self._intact = 0
        self._begun = False
        try:
            if os.path.lexists(path):
                self._read(self._open(0), chosen)
            elif not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
                raise InputError(
                    f"cannot write the journal {path}: its folder is missing or read-only; "
                    f"{elsewhere()}"
                )
        except BaseException:
            self.close()
            raise

    def append(self, record: Mapping[str, Any]) -> None:
        try:
            if not self._begun:
                self._begin()
            self._write(record)
        except OSError as error:
            raise DeviceError(
                f"cannot write the journal {self.path}: {error.strerror}; nothing more is sent "
                "until it can be written"
            ) from None

    def close(self) -> None:
        """Give up the lock, as the end of the process also does."""
        if self._file is not None:
            os.close(self._file)
            self._file = None

    def damaged(self, line: int) -> InputError:
        return InputError(
            f"the journal {self.path} is damaged at line {line:,}; restore it, or to start "
            f"afresh {elsewhere()}"
        )

    def _open(self, flags: int) -> int:
        try:
            flags |= os.O_RDWR | os.O_APPEND | getattr(os, "O_BINARY", 0)
            self._file = os.open(self.path, flags, 0o666)
            if not stat.S_ISREG(os.fstat(self._file).st_mode):
                raise OSError(errno.EINVAL, "it is not a plain file")
            if not _lock(self._file):
                raise self._in_use()
        except OSError as error:
            raise InputError(
                f"cannot open the journal {self.path}: {error.strerror}; {elsewhere()}"
            ) from None
        return self._file

    def _in_use(self) -> InputError:
        return InputError(f"another run is using the journal {self.path}; wait for it to end")

    def _read(self, file: int, chosen: bool) -> None:
        with open(file, "rb", closefd=False) as stream:
            start = stream.read(len(_MAGIC))
            if not _MAGIC.startswith(start):
                raise InputError(f"{self.path} is not a plsos journal; {elsewhere()}")
            *lines, torn = (start + stream.read()).split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                self.records.append(json.loads(line))
            except (ValueError, RecursionError):
                # A power cut can leave a last line that has its end but not its middle.
                if number == 1 or number < len(lines) or torn:
                    raise self.damaged(number) from None
            else:
                self._intact += len(line) + 1
        if self.records:
            self._check(self.records.pop(0), chosen)

    def _check(self, header: dict[str, Any], chosen: bool) -> None:
        if (version := header["plsos_journal"]) not in FORMATS:
            raise InputError(
                f"{self.path}: this version of plsos reads journals of formats 1 and 2, "
                f"not {version!r}"
            )
        run, seed = header.get("run"), header.get("seed")
        if not isinstance(run, dict) or type(seed) is not int or seed < 0:
            raise self.damaged(1)
        self.plan = header.get("plan") if version == 2 else None
        if version == 2 and not _is_plan(self.plan):
            raise self.damaged(1)
        then = run | {"seed": seed}
        now = self._run | {"seed": self.seed if chosen else seed}
        for key in now | then:
            if then.get(key) != now.get(key):
                other = f"{key.replace('_', '-')} {then.get(key)}, not {now.get(key)}"
                raise InputError(
                    f"the journal {self.path} is of a run with "
                    f"{f'another {key}' if key in ('problem', 'profile') else other}; "
                    f"repeat that run's command, or {elsewhere()}"
                )
        self.seed = seed

    def _begin(self) -> None:
        if self._file is None and os.fstat(self._open(os.O_CREAT)).st_size:
            raise self._in_use()
        assert self._file is not None
        os.ftruncate(self._file, self._intact)
        if not self._intact:
            header = {"plsos_journal": 1, "seed": self.seed, "run": self._run}
            self._write(header | {"plsos_journal": 2, "plan": self.plan} if self.plan else header)
            _sync_folder(self.path.resolve().parent)
        self._begun = True

    def _write(self, record: Mapping[str, Any]) -> None:
        assert self._file is not None
        line = (json.dumps(record, separators=(",", ":"), allow_nan=False) + "\n").encode()
        while line:
            line = line[os.write(self._file, line) :]
        os.fsync(self._file)


def _is_plan(plan: Any) -> bool:
    if not (isinstance(plan, dict) and plan.keys() == _PLAN.keys()):
        return False
    typed = all(isinstance(plan[key], kind) for key, kind in _PLAN.items())
    return typed and plan["rounds"] > 0


if sys.platform == "win32":
    import msvcrt

    def _lock(file: int) -> bool:
        try:
            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        return True

    def _sync_folder(folder: Path) -> None:
        """Windows cannot open a folder, and syncs a file's name with the file."""

else:
    import fcntl

    def _lock(file: int) -> bool:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def _sync_folder(folder: Path) -> None:
        """Without this a power cut could lose a new file's name."""
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
