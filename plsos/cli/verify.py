"""`plsos verify`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from plsos.cli.text import shorten, table
from plsos.errors import InputError
from plsos.results.display import outward
from plsos.runtime.messages import printable

if TYPE_CHECKING:
    from plsos.certificate.readable import Proof, ProofByCases
    from plsos.results.runfile import Claim

# These keep the output within one screen of 80 columns.
MAX_CONSTRAINTS = 6
WIDTH = 66
DOUBLE_DIGITS = 17
MAX_WRITTEN_TERMS = 2_000_000  # by --show; each takes a few µs and about 200 bytes


@click.command()
@click.argument("path", metavar="RUN.json")
@click.option("--show", is_flag=True, help="Print the proof as squares of polynomials, rounded.")
@click.option("--exact", is_flag=True, help="Show every term and every digit of the proof.")
@click.option("--any-size", is_flag=True, help="Check the proof however much work it asks for.")
def verify(path: str, show: bool, exact: bool, any_size: bool) -> None:
    """Check a run file's proof in exact arithmetic.

    Exits with 0 if the bound or the infeasibility that the file states is proved for the problem
    that it holds, and with 1 if not.
    """
    from plsos.certificate.verify import NotProved
    from plsos.formats.graph import graph_of
    from plsos.results import runfile

    try:
        claim = runfile.verify(path, any_size=any_size)
        proof = _proof(path, claim, any_size) if show or exact else None
    except NotProved as reason:
        raise click.ClickException(f"not proved: {path}: {reason}") from None

    problem = claim.problem
    sense = "maximize" if problem.maximize else "minimize"
    constraints = [str(constraint) for constraint in problem.constraints]
    rows = [("variables", ", ".join(problem.variables)), (sense, str(problem.objective))]
    rows += [("" if i else "subject to", c) for i, c in enumerate(constraints[:MAX_CONSTRAINTS])]
    if len(constraints) > MAX_CONSTRAINTS:
        rows.append(("", f"and {len(constraints) - MAX_CONSTRAINTS:,} more"))
    if problem.integer:
        rows.append(("integer", ", ".join(problem.integer)))
    click.echo(table([(label, shorten(text, WIDTH)) for label, text in rows]) + "\n")

    if proof is not None:
        click.echo("\n".join(map(printable, proof.text(exact=exact).split("\n"))) + "\n")
        if not exact:
            click.echo("The exact identity is what was checked; --show --exact prints it.")

    if claim.bound is None:
        click.echo("proved: no point meets the constraints.")
        return
    bound = outward(claim.bound, up=problem.maximize, digits=DOUBLE_DIGITS)
    side, other = ("at most", "lower") if problem.maximize else ("at least", "upper")
    click.echo(f"proved: at every feasible point the objective is {side} {bound}")
    if graph_of(problem) is not None:
        click.echo("The objective is the weight of a cut, so no cut of this graph weighs more.")
    click.echo(f"The file's {other} bound, estimate and points are not part of the proof.")


def _proof(path: str, claim: Claim, any_size: bool) -> Proof | ProofByCases:
    from plsos.certificate.readable import readable, written_terms

    if not any_size and written_terms(claim.certificate) > MAX_WRITTEN_TERMS:
        raise InputError(
            f"{path}: it is proved, but writing the proof out may take more than the limit of "
            f"{MAX_WRITTEN_TERMS:,} terms; drop --show, or add --any-size"
        )
    return readable(claim.problem, claim.certificate)
