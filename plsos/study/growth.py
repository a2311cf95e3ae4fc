"""Fitting a grid to what its folder holds: finding the runs that are done, and any mismatch.

A run's key is a hash of its settings as they were spelled, and one setting has several spellings:
no noise is 0 or absent, and an unused option None or absent. So a run takes the folder's spelling.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

from plsos.backends.profile import Profile
from plsos.errors import InputError
from plsos.runtime.messages import option, quote
from plsos.study.folder import Folder
from plsos.study.grid import (
    METHOD_OPTIONS,
    RATES,
    SHARED_OPTIONS,
    Grid,
    SweepRun,
    floor_run,
    make_run,
    options_of,
    with_degree,
)
from plsos.study.rows import Row


def reconcile(grid: Grid, folder: Folder) -> tuple[Grid, SweepRun]:
    """The grid, with the keys by which the folder knows its runs; and the folder's floor.

    Raises:
        InputError: if the folder's runs differ from the grid's in anything but an axis.
    """
    problem, history = grid.runs[0].problem, [*folder.settings, grid.settings]
    if history[0]["problem"] != grid.settings["problem"]:
        raise _mismatch(folder, "another problem")
    _compare(folder, SHARED_OPTIONS, history[0], grid.settings)
    own: dict[str, dict[str, Any]] = {}
    for method in grid.settings["method"]:
        own[method] = options_of(method, next(s for s in history if method in s["method"]))
        _compare(folder, METHOD_OPTIONS, own[method], options_of(method, grid.settings))

    def respelled(profile: Profile | None, run: SweepRun | Row) -> SweepRun:
        options = with_degree(own[run.method], run.series.degree)
        return make_run(problem, profile, run.method, run.encoding, run.shots, run.seed, options)

    floor, profiles = floor_run(problem, history[0]), {r.device: r.profile for r in grid.runs}
    known = {}
    for key, row in folder.rows.items():
        if key == floor.key or row.device not in profiles or row.method not in own:
            continue
        guesses = (respelled(p, row) for p in _spellings(profiles[row.device], row))
        if (found := next((run for run in guesses if run.key == key), None)) is None:
            raise _mismatch(
                folder,
                f"another device named {quote(row.device)}, whose options, limits or noise differ",
                "give the new device a name of its own",
            )
        known[row.series, row.shots, row.seed] = found
    runs = [known.get((r.series, r.shots, r.seed)) or respelled(r.profile, r) for r in grid.runs]
    return replace(grid, runs=runs), floor


def _spellings(profile: Profile | None, row: Row) -> Iterator[Profile | None]:
    """The profile as it is, and then with the row's rates in each way that they may be written."""
    yield profile
    if profile is None:
        return
    others = {name: rate for name, rate in profile.noise.items() if name not in RATES}
    ways = [[rate] if rate else [None, 0.0, 0] for rate in (row.depolarizing, row.readout)]
    for rates in product(*ways):
        given = {name: rate for name, rate in zip(RATES, rates, strict=True) if rate is not None}
        yield replace(profile, noise=others | given)


def _compare(
    folder: Folder, names: tuple[str, ...], then: Mapping[str, Any], now: Mapping[str, Any]
) -> None:
    def spelled(name: str, value: object) -> str:
        if value is False and name == "mitigate":  # which differs from leaving it out
            return f"{option(name)} turned off"
        return f"no {option(name)}" if value is None or value is False else option(name, value)

    for name in names:
        if then.get(name) != now.get(name):
            was, given = spelled(name, then.get(name)), spelled(name, now.get(name))
            raise _mismatch(folder, f"{was}, but this one has {given}")


def _mismatch(folder: Folder, what: str, advice: str = "give the same again") -> InputError:
    return InputError(
        f"{folder.path} holds a sweep with {what}; {advice}, "
        f"or name another folder with {option('out')}"
    )
