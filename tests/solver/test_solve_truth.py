"""No bound is ever false, and the core problems are solved accurately."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest

import plsos
from plsos import InputError, Problem, Status
from tests.relaxation.examples import random_polynomial

pytestmark = pytest.mark.filterwarnings("error")

KINDS = ["unconstrained", "ball", "box", "equality", "maximize"]


def planted(kind, seed):
    """A problem and its exact optimum: that, plus terms ≥ 0 that vanish at a feasible point.

    Under constraints the point is on the boundary, and the objective is lower outside.
    """
    rng = np.random.default_rng([KINDS.index(kind), seed])
    a, b, optimum = (Fraction(int(n), 7) for n in rng.integers(-9, 10, 3))
    u, v = f"(x - ({a}))", f"(y - ({b}))"

    def linear():
        return f"({random_polynomial(rng, 'xy', 1)})"

    excess = " + ".join(f"({u}*{linear()} + {v}*{linear()})^2" for _ in range(6))
    disc, constraints = f"(1 - ({u} - 0.6)^2 - ({v} + 0.8)^2)", []
    if kind in ("ball", "maximize"):
        excess, constraints = f"{excess} + 3*{disc}*(1 + {linear()}^2)", [f"{disc} >= 0"]
    elif kind == "box":
        excess, constraints = f"{excess} + {u}*(2 - {u})", [f"0 <= {u} <= 2", f"-1 <= {v} <= 3"]
    elif kind == "equality":
        excess, constraints = f"{excess} + {disc}*{linear()}*{linear()}", [f"{disc} == 0"]
    sign = "-" if kind == "maximize" else "+"
    return Problem(f"{optimum} {sign} ({excess})", constraints, maximize=sign == "-"), optimum


def error_of(result, optimum):
    """How far the proved bound is on the safe side of the optimum, exactly; None without one."""
    assert result.status != Status.INFEASIBLE
    maximize = result.problem.maximize
    bound = result.upper_bound if maximize else result.lower_bound
    assert (bound is None) == (result.status == Status.NO_BOUND)
    if bound is None:
        return None
    assert plsos.verify(result).bound == bound
    for moment in result.history:
        earlier = moment.upper_bound if maximize else moment.lower_bound
        assert earlier is None or (earlier >= bound if maximize else earlier <= bound)
    return (Fraction(bound) - Fraction(optimum)) * (1 if maximize else -1)


def least_shots(problem):
    with pytest.raises(InputError, match="too few") as refusal:
        plsos.solve(problem, shots=1, seed=0)
    return int(re.search(r"at least ([\d,]+)", str(refusal.value))[1].replace(",", ""))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_the_classical_bound_is_just_short_of_a_planted_optimum(kind, seed):
    problem, optimum = planted(kind, seed)
    result = plsos.solve(problem, device="classical", seed=seed, tol=0, atol=1e-9)
    assert 0 <= error_of(result, optimum) < 1e-5


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_no_budget_gives_a_false_bound(kind, seed):
    problem, optimum = planted(kind, seed)
    least = least_shots(problem)
    for shots in (least, 10 * least + 1, 10**4, 10 ** (6 + seed)):
        result = plsos.solve(problem, shots=shots, seed=seed)
        assert 0 < result.usage.shots <= shots
        error = error_of(result, optimum)
        assert error is None or error >= 0
    assert error < 0.1, "the largest budget must give a useful bound"


def test_exact_probabilities_give_a_true_and_tight_bound():
    problem, optimum = planted("ball", 0)
    result = plsos.solve(problem, analytic=True, seed=0)
    assert 0 <= error_of(result, optimum) < 1e-3
    assert result.usage.shots == 0 < result.usage.circuits


def known_problems(shared):
    known = json.loads((shared / "problems" / "expected.json").read_text())
    return {shared / "problems" / f"{name}.toml": facts for name, facts in known.items()}


def is_true(result, optimum):
    """The listed optima are good to 1e-8."""
    error = error_of(result, optimum)
    return error is None or error >= -1e-8 * max(1, abs(optimum))


def test_core_problems_reach_their_relaxations_value(shared):
    core = {path: f for path, f in known_problems(shared).items() if f["tier"] == "core"}
    assert core
    for path, facts in core.items():
        order = max(facts["relaxation"], key=int)
        value = facts["relaxation"][order]
        result = plsos.solve(path, order=int(order), device="classical", seed=1)
        assert is_true(result, facts["optimum"]), path.stem
        assert result.lower_bound >= value - 1e-3 * max(1, abs(value)), path.stem


@pytest.mark.parametrize(
    ("device", "tier"),
    [("classical", "hard"), ("classical", "trap")]
    + [("lightning", tier) for tier in ("core", "hard", "trap")],
)
def test_no_known_problem_gets_a_false_bound(shared, device, tier):
    problems = {path: f for path, f in known_problems(shared).items() if f["tier"] == tier}
    assert problems
    for path, facts in problems.items():
        order = min(map(int, facts["relaxation"]))
        result = plsos.solve(path, order=order, device=device, shots=5000, seed=1)
        assert is_true(result, facts["optimum"]), path.stem


@pytest.mark.parametrize(
    ("name", "shots", "allowed"),
    [("quartic", 1e6, 1e-4), ("ball3", 1e7, 5e-3), ("lasserre2001_ex2", 1e7, 5e-3)],
)
def test_circuits_reach_the_promised_accuracy(shared, name, shots, allowed):
    path = shared / "problems" / f"{name}.toml"
    optimum = known_problems(shared)[path]["optimum"]
    result = plsos.solve(path, shots=shots, seed=1)
    assert is_true(result, optimum)
    assert optimum - result.lower_bound <= allowed
