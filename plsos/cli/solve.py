"""`plsos solve`."""

from __future__ import annotations

from typing import Any

import click

from plsos.cli.options import ExpressionCommand, solver_options, solver_settings
from plsos.cli.report import point_rows, report
from plsos.cli.run import check_out, solve_and_deliver
from plsos.cli.source import problem_options, read_problem


@click.command(cls=ExpressionCommand)
@problem_options
@solver_options()
def solve(
    source: str,
    constraints: tuple[str, ...],
    maximize: bool,
    as_json: bool,
    out: str | None,
    **options: Any,
) -> None:
    """Bound the minimum of a polynomial.

    PROBLEM is an expression, or a TOML, POEMA, GAMS, LP or PIP file. A graph file stands
    for its largest cut.

    \b
    plsos solve "-x^2 + x*y" -c "-1 <= x <= 1" -c "y^2 <= 4"
    plsos solve problem.toml --shots 1e7 --out run.json
    """

    settings = solver_settings(options)
    check_out(out, [source, options["device"]], options["journal"])
    problem = read_problem(source, constraints, maximize)
    solve_and_deliver(problem, settings, lambda r: (r, report(r, point_rows(r))), as_json, out)
