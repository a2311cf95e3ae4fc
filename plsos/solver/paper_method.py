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
from plsos.mmw.updates.bisection import FAILURE, Search, search
from plsos.mmw.updates.feasibility import TraceOneSdp
from plsos.paper.form import Form, Program, Task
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
"""The default ε with no circuits, with exact circuits, and with shots. Each takes a few seconds on
a small problem, and the last fits the default budget."""


class PaperMethod(PolynomialSolver):
    """The method's answer is the `estimate`, as it comes: it is never moved into the bracket."""

    def __init__(self, problem: Problem, order: int, run: Run) -> None:
        super().__init__(problem, order, run)
        wanted = None if run.options.form is None else FORMS[run.options.form]
        self._form = choose_form(self.bracket.minimisation, order, wanted)
        _admit(len(problem.variables), order, run.oracle)
        self._failure = float(run.options.failure_probability or FAILURE)
        self._latest: tuple[Program, Search, float] | None = None

    @staticmethod
    def structure(problem: Problem, options: SolveOptions, order: int) -> BlockStructure:
        return BlockStructure.whole(problem, order)

    def bound(self) -> StopReason:
        bracket, options = self.bracket, self.run.options
        if bracket.out_of_time():
            return StopReason.TIME_LIMIT
        program = self._form.pose(_task(bracket, self.order, options.known_lower))
        circuits = self.oracle.least_shots(program.pencil).any()
        sampled = circuits and options.shots is not None
        default = SHOT_EPSILON if sampled else CIRCUIT_EPSILON if circuits else EXACT_EPSILON
        epsilon = float(options.epsilon or default)
        equality = np.full(program.pencil.count - 1, not program.inequality)
        sdp = TraceOneSdp(program.pencil, program.target[1:], equality)
        ends, tests = (program.low, program.high), 0
        for found in search(sdp, *ends, epsilon, self.oracle, options.shots, failure=self._failure):
            self._latest = program, found, epsilon
            due = self.run.clock.seconds >= bracket.history[-1].seconds + REPORT_EVERY
            if due or found.tests > tests:
                tests = found.tests
                bracket.report(found.done)
            if not found.finished and bracket.out_of_time():
                return StopReason.TIME_LIMIT
        return StopReason.FINISHED

    def unmeasured(self) -> None:
        """The repair of the maximally mixed state."""
        program = self._form.pose(_task(self.bracket, self.order, self.run.options.known_lower))
        self._prove(program, identity(program.pencil) / sum(program.pencil.sizes))

    def _prove(self, program: Program, state: Floats | None) -> None:
        if program.prove and state is not None and (proof := program.prove(state)):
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
        program, found, epsilon = self._latest
        self._prove(program, found.state)
        result = super().result(stop)
        failure = self._failure if bracket.tally.shots else None
        promise = guarantee(program, found, epsilon, failure, bracket.search.value)
        estimate = program.value(found.low)
        if bracket.problem.maximize:
            estimate = 0 - estimate
            if promise.low is not None and promise.high is not None:
                promise = replace(promise, low=0 - promise.high, high=0 - promise.low)
        return replace(
            result,
            message=_message(self._form, program, found, epsilon, result.status, stop),
            estimate=estimate,
            guarantee=promise,
            history=(*result.history[:-1], replace(result.history[-1], estimate=estimate)),
        )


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


def _message(
    form: Form, program: Program, found: Search, epsilon: float, status: Status, stop: StopReason
) -> str:
    parts = [f"The paper's method ({form.name} form, ε = {epsilon:g}) gives an estimate"]
    if status is Status.NO_BOUND:
        parts[0] += " and proves nothing."
    else:
        parts[0] += "; the proved bound is a classical repair of its last Gram matrix."
    if not found.finished:
        remedy = f"{remedy_for(stop)}, or raise {option('epsilon')}"
        parts.append(f"{stop.value}, so the guarantee is wider; {remedy}.")
    elif (width := program.high - program.low) <= epsilon:
        parts.append(
            f"The starting interval is only {width:.2g} wide in scaled units, so the estimate is "
            f"just where the search began; lower {option('epsilon')}."
        )
    elif status is not Status.OPTIMAL:
        parts.append(f"A lower {option('epsilon')} narrows the guarantee.")
    if status is not Status.OPTIMAL:
        kind = "proved" if status is Status.NO_BOUND else "tighter"
        parts.append(f"For a {kind} bound, use the default method, {option('method', 'anneal')}.")
    return " ".join(parts)
