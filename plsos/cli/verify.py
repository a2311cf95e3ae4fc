"""`plsos verify`."""

from __future__ import annotations

import click

from plsos.cli.text import outward, shorten, table

# These keep the output within one screen of 80 columns.
MAX_CONSTRAINTS = 6
WIDTH = 66
DOUBLE_DIGITS = 17


@click.command()
@click.argument("path", metavar="RUN.json")
@click.option("--any-size", is_flag=True, help="Check the proof however much work it asks for.")
def verify(path: str, any_size: bool) -> None:
    """Check a run file's proof in exact arithmetic.

    Exits with 0 if the bound or the infeasibility that the file states is proved for the problem
    that it holds, and with 1 if not.
    """
    from plsos import runfile
    from plsos.certificate.verify import NotProved

    try:
        claim = runfile.verify(path, any_size=any_size)
    except NotProved as reason:
        raise click.ClickException(f"not proved: {path}: {reason}") from None

    problem = claim.problem
    sense = "maximize" if problem.maximize else "minimize"
    constraints = [str(constraint) for constraint in problem.constraints]
    rows = [("variables", ", ".join(problem.variables)), (sense, str(problem.objective))]
    rows += [("" if i else "subject to", c) for i, c in enumerate(constraints[:MAX_CONSTRAINTS])]
    if len(constraints) > MAX_CONSTRAINTS:
        rows.append(("", f"and {len(constraints) - MAX_CONSTRAINTS:,} more"))
    click.echo(table([(label, shorten(text, WIDTH)) for label, text in rows]) + "\n")

    if claim.bound is None:
        click.echo("proved: no point meets the constraints.")
        return
    bound = outward(claim.bound, up=problem.maximize, digits=DOUBLE_DIGITS)
    side, other = ("at most", "lower") if problem.maximize else ("at least", "upper")
    click.echo(f"proved: at every feasible point the objective is {side} {bound}")
    click.echo(f"The file's {other} bound, estimate and points are not part of the proof.")
