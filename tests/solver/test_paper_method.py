"""The paper's method on its sum-of-squares forms, run as a user runs it."""

import json
from dataclasses import replace

import numpy as np
import pytest

import plsos
from plsos import InputError, Problem
from plsos.cli.app import run
from plsos.finance.markowitz import Market
from plsos.finance.orlib import read_market
from plsos.mmw.classical import ClassicalOracle
from plsos.mmw.updates.bisection import Search, search
from plsos.mmw.updates.feasibility import TraceOneSdp
from plsos.paper import sos, theorems
from plsos.paper.guarantee import guarantee
from plsos.paper.region import simplex_region
from plsos.paper.rescaling import rescalings, square_floor
from tests.paper.posing import pose, simplex_value, task_of
from tests.referee import relaxation_value

QUARTIC = "x^4 - 0.3*x^2 + 0.1*x"
MINIMUM = -0.064752
DISC = Problem("x + y - x*y", "x^2 + y^2 <= 1")


def solve(problem, **options):
    return plsos.solve(problem, **{"method": "paper", "device": "classical", "seed": 1} | options)


@pytest.fixture
def command(capsys):
    def command(*arguments):
        code = run([*map(str, arguments), "--method", "paper", "--seed", "1"])
        out, err = capsys.readouterr()
        assert code == 0, err
        return json.loads(out) if "--json" in arguments else out

    return command


@pytest.mark.parametrize(
    ("form", "problem", "known", "theorem"),
    [
        ("sos", Problem("x^2 - x"), -0.3, "Theorem 1"),
        ("sos", Problem("x - x^2", "x^2 <= 1"), None, "Theorem 3"),
        ("orthonormal", Problem("x - x^2", "x^2 <= 1"), None, "Theorem 9"),
        ("simplex", Problem("0.1*x - x^2", ["0 <= x <= 1", "x^2 <= 1"]), None, "Theorem 6"),
    ],
)
def test_the_guarantee_holds_and_the_error_shrinks(form, problem, known, theorem):
    value = simplex_value(problem) if form == "simplex" else relaxation_value(problem, 1)
    errors = []
    for epsilon in (0.1, 0.02):
        result = solve(problem, form=form, epsilon=epsilon, known_lower=known)
        assert result.guarantee.theorem.startswith(theorem)
        assert sum(not a.checked for a in result.guarantee.assumptions) == (known is not None)
        assert result.guarantee.low <= value <= result.guarantee.high
        assert result.lower_bound is None or result.lower_bound <= value + 1e-7
        errors.append(result.estimate - value)
    program = pose(form, problem, known)
    start = program.value(program.low)
    bracket = start - program.value(program.high)
    assert 0 <= errors[1] < errors[0]
    assert errors[1] < bracket / 5 < start - value  # doing nothing would return `start`


def test_the_quartic_from_the_command_line(command, tmp_path):
    out = tmp_path / "run.json"
    options = ["--known-lower", -0.1, "--epsilon", 0.02, "--device", "classical"]
    options += ["--updates", "printed"]
    data = command("solve", QUARTIC, *options, "--json", "--out", out)
    promise = data["guarantee"]
    assert (data["method"], promise["theorem"]) == ("paper", "Theorem 1")
    assert set(promise) == {"low", "high", "theorem", "assumptions"}
    assert -0.1 < promise["low"] <= MINIMUM <= promise["high"] < -0.01
    assumed = [a["statement"] for a in promise["assumptions"] if a["status"] == "assumed"]
    assert len(assumed) == 1
    assert "--known-lower" in assumed[0]
    assert data["estimate"] > data["upper_bound"] == pytest.approx(MINIMUM, abs=1e-6)
    assert plsos.verify(out).bound == data["lower_bound"] <= data["upper_bound"]
    assert json.loads(out.read_text())["guarantee"] == promise


def test_the_quartic_on_lightning_with_shots(command):
    data = command("solve", QUARTIC, "--known-lower", -0.1, "--epsilon", 0.2, "--json")
    assert data["guarantee"]["low"] <= MINIMUM <= data["guarantee"]["high"]
    assert "0.01" in data["guarantee"]["assumptions"][-1]["statement"]
    assert 0 < data["usage"]["shots"] <= 10**6
    assert "wider" not in data["message"]


def test_a_maximum_mirrors_the_minimum():
    least = solve("x^2 - x - 3", known_lower=-3.5, epsilon=0.1)
    most = solve(Problem("3 + x - x^2", maximize=True), known_lower=3.5, epsilon=0.1)
    assert most.guarantee.low <= 3.25 <= most.guarantee.high
    assert (most.guarantee.low, most.estimate) == (-least.guarantee.high, -least.estimate)
    assert most.estimate < most.lower_bound == pytest.approx(3.25)


def test_the_report_shows_the_guarantee_and_what_is_assumed(command):
    text = command(
        "solve", "x^2 - x", "--known-lower", -1, "--epsilon", 0.2, "--device", "classical"
    )
    assert "by Theorem 1" in text
    assert "assumed      The starting bound (--known-lower)" in text
    assert max(map(len, text.splitlines())) <= 80


def test_the_default_method_has_no_guarantee():
    assert "guarantee" not in solve("x^2 - x", method="anneal", form="sos").to_dict()


def test_an_interrupted_search_keeps_a_true_guarantee():
    def interrupt(now):
        if now.done:
            raise KeyboardInterrupt

    result = solve(QUARTIC, known_lower=-0.1, epsilon=1e-4, progress=interrupt)
    assert "interrupted" in result.message
    assert result.guarantee.low <= MINIMUM <= result.guarantee.high


@pytest.mark.parametrize(
    ("problem", "options", "reason"),
    [(QUARTIC, {"time_limit": 0}, "before the search"), ("x^3", {}, "unbounded")],
)
def test_without_a_search_the_guarantee_says_why(problem, options, reason):
    data = solve(problem, known_lower=-1, **options).to_dict()
    assert (data["status"], data["estimate"]) == ("no_bound", None)
    assert (data["guarantee"]["low"], data["guarantee"]["high"]) == (None, None)
    assert reason in data["guarantee"]["reason"]


def test_a_refuted_assumption_withdraws_the_guarantee():
    program = pose("sos", DISC)
    never = Search(program.high, program.high, finished=True)
    assert "infeasible" in guarantee(program, never, 0.1, None, None).reason
    early = Search(program.low, program.low, np.zeros(1), finished=True)
    assert "feasible point" in guarantee(program, early, 1e-6, None, -1.9).reason


@pytest.mark.parametrize(
    ("problem", "options", "advice"),
    [
        (QUARTIC, {}, "give known_lower"),
        (QUARTIC, {"known_lower": -0.01}, "must be a lower bound"),
        (Problem("-x^2", maximize=True), {"known_lower": -1}, "upper bound under maximize"),
        (Problem("x", ["x >= 1", "x <= 0"]), {}, "interior"),
        (Problem("x^40 - x", "x^2 <= 1e10"), {}, "range of floats"),
        (QUARTIC, {"epsilon": 0}, "epsilon must be"),
        (QUARTIC, {"form": "cube"}, "unknown form 'cube'"),
        (QUARTIC, {"method": "magic"}, "unknown method 'magic'"),
        (QUARTIC, {"method": "anneal", "epsilon": 0.1}, 'use method="paper"'),
        (QUARTIC, {"method": "anneal", "form": "orthonormal"}, 'use method="paper"'),
    ],
)
def test_bad_input_is_refused_with_advice(problem, options, advice):
    with pytest.raises(InputError, match=advice):
        solve(problem, **options)


@pytest.mark.parametrize(("correlation", "case"), [(-0.5, "(ii)"), (-2.0, "(i)")])
def test_the_portfolio_theorem(correlation, case):
    covariance = [[0.04, 0.06 * correlation], [0.06 * correlation, 0.09]]
    problem = Market(["a", "b"], [0.1, 0.2], covariance).problem(0.05)
    value = simplex_value(problem.with_constraints("(a + b)^2 <= 1"))
    result = solve(problem, epsilon=0.03)
    assert result.guarantee.theorem.endswith(f"Theorem 7 {case}")
    assert all(assumption.checked for assumption in result.guarantee.assumptions)
    assert result.guarantee.low <= value <= result.guarantee.high
    assert result.upper_bound == pytest.approx(value, abs=1e-6)


def test_a_real_portfolio_from_the_command_line(command, shared):
    path = shared / "data" / "orlib" / "port1.txt"
    options = ["--assets", "1-6", "--return", 0.005, "--device", "classical", "--epsilon", 0.05]
    promise = command("portfolio", path, *options, "--json")["guarantee"]
    assert promise["low"] <= 0.00092917765 <= promise["high"]
    assert {a["status"] for a in promise["assumptions"]} == {"checked"}


def test_correction_12_epsilon_is_in_scaled_units():
    """With the proof's own δ = 1/152 and r = 1/2, η is missed by more than ε, but not 3·608·ε."""
    epsilon, total = 0.01, 2.0  # ‖Q‖₁,₁
    problem = Market(["a", "b"], [1, 1], [[1, 0], [0, 1]]).problem(0.01)
    scaled = rescalings(task_of(problem), simplex_region(problem), square_floor(problem.objective))
    # The theorem leaves a open. Take a corner of the proof's box: weights of 1/4.
    printed = replace(scaled[0], unit=608 * total, start=0.125)
    program = sos.program(printed, theorems.of_simplex(printed), inequality=True)
    square = program.pencil.count - 1
    assert (printed.radius, program.target[square]) == (0.5, pytest.approx(1 / 152 / total))

    sdp = TraceOneSdp(program.pencil, program.target[1:], np.zeros(square, dtype=bool))
    *_, found = search(sdp, program.low, program.high, epsilon, ClassicalOracle())
    error = (program.value(found.low) - relaxation_value(problem, 1)) / total
    assert 5 * epsilon < error <= 3 * 608 * epsilon


def test_correction_12_the_box_is_infeasible_on_real_returns(shared):
    market = read_market(shared / "data" / "orlib" / "port1.txt").select("1-6")
    best_corner = [1 / 12 if mean > 0 else 1 / 18 for mean in market.means]  # 1/2n or 1/3n
    assert market.expected_return(best_corner) < 0.005 < market.highest_return()
