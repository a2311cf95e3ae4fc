"""The proofs of `certify` that take no new measurement: at H = 0, and at a journal's weights."""

from __future__ import annotations

from collections.abc import Iterator

from plsos.certificate.finding import Source
from plsos.mmw.certify import truncated
from plsos.mmw.certify.equations import Equations
from plsos.mmw.certify.levels import FIRST_DROP, ROUNDS, proposal_at
from plsos.mmw.classical import exponentiate
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import StopReason
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.scaling import Scaling
from plsos.runtime.types import Floats
from plsos.solver.prover import Prover
from plsos.solver.subproblem import CLOSED, Outcome, Subproblem


def first(sub: Subproblem, last: Outcome) -> Outcome | None:
    """A device that has noise or that was paid for is not asked for what these proofs give."""
    bracket, run = sub.bracket, sub.bracket.run
    if sub.start is not None:
        bracket.search.polish(sub.start)
    if not bracket.best_points():
        return None
    if run.faults is not None or (run.plan is not None and (run.paid or run.options.mitigate)):
        at_zero(sub)
    if run.stranded and bracket.cutoff is None and not bracket.closed():
        _from_journal(sub)
    return CLOSED if bracket.closed() else None


def control(sub: Subproblem, last: Outcome) -> Outcome | None:
    return Outcome(at_zero(sub), final=True) if sub.bracket.best_points() else None


def tested(sub: Subproblem, scaling: Scaling, relaxation: Relaxation) -> Equations:
    """The equations that a descent on truncated states is for."""
    face, cone = sub.equations(scaling, relaxation)
    return (face if face.solvable() else cone).sized(truncated.PRIOR)


def at_zero(sub: Subproblem, stop: StopReason = StopReason.FINISHED) -> StopReason:
    """Try the proofs at H = 0, if the run is not over. Gives `stop`, unless they close the gap."""
    bracket = sub.bracket
    if bracket.closed() or sub.deadline.expired():
        return stop
    truncation = sub.oracle.truncation
    scaling, scaled = sub.scaled(centred=False)
    if (relaxation := sub.relaxation(scaling, scaled, presolve=False)) is None:
        return stop
    prover = Prover(
        sub, scaling, relaxation, remark="The bound is from H = 0, with no measurement."
    )
    both, zero = sub.equations(scaling, relaxation), 0 * relaxation.target
    starts = [proposal_at(equations.sized(), zero, bracket.tally) for equations in both]
    if truncation is not None:
        equations = tested(sub, scaling, relaxation)
        starts.append(proposal_at(equations, zero, bracket.tally, truncation))
    prover.run(iter(starts))
    if truncation is not None and bracket.finding is None:
        prover.offer(equations.least)
    return StopReason.CLOSED if bracket.closed() else stop


def _from_journal(sub: Subproblem) -> None:
    """Another release's rounds cannot be replayed, but their weights can still be proved."""
    scaling, scaled = sub.scaled(centred=False)
    if (relaxation := sub.relaxation(scaling, scaled, presolve=False)) is None:
        return
    path = [w for w in sub.bracket.run.stranded if len(w) == relaxation.pencil.count]
    if any(weights.any() for weights in path):
        means = [truncated.mean_weights(part) for part in (path, path[-ROUNDS:], path[-1:])]
        remark = "The bound is from the weights of the journal's earlier rounds."
        prover = Prover(sub, scaling, relaxation, remark=remark, source=lambda: Source.CIRCUITS)
        prover.run(p for weights in means for p in _proposals(sub, scaling, relaxation, weights))


def _proposals(
    sub: Subproblem, scaling: Scaling, relaxation: Relaxation, weights: Floats
) -> Iterator[Proposal]:
    """Whole circuits may have been on the face, or on the cone at the level that they reach."""
    tally, truncation = sub.bracket.tally, sub.oracle.truncation
    if truncation is not None:
        yield proposal_at(tested(sub, scaling, relaxation), weights, tally, truncation)
        return
    face, cone = sub.equations(scaling, relaxation)
    yield proposal_at(face.sized(), weights, tally)
    cone = cone.at(-cone.target[0] - FIRST_DROP).sized()
    reached = -relaxation.pencil.traces(exponentiate(cone.face, weights, tally)[0])[0]
    yield proposal_at(cone.at(reached), weights, tally)
