"""`--method paper`: pose a form, run the binary search, and report what the theorem says."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from plsos.certificate.verify import NotProved
from plsos.errors import InputError
from plsos.mmw.oracle import Oracle
from plsos.mmw.stopping import StopReason
from plsos.mmw.updates.bisection import FAILURE, FINEST_REFINEMENT, Refinement, Search, search
from plsos.mmw.updates.feasibility import TraceOneSdp
from plsos.paper.form import Program, Task
from plsos.paper.forms import FORMS, choose_form
from plsos.paper.guarantee import guarantee
from plsos.problem.problem import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.size import BYTES_PER_ENTRY
from plsos.relaxation.slater import identity
from plsos.results.result import Guarantee, Result, Status
from plsos.runtime.memory import available_memory
from plsos.runtime.messages import option
from plsos.runtime.types import Floats
from plsos.solver.bracket import Bracket
from plsos.solver.options import SolveOptions
from plsos.solver.polynomial_solver import PolynomialSolver
from plsos.solver.run import Run
from plsos.solver.status import remedy_for

REPORT_EVERY = 0.5
"""Seconds between the entries of the history within one test."""

EXACT_EPSILON, CIRCUIT_EPSILON, SHOT_EPSILON = 0.02, 0.1, 0.2
"""The default ε of the printed updates: with no circuits, with exact circuits, and with shots. Each
takes a few seconds on a small problem, and the last fits the default budget."""

FIRST_EPSILON = 0.25
"""Where fast updates start to refine. A search at so high an ε takes a few Gibbs states."""


class PaperMethod(PolynomialSolver):
    """The method's answer is the `estimate`, as it comes: it is never moved into the bracket."""

    def __init__(self, problem: Problem, order: int, run: Run) -> None:
        super().__init__(problem, order, run)
        wanted = None if run.options.form is None else FORMS[run.options.form]
        self._form = choose_form(self.bracket.minimisation, order, wanted)
        _admit(len(problem.variables), order, run.oracle)
        self._failure = float(run.options.failure_probability or FAILURE)
        self._refined = run.options.epsilon is None and run.options.updates != "printed"
        self._latest: tuple[Program, Search] | None = None

    @staticmethod
    def structure(problem: Problem, options: SolveOptions, order: int) -> BlockStructure:
        return BlockStructure.whole(problem, order)

    def bound(self) -> StopReason:
        bracket, options = self.bracket, self.run.options
        if bracket.out_of_time():
            return StopReason.TIME_LIMIT
        program = self._form.pose(_task(bracket, self.order, options.known_lower))
        fast, refinement = options.updates != "printed", None
        circuits = self.oracle.least_shots(program.pencil).any()
        sampled = circuits and options.shots is not None
        default = SHOT_EPSILON if sampled else CIRCUIT_EPSILON if circuits else EXACT_EPSILON
        if self._refined:
            value = bracket.search.value
            accuracy = self.bracket.tolerance(
                program.value(program.low) if value is None else value
            )
            default = FIRST_EPSILON
            refinement = Refinement(accuracy / abs(program.slope), program.accuracy.factor)
        equality = np.full(program.pencil.count - 1, not program.inequality)
        steps = search(
            TraceOneSdp(program.pencil, program.target[1:], equality),
            program.low,
            program.high,
            float(options.epsilon or default),
            self.oracle,
            options.shots,
            failure=self._failure,
            fast=fast,
            refinement=refinement,
        )
        tests = 0
        for found in steps:
            self._latest = program, found
            due = self.run.clock.seconds >= bracket.history[-1].seconds + REPORT_EVERY
            if due or found.tests > tests:
                tests, bracket.estimate = found.tests, program.value(found.low)
                bracket.report(found.done)
            if not found.finished and bracket.out_of_time():
                return StopReason.TIME_LIMIT
        return StopReason.FINISHED

    def unmeasured(self) -> None:
        """The repair of the maximally mixed state."""
        program = self._form.pose(_task(self.bracket, self.order, self.run.options.known_lower))
        self._prove(program, identity(program.pencil) / sum(program.pencil.sizes))

    def _prove(self, program: Program, state: Floats | None) -> None:
        if program.prove and state is not None and state.size and (proof := program.prove(state)):
            with suppress(NotProved):
                self.bracket.accept(proof)

    def result(self, stop: StopReason) -> Result:
        bracket = self.bracket
        if self._latest is None:
            reason = (
                "the objective is unbounded" if self.escape else "the run ended before the search"
            )
            return replace(
                super().result(stop), guarantee=Guarantee(None, None, "none", (), reason)
            )
        program, found = self._latest
        self._prove(program, found.state)
        result = super().result(stop)
        failure = self._failure if bracket.tally.shots else None
        best = bracket.search.value
        promise = guarantee(program, found, found.epsilon, failure, best, refined=self._refined)
        estimate = program.value(found.low)
        if bracket.problem.maximize:
            estimate = 0 - estimate
            if promise.low is not None and promise.high is not None:
                promise = replace(promise, low=0 - promise.high, high=0 - promise.low)
        return replace(
            result,
            message=self._message(program, found, promise, result.status, stop),
            estimate=estimate,
            guarantee=promise,
            history=(*result.history[:-1], replace(result.history[-1], estimate=estimate)),
        )

    def _message(
        self, program: Program, found: Search, promise: Guarantee, status: Status, stop: StopReason
    ) -> str:
        chosen, width = self._refined, math.inf
        if found.finished:
            remedy = f"lower {option('tol' if chosen else 'epsilon')}"
        else:
            remedy = f"{remedy_for(stop)}" + ("" if chosen else f", or raise {option('epsilon')}")
        if promise.low is not None and promise.high is not None:
            width = promise.high - promise.low
        parts, known = [], abs(program.slope) * (program.high - program.low)
        if known <= width < math.inf:
            needed = (program.high - program.low) / (program.accuracy.factor or 1)
            parts.append(
                f"The guarantee, {width:.2g} wide, is no narrower than the {known:.2g} known "
                f"before the run. That takes an ε under {needed:.1e}; {remedy}."
            )
        parts.append(
            f"The paper's method ({self._form.name} form, ε = {found.epsilon:.3g}) gives an "
            "estimate"
        )
        if status is Status.NO_BOUND:
            parts[-1] += " and proves nothing."
        else:
            parts[-1] += "; the proved bound is a classical repair of its last Gram matrix."
        if not found.finished:
            parts.append(f"{stop.value}, so the guarantee is wider than was asked for; {remedy}.")
        elif chosen and found.epsilon <= FINEST_REFINEMENT:
            parts.append("Rounding allows no lower ε.")
        elif not chosen and width < known and status is not Status.OPTIMAL:
            parts.append(f"A lower {option('epsilon')} narrows the guarantee.")
        if status is not Status.OPTIMAL:
            kind = "proved" if status is Status.NO_BOUND else "tighter"
            parts.append(
                f"For a {kind} bound, use the default method, {option('method', 'anneal')}."
            )
        return " ".join(parts)


def _admit(count: int, order: int, oracle: Oracle) -> None:
    """The paper keeps every monomial, where the default method may drop most of them."""
    size = math.comb(count + order, order)
    if BYTES_PER_ENTRY * size**2 > available_memory():
        raise InputError(
            f"the paper's moment matrix for order {order} in {count} variables does not fit in "
            "memory; use the default method"
        )
    oracle.admit(size)


def _task(bracket: Bracket, order: int, known: float | None) -> Task:
    best, maximize = bracket.search.value, bracket.problem.maximize
    sign = -1 if maximize else 1
    if known is not None and best is not None and sign * known > best + 1e-9 * abs(best):
        role = "an upper bound under maximize" if maximize else "a lower bound"
        raise InputError(
            f"{option('known_lower')} must be {role}, but {known:g} is not: the objective is "
            f"{sign * best:.7g} at a feasible point"
        )
    points = [] if best is None else bracket.search.minimizers(1e-6 * abs(best) + 1e-9)
    known = None if known is None else sign * float(known)
    return Task(bracket.minimisation, order, points, known, bracket.rng)
