"""`plsos sweep`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from plsos.cli.options import ENCODING_HELP, METHOD_HELP, ExpressionCommand, Order, ShotCount
from plsos.cli.source import problem_options, read_problem
from plsos.cli.text import log, note, table
from plsos.errors import DeviceError
from plsos.runtime.messages import count, printable

if TYPE_CHECKING:
    from plsos.study.rows import Row
    from plsos.study.sweeps import Study


class Several(click.ParamType):
    """Values with commas between them."""

    def __init__(self, kind: click.ParamType, name: str) -> None:
        self.kind, self.name = kind, f"{name},..."

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return [self.kind.convert(word.strip(), param, ctx) for word in value.split(",")]


@click.command(cls=ExpressionCommand)
@problem_options
@click.option("--shots", type=Several(ShotCount(), "N"), required=True, help="The budgets.")
@click.option("--out", metavar="DIR", required=True, help="For results.csv and accuracy.png.")
@click.option("--seeds", type=int, metavar="N", help="Use seeds 1 to N.  [default: 5]")
@click.option(
    "--device", type=Several(click.STRING, "D"), help="[default: lightning; with noise, noisy]"
)
@click.option("--method", type=Several(click.STRING, "M"), help=METHOD_HELP)
@click.option("--encoding", type=Several(click.STRING, "E"), help=ENCODING_HELP)
@click.option("--noise", type=Several(click.FLOAT, "P"), help="Depolarizing probabilities.")
@click.option("--readout", type=Several(click.FLOAT, "P"), help="Readout error probabilities.")
@click.option("--accuracy", type=float, metavar="E", help="Say how many shots this error needs.")
@click.option(
    "--optimum",
    type=float,
    metavar="V",
    help="Measure errors from it.  [default: the best feasible value found]",
)
@click.option("--max-cost", type=float, metavar="USD", help="The most to spend on the whole sweep.")
@click.option("--workers", type=int, metavar="N", help="Local processes.  [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@click.option("--order", type=Order(), help="As for solve.")
@click.option("--sparse", is_flag=True, help="As for solve.")
@click.option("--amplify", is_flag=True, help="As for solve.")
@click.option("--form", metavar="F", help="As for solve.")
@click.option("--epsilon", type=float, metavar="E", help="For the paper's method.")
@click.option("--known-lower", type=float, metavar="L", help="For the paper's method.")
@click.option("--failure-probability", type=float, metavar="P", help="For the paper's method.")
def sweep(
    source: str,
    constraints: tuple[str, ...],
    maximize: bool,
    accuracy: float | None,
    **options: Any,
) -> None:
    """Measure error against shots.

    Each run spends its whole budget. The same command resumes.

    \b
    plsos sweep problem.toml --shots 1e5,1e6,1e7 --seeds 5 --out study
    """
    from plsos.study import sweeps
    from plsos.study.curves import check_accuracy
    from plsos.study.rows import FAILED

    if accuracy is not None:
        check_accuracy(accuracy)
    problem = read_problem(source, constraints, maximize)
    given = {name: value for name, value in options.items() if value is not None}
    with _show_progress() as progress:
        study = sweeps.sweep(problem, **given, progress=progress, notice=note)
    click.echo(_report(study, accuracy))
    if study.interrupted:
        raise click.ClickException(
            f"interrupted after {len(study.rows):,} of {count(study.planned, 'run')}; "
            "the same command resumes"
        )
    if failed := [row for row in study.rows if row.status == FAILED]:
        if len(failed) == len(study.rows):
            raise DeviceError(f"every run failed; the first: {failed[0].message}")
        note(f"{count(len(failed), 'run')} failed; the first: {failed[0].message}")


def _report(study: Study, accuracy: float | None) -> str:
    from plsos.study.folder import PICTURE, TABLE

    files = [("table", str(study.folder / TABLE)), ("picture", str(study.folder / PICTURE))]
    if study.reference is None:
        return table([("reference", "none: no feasible point was found; give --optimum"), *files])
    floor = "none measured" if study.floor in (None, math.inf) else f"{study.floor:.2e}"
    head = [("reference", f"{study.reference!r}, {study.reference_source}")]
    head.append(("noise-free floor", floor))
    if (least := min((row.error or 0 for row in study.rows), default=0)) < 0:
        head.append(("note", f"a proved bound passes the reference by {-least:.2g}"))
    parts = [table(head)]
    for curve in study.curves:
        lines = [("shots", "median error  runs with a bound")]
        for shots, median, errors in zip(curve.shots, curve.medians, curve.errors, strict=True):
            proved = sum(error < math.inf for error in errors)
            lines.append((f"{shots:,}", f"{median:<12.2e}  {proved} of {len(errors)}"))
        lines.append(("fit", str(curve.fit or "none: it needs two medians above the floor")))
        if accuracy is not None:
            lines.append((f"for {accuracy:g}", str(curve.shots_for(accuracy))))
        parts.append(f"{curve.label}\n{table(lines)}")
    return "\n\n".join([*parts, table(files)])


@contextmanager
def _show_progress() -> Iterator[Callable[[int, int, Row], None]]:
    """A bar on a terminal, and a line for each run elsewhere."""
    from rich import progress as bars
    from rich.console import Console

    def last(row: Row) -> str:
        return printable(f"{row.device}, {row.shots:,} shots, seed {row.seed}: {row.status}")

    console = Console(stderr=True)
    if not console.is_interactive:
        yield lambda done, planned, row: log(f"{done}/{planned}  {last(row)}")
        return
    columns = (bars.BarColumn(bar_width=16), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
    text = bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, text, console=console, transient=True) as bar:
        task = bar.add_task("starting", total=None)
        yield lambda done, planned, row: bar.update(
            task, total=planned, completed=done, description=last(row)
        )
