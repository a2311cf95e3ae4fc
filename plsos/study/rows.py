"""A run's row: making it, and writing rows as CSV."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from threadpoolctl import threadpool_limits

from plsos.backends.profile import CLASSICAL
from plsos.errors import DeviceError, InputError
from plsos.formats.load import problem_from_dict
from plsos.problem.problem import Problem
from plsos.results.result import Result, uninterrupted
from plsos.runtime.messages import printable, spelling
from plsos.solver.pipeline import solve
from plsos.study.grid import Series, SweepRun

_COUNTS = ("queries", "gates", "two_qubit_gates")

LATER_COLUMNS = {"control_bound": 2, "control_error": 2, "source": 3} | dict.fromkeys(
    ("degree", "estimate_error", *_COUNTS, "shots_to_close"), 4
)
"""The format of results.csv that adds each. A table has the lowest format that holds its rows."""

FAILED = "failed"
"""The status of a run that ended in an error."""

ROUNDING = 1e-10
"""A bracket under this share of the objective's size is closed. Those of `certify` end near 1e-13,
and those of `anneal` are still narrowing at 1e-9."""

# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r"""(^|;)(?="*[=+\-@＝＋－＠])|^(?=[\s'])""")


@dataclass(frozen=True)
class Row:
    """One run. `shots` is its budget, and `error` the distance of its proved bound from the
    sweep's `reference`: infinite if it proved none, and None if there is no reference.
    """

    device: str
    method: str
    encoding: str
    depolarizing: float
    readout: float
    shots: int
    seed: int
    status: str
    lower_bound: float | None = None
    estimate: float | None = None
    upper_bound: float | None = None
    reference: float | None = None
    error: float | None = None
    order: int | None = None
    shots_used: int | None = None
    gibbs_states: int | None = None
    circuits: int | None = None
    qubits: int | None = None
    max_degree: int | None = None
    acceptance: float | None = None
    cost_usd: float | None = None
    seconds: float | None = None
    message: str = ""
    control_bound: float | None = None
    control_error: float | None = None
    source: str | None = None
    degree: int | None = None
    estimate_error: float | None = None
    queries: int | None = None
    gates: int | None = None
    two_qubit_gates: int | None = None
    shots_to_close: int | None = None

    @property
    def series(self) -> Series:
        return Series(*(vars(self)[name] for name in Series._fields))


def size_of(problem: Problem) -> float:
    """The objective's largest coefficient, which sets the scale of its rounding errors."""
    return float(max(map(abs, problem.objective.terms.values()), default=0))


def is_closed(lower: float | None, upper: float | None, size: float) -> bool:
    """Whether only rounding is left of a bracket, for an objective of this size."""
    if lower is None or upper is None:
        return False
    return upper - lower <= ROUNDING * max(size, abs(upper))


def solve_run(run: SweepRun, **more: Any) -> Result:
    """With no tolerance, so that the whole budget is spent; on one thread, so that sums are
    taken in the same order on any worker.
    """
    with threadpool_limits(1), spelling(flags=run.flags):
        result = solve(
            problem_from_dict(run.problem),
            device=run.profile or CLASSICAL,
            method=run.method,
            encoding=run.encoding,
            shots=run.shots,
            seed=run.seed,
            tol=0,
            atol=0,
            progress=False,
            **run.options,
            **more,
        )
    return uninterrupted(result)


def execute(run: SweepRun, **more: Any) -> Row:
    """The run's row, whatever becomes of it."""
    try:
        solved = solve_run(run, **more)
    except (InputError, DeviceError) as error:
        return failure(run, str(error))
    except Exception as error:
        return failure(run, f"{type(error).__name__}: {error}")
    result, size = solved.to_dict(), size_of(solved.problem)
    usage, control = result["usage"], result.get("control", {})
    closed = (p.shots for p in solved.history if is_closed(p.lower_bound, p.upper_bound, size))
    stated = ("status", "lower_bound", "estimate", "upper_bound", "order", "message", "source")
    counted = ("gibbs_states", "circuits", "qubits", "max_degree", "acceptance", "seconds")
    return replace(
        failure(run, ""),
        **{name: result[name] for name in stated},
        **{name: usage[name] for name in (*counted, *_COUNTS)},
        estimate_error=result.get("estimate_error"),
        shots_to_close=next(closed, None)
        if is_closed(solved.lower_bound, solved.upper_bound, size)
        else None,
        shots_used=usage["shots"],
        cost_usd=usage.get("cost_usd"),
        control_bound=control.get("lower_bound", control.get("upper_bound")),
    )


def failure(run: SweepRun, reason: str) -> Row:
    place = run.series._asdict()
    return Row(**place, shots=run.shots, seed=run.seed, status=FAILED, message=reason)


def to_csv(rows: Sequence[Row], *, control: bool = False) -> str:
    """Every float has the digits that give it back exactly."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    filled = (
        n for name, n in LATER_COLUMNS.items() if any(vars(r)[name] is not None for r in rows)
    )
    version = max([2 if control else 1, *filled])
    names = [field.name for field in fields(Row) if LATER_COLUMNS.get(field.name, 1) <= version]
    writer.writerow(["format", *names])
    for row in rows:
        values = (vars(row)[name] for name in names)
        writer.writerow([version, *(_inert(v) if isinstance(v, str) else v for v in values)])
    return text.getvalue()


def _inert(text: str) -> str:
    """An apostrophe goes before whatever a spreadsheet could take for a formula."""
    return _FORMULA.sub(lambda start: start[0] + "'", printable(text))
