"""A solve's progress on standard error: a bar on a terminal, and a few lines elsewhere."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from plsos.cli.text import log
from plsos.results.display import outward
from plsos.runtime.messages import count

if TYPE_CHECKING:
    from plsos.results.result import Progress

FIRST_LINE_SECONDS = 10.0  # a quick run logs nothing; the wait then doubles, so an hour is 9 lines
BAR_DIGITS = 6  # the whole bar then fits in 80 columns


@contextmanager
def show_progress() -> Iterator[Callable[[Progress], None]]:
    """The callback for `plsos.solve`."""
    if sys.stderr is not None and sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        console = Console(stderr=True)
        if console.is_interactive:
            with bars.Progress(
                bars.BarColumn(bar_width=16),
                bars.TaskProgressColumn(),
                bars.TimeElapsedColumn(),
                bars.TextColumn("{task.description}", markup=False),
                console=console,
                transient=True,
            ) as bar:
                task = bar.add_task("starting", total=None)
                yield lambda now: bar.update(
                    task, total=1, completed=now.done, description=_at(now)
                )
            return
    yield _Log()


class _Log:
    def __init__(self) -> None:
        self.due = FIRST_LINE_SECONDS

    def __call__(self, now: Progress) -> None:
        if now.seconds >= self.due:
            self.due = 2 * now.seconds
            log(f"{now.done:4.0%}  {now.seconds:.0f} s  {_at(now)}")


def _at(now: Progress) -> str:
    low = outward(now.lower_bound, up=False, digits=BAR_DIGITS)
    high = outward(now.upper_bound, up=True, digits=BAR_DIGITS)
    spent = count(now.shots, "shot") if now.shots else count(now.gibbs_states, "Gibbs state")
    return f"[{low}, {high}]  {spent}"
