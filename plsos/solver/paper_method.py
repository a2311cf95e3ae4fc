"""`--method paper`: pose a form, run the binary search, and report what the theorem says."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from plsos.certificate.verify import NotProved
from plsos.errors import InputError
from plsos.mmw.oracle import Oracle
from plsos.mmw.updates.bisection import Ending, Search, TraceOneSdp, search
from plsos.paper.form import Form, Program, Task
from plsos.paper.forms import CIRCUIT_EPSILON, EXACT_EPSILON, SHOT_EPSILON, Options, choose_form
from plsos.paper.guarantee import guarantee
from plsos.relaxation.size import BYTES_PER_ENTRY
from plsos.results.result import Guarantee, Result, Status
from plsos.runtime.memory import available_memory
from plsos.search.unbounded import escape_curve
from plsos.solver import prover as attempt
from plsos.solver.bracket import Bracket
from plsos.solver.status import conclude

REPORT_EVERY = 0.5
"""Seconds between the entries of the history within one test."""

_REMEDIES = {
    Ending.TIME: "raise --time-limit or --epsilon",
    Ending.INTERRUPTED: "let it run for longer",
    Ending.SHOTS: "raise --shots or --epsilon",
    Ending.REACH: "raise --epsilon, or use --device classical",
    Ending.DEVICE: "run it again",
}


def solve_by_paper(
    bracket: Bracket, order: int, oracle: Oracle, options: Options, device: str
) -> Result:
    """The method's answer is the `estimate`, as it comes: it is never moved into the bracket."""
    form = choose_form(bracket.minimisation, order, options.form)
    _admit(len(bracket.problem.variables), order, oracle)
    escape, program, found, stop = None, None, None, attempt.Ending.OUT_OF_TIME
    try:
        bracket.search.explore(bracket.out_of_time)
        bracket.report(0.0)
        escape = escape_curve(bracket.minimisation, bracket.search, bracket.rng)
        if escape is None and not bracket.out_of_time():
            program = form.pose(_task(bracket, order, options.known_bound))
            circuits = oracle.least_shots(program.pencil).any()
            sampled = circuits and bracket.settings.shots is not None
            default = SHOT_EPSILON if sampled else CIRCUIT_EPSILON if circuits else EXACT_EPSILON
            epsilon = options.epsilon or default
            found = _search(bracket, program, epsilon, oracle, options.failure)
            if program.prove and found.state is not None and (proof := program.prove(found.state)):
                with suppress(NotProved):
                    bracket.accept(proof)
    except KeyboardInterrupt:
        stop = attempt.Ending.INTERRUPTED

    result = replace(conclude(bracket, stop, escape, order, device), method="paper")
    if program is None or found is None:
        reason = "the objective is unbounded" if escape else "the run ended before the search"
        return replace(result, guarantee=Guarantee(None, None, "none", (), reason))
    failure = options.failure if oracle.tally.shots else None
    promise = guarantee(program, found, epsilon, failure, bracket.search.value)
    estimate = program.value(found.low)
    if bracket.problem.maximize:
        estimate = 0 - estimate
        if promise.low is not None and promise.high is not None:
            promise = replace(promise, low=0 - promise.high, high=0 - promise.low)
    result = replace(
        result,
        message=_message(form, program, found, epsilon, result.status),
        estimate=estimate,
        guarantee=promise,
        history=(*result.history[:-1], replace(result.history[-1], estimate=estimate)),
    )
    if found.failure is not None:
        raise found.failure.after(result)
    return result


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
            f"--known-lower must be {role}, but {known:g} is not: the objective is "
            f"{sign * best:.7g} at a feasible point"
        )
    points = [] if best is None else bracket.search.minimizers(1e-6 * abs(best) + 1e-9)
    known = None if known is None else sign * known
    return Task(bracket.minimisation, order, points, known, bracket.rng)


def _search(
    bracket: Bracket, program: Program, epsilon: float, oracle: Oracle, failure: float
) -> Search:
    tests = 0

    def watch(now: Search) -> None:
        nonlocal tests
        if now.tests > tests or bracket.seconds >= bracket.history[-1].seconds + REPORT_EVERY:
            tests = now.tests
            bracket.report(now.done)

    equality = np.full(program.pencil.count - 1, not program.inequality)
    return search(
        TraceOneSdp(program.pencil, program.target[1:], equality),
        program.low,
        program.high,
        epsilon,
        oracle,
        bracket.settings.shots,
        failure=failure,
        time_limit=bracket.settings.time_limit - bracket.seconds,
        watch=watch,
    )


def _message(form: Form, program: Program, found: Search, epsilon: float, status: Status) -> str:
    parts = [f"The paper's method ({form.name} form, ε = {epsilon:g}) gives an estimate"]
    if status is Status.NO_BOUND:
        parts[0] += " and proves nothing."
    else:
        parts[0] += "; the proved bound is a classical repair of its last Gram matrix."
    if not found.finished:
        cause = found.ending.value.capitalize()
        parts.append(f"{cause}, so the guarantee is wider; {_REMEDIES[found.ending]}.")
    elif (width := program.high - program.low) <= epsilon:
        parts.append(
            f"The starting interval is only {width:.2g} wide in scaled units, so the estimate is "
            "just where the search began; lower --epsilon."
        )
    elif status is not Status.OPTIMAL:
        parts.append("A lower --epsilon narrows the guarantee.")
    if status is not Status.OPTIMAL:
        kind = "proved" if status is Status.NO_BOUND else "tighter"
        parts.append(f"For a {kind} bound, use the default method, --method anneal.")
    return " ".join(parts)
