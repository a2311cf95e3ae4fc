"""A solve's progress on standard error: a bar on a terminal, and a few lines elsewhere."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING

from plsos.cli.text import log
from plsos.results.display import outward
from plsos.runtime.messages import count

if TYPE_CHECKING:
    from plsos.results.result import Progress

FIRST_LINE_SECONDS = 10.0  # a quick run logs nothing; the wait then doubles, so an hour is 9 lines
BAR_DIGITS = 6  # the whole bar then fits in 80 columns


@contextmanager
def progress_bar(*, counted: bool = False) -> Iterator[Callable[..., None] | None]:
    """What updates a bar, with the keywords of rich; None unless standard error is a terminal."""
    if sys.stderr is not None and sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        if (console := Console(stderr=True)).is_interactive:
            done = bars.MofNCompleteColumn() if counted else bars.TaskProgressColumn()
            text = bars.TextColumn("{task.description}", markup=False)
            columns = bars.BarColumn(bar_width=16), done, bars.TimeElapsedColumn(), text
            with bars.Progress(*columns, console=console, transient=True) as bar:
                yield partial(bar.update, bar.add_task("starting", total=None))
            return
    yield None


@contextmanager
def show_progress() -> Iterator[Callable[[Progress], None]]:
    """The callback for `plsos.solve`."""
    due = FIRST_LINE_SECONDS

    def show(now: Progress) -> None:
        nonlocal due
        if update is not None:
            update(total=1, completed=now.done, description=_at(now))
        elif now.seconds >= due:
            due = 2 * now.seconds
            log(f"{now.done:4.0%}  {now.seconds:.0f} s  {_at(now)}")

    with progress_bar() as update:
        yield show


def _at(now: Progress) -> str:
    low = outward(now.lower_bound, up=False, digits=BAR_DIGITS)
    high = outward(now.upper_bound, up=True, digits=BAR_DIGITS)
    spent = count(now.shots, "shot") if now.shots else count(now.gibbs_states, "Gibbs state")
    return f"[{low}, {high}]  {spent}"
