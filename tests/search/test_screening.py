import numpy as np
import pytest
from scipy.optimize import minimize

from plsos import Polynomial, Problem
from plsos.search.local import LocalSearch
from plsos.search.screening import screened
from tests.relaxation.examples import polynomial, random_polynomial

NAMES = [f"x{i}" for i in range(11)]
NORM = " + ".join(f"{x}^2" for x in NAMES)


def dense(seed):
    return polynomial(random_polynomial(np.random.default_rng(seed), NAMES, 4))


def explored(objective, constraints):
    rng = np.random.default_rng(0)
    search = LocalSearch(Problem(objective, constraints), rng)
    search.explore()
    return search, screened(search._scaled, search.lower, search.upper, rng)


@pytest.mark.parametrize(("seed", "kind"), [(0, "ineq"), (1, "ineq"), (2, "eq")])
def test_few_chosen_starts_do_as_well_as_many_plain_ones(seed, kind):
    search, chosen = explored(
        objective := dense(seed), f"{NORM} {'==' if kind == 'eq' else '<='} 1"
    )
    ball = {"type": kind, "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    floats, starts = search.floats, np.random.default_rng(1).normal(size=(25, 11)) / 3
    given = {"jac": lambda x: floats.jacobian(x)[0], "constraints": ball, "bounds": [(-1, 1)] * 11}
    ends = [minimize(lambda x: floats.values(x)[0], start, **given) for start in starts]
    best = min(end.fun for end in ends if end.success) + float(objective.terms[()])
    assert 1 <= len(chosen) <= 4 and search.value <= best + 1e-5


def test_both_minimizers_of_an_even_objective_are_found():
    terms = {m: c if len(m) % 2 == 0 else c / 10**30 for m, c in dense(0).terms.items()}
    first, second = explored(Polynomial(terms), f"{NORM} <= 1")[0].minimizers(1e-9)
    assert first == pytest.approx(-second, abs=1e-6)


def test_plain_starts_take_over_where_the_rough_steps_do_not_reach_the_set():
    planes = [f"{x} + {y}/100 == {z}" for x, y, z in zip(NAMES, NAMES[2:], NAMES[1:], strict=False)]
    search, chosen = explored(dense(0), [f"{NORM} <= 1", *planes])
    assert not chosen and search.value is not None
