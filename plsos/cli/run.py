"""The steps around a solve that `solve` and `portfolio` share."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout, suppress
from typing import TYPE_CHECKING, Any

import click

from plsos.cli.progress import show_progress
from plsos.errors import InputError

if TYPE_CHECKING:
    from plsos.problem.problem import Problem
    from plsos.result import Result


def check_out(out: str | None, inputs: Iterable[str | None]) -> None:
    """Refuse, before any shot is spent, an `--out` that cannot or must not be written."""
    from plsos.runfile import check_writable

    if out is None:
        return
    if out.startswith("-"):
        raise InputError(f"--out needs a file name, not {out!r}; write ./{out} if that is the name")
    for source in filter(None, inputs):
        with suppress(OSError):  # an expression, a profile's name, or a new file
            if os.path.samefile(os.path.expanduser(source), os.path.expanduser(out)):
                raise InputError(f"--out {out} would overwrite an input file; choose another name")
    check_writable(out)


def solve_with_progress(problem: Problem, settings: dict[str, Any]) -> Result:
    # What a device's plugin prints must not mix with the result.
    with redirect_stdout(sys.stderr), show_progress() as progress:
        from plsos.pipeline import solve

        return solve(problem, progress=progress, **settings)


def deliver(result: Result, report: str, as_json: bool, out: str | None) -> None:
    """Save and print the result, so that neither is lost if the other fails."""
    try:
        if out is not None:
            result.save(out)
    finally:
        click.echo(json.dumps(result.to_dict(), allow_nan=False) if as_json else report)
