"""From the state of a finished solve to its `Result`, with what it means and what to try next."""

from __future__ import annotations

from dataclasses import replace

from plsos.results.result import Result, Status, Usage
from plsos.solver.bracket import Bracket
from plsos.solver.prover import Ending

_STOPPED = {
    Ending.OUT_OF_TIME: ("The time limit was reached", "raise --time-limit"),
    Ending.INTERRUPTED: ("The run was interrupted", "let it run for longer"),
    Ending.OUT_OF_REACH: ("The circuits reached the device's limit", "try --device classical"),
    Ending.OUT_OF_RANGE: ("The numbers left the range of floats", "rescale the problem"),
    Ending.DEVICE_FAILED: ("The device failed", "run it again"),
}


def conclude(
    bracket: Bracket, ending: Ending, escape: str | None, order: int, device: str
) -> Result:
    """`escape` is a feasible curve along which the objective is unbounded, if one is known."""
    if bracket.infeasible:
        status = Status.INFEASIBLE
        message = "It is proved that no point meets all the constraints. Check or relax them."
    elif bracket.lower is None:
        status, message = Status.NO_BOUND, _why_no_bound(bracket, ending, escape, order)
    elif bracket.closed():
        status = Status.OPTIMAL
        message = "The proved bound is within the tolerance of the best point found."
    else:
        status, message = Status.BOUNDED, _why_open(bracket, ending, order)

    if status in (Status.INFEASIBLE, Status.NO_BOUND):
        bracket.estimate = None
    last, tally, upper = bracket.snapshot(1.0), bracket.tally, bracket.upper
    if escape is not None:  # any point found is an arbitrary one on the way down
        last, upper = replace(last, lower_bound=None, upper_bound=None), None
    points = [] if upper is None else bracket.best_points()
    return Result(
        status=status,
        message=message,
        lower_bound=last.lower_bound,
        estimate=last.estimate,
        upper_bound=last.upper_bound,
        variables=list(bracket.problem.variables),
        minimizers=[point.tolist() for point in points],
        order=order,
        method="anneal",
        device=device,
        seed=bracket.settings.seed,
        usage=Usage.of(tally, last.seconds),
        problem=bracket.problem,
        certificate=bracket.certificate,
        history=(*bracket.history, last),
    )


def _why_no_bound(bracket: Bracket, ending: Ending, escape: str | None, order: int) -> str:
    problem = bracket.problem
    if escape is not None:
        side, way = ("above", "rises") if problem.maximize else ("below", "falls")
        return (
            f"The objective is unbounded {side}: it {way} without limit along {escape}, as t "
            "grows. Add constraints that bound the variables."
        )
    if ending in _STOPPED:
        cause, remedy = _STOPPED[ending]
        return f"{cause} before anything was proved; {remedy}."
    remedy = "add constraints that bound the variables, such as a ball"
    if problem.constraints:
        remedy = f"try --order {order + 1}, or {remedy}"
    if ending is Ending.NO_CERTIFICATE:
        return f"There is no certificate at order {order}; {remedy}."
    if bracket.tally.shots:
        return (
            f"Too few shots: {bracket.tally.shots:,} gave no proof. Raise --shots, or use --device "
            f"classical to see whether a certificate exists at order {order}."
        )
    return f"The method found no certificate at order {order}; {remedy}."


def _why_open(bracket: Bracket, ending: Ending, order: int) -> str:
    opening = "The bound is proved, but the bracket is wider than the tolerance."
    if bracket.upper is None:
        opening = "The bound is proved, but no feasible point was found: there may be none."
    if ending in _STOPPED:
        cause, remedy = _STOPPED[ending]
        return f"{opening} {cause}; {remedy}."
    higher = f"--order {order + 1}" if bracket.problem.constraints else "bounds on the variables"
    if bracket.tally.shots:
        return f"{opening} More --shots narrow it; if they stop helping, try {higher}."
    if ending is Ending.SOLVED:
        return f"{opening} The relaxation is solved, but not tight; try {higher}."
    return f"{opening} Rounding may limit it, or the relaxation may not be tight; try {higher}."
