"""`plsos estimate`."""

from __future__ import annotations

import json
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import click

from plsos.cli.options import ExpressionCommand, solver_options, solver_settings, with_noise
from plsos.cli.source import problem_options, read_problem
from plsos.cli.text import table
from plsos.runtime.messages import count, printable

if TYPE_CHECKING:
    from plsos.study.resources.circuits import Resources
    from plsos.study.resources.estimate import Estimate

_LABELS = {
    "qubits": "qubits",
    "max_degree": "degree",
    "gates": "gates",
    "two_qubit_gates": "two-qubit",
    "circuits": "circuits",
    "shots": "shots",
    "cost_usd": "price",
}


@click.command(cls=ExpressionCommand)
@problem_options
@solver_options(
    "order",
    "sparse",
    "shots",
    "encoding",
    "method",
    "amplify",
    "device",
    "noise",
    "degree",
    "measure",
    "mitigate",
    "max-cost",
    "json",
)
def estimate(
    source: str, constraints: tuple[str, ...], maximize: bool, as_json: bool, **options: Any
) -> None:
    """Bound the qubits, gates, shots and price of a solve, without running it.

    PROBLEM is an expression or a file. No device is built and nothing is sent.

    \b
    plsos estimate "x^4 - 3*x^2 + x" --device braket-ionq-forte --shots 1e4
    """
    from plsos.study.resources import estimate as resources

    problem = read_problem(source, constraints, maximize)
    found = resources.estimate(problem, **with_noise(solver_settings(options)))
    click.echo(json.dumps(found.to_dict(), allow_nan=False) if as_json else _report(found))


def _report(found: Estimate) -> str:
    blocks = f"{count(found.blocks, 'block')} of up to {_number(found.largest_block)} rows"
    rows = [
        ("run", f"{found.encoding} encoding on {found.device}"),
        ("relaxation", f"order {found.order}, {blocks if found.blocks else 'with no circuit'}"),
        *([("plan", str(found.plan))] if found.plan else []),
        *((label, f"{_cell(found, key)} ({found.sources[key]})") for key, label in _LABELS.items()),
        ("fits", "yes" if found.fits else "no"),
        *(("", reason) for reason in found.reasons),
    ]
    keys = [key for key in _LABELS if key != "shots"]
    grid = [["device", "encoding", *(_LABELS[key] + " " for key in keys), "fits"]]
    for entry in found.comparison:
        cells = [_cell(entry, k) + ("*" if entry.sources[k] == "counted" else " ") for k in keys]
        fits = "yes" if entry.fits else "no"
        grid.append([printable(entry.device), entry.encoding, *cells, fits])
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    aligns = "<<" + ">" * len(keys) + "<"
    lines = [
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, aligns, widths, strict=True)).rstrip()
        for row in grid
    ]
    note = (
        "Each figure is the most that a run takes; gates are those of its largest circuit.\n"
        "On a lattice, only those of a truncated state are counted as routed.\n"
        "* counted; the others come from formulas. --json has the reason for each no."
    )
    return "\n\n".join([table(rows), "\n".join(lines), note])


def _cell(entry: Resources, key: str) -> str:
    from plsos.backends.accounting.price import dollars

    value = getattr(entry, key)
    if key != "cost_usd":
        return _number(value)
    return "unknown" if value is None else dollars(Fraction(repr(value)))


def _number(value: int) -> str:
    """Rounded up where it is long, so that a bound stays true."""
    if value < 10**9:
        return f"{value:,}"
    return f"{Context(prec=3, rounding=ROUND_CEILING).create_decimal(value):e}".replace("+", "")
