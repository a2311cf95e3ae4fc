"""The readable report of a result."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

from plsos.cli.text import count, outward, printable, table
from plsos.results.display import bracket_entries

if TYPE_CHECKING:
    from plsos.results.result import Result

# These keep a report within one screen of 80 columns; --json holds everything.
WIDTH = 80
VALUE_WIDTH = 64
MAX_POINTS = 4
MAX_COORDINATES = 12

Rows = list[tuple[str, str]]


def report(result: Result, points: Rows) -> str:
    """The status and message, the bracket, the rows that describe the points, and the usage."""
    headline = printable(f"{result.status}: {' '.join(result.message.split())}")
    lines = textwrap.fill(headline, WIDTH, break_on_hyphens=False, break_long_words=False)
    rows = [*_bracket(result), *_guarantee(result), *points, *_usage(result)]
    return f"{lines}\n\n{table(rows)}"


def point_rows(result: Result) -> Rows:
    """The first few minimizers, by variable."""
    label = "best point"
    if result.status == "optimal":
        label = "maximizer" if result.problem.maximize else "minimizer"
    rows: Rows = []
    for point in result.minimizers[:MAX_POINTS]:
        pairs = zip(result.variables, point, strict=True)
        parts = [f"{name} = {value + 0.0:.6g}" for name, value in pairs]
        if len(parts) > MAX_COORDINATES:
            parts[MAX_COORDINATES:] = [f"and {len(parts) - MAX_COORDINATES:,} more in --json"]
        rows += _wrapped(label, parts)
    if len(result.minimizers) > MAX_POINTS:
        rows.append(
            ("", f"and {count(len(result.minimizers) - MAX_POINTS, 'more point')} in --json")
        )
    return rows


def _bracket(result: Result) -> Rows:
    entries = bracket_entries(result)
    width = max((len(value) for _, value, _ in entries), default=0)
    return [(label, f"{value:<{width}}  {note}") for label, value, note in entries]


def _guarantee(result: Result) -> Rows:
    """The interval, and in full each assumption that the user must judge."""
    guarantee = result.guarantee
    if guarantee is None:
        return []
    if guarantee.low is None:
        return _paragraph("guarantee", f"none: {guarantee.reason}")
    ends = f"[{outward(guarantee.low, up=False)}, {outward(guarantee.high, up=True)}]"
    rows = _paragraph("guarantee", f"{ends} for the relaxation, by {guarantee.theorem}")
    assumed = [a.statement for a in guarantee.assumptions if not a.checked]
    for statement in assumed:
        rows += _paragraph("assumed", statement)
    checked = count(len(guarantee.assumptions) - len(assumed), "assumption")
    return [*rows, ("checked", f"{checked}, listed in --json")]


def _paragraph(label: str, text: str) -> Rows:
    lines = textwrap.wrap(text, VALUE_WIDTH, break_on_hyphens=False)
    return [("" if i else label, line) for i, line in enumerate(lines)]


def _usage(result: Result) -> Rows:
    usage = result.usage
    run = [f"order {result.order}", f"{result.method} on {result.device}", f"seed {result.seed}"]
    spent = [count(usage.gibbs_states, "Gibbs state"), count(usage.circuits, "circuit")]
    if usage.circuits:
        spent.append(count(usage.shots, "shot") if usage.shots else "exact probabilities")
        spent += [count(usage.qubits, "qubit"), f"QSVT degree {usage.max_degree}"]
    if usage.acceptance is not None:
        spent.append(f"{100 * usage.acceptance:.3g}% accepted")
    if usage.cost_usd is not None:
        spent.append(f"${usage.cost_usd:,.2f}")
    return _wrapped("run", [*run, f"{usage.seconds:.1f} s"]) + _wrapped("usage", spent)


def _wrapped(label: str, parts: list[str]) -> Rows:
    """`parts` joined by commas, on as many rows as they need."""
    lines = parts[:1]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) + 2 <= VALUE_WIDTH:
            lines[-1] += f", {part}"
        else:
            lines[-1] += ","
            lines.append(part)
    return [("" if i else label, line) for i, line in enumerate(lines)]
