"""problem → relaxation → mmw ⇄ oracle → certificate → result."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from plsos.attempt import Attempt, Ending
from plsos.backends import open_oracle
from plsos.backends.fingerprint import fingerprint
from plsos.backends.session import Session
from plsos.bracket import Bracket
from plsos.certificate.claims import of_contradiction
from plsos.conclusion import conclude
from plsos.errors import DeviceError
from plsos.mmw.budget import check_budget
from plsos.mmw.exact import anneal_exactly
from plsos.mmw.oracle import Oracle
from plsos.mmw.sampled import anneal_sampled
from plsos.paper.method import solve_by_paper
from plsos.paper.options import check_options
from plsos.problem.files import load_problem, problem_to_dict
from plsos.problem.problem import Problem
from plsos.relaxation.facial import NoCertificate
from plsos.relaxation.frame import reframe
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.lasserre import Relaxation, relax
from plsos.relaxation.orthant import orthant_bounds
from plsos.relaxation.size import check_order, largest_block, lowest_order
from plsos.result import Progress, Result
from plsos.search.unbounded import escape_curve
from plsos.settings import DEFAULT_SHOTS, Settings, whole

THREADED_SIZE = 300
"""On smaller matrices, BLAS threads cost more than they save."""

FREE_THRIFT = 0.01
"""Where stages need no circuits they cost little, so aim this far inside the tolerance."""


def solve(
    problem: Any,
    *,
    subject_to: Any = (),
    order: int | None = None,
    device: Any = "lightning",
    shots: float | None = DEFAULT_SHOTS,
    analytic: bool = False,
    encoding: str = "dense",
    amplify: bool = False,
    seed: int | None = None,
    tol: float = 1e-4,
    atol: float = 1e-6,
    time_limit: float | None = None,
    method: str = "anneal",
    form: str | None = None,
    epsilon: float | None = None,
    known_lower: float | None = None,
    failure_probability: float | None = None,
    max_cost: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    progress: Callable[[Progress], None] | None = None,
    notice: Callable[[str], None] | None = None,
) -> Result:
    """Bound the global optimum of a polynomial problem, with a proof.

    Args:
        problem: an expression, the path of a problem file, or a `Problem`.
        subject_to: more constraints, such as `["x^2 + y^2 <= 1"]`.
        order: the relaxation's order; by default the lowest that is valid.
        device: a profile's name or path, a PennyLane device, or "classical" for no circuits.
        shots: the total budget, discarded shots included. It is never exceeded.
        analytic: use exact probabilities instead of shots, as `shots=None` does.
        encoding: the circuits' block encoding: "dense", "lcu" or "arithmetic".
        amplify: amplify each Gibbs state, so that deeper circuits discard fewer shots.
        seed: the same seed gives the same answer. By default one is drawn, and reported.
        tol, atol: stop once upper − lower ≤ max(tol·|upper|, atol).
        time_limit: seconds after which the best so far is returned, as it is on Ctrl-C.
        method: "anneal", or "paper", which gives an estimate and a `guarantee`.
        form: "sos" or "simplex"; for the paper's method also "orthonormal", "sphere" or "ball".
        epsilon: the paper's ε, in its scaled units.
        known_lower: for the paper's method, a lower bound on the relaxation's value; under
            `maximize`, an upper bound. It is needed unless one follows from the problem.
        failure_probability: the chance, 0.01 by default, that shot noise voids the guarantee.
        max_cost: the most to spend, in USD. A remote or priced device runs only with it.
        journal: the file that records jobs and counts, from which the same call resumes. A remote
            device always has one, by default in the working directory.
        progress: called with the current bracket after every round.
        notice: called with a line for the user, such as the price or the journal's path.

    Raises:
        InputError: for bad input, or a run that is too large.
        DeviceError: if the device fails. Its `result` is the best so far.
    """
    started = time.monotonic()
    settings = Settings.checked(shots, analytic, seed, tol, atol, time_limit)
    paper = check_options(method, form, epsilon, known_lower, failure_probability)
    problem = load_problem(problem, subject_to)
    order = lowest_order(problem) if order is None else whole("order", order, 0)
    check_order(problem, order)
    orthant = orthant_bounds(problem) if form == "simplex" and paper is None else None
    size = largest_block(problem, order)

    def run() -> dict[str, Any]:
        return {
            "problem": fingerprint(problem_to_dict(problem)),
            "order": order,
            "encoding": encoding,
            "amplify": bool(amplify),
            "method": method,
            "form": form,
            "epsilon": epsilon,
            "known_lower": known_lower,
            "failure_probability": failure_probability,
        }

    chosen = seed is not None
    with Session(
        device, settings, run, chosen=chosen, max_cost=max_cost, journal=journal, notice=notice
    ) as session:
        search_rng, device_rng = np.random.default_rng(session.settings.seed).spawn(2)
        oracle, name = open_oracle(
            device, device_rng, encoding=encoding, amplify=amplify, session=session
        )
        oracle.admit(size)

        bracket = Bracket(problem, session.settings, oracle.tally, search_rng, progress, started)
        threads = 1 if size < THREADED_SIZE else None
        if paper is not None:
            with threadpool_limits(threads, user_api="blas"):
                return solve_by_paper(bracket, order, oracle, paper, name)
        escape, ending = None, Ending.NO_CERTIFICATE
        try:
            with threadpool_limits(threads, user_api="blas"), bracket.deadline():
                bracket.search.explore(bracket.out_of_time)
                bracket.report(0.0)
                escape = escape_curve(bracket.minimisation, bracket.search, search_rng)
                if escape is None:
                    ending = _bound(bracket, order, oracle, orthant)
        except KeyboardInterrupt:
            ending = Ending.OUT_OF_TIME if bracket.out_of_time() else Ending.INTERRUPTED
        except OverflowError:
            ending = Ending.OUT_OF_RANGE
        except DeviceError as error:
            error.result = conclude(bracket, Ending.DEVICE_FAILED, escape, order, name)
            raise
        return conclude(bracket, ending, escape, order, name)


def _bound(bracket: Bracket, order: int, oracle: Oracle, orthant: dict[str, int] | None) -> Ending:
    """Bound the objective; but first, if no feasible point is known, try to prove there is none."""
    search = bracket.search
    points = bracket.best_points()
    frame, framed = reframe(bracket.minimisation, search.lower, search.upper, points)
    ideal = Ideal(framed, 2 * order)
    if ideal.inconsistent:
        bracket.accept(replace(of_contradiction(ideal), change=frame.change))
        return Ending.CLOSED

    def relaxed(problem: Problem) -> Relaxation | None:
        with suppress(NoCertificate):
            return relax(problem, order, ideal, orthant)
        return None

    def settings_of(relaxation: Relaxation | None) -> int:
        return 0 if relaxation is None else int(oracle.least_shots(relaxation.pencil).sum())

    def attempt(relaxation: Relaxation | None, share: float, refute: bool) -> Ending:
        if relaxation is None:
            return Ending.NO_CERTIFICATE
        if bracket.out_of_time():
            return Ending.OUT_OF_TIME
        pencil, target, circuits = relaxation.pencil, relaxation.target, settings_of(relaxation)
        if shots is not None and circuits:
            budget = round((shots - oracle.tally.shots) * share)
            proposals = anneal_sampled(pencil, target, oracle, budget)
        else:
            proposals = anneal_exactly(pencil, target, oracle)
        thrift = 1.0 if circuits else FREE_THRIFT
        # Overflow spoils one trial step or draft, which is dropped, or else it ends the attempt.
        try:
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                return Attempt(bracket, frame, relaxation, refute=refute).run(proposals, thrift)
        except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
            return Ending.OUT_OF_RANGE

    if bracket.out_of_time():
        return Ending.OUT_OF_TIME
    shots, main = bracket.settings.shots, relaxed(framed)
    zero = None if points else relaxed(Problem(0, framed.constraints, variables=framed.variables))
    settings = settings_of(zero) + settings_of(main)
    if shots is not None:
        check_budget(shots, settings)
    ending = attempt(zero, settings_of(zero) / max(settings, 1), refute=True)
    return ending if bracket.infeasible else attempt(main, 1, refute=False)
