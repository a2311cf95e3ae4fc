"""From the end of a binary search to the interval that a theorem gives, in the user's units."""

from __future__ import annotations

from plsos.mmw.updates.feasibility import Search
from plsos.paper.form import Program
from plsos.results.record import Assumption, Guarantee

OUTWARD_SHARE = 1e-13
"""Each end moves outward by this share of the numbers that it is computed from."""


def guarantee(
    program: Program,
    found: Search,
    epsilon: float,
    failure: float | None,
    best: float | None,
    *,
    refined: bool = False,
) -> Guarantee:
    """The guarantee for a minimisation. `failure` is None without shots.

    `best` is the objective at a feasible point. The relaxation's value cannot be above it.
    """
    accuracy = program.accuracy
    assumptions = accuracy.assumptions
    if found.trace < 1:
        smaller = f"Some optimal Gram matrix needs at most {found.trace:.3g} of the derived trace"
        assumptions = (*assumptions, Assumption(smaller, False))
    if failure is not None:
        assumptions = (*assumptions, shot_assumption(failure))

    def without_ends(reason: str | None) -> Guarantee:
        return Guarantee(None, None, accuracy.theorem, assumptions, reason)

    if accuracy.factor is None:
        return without_ends(accuracy.reason)
    if found.finished and found.state is None:
        return without_ends("even the starting bound was found infeasible, so an assumption fails")
    # The theorem's factor counts ε for the last interval. An unfinished search has a wider one,
    # and a `refined` one has raised `low` since the test that gave `high` and its ε.
    interval = max(found.high - found.low, (1 - accuracy.factor if refined else 1) * epsilon)
    top = found.low + interval + (accuracy.factor - 1) * epsilon
    low, high = sorted(map(program.value, (found.low, top)))
    slack = OUTWARD_SHARE * (abs(program.offset) + abs(program.slope) * (abs(found.low) + abs(top)))
    if best is not None and best < low - slack:
        return without_ends("a feasible point lies beyond the interval, so an assumption fails")
    return Guarantee(low - slack, high + slack, accuracy.theorem, assumptions)


AMPLIFIED = Assumption("The margins of plain circuits hold for amplified ones too", False)


def shot_assumption(failure: float) -> Assumption:
    statement = (
        "The device has no gate noise, and shot noise misled no test, which fails with a "
        f"probability of at most {failure:g}"
    )
    return Assumption(statement, False)
