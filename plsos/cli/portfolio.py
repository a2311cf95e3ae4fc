"""`plsos portfolio`."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

import click

from plsos.cli.options import solver_options, solver_settings
from plsos.cli.report import report
from plsos.cli.run import check_out, solve_and_deliver
from plsos.errors import InputError
from plsos.results.display import DIGITS, Rows
from plsos.runtime.messages import count

if TYPE_CHECKING:
    from plsos.finance.markowitz import Market
    from plsos.finance.prices import Conventions
    from plsos.results.result import Result

MAX_WEIGHTS = 20  # rows in the report; --json holds every weight
LEAST_SHARE = 1e-6  # of the sum invested; a smaller weight is zero to the digits shown


@click.command()
@click.argument("path", metavar="FILE")
@click.option("--return", "target", required=True, metavar="R", help="The least expected return.")
@click.option("--budget", default="1", metavar="B", help="The most that the weights add up to.")
@click.option("--fully-invested", is_flag=True, help="The weights add up to exactly the budget.")
@click.option("--assets", metavar="LIST", help="Such as 1-6,9 or AAPL,GOOG.  [default: all]")
@click.option("--returns", is_flag=True, help="The table holds returns, not prices.")
@click.option("--percent", is_flag=True, help="With --returns: 1.5 means 1.5%.")
@click.option("--sheet", metavar="NAME", help="The sheet of an xlsx workbook.")
@click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark.")
@click.option("--dates", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 01/02/03.")
@click.option("--newest-first", is_flag=True, help="The order of a table without dates.")
@click.option(
    "--duplicates", type=click.Choice(["first", "last"]), help="The row kept for a repeated date."
)
@click.option("--drop-nonpositive", is_flag=True, help="A price of 0 or less is a gap.")
@solver_options()
def portfolio(
    path: str,
    target: str,
    budget: str,
    fully_invested: bool,
    assets: str | None,
    as_json: bool,
    out: str | None,
    **options: Any,
) -> None:
    """Bound the least variance of a long-only portfolio.

    FILE is a table of prices (CSV, TSV or xlsx) with a column for each asset, or an OR-Library
    portfolio file.

    \b
    plsos portfolio prices.csv --assets AAPL,GOOG,XOM --return 0.001
    plsos portfolio port1.txt --assets 1-6 --return 0.005 --shots 1e7
    """
    from plsos.finance.prices import Conventions
    from plsos.problem.rational import exact

    fields = dataclasses.fields(Conventions)
    conventions = Conventions(**{field.name: options.pop(field.name) for field in fields})
    settings = solver_settings(options)
    check_out(out, [path, options["device"]], options["journal"])
    market, summary = _read(path, assets, conventions)
    data = [("data", summary)] if summary else []

    def present(result: Result) -> tuple[Result, str]:
        highest = market.highest_return(budget, fully_invested)
        if result.status == "infeasible" or exact(target) > exact(highest):
            advice = f"The highest return that can be had is {highest}."
            result = dataclasses.replace(result, message=f"{result.message.rstrip('.')}. {advice}")
        return result, report(result, [*_holdings(market, result), *data])

    problem = market.problem(target, budget, fully_invested)
    if summary and as_json:
        click.echo(f"note: {summary}", err=True)
    solve_and_deliver(problem, settings, present, as_json, out)


def _read(path: str, assets: str | None, conventions: Conventions) -> tuple[Market, str]:
    """The chosen assets, and for a table, a sentence on the rows used."""
    from plsos.finance.orlib import is_orlib, read_market
    from plsos.finance.prices import read_prices
    from plsos.finance.sheet import is_workbook
    from plsos.runtime.files import read_text

    if is_workbook(path):
        return read_prices(path, assets, conventions)
    text = read_text(path)  # once, as the file may be a pipe
    if not is_orlib(text):
        return read_prices(path, assets, conventions, text)
    for name, value in vars(conventions).items():
        if value:
            raise InputError(
                f"{path} begins with a number, as an OR-Library file does, but "
                f"--{name.replace('_', '-')} is for a table; leave it out, or add a header"
            )
    market = read_market(path, text)
    return market if assets is None else market.select(assets), ""


def _holdings(market: Market, result: Result) -> Rows:
    """The best portfolio found, with its largest weights first."""
    if not result.minimizers:
        return []
    from plsos.problem.rational import exact

    weights = dict(zip(result.variables, result.minimizers[0], strict=True))
    variance = result.problem.objective.evaluate({name: exact(w) for name, w in weights.items()})
    invested = sum(weights.values())
    held = [name for name, w in weights.items() if w > LEAST_SHARE * abs(invested)]
    shown = sorted(held, key=lambda name: -weights[name])[:MAX_WEIGHTS]
    lines = [f"{weights[name]:<11.6g}  {name}" for name in shown]
    if others := [w for name, w in weights.items() if name not in shown]:
        rest = sum(others) if len(held) > len(shown) else 0
        lines.append(f"{rest:<11.6g}  {count(len(others), 'other asset')}")
    return [
        ("", ""),
        *(("" if i else "weights", line) for i, line in enumerate(lines)),
        ("invested", f"{invested:.6g}"),
        ("return", f"{market.expected_return(weights):.6g}"),
        ("variance", f"{float(variance):.{DIGITS}g}"),
        ("", ""),
    ]
