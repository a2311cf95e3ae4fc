"""`certify` with a `degree`: the shallow circuits that a noisy device can run."""

from __future__ import annotations

from plsos.mmw.certify.truncated import descend_truncated
from plsos.mmw.stopping import StopReason
from plsos.solver.prover import Prover
from plsos.solver.strategies.unmeasured import at_zero, tested
from plsos.solver.subproblem import Outcome, Subproblem


def certify(sub: Subproblem, last: Outcome) -> Outcome | None:
    bracket, plan = sub.bracket, sub.bracket.run.plan
    if plan is None or not bracket.best_points():
        return None
    scaling, scaled = sub.scaled(centred=False)
    if (relaxation := sub.relaxation(scaling, scaled, presolve=False)) is None:
        return Outcome(StopReason.NO_CERTIFICATE, final=True)
    equations = tested(sub, scaling, relaxation)
    rounds = descend_truncated(
        equations, sub.oracle, sub.shots, bracket.rng, rounds=plan.rounds, mitigate=plan.mitigate
    )
    stop = Prover(sub, scaling, relaxation).run(rounds)
    return Outcome(at_zero(sub, stop), final=True)
