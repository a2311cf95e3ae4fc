"""The search over two-valued variables, against every point."""

from itertools import product

import numpy as np
import pytest
from flint import fmpq

import plsos
from plsos.problem.two_valued import two_valued, value_grid
from plsos.search.discrete import FlipSearch, search_for

FORMS = {"x^2 == 1": (-1, 1), "x^2 == x": (0, 1), "(3*x - 1)*(x - 2) == 0": (fmpq(1, 3), 2)}


def random_problem(seed, form, degree, size=8, more=()):
    rng, names = np.random.default_rng(seed), [f"x{i}" for i in range(size)]
    terms = [
        f"({rng.integers(-9, 10)}/2)*" + "*".join(rng.choice(names, rng.integers(1, degree + 1)))
        for _ in range(25)
    ]
    constraints = [form.replace("x", name) for name in names]
    return plsos.Problem("+".join(terms), [*constraints, *more], variables=names)


def every_value(problem, values):
    for point in product(map(fmpq, values), repeat=len(problem.variables)):
        at = dict(zip(problem.variables, point, strict=True))
        rows = [(c.equality, c.polynomial.evaluate(at)) for c in problem.constraints]
        if all(v == 0 if equal else v >= 0 for equal, v in rows):
            yield problem.objective.evaluate(at)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("degree", [2, 4])
@pytest.mark.parametrize("more", [(), ("x0 + x1 + x2 + x3 == x4 + x5 + x6 + x7", "x0*x5 <= x2")])
def test_flips_find_the_minimum(form, degree, more):
    for seed in range(3):
        problem = random_problem(seed, form, degree, more=more)
        search = search_for(problem, np.random.default_rng(seed))
        search.explore()
        assert isinstance(search, FlipSearch)
        assert search.value == pytest.approx(float(min(every_value(problem, FORMS[form]))))


def test_an_empty_set_gives_no_point():
    problem = plsos.Problem("x*y", ["x^2 == 1", "y^2 == 1", "x + y == 1"])
    search = search_for(problem, np.random.default_rng(0))
    search.explore()
    assert search.value is None


def test_signs_beside_a_continuous_variable_are_flipped():
    signs = random_problem(5, "x^2 == 1", 2, size=10)
    mixed = plsos.Problem(f"{signs.objective} + (t - x0 - x1)^2", signs.constraints)
    search = search_for(mixed, np.random.default_rng(0))
    search.explore()
    assert search.value == pytest.approx(float(min(every_value(signs, (-1, 1)))))


def test_an_integer_takes_no_fractional_root():
    problem = plsos.Problem("x", "(2*x - 1)*(x - 2) == 0", integer=["x"])
    assert plsos.solve(problem, device="classical", seed=0).upper_bound == pytest.approx(2)


@pytest.mark.parametrize("text", ["x^2 == 2", "x^2 == -1", "x^2 == 0", "x^2 <= 1", "x*y == 1"])
def test_other_constraints_give_no_two_values(text):
    assert not two_valued(plsos.Problem("x", text).constraints)


@pytest.mark.parametrize("form", FORMS)
def test_the_grid_holds_every_value(form):
    for seed in range(6):
        problem = random_problem(seed, form, 3, size=6)
        grid = value_grid(problem.objective, problem.constraints)
        assert all(grid.above(value) == value for value in every_value(problem, FORMS[form]))
