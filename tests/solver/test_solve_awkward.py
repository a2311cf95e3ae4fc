"""Kinds of problem that trip other tools, with and without circuits. Answers are in closed form."""

import json

import numpy as np
import pytest

import plsos
from plsos import Problem, Status
from plsos.cli.app import run

pytestmark = pytest.mark.parametrize("device", ["classical", "lightning"])

# Ten times the default tolerance; and with shots, ten times the noise of the default 1e6.
LOOSEST = {"classical": 1e-3, "lightning": 1e-2}


def solved(problem, minimum, device):
    result = plsos.solve(problem, device=device, seed=1)
    scale = max(1, abs(minimum))
    assert minimum - LOOSEST[device] * scale <= plsos.verify(result).bound <= minimum
    assert result.upper_bound == pytest.approx(minimum, abs=1e-8 * scale)
    assert result.status == Status.OPTIMAL or device != "classical"
    return result


def power(n, sign=1):
    """The minimum of xⁿ − sign·x, and where it is."""
    x = n ** (-1 / (n - 1))
    return x**n - x, [[sign * x]]


@pytest.mark.parametrize(
    ("objective", "residual"),
    [
        ("a^2*b^2", lambda a, b: a * b),
        ("(a-1)^2*(b+2)^2", lambda a, b: (a - 1) * (b + 2)),
        ("(a*b-1)^2", lambda a, b: a * b - 1),
    ],
)
def test_infinitely_many_minimizers(objective, residual, device):
    points = solved(objective, 0, device).minimizers
    assert points and all(abs(residual(*point)) < 1e-6 for point in points)


@pytest.mark.parametrize(
    ("objective", "constraints", "minimum", "points"),
    [
        ("u^2 + v^2 + 5", ["u >= 3"], 14, [[3, 0]]),
        ("u^2 + v^2 + 5", ["u <= -30"], 905, [[-30, 0]]),
        ("u^2 + v^2 + 5", ["u >= 3", "v >= 4"], 30, [[3, 4]]),
        ("(t-1)^2*(t-4)^2", [], 0, [[1], [4]]),
        ("(t+2)^2*(t-7)^2 + 1", [], 1, [[-2], [7]]),
        ("(t-1)^2*(t-4)^2 + (s-t)^2", [], 0, [[1, 1], [4, 4]]),
        ("7", [], 7, [[]]),
        ("x", ["x >= 1", "x >= 1", "2x >= 2"], 1, [[1]]),
        ("(x-1)^2", ["0 <= 1"], 0, [[1]]),
        ("x^2 + y^2", ["x + y == 2", "x + y == 2", "0 == 0"], 2, [[1, 1]]),
        ("1e8*(x - 0.0001)^2 + 3", [], 3, [[1e-4]]),
        ("1e-8*(x - 10000)^2 + 3", [], 3, [[1e4]]),
        ("1e8*(x - 0.0001)^2 + 1e-8*(y - 10000)^2 + 3", [], 3, [[1e-4, 1e4]]),
        ("1e-12*(x + 1e6)^2 - 3", [], -3, [[-1e6]]),
        ("x^20 + x", ["-1 <= x <= 1"], *power(20, -1)),
        ("x^11 - x", ["0 <= x <= 1"], *power(11)),
    ],
)
def test_the_bound_and_just_these_minimizers(objective, constraints, minimum, points, device):
    result = solved(Problem(objective, constraints), minimum, device)
    np.testing.assert_allclose(sorted(result.minimizers), points, rtol=1e-5, atol=1e-8)


def test_degree_40(device):
    minimum, points = power(40)
    result = plsos.solve("x^40 - x", subject_to=["-1 <= x <= 1"], device=device, seed=1)
    assert result.upper_bound == pytest.approx(-0.887005, abs=1e-6)
    np.testing.assert_allclose(result.minimizers, points, rtol=1e-6)
    assert plsos.verify(result).bound <= minimum
    if device == "lightning":  # a million shots cannot resolve this basis; exact probabilities do
        result = plsos.solve(result.problem, analytic=True, seed=1)
    assert minimum - LOOSEST[device] <= result.lower_bound <= minimum


def test_an_unbounded_problem_has_no_minimizer(device):
    result = plsos.solve("x^3 + y^2", device=device)
    assert (result.status, result.minimizers, result.upper_bound) == ("no_bound", [], None)


def test_a_listed_variable_that_is_never_used(device):
    result = solved(Problem("(x-1)^2", variables=["unused", "x"]), 0, device)
    assert result.variables == ["unused", "x"]
    assert [x for _, x in result.minimizers] == pytest.approx([1])


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [("x^3 + y^2", []), ("x*y", []), ("x^2 - y^4", []), ("x + y^2", ["x <= 0"])],
)
def test_unbounded_below(objective, constraints, device):
    result = plsos.solve(objective, subject_to=constraints, device=device, seed=1)
    assert (result.status, result.lower_bound) == (Status.NO_BOUND, None)
    assert "unbounded below" in result.message


@pytest.mark.parametrize(
    "constraints",
    [["x >= 2", "x <= 1"], ["x^2 + y^2 <= 1", "x + y >= 3"], ["x == 1", "x == 2"], ["1 <= 0"]],
)
def test_infeasible_with_a_proof(constraints, device):
    result = plsos.solve("x", subject_to=constraints, device=device, seed=1)
    assert result.status == Status.INFEASIBLE and not result.minimizers
    assert plsos.verify(result).bound is None


@pytest.mark.parametrize(
    ("options", "highest"),
    [
        (["--return", "0.05"], "0.03"),
        (["--return", "0.031", "--fully-invested"], "0.03"),
        (["--return", "0.02", "--budget", "0.5"], "0.015"),
    ],
)
def test_a_return_above_every_mean(options, highest, device, tmp_path, capsys):
    market, out = tmp_path / "market.txt", tmp_path / "run.json"
    market.write_text("3\n.01 .1\n.03 .2\n.02 .15\n1 1 1\n1 2 .3\n1 3 .1\n2 2 1\n2 3 .2\n3 3 1\n")
    options = [*options, "--device", device, "--seed", "1", "--json", "--out", str(out)]
    assert run(["portfolio", str(market), *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == "infeasible" and plsos.verify(out).bound is None
    assert highest in [word.rstrip(".,;") for word in result["message"].split()]
