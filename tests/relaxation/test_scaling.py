import numpy as np
import pytest

from plsos import Problem
from plsos.relaxation.scaling import Scaling, choose_scaling
from tests import referee
from tests.relaxation.examples import random_polynomial

FREE = np.full(2, np.inf)


@pytest.mark.parametrize("seed", range(4))
def test_the_framed_problem_at_u_is_the_problem_at_the_inverse_of_u(seed):
    rng = np.random.default_rng(seed)
    f, g, h = (random_polynomial(rng, "xyz", degree) for degree in (4, 2, 1))
    problem = Problem(f, [f"{g} >= 0", f"{h} == 0"], variables=["z", "x", "y"])
    names, centre, scale = problem.variables, 5 * rng.normal(size=3), 10 ** rng.uniform(-2, 2, 3)
    scaling = Scaling.near(names, centre, scale)
    scaled, u = scaling.apply(problem), rng.normal(size=3)

    assert scaled.variables == names
    assert [c.equality for c in scaled.constraints] == [False, True]
    before, after = (
        [p.objective, *(c.polynomial for c in p.constraints)] for p in (problem, scaled)
    )
    np.testing.assert_allclose(
        [referee.evaluate(p, names, u) for p in after],
        [referee.evaluate(p, names, scaling.invert(u)) for p in before],
        rtol=1e-9,
    )
    origin = scaling.invert(np.zeros(3))
    assert (np.abs(origin - centre) <= scale / 256).all()
    np.testing.assert_allclose(scaling.invert(np.ones(3)) - origin, scale, rtol=1 / 8)


def test_the_unit_frame_changes_nothing():
    problem, scaling = Problem("x*y"), Scaling.near(["x", "y"], np.zeros(2), np.ones(2))
    assert scaling.apply(problem) is problem
    assert scaling.invert(np.array([2.0, -3.0])).tolist() == [2, -3]


def test_a_box_is_mapped_to_the_unit_box():
    scaling = choose_scaling(
        Problem("x*y + x + y"), np.array([100.0, -1]), np.array([108.0, 0]), []
    )
    assert scaling.invert(-np.ones(2)).tolist() == [100, -1]
    assert scaling.invert(np.ones(2)).tolist() == [108, 0]


def test_the_frame_spans_all_the_best_points():
    points = [np.array([990.0, 2.0]), np.array([1010.0, 2.0])]
    scaling = choose_scaling(Problem("((x-1000)^2 - 100)^2 + (y-2)^2"), -FREE, FREE, points)
    np.testing.assert_allclose(scaling.invert(np.array([-1.0, 0])), points[0], rtol=1e-3)
    np.testing.assert_allclose(scaling.invert(np.array([1.0, 0])), points[1], rtol=1e-3)
