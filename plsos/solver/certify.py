"""`method="certify"`: prove the best point's value, or the nearest level under it that can be."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from plsos.mmw.certify.levels import Levels, proposal_at
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import StopReason
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.scaling import Scaling
from plsos.relaxation.slater import made_positive
from plsos.results.result import Result
from plsos.runtime.types import Floats
from plsos.solver.annealing import Annealing
from plsos.solver.best_value import tests_at_best
from plsos.solver.bracket import TIE
from plsos.solver.prover import Prover

MOST_RESTARTS = 3
"""How often a better point, or a presolve, may start the method again with what is left."""


class Certify(Annealing):
    """It keeps the default method's search over orders, and hands over to that without a point."""

    unsolved = ()  # it finishes in the same way where the relaxation is not tight
    _handed_over = False

    def result(self, stop: StopReason) -> Result:
        result = super().result(stop)
        if self._handed_over:
            remark = "No feasible point was found for certify to start from, so anneal took over."
            return replace(result, method="anneal", message=f"{result.message} {remark}")
        return result

    def unmeasured(self) -> None:
        """The proof at H = 0."""
        if not self.bracket.best_points():
            super().unmeasured()
            return
        scaling, relaxation = self._posed(self.structure_at(self.order), presolve=False)
        if relaxation is not None:
            for equations in tests_at_best(self.bracket, scaling, relaxation):
                start = proposal_at(equations.sized(), 0 * equations.target, self.oracle.tally)
                Prover(self.bracket, scaling, relaxation).run(iter([start]))

    def bound_case(self, cutoff: float | None, start: Floats, share: float) -> None:
        self.bracket.search.polish(start)
        super().bound_case(cutoff, start, share)

    def _attempts(self, structure: BlockStructure, share: float) -> StopReason:
        bracket, shots, presolve = self.bracket, self.run.shots_left, False
        if not bracket.best_points():
            self._handed_over = True
            return super()._attempts(structure, share)
        levels = Levels(self.oracle, None if shots is None else round(shots * share), bracket.rng)
        for _ in range(1 + MOST_RESTARTS):
            if bracket.out_of_time():
                return StopReason.TIME_LIMIT
            value, (scaling, relaxation) = bracket.upper, self._posed(structure, presolve=presolve)
            if relaxation is None:
                return StopReason.NO_CERTIFICATE
            prover = Prover(bracket, scaling, relaxation)
            patient = presolve or not self._may_presolve(relaxation)
            try:
                stop = prover.run(self._proposals(levels, prover, scaling, relaxation, patient))
            finally:
                prover.run(levels.pending())
            if stop is not StopReason.FINISHED or levels.shots == 0:
                break
            if not self._improved(value):
                if patient or bracket.lower is not None:
                    break
                presolve = True
        if relaxation and bracket.lower is None and stop is not StopReason.TIME_LIMIT:
            self._last_resort(scaling, relaxation)
        return stop

    def _last_resort(self, scaling: Scaling, relaxation: Relaxation) -> None:
        """Lower the level as far as it takes for the least-norm solution to become positive."""
        least = tests_at_best(self.bracket, scaling, relaxation)[1].least
        if (gram := made_positive(relaxation.pencil, least)) is not None:
            Prover(self.bracket, scaling, relaxation).run(iter([Proposal(1.0, gram)]))
        if self.bracket.certificate is not None:
            self.bracket.remark = (
                "No measurement led to a proof, so this bound is a classical last resort."
            )

    def _proposals(
        self,
        levels: Levels,
        prover: Prover,
        scaling: Scaling,
        relaxation: Relaxation,
        patient: bool,
    ) -> Iterator[Proposal]:
        """They end early if the moments lead to a better point, which has another face."""
        value, (face, cone) = self.bracket.upper, tests_at_best(self.bracket, scaling, relaxation)
        goal = self.bracket.tolerance(value or 0) / float(relaxation.unit)
        yield from levels.on_face(face, lambda: prover.best_value)
        for proposal in levels.lowered(cone, lambda: prover.best_value, goal, patient):
            yield proposal
            if proposal.gram is not None and self._improved(value):
                return

    def _improved(self, value: float | None) -> bool:
        upper = self.bracket.upper
        assert value is not None and upper is not None
        return value - upper > max(self.bracket.tolerance(value), TIE * abs(value))
