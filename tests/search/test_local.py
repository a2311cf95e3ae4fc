import json
from pathlib import Path

import clarabel
import numpy as np
import pytest
from scipy import sparse

from plsos.formats.load import load_problem
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.problem import Problem
from plsos.problem.rational import to_exact
from plsos.search.local import LocalSearch

pytestmark = pytest.mark.filterwarnings("error")

PROBLEMS = Path(__file__).parents[3] / "shared" / "problems"
CONTINUA = {"motzkin_form_unit_ball", "horn_simplex"}
ROOT = 40 ** (-1 / 39)


def explored(problem, seed=0):
    search = LocalSearch(problem, np.random.default_rng(seed))
    search.explore()
    return search


def assert_inequalities_hold_exactly(problem, point):
    exact = dict(zip(problem.variables, map(to_exact, point), strict=True))
    assert all(c.equality or c.polynomial.evaluate(exact) >= 0 for c in problem.constraints)


@pytest.mark.skipif(not PROBLEMS.is_dir(), reason="the shared problems are absent")
@pytest.mark.parametrize("name", sorted(path.stem for path in PROBLEMS.glob("*.toml")))
def test_published_problems(name):
    expected = json.loads((PROBLEMS / "expected.json").read_text())[name]
    problem = load_problem(PROBLEMS / f"{name}.toml")
    search = explored(problem)
    assert search.value == pytest.approx(expected["optimum"], rel=1e-9, abs=1e-9)
    found = search.minimizers(1e-7)
    for point in found:
        assert_inequalities_hold_exactly(problem, point)
    # The camel's minimizers are listed to four decimals.
    tolerance = 1e-4 if name == "six_hump_camel" else 1e-5
    for point in [] if name in CONTINUA else expected["minimizers"]:
        assert np.abs(np.array(found) - point).max(axis=1).min() < tolerance


@pytest.mark.parametrize(
    "objective, constraints, value, minimizers",
    [
        ("1e8*(x-0.0001)^2 + 3", [], 3, [[1e-4]]),
        ("1e-8*(x-10000)^2 + 3", [], 3, [[1e4]]),
        ("(x-1000)^4 + (y+0.001)^2", [], 0, [[1000, -0.001]]),
        ("x^40 - x", ["-1 <= x <= 1"], ROOT**40 - ROOT, [[ROOT]]),
        ("x^4", [], 0, [[0]]),
        ("x^4", ["x^2 + y^2 == 1"], 0, [[0, -1], [0, 1]]),
        ("(t-1)^2*(t-4)^2", [], 0, [[1], [4]]),
        ("(t-1000)^2*(t-1000.1)^2", [], 0, [[1000], [1000.1]]),
        ("(x^2-2)^2", ["-1e6 <= x <= 1e6"], 0, [[-(2**0.5)], [2**0.5]]),
        ("u^2 + v^2 + 5", ["u >= 3", "u >= 3", "0 <= 1"], 14, [[3, 0]]),
        ("x + y", ["x^2 == 1", "y^2 == 1", "x*y == 1"], -2, [[-1, -1]]),
        ("x^2 + y^2", ["x + y == 1", "x + y == 1", "2*x + 2*y == 2"], 0.5, [[0.5, 0.5]]),
        ("(x-1)^2 + (y-2)^2", ["x*y == 0"], 1, [[0, 2]]),
        ("x", ["(x-1)^2 <= 0"], 1, [[1]]),
        ("x", ["x == 0.1"], 0.1, [[0.1]]),
        ("x", ["(x-1e6)^2 + y^2 <= 2"], 1e6 - 2**0.5, [[1e6 - 2**0.5, 0]]),
        ("7", [], 7, [[]]),
    ],
)
def test_awkward_problems(objective, constraints, value, minimizers):
    search = explored(Problem(objective, constraints))
    assert search.value == pytest.approx(value, rel=1e-12, abs=1e-20)
    np.testing.assert_allclose(search.minimizers(1e-9), minimizers, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_the_value_is_not_below_an_irrational_minimum(seed):
    a, b = np.random.default_rng(seed).integers(1, 100, 2).tolist()
    value = to_exact(explored(Problem(f"{a}*x + {b}*y", ["x^2 + y^2 <= 3"]), seed).value)
    assert 0 <= 1 - value**2 / (3 * (a * a + b * b)) < to_exact(1e-13)


@pytest.mark.parametrize("objective", ["a^2*b^2", "(a^2 + b^2 - 1)^2", "(a-1)^2"])
def test_a_continuum_gives_a_few_points(objective):
    search = explored(Problem(objective, variables=["a", "b"]))
    assert 0 <= search.value < 1e-20
    assert 1 <= len(search.minimizers(1e-9)) <= 8


@pytest.mark.parametrize("constraints", [["x >= 2", "x <= 1"], ["x^2 + y^2 <= 1", "x + y >= 3"]])
def test_an_empty_set_has_no_value(constraints):
    search = explored(Problem("x", constraints))
    assert search.value is None and search.minimizers(1.0) == []


def test_escapes_are_far_and_downhill():
    escapes = explored(Problem("x^3 + y^2")).escapes
    assert escapes and all(x**3 + y**2 < -1e8 for x, y in escapes)


def test_polish_leaves_a_maximum_and_slack_admits_higher_minima():
    search = LocalSearch(Problem("(t-1)^2*(t-4)^2"), np.random.default_rng(0))
    search.polish(np.array([np.nan]))
    assert search.value is None
    search.polish(np.array([2.5]))
    np.testing.assert_allclose(search.minimizers(100.0), [[1], [4]])

    search = explored(Problem("x^4 - 0.3*x^2 + 0.1*x - x^3/10"))
    roots = np.sort(np.roots([4, -0.3, -0.6, 0.1]).real)
    np.testing.assert_allclose(search.minimizers(0.0), [[roots[0]]])
    np.testing.assert_allclose(search.minimizers(1.0), [[roots[0]], [roots[2]]])


def test_stop_is_obeyed_and_a_seed_repeats():
    problem = Problem("(x^2 + y^2 - 1)^2")
    search = LocalSearch(problem, np.random.default_rng(0))
    search.explore(lambda: True)
    assert search.value is None
    np.testing.assert_array_equal(*(explored(problem, 3).minimizers(1e-9) for _ in range(2)))


@pytest.mark.parametrize("n", [12, 120])
def test_a_portfolio_matches_clarabel(n):
    rng = np.random.default_rng(n)
    returns = 0.02 * (rng.normal(size=(3 * n, n)) + rng.normal(size=(3 * n, 1)) / 2)
    covariance, mean = np.cov(returns.T), rng.uniform(0, 0.01, n)
    names = [f"w{i:03}" for i in range(n)]
    rows, limits = np.vstack([np.ones(n), -mean, -np.eye(n)]), np.r_[1, -0.007, np.zeros(n)]
    constraints = [
        Constraint(
            Polynomial({(): to_exact(b), **{(names[i],): to_exact(-a[i]) for i in range(n)}}),
            k == 0,
        )
        for k, (a, b) in enumerate(zip(rows, limits, strict=True))
    ]
    variance = {
        (names[i], names[j]): to_exact(covariance[i, j] * (1 + (i != j)))
        for i in range(n)
        for j in range(i, n)
    }
    problem = Problem(Polynomial(variance), constraints)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(n + 1)]
    quadratic = sparse.csc_matrix(np.triu(2e4 * covariance))
    reference = clarabel.DefaultSolver(
        quadratic, np.zeros(n), sparse.csc_matrix(rows), limits, cones, settings
    ).solve()
    search = explored(problem)
    assert search.value == pytest.approx(reference.obj_val / 1e4, rel=1e-7)
    (weights,) = search.minimizers(1e-9)
    assert_inequalities_hold_exactly(problem, weights)
    assert weights.sum() == pytest.approx(1, abs=1e-15)


def test_a_long_chain_finds_its_uniform_minimum():
    n = 500
    wells = [f"(x{i}^2 - 1)^2 + x{i}/10" for i in range(n)]
    springs = [f"(x{i} - x{i + 1})^2/2" for i in range(n - 1)]
    x = np.roots([4, 0, -4, 0.1]).real.min()
    value = explored(Problem(" + ".join(wells + springs))).value
    assert value == pytest.approx(n * ((x * x - 1) ** 2 + x / 10), rel=1e-9)
