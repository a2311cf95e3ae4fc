import numpy as np
import pytest
from flint import fmpq

from plsos.problem.problem import Problem
from plsos.search.curve import describe, is_escape
from plsos.search.local import LocalSearch
from plsos.search.unbounded import escape_curve

pytestmark = pytest.mark.filterwarnings("error")


def witness(problem):
    rng = np.random.default_rng(0)
    search = LocalSearch(problem, rng)
    search.explore()
    return escape_curve(problem, search, rng)


def read_point(text, t):
    """The printed curve at t, through the parser, with u standing for 1/t."""
    point = {}
    for entry in text.split(", "):
        name, formula = entry.split(" = ")
        polynomial = Problem(formula.replace("/t", "*u")).objective
        point[name] = polynomial.evaluate({"t": t, "u": 1 / t})
    return point


@pytest.mark.parametrize(
    "objective, constraints",
    [
        ("x^3 + y^2", []),
        ("x*y", []),
        ("x", []),
        ("-x^2", ["x >= 0"]),
        ("x + y", ["x == y"]),
        ("x^2*y^2 + x", []),
        ("(x-y)^2 + x", []),
        ("y", ["y <= x^2"]),
        ("-x", ["y == x^2"]),
        ("-x", ["y >= x^2"]),
        ("x", ["x*y == 1"]),
        ("(3*x - 7*y)^2 + x", []),
        ("x^2 + y^2 - 2.001*x*y", []),
        ("1e-9*x^3 + x^2", []),
        ("x^8 + y^2 - x^5*y", []),
        ("x^14 + y^2 + z^2 + w^2 + x^9*y", []),
        ("x*y", ["0.2 <= y <= 0.3"]),
        ("z", ["x^2 + y^2 <= 1", "x + y >= 1.3"]),
        ("-x - y", ["0.3*x - 0.7*y <= 0.1", "0.3*x - 0.7*y >= 0.05", "x >= 0"]),
        ("x - z", ["x + y/3 + z == 0.1", "x - y == 0.7", "z >= 5"]),
    ],
)
def test_the_printed_curve_is_feasible_and_falls(objective, constraints):
    problem = Problem(objective, constraints)
    point = read_point(witness(problem), fmpq(10**40))
    assert problem.objective.evaluate(point) < -(10**20)
    for constraint in problem.constraints:
        value = constraint.polynomial.evaluate(point)
        assert value == 0 if constraint.equality else value >= 0


@pytest.mark.parametrize(
    "objective, constraints",
    [
        ("x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1", []),
        ("(x*y - 1)^2 + x^2", []),
        ("(x-y)^2 + 1e-30*x^2 + x", []),
        ("1e-40*x^4 - x^2", []),
        ("x", ["x*y >= 1", "y >= 0"]),
        ("x", ["y >= 1e-20", "y <= 0"]),
        ("x", ["y^2 + 1e-30 == 0"]),
        ("x - y", ["x == y"]),
        ("y^2", ["y == 1e100*x"]),
        ("x", ["x^2 <= 1"]),
    ],
)
def test_a_bounded_or_empty_problem_has_no_witness(objective, constraints):
    assert witness(Problem(objective, constraints)) is None


def test_a_curve_must_fall_without_limit_and_stay_feasible():
    one = fmpq(1)
    curve = {"x": {1: -one}, "y": {-1: one}}
    assert is_escape(Problem("x", ["y >= 0", "x*y == -1"]), curve)
    assert not is_escape(Problem("x*y - y"), curve)
    assert not is_escape(Problem("x", ["y <= 0"]), curve)
    assert not is_escape(Problem("x", ["y == 0"]), curve)


def test_text():
    assert witness(Problem("x^3 + y^2")) == "x = -t, y = 0"
    assert describe({"t": {2: fmpq(1, 2), 0: fmpq(-1), -1: fmpq(3)}}) == "t = 1/2*t'^2 - 1 + 3/t'"
