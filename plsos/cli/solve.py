"""`plsos solve`."""

from __future__ import annotations

import os
from typing import Any

import click

from plsos.cli.options import ExpressionCommand, solver_options, solver_settings
from plsos.cli.report import point_rows, report
from plsos.cli.run import check_out, solve_and_deliver
from plsos.cli.text import printable
from plsos.errors import InputError


@click.command(cls=ExpressionCommand)
@click.argument("source", metavar="PROBLEM")
@click.option(
    "-c",
    "--constraint",
    "constraints",
    multiple=True,
    metavar="CONSTRAINT",
    help='Such as "x^2 + y^2 <= 1". Repeat it for more.',
)
@click.option("--maximize", is_flag=True, help="Maximize the expression.")
@solver_options
def solve(
    source: str,
    constraints: tuple[str, ...],
    maximize: bool,
    as_json: bool,
    out: str | None,
    **options: Any,
) -> None:
    """Bound the minimum of a polynomial.

    PROBLEM is an expression or a TOML file.

    \b
    plsos solve "-x^2 + x*y" -c "-1 <= x <= 1" -c "y^2 <= 4"
    plsos solve problem.toml --shots 1e7 --out run.json
    """
    from plsos.problem.files import load_problem
    from plsos.problem.problem import Problem

    settings = solver_settings(options)
    check_out(out, [source, options["device"]], options["journal"])
    problem = load_problem(source, constraints)
    for note in problem.notes:
        click.echo(f"note: {printable(note)}", err=True)
    if maximize and not problem.maximize:
        if os.path.isfile(os.path.expanduser(source)):
            raise InputError(f"--maximize is for expressions; in {source}, write maximize = ...")
        problem = Problem(
            problem.objective, problem.constraints, variables=problem.variables, maximize=True
        )
    solve_and_deliver(problem, settings, lambda r: (r, report(r, point_rows(r))), as_json, out)
