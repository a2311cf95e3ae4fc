"""`solve_sdp`: matrices → standard form → mmw ⇄ oracle → proof → result."""

from __future__ import annotations

import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from plsos.backends import open_oracle
from plsos.backends.accounting.fingerprint import fingerprint
from plsos.backends.session import Session
from plsos.errors import DeviceError, InputError
from plsos.mmw.oracle import Oracle
from plsos.mmw.updates.bisection import Ending
from plsos.results.result import Guarantee, Status, Usage
from plsos.runtime.settings import DEFAULT_SHOTS, Settings, non_negative
from plsos.runtime.types import Floats
from plsos.sdp.anneal import anneal
from plsos.sdp.bounds import Record
from plsos.sdp.data import Sdp
from plsos.sdp.paper import bisect
from plsos.sdp.standard import Standard
from plsos.solver.pipeline import THREADED_SIZE

DEFAULT_EPSILON = 0.25
"""About the finest that the default shots pay for, on a program of a few rows."""


@dataclass(frozen=True, eq=False)
class SdpResult:
    """The answer to an SDP. `lower_bound` is proved or None; `estimate` is not proved.

    `X` is positive semidefinite to rounding error, and misses no constraint by more than
    `violation`. `dual` has an entry for each of A, and a last one for `trace_bound` if that was
    given. It is the proof, where there is a `lower_bound` or the status is `infeasible`.
    """

    status: Status
    message: str
    lower_bound: float | None
    estimate: float | None
    X: Floats | None = field(repr=False)
    violation: float | None
    dual: Floats | None = field(repr=False)
    method: str
    device: str
    seed: int
    usage: Usage
    guarantee: Guarantee | None = None
    """Only the paper's method has one."""


def solve_sdp(
    C: Any,
    A: Any,
    b: Any,
    *,
    inequality: Any = False,
    trace_bound: float | None = None,
    method: str = "anneal",
    epsilon: float | None = None,
    device: Any = "lightning",
    shots: float | None = DEFAULT_SHOTS,
    analytic: bool = False,
    seed: int | None = None,
    tol: float = 1e-4,
    atol: float = 1e-6,
    time_limit: float | None = None,
    max_cost: float | None = None,
    journal: str | os.PathLike[str] | None = None,
    notice: Callable[[str], None] | None = None,
) -> SdpResult:
    """Minimise tr(CX) over positive semidefinite X with tr(A[i]·X) = b[i], and prove a lower bound.

    Args:
        C, A: a real symmetric matrix and a list of them, each dense or SciPy sparse.
        b: a number for each of A.
        inequality: True where a row is tr(A[i]·X) ≤ b[i]; one flag for all rows, or one each.
        trace_bound: adds the constraint tr X ≤ trace_bound.
        method: "anneal", or "paper", which needs `trace_bound` or constraints that imply one.
        epsilon: the paper's ε, for matrices of norm 1 and a trace of 1.
        device, shots, analytic, seed, tol, atol, time_limit: as for `solve`.
        max_cost, journal, notice: likewise.

    Raises:
        InputError: for bad input, or a run that is too large.
        DeviceError: if the device fails. Its `result` is the best so far.
    """
    started = time.monotonic()
    settings = Settings.checked(shots, analytic, seed, tol, atol, time_limit)
    if method not in ("anneal", "paper"):
        raise InputError(f'method must be "anneal" or "paper", not {method!r}')
    if epsilon is not None and method != "paper":
        raise InputError('epsilon belongs to method="paper"; the default method takes tol')
    epsilon = DEFAULT_EPSILON if epsilon is None else non_negative("epsilon", epsilon)
    standard = Standard.apply(Sdp.checked(C, A, b, inequality, trace_bound))

    def run() -> dict[str, Any]:
        sdp = standard.sdp
        arrays = (*sdp.entries.coords, sdp.entries.data, sdp.rhs, sdp.inequality)
        problem = fingerprint(sdp.size, [array.tolist() for array in arrays])
        return {"problem": problem, "method": method, "epsilon": epsilon}

    chosen = seed is not None
    with Session(
        device, settings, run, chosen=chosen, max_cost=max_cost, journal=journal, notice=notice
    ) as session:
        rng = np.random.default_rng(session.settings.seed)
        oracle, name = open_oracle(device, rng, session=session)
        return _solve(standard, oracle, name, session.settings, method, epsilon, started)


def _solve(
    standard: Standard,
    oracle: Oracle,
    name: str,
    settings: Settings,
    method: str,
    epsilon: float,
    started: float,
) -> SdpResult:
    size, failure = max(standard.pencil.sizes), None
    oracle.admit(size)
    record, guarantee, deadline = Record(standard), None, started + settings.time_limit
    try:
        # The Gibbs states of an unbounded program overflow; `Record` takes only what is finite.
        threads = 1 if size < THREADED_SIZE else None
        with threadpool_limits(threads, user_api="blas"), np.errstate(all="ignore"):
            if method == "paper":
                found, guarantee = bisect(record, oracle, settings.shots, epsilon, deadline)
                ending, failure = found.ending, found.failure
            else:
                ending = anneal(record, oracle, settings, deadline)
    except KeyboardInterrupt:
        ending = Ending.TIME if time.monotonic() >= deadline else Ending.INTERRUPTED
    except DeviceError as error:
        ending, failure = Ending.DEVICE, error

    tally = oracle.tally
    status, message = _verdict(record, settings, ending, method, sampled=tally.shots > 0)
    solved = status is not Status.INFEASIBLE
    estimated = solved and (method == "paper" or status is not Status.NO_BOUND)
    result = SdpResult(
        status=status,
        message=message,
        lower_bound=record.lower_bound if solved else None,
        estimate=record.estimate if estimated else None,
        X=_frozen(record.matrix) if solved else None,
        violation=record.violation if solved else None,
        dual=_frozen(record.dual),
        method=method,
        device=name,
        seed=settings.seed,
        usage=Usage.of(tally, time.monotonic() - started),
        guarantee=guarantee,
    )
    if failure is not None:
        raise failure.after(result)
    return result


def _verdict(
    record: Record, settings: Settings, ending: Ending, method: str, *, sampled: bool
) -> tuple[Status, str]:
    if record.infeasible:
        return Status.INFEASIBLE, "It is proved that no X meets the constraints."
    if record.closed(settings):
        return Status.OPTIMAL, "X is feasible, and the proved bound is within the tolerance of it."
    if ending is not Ending.FINISHED:
        advice = ending.value.capitalize() + "."
    elif method == "paper":
        advice = 'Use a smaller epsilon, or method="anneal", which costs far less.'
    elif record.lower_bound is None:
        advice = "The program may be unbounded, or its dual have no interior; try a trace_bound."
    elif sampled:
        advice = "More shots tighten it."
    else:
        advice = "The program may be infeasible, badly scaled, or have no interior."
    if record.lower_bound is None:
        return Status.NO_BOUND, f"No bound is proved. {advice}"
    return (
        Status.BOUNDED,
        f"The bound is proved, but no feasible X is known to be near it. {advice}",
    )


def _frozen(array: Floats | None) -> Floats | None:
    if array is not None:
        array.flags.writeable = False
    return array
