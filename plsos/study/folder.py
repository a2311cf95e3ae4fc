"""A sweep's folder, and the journal of rows from which it resumes and grows.

results.csv is never read back, so it may be opened and saved in a spreadsheet.
"""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_type_hints

from plsos.backends.accounting.journal import Journal, canonical, elsewhere, recorded_run
from plsos.errors import InputError
from plsos.runtime.messages import option
from plsos.solver.methods import METHODS
from plsos.study.grid import Grid, Series
from plsos.study.rows import LATER_COLUMNS, Row

TABLE, PICTURE, JOURNAL = "results.csv", "accuracy.png", "sweep.journal"

_TYPES = get_type_hints(Row)


class Folder:
    """Holds the folder's lock until closed.

    `rows` has the latest row of each run, by its key. `settings` has those of each grid that has
    run here, oldest first, and `series` their curves.
    """

    def __init__(self, out: object, grid: Grid) -> None:
        if not isinstance(out, str | os.PathLike) or not os.fspath(out):
            raise InputError(f"out must be a folder's name, not {out!r}")
        self.path = path = Path(os.path.expanduser(out))
        try:
            path.mkdir(parents=True, exist_ok=True)
        except (OSError, ValueError) as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error
            raise InputError(
                f"{path}: cannot be a folder: {reason}; give another {option('out')}"
            ) from None
        self.rows: dict[str, Row] = {}
        self.settings: list[dict[str, Any]] = []
        self.series: list[Series] = []
        header = recorded_run(path / JOURNAL)
        try:
            self._journal = Journal(path / JOURNAL, header or grid.settings, 0, chosen=False)
            try:
                self._read(header)
            except BaseException:
                self.close()
                raise
        except InputError as error:
            reason = str(error).replace(elsewhere(), f"name another folder with {option('out')}")
            raise InputError(reason) from None

    def begin(self, grid: Grid) -> None:
        """Claim the folder, and record whatever curves this grid adds to it."""
        if not self._journal.records:
            self._journal.append({"event": "begun"})
        series = list(dict.fromkeys([*self.series, *(run.series for run in grid.runs)]))
        if series != self.series:
            settings = json.loads(canonical(grid.settings))
            self._journal.append({"event": "grid", "settings": settings, "series": series})
            self.series = series

    def add(self, key: str, row: Row) -> None:
        kept = {k: v for k, v in asdict(row).items() if v is not None or k not in LATER_COLUMNS}
        self._journal.append({"event": "row", "key": key, "row": kept})
        self.rows[key] = row

    def close(self) -> None:
        self._journal.close()

    def _read(self, header: dict[str, Any]) -> None:
        if not self._journal.records:
            for name in (TABLE, PICTURE, "journals"):
                if os.path.lexists(self.path / name):
                    raise InputError(
                        f"{self.path} holds {name} but no record of this sweep in {JOURNAL}; "
                        f"name another folder with {option('out')}"
                    )
        first: list[tuple[int, Any]] = (
            [(1, {"event": "grid", "settings": header, "series": []})] if header else []
        )
        for line, record in [*first, *enumerate(self._journal.records[1:], 3)]:
            try:
                if record["event"] == "grid":
                    self.settings.append(_checked(record["settings"]))
                    self.series = list(
                        dict.fromkeys(Series(*values) for values in record["series"])
                    )
                    continue
                row = dict.fromkeys(LATER_COLUMNS) | record["row"]
                if not all(isinstance(row[k], kind) for k, kind in _TYPES.items()):
                    raise TypeError
                self.rows[record["key"]] = Row(**row)
            except (KeyError, TypeError, AttributeError):
                raise self._journal.damaged(line) from None


def _checked(settings: dict[str, Any]) -> dict[str, Any]:
    if not {"problem", "order", "sparse", "form"} <= settings.keys():
        raise KeyError
    if not set(settings["method"]) <= METHODS.keys():
        raise KeyError
    return settings
