"""`method="certify"`: prove the best point's value, or the nearest level under it that can be."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from plsos.mmw.certify.levels import Levels
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import StopReason
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.scaling import Scaling
from plsos.results.result import Result
from plsos.solver.bracket import TIE, Bracket
from plsos.solver.prover import Prover
from plsos.solver.strategies.unmeasured import at_zero
from plsos.solver.subproblem import Outcome, Subproblem

MOST_RESTARTS = 3
"""How often a better point, or a presolve, may start the method again with what is left."""


def certify(sub: Subproblem, last: Outcome) -> Outcome | None:
    """It needs a feasible point, and without one leaves the work to the next strategy."""
    bracket, presolve = sub.bracket, False
    if not bracket.best_points():
        bracket.amend = _handed_over
        return None
    levels = Levels(sub.oracle, sub.shots, bracket.rng, not bracket.options.released)
    for _ in range(1 + MOST_RESTARTS):
        if sub.deadline.expired():
            return Outcome(StopReason.TIME_LIMIT)
        value, (scaling, scaled) = bracket.upper, sub.scaled(centred=False)
        if (relaxation := sub.relaxation(scaling, scaled, presolve=presolve)) is None:
            return Outcome(StopReason.NO_CERTIFICATE, final=True)
        prover = Prover(sub, scaling, relaxation)
        patient = presolve or not sub.may_presolve(relaxation)
        try:
            stop = prover.run(_proposals(sub, levels, prover, scaling, relaxation, patient))
        finally:
            prover.run(levels.pending())
        if stop is not StopReason.FINISHED or levels.shots == 0:
            break
        if not _improved(bracket, value):
            if patient or bracket.lower is not None:
                break
            presolve = True
    if relaxation and bracket.lower is None and stop is not StopReason.TIME_LIMIT:
        remark = "No measurement led to a proof, so this bound is a classical last resort."
        least = sub.equations(scaling, relaxation)[1].least
        Prover(sub, scaling, relaxation, remark=remark).offer(least)
    # It finishes in the same way where the order is too low.
    return Outcome(at_zero(sub, stop), final=True)


def _proposals(
    sub: Subproblem,
    levels: Levels,
    prover: Prover,
    scaling: Scaling,
    relaxation: Relaxation,
    patient: bool,
) -> Iterator[Proposal]:
    """They end early if the moments lead to a better point, which has another face."""
    value, (face, cone) = sub.bracket.upper, sub.equations(scaling, relaxation)
    goal = sub.bracket.tolerance(value or 0) / float(relaxation.unit)
    yield from levels.on_face(face, lambda: prover.best_value)
    for proposal in levels.lowered(cone, lambda: prover.best_value, goal, patient):
        yield proposal
        if proposal.gram is not None and _improved(sub.bracket, value):
            return


def _improved(bracket: Bracket, value: float | None) -> bool:
    assert value is not None and bracket.upper is not None
    return value - bracket.upper > max(bracket.tolerance(value), TIE * abs(value))


def _handed_over(result: Result) -> Result:
    remark = "No feasible point was found for certify to start from, so anneal took over."
    return replace(result, method="anneal", message=f"{result.message} {remark}")
