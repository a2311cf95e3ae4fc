"""Binary search over Hamiltonian updates: Algorithms 2 and 6 of arXiv:2511.14389.

They differ only in their rows, equalities in one and inequalities in the other; `search` takes any
mixture. If the optimum λ* is in the starting interval, then at every moment

    low ≤ λ* ≤ high + ε·(1 + ‖ξ*‖₁),

where ξ* is an optimal dual vector of the rows. A search that finishes has high − low ≤ ε, which
gives the paper's 0 ≤ λ* − low ≤ ε·(2 + ‖ξ*‖₁). With shots, all of this holds except with the
stated probability of failure, on a device without gate noise.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from plsos.errors import InputError
from plsos.mmw.oracle import Forecast, Oracle
from plsos.mmw.updates.expectations import ExpectationEstimator
from plsos.mmw.updates.feasibility import TraceOneSdp, hamiltonian_updates, most_shots, round_count
from plsos.runtime.messages import option
from plsos.runtime.types import Floats

FAILURE = 0.01
"""The default chance that shot noise makes any verdict of a search wrong."""

FINEST_EPSILON = 1e-6
"""Here T is over 1e13 already, and margins must stay far above a circuit's precision."""


@dataclass(frozen=True, eq=False)
class Search:
    """The interval so far. It is valid at every moment, and at most ε wide if `finished`.

    `state` is X_ε, flat: the measured state of the test that found `high` feasible to within ε.
    With shots it is an estimate of that state, and need not be positive semidefinite. It is None
    if no test was feasible; in a finished search that means that λ* is above the starting interval
    or that nothing is feasible, and then low = high.

    `weights` is the Hamiltonian of the test that found `low` infeasible, if there was one. `done`
    runs from 0 to 1. `enough_shots` is a budget that cannot run out, and None without shots.
    """

    low: float
    high: float
    state: Floats | None = None
    weights: Floats | None = None
    finished: bool = False
    tests: int = 0
    rounds: int = 0
    done: float = 0.0
    enough_shots: int | None = None


def search(
    sdp: TraceOneSdp,
    low: float,
    high: float,
    epsilon: float,
    oracle: Oracle,
    shots: int | None = None,
    *,
    failure: float = FAILURE,
    literal: bool = False,
) -> Iterator[Search]:
    """Halve [low, high] until it is at most `epsilon` wide, yielding before each Gibbs state.

    `shots` is the whole budget, or None for exact probabilities; one that cannot be enough raises
    `InputError` before anything runs. `literal` turns off the savings that `feasibility` describes.
    """
    if not -math.inf < low <= high < math.inf:
        raise InputError(f"the search needs a finite interval, not [{low!r}, {high!r}]")
    oracle.admit(max(sdp.pencil.sizes))
    halvings = math.ceil(math.log2(max((high - low) / epsilon, 1)))
    last = round_count(sum(sdp.pencil.sizes), epsilon)
    estimator = ExpectationEstimator(
        sdp.pencil, oracle, shots, epsilon, failure, 2 * last * (halvings + 1)
    )
    now = Search(low, high)
    if estimator.left is not None:
        if oracle.amplified:
            raise InputError(
                "the paper's method has no bound on the shot noise of amplified circuits; "
                f"add {option('analytic', True)}, or leave out {option('amplify', True)}"
            )
        now = replace(now, enough_shots=(halvings + 1) * most_shots(estimator, epsilon))
        if estimator.left < (least := max(halvings, 1) * estimator.least_shots()):
            raise InputError(
                f"{shots:,} shots cannot be enough for epsilon {epsilon:g}: the search needs at "
                f"least {least:,}, and at worst {now.enough_shots:.1e}; raise {option('shots')} or "
                f"{option('epsilon')}, or use {option('analytic', True)}"
            )
        batch = estimator.least_shots()
        oracle.quote(Forecast(sdp.pencil, estimator.left, least, lambda budget: budget // batch))

    # The last test is of `high` itself, so that X_ε exists even if every other test failed.
    while now.tests < halvings or (now.tests == halvings and now.state is None):
        level = (now.low + now.high) / 2 if now.tests < halvings else now.high
        test = hamiltonian_updates(sdp, level, epsilon, estimator, literal)
        try:
            while True:
                rounds = next(test)
                done = min((now.tests + rounds / last) / max(halvings, 1), 1.0)
                yield replace(now, rounds=now.rounds + rounds, done=done)
        except StopIteration as end:
            verdict = end.value
        if verdict.state is None:
            now = replace(now, low=level, weights=verdict.weights)
        else:
            now = replace(now, high=level, state=verdict.state)
        now = replace(now, tests=now.tests + 1, rounds=now.rounds + verdict.rounds)
    yield replace(now, done=1.0, finished=True)
