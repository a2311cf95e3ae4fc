"""problem → relaxation → mmw ⇄ oracle → certificate → result."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from plsos.backends import open_oracle
from plsos.backends.accounting.fingerprint import fingerprint
from plsos.backends.session import Session
from plsos.errors import InputError
from plsos.formats.load import load_problem, problem_to_dict
from plsos.paper.forms import check_options
from plsos.relaxation.block_structure import Layout
from plsos.relaxation.orthant import orthant_bounds
from plsos.relaxation.size import check_order, largest_block, lowest_order
from plsos.results.result import Progress, Result
from plsos.runtime.settings import DEFAULT_SHOTS, Settings, whole
from plsos.solver.annealing import Annealing
from plsos.solver.bracket import Bracket
from plsos.solver.paper_method import solve_by_paper

THREADED_SIZE = 300
"""On smaller matrices, BLAS threads cost more than they save."""


def solve(
    problem: Any,
    *,
    subject_to: Any = (),
    order: int | str | None = None,
    sparse: bool = False,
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
        order: the relaxation's order; by default the lowest that is valid. "auto" raises it
            until the gap closes, or until the time, shots or memory run out.
        sparse: split the relaxation into cliques of variables, which may weaken the bound.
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
    rising = isinstance(order, str) and order == "auto"
    if paper is not None and (rising or sparse):
        raise InputError(
            "--order auto and --sparse belong to the default method, not --method paper"
        )
    order = lowest_order(problem) if order is None or rising else whole("order", order, 0)
    check_order(problem, order)
    orthant = orthant_bounds(problem) if form == "simplex" and paper is None else None
    layout_at = partial(Layout.of, problem, sparse=sparse, orthant=orthant)
    size = largest_block(problem, Layout.whole(problem, order) if paper else layout_at(order))

    def run() -> dict[str, Any]:
        return {
            "problem": fingerprint(problem_to_dict(problem)),
            "order": "auto" if rising else order,
            **({"sparse": True} if sparse else {}),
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
        with threadpool_limits(1 if size < THREADED_SIZE else None, user_api="blas"):
            if paper is not None:
                return solve_by_paper(bracket, order, oracle, paper, name)
            return Annealing(bracket, oracle, order).solve(layout_at, rising, name)
