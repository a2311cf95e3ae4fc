"""The default method's plan: which relaxations to attempt, in which scalings, with which shots."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from plsos.certificate.infeasibility import of_contradiction
from plsos.certificate.kkt import of_multipliers
from plsos.certificate.verify import Certificate, NotProved
from plsos.errors import InputError
from plsos.mmw.anneal.exact import anneal_exactly
from plsos.mmw.anneal.sampled import anneal_sampled
from plsos.mmw.budget import check_budget, fewest_shots
from plsos.mmw.proposal import Proposal
from plsos.mmw.stopping import StopReason
from plsos.problem.problem import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.facial import NoCertificate
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.lasserre import Relaxation, relax
from plsos.relaxation.scaling import Scaling, rescale
from plsos.relaxation.size import largest_block
from plsos.relaxation.slater import identity
from plsos.results.result import Result
from plsos.runtime.types import Floats
from plsos.solver.best_value import prove_on_face
from plsos.solver.polynomial_solver import PolynomialSolver
from plsos.solver.presolve import MOST_ENTRIES, Presolve
from plsos.solver.prover import SMALL, Prover
from plsos.solver.run import Run

CLASSICAL_TOLERANCE_FACTOR = 0.01
"""Where stages need no circuits they cost little, so aim this far inside the tolerance."""

RESCALINGS = (1 / 8, 1 / 8, 1 / 8, 8.0**4, 8.0)
"""The scales tried in turn when rounding, not the relaxation, ended a noise-free attempt."""

TRIAL_SHARE = 0.25
"""The share of the remaining shots that an order gets to show whether it is high enough."""

PATIENCE = 4
"""The search over orders ends after this many in a row that do not raise the bound."""


class Annealing(PolynomialSolver):
    """Runs attempts until the bracket closes."""

    def __init__(self, problem: Problem, order: int, run: Run) -> None:
        super().__init__(problem, order, run)
        self._presolves: dict[int, Presolve] = {}
        self._shortcut: tuple[Certificate | None, str] | None = None

    def bound(self) -> StopReason:
        if self.run.options.rising:
            return self._rise()
        return self._bound(self.structure_at(self.order))

    def unmeasured(self) -> None:
        """The repair of G = I, the state of H = 0."""
        bracket, search, structure = (
            self.bracket,
            self.bracket.search,
            self.structure_at(self.order),
        )
        points = bracket.best_points()
        scaling, scaled = rescale(bracket.minimisation, search.lower, search.upper, points)
        if not (ideal := structure.ideal(scaled)).inconsistent and (
            relaxation := self._relax(structure, scaling, scaled, ideal)
        ):
            start = Proposal(0.0, identity(relaxation.pencil))
            Prover(bracket, scaling, relaxation).run(iter([start]))

    def structure_at(self, order: int) -> BlockStructure:
        return self.structure(self.bracket.problem, self.run.options, order)

    def result(self, stop: StopReason) -> Result:
        result = super().result(stop)
        if self._shortcut is not None and self._shortcut[0] is result.certificate:
            return replace(result, message=f"{result.message} {self._shortcut[1]}")
        return result

    def _rise(self) -> StopReason:
        """Raise the order until the gap closes, or until the time, shots or memory run out."""
        bracket, structure, idle = self.bracket, self.structure_at(self.order), 0
        if not bracket.problem.constraints:
            return self._bound(structure)  # the Newton polytope makes every order the same
        on_trial = self.run.shots_left is not None and self._affords(structure, TRIAL_SHARE)
        before, ending = bracket.lower, self._bound(structure, TRIAL_SHARE if on_trial else 1.0)
        # A later order that the device or its spending cap refuses only ends the search.
        with suppress(InputError):
            while not (bracket.closed() or bracket.infeasible or ending is StopReason.TIME_LIMIT):
                idle = 0 if self._gained(before) else idle + 1
                higher = self.structure_at(structure.order + 1)
                if (
                    idle >= PATIENCE
                    or self._looks_tight()
                    or not self._affords(higher, TRIAL_SHARE)
                ):
                    return self._bound(structure) if on_trial else ending
                before, structure = bracket.lower, higher
                ending = self._bound(structure, TRIAL_SHARE)
        return ending

    def _bound(self, structure: BlockStructure, share: float = 1.0) -> StopReason:
        """Bound the objective at one order, with this share of the remaining shots."""
        before = self.bracket.certificate
        try:
            return self._attempts(structure, share)
        finally:
            if before is None or self.bracket.certificate is not before:
                self.order = structure.order

    def _attempts(self, structure: BlockStructure, share: float) -> StopReason:
        """If no feasible point is known, first try to prove that there is none."""
        bracket, search = self.bracket, self.bracket.search
        points = bracket.best_points()
        direct = points and not (self.oracle.samples or bracket.needs_moments)
        if direct and self._closes_directly(structure):
            return StopReason.CLOSED
        scaling, scaled = rescale(bracket.minimisation, search.lower, search.upper, points)
        ideal = structure.ideal(scaled)
        if ideal.inconsistent:
            bracket.accept(replace(of_contradiction(ideal), change=scaling.change))
            return StopReason.CLOSED
        if bracket.out_of_time():
            return StopReason.TIME_LIMIT

        main, zero = self._relax(structure, scaling, scaled, ideal), None
        if not points:
            constraints = Problem(0, scaled.constraints, variables=scaled.variables)
            with suppress(NoCertificate):
                zero = relax(constraints, structure.blocks(constraints, ideal), ideal)
        needed = self._fewest(zero) + self._fewest(main)
        if self.run.shots_left is not None:
            check_budget(int(self.run.shots_left * share), needed)
        first = share * self._fewest(zero) / max(needed, 1)
        ending, _ = self._attempt(scaling, zero, first, refute=True)
        if not bracket.infeasible:
            ending, moments = self._attempt(scaling, main, (share - first) / max(1 - first, 1e-9))
            if ending is StopReason.FINISHED and not (needed and self.run.shots_left is not None):
                ending = self._rescale(structure, scaling, main, moments)
        return ending

    def _closes_directly(self, structure: BlockStructure) -> bool:
        """With no device, try what is faster than annealing where the best point is the minimum.

        A small relaxation is annealed in milliseconds, and to far inside the tolerance.
        """
        bracket, order = self.bracket, structure.order
        entries = sum(math.comb(len(clique) + order, order) ** 2 for clique in structure.cliques)
        if entries < SMALL or bracket.out_of_time():
            return False
        remark = "The bound is from the KKT multipliers of this convex problem."
        if certificate := of_multipliers(bracket.minimisation, bracket.best_points()[0]):
            with suppress(NotProved):
                bracket.accept(certificate)
        if not bracket.closed():
            scaling, relaxation = self._posed(structure, presolve=False)
            if relaxation is None:
                return False
            remark = "The bound is from the face of the best point, with no annealing."
            prove_on_face(bracket, scaling, relaxation)
        if bracket.closed():
            self._shortcut = bracket.certificate, remark
        return bracket.closed()

    def _posed(
        self, structure: BlockStructure, *, presolve: bool
    ) -> tuple[Scaling, Relaxation | None]:
        """The relaxation for a face, whose variables are not centred."""
        bracket, search = self.bracket, self.bracket.search
        scaling, scaled = rescale(
            bracket.minimisation, search.lower, search.upper, bracket.best_points(), centred=False
        )
        return scaling, self._relax(structure, scaling, scaled, structure.ideal(scaled), presolve)

    def _rescale(
        self,
        structure: BlockStructure,
        scaling: Scaling,
        relaxation: Relaxation | None,
        moments: Floats | None,
    ) -> StopReason:
        """Try other scalings: about the best points, or else the moments' mean, at other scales."""
        bracket, ending = self.bracket, StopReason.FINISHED
        for factor in RESCALINGS:
            if ending is not StopReason.FINISHED or bracket.closed():
                break
            points = bracket.best_points()
            if not points and relaxation is not None and moments is not None:
                points = [scaling.invert(relaxation.spread(moments)[0])]
            try:
                scaling = scaling.recentred(bracket.minimisation, points, factor)
                scaled = scaling.apply(bracket.minimisation)
            except (ArithmeticError, ValueError):
                break
            relaxation = self._relax(structure, scaling, scaled, structure.ideal(scaled))
            if relaxation is not None:
                ending, moments = self._attempt(scaling, relaxation, 1.0)
        return ending

    def _relax(
        self,
        structure: BlockStructure,
        scaling: Scaling,
        scaled: Problem,
        ideal: Ideal,
        presolve: bool = True,
    ) -> Relaxation | None:
        with suppress(NoCertificate):
            relaxation = relax(scaled, structure.blocks(scaled, ideal), ideal)
            if not (presolve and self._may_presolve(relaxation)):
                return relaxation
            fresh = Presolve(self.bracket.minimisation, structure, self.oracle.tally)
            return self._presolves.setdefault(structure.order, fresh).interior(scaling, relaxation)
        return None

    def _may_presolve(self, relaxation: Relaxation) -> bool:
        """Forced kernels that no coefficient shows occur only where a variable is unbounded."""
        return not self.bracket.search.bounded and relaxation.pencil.offsets[-1] <= MOST_ENTRIES

    def _attempt(
        self, scaling: Scaling, relaxation: Relaxation | None, share: float, *, refute: bool = False
    ) -> tuple[StopReason, Floats | None]:
        if relaxation is None:
            return StopReason.NO_CERTIFICATE, None
        if self.bracket.out_of_time():
            return StopReason.TIME_LIMIT, None
        pencil, target, circuits = relaxation.pencil, relaxation.target, self._fewest(relaxation)
        if self.run.shots_left is not None and circuits:
            proposals = anneal_sampled(
                pencil, target, self.oracle, round(self.run.shots_left * share)
            )
        else:
            proposals = anneal_exactly(pencil, target, self.oracle)
        prover = Prover(self.bracket, scaling, relaxation, refute=refute)
        return prover.run(
            proposals, 1.0 if circuits else CLASSICAL_TOLERANCE_FACTOR
        ), prover.moments

    def _fewest(self, relaxation: Relaxation | None) -> int:
        """The smallest budget for a relaxation; 0 if it needs no circuit."""
        if relaxation is None:
            return 0
        return fewest_shots(self.oracle.least_shots(relaxation.pencil), relaxation.pencil.sizes)

    def _affords(self, structure: BlockStructure, share: float) -> bool:
        """Whether an order fits the memory, the device and this share of the shots."""
        problem = self.bracket.problem
        try:
            size = largest_block(problem, structure)
            self.oracle.admit(size)
            if self.run.shots_left is not None:
                blocks = len(structure.cliques) * (1 + 2 * len(problem.constraints))
                check_budget(int(self.run.shots_left * share), 16 * size * blocks)
        except InputError:
            return False
        return True

    def _gained(self, before: float | None) -> bool:
        lower = self.bracket.lower
        if lower is None or before is None:
            return lower is not None
        return lower - before > self.bracket.options.tolerance(lower)

    def _looks_tight(self) -> bool:
        """Whether shot noise, more than the order, keeps the bracket open."""
        lower, estimate, upper = self.bracket.lower, self.bracket.estimate, self.bracket.upper
        if self.run.shots_left is None or lower is None or estimate is None or upper is None:
            return False
        return upper - estimate < (upper - lower) / 2
