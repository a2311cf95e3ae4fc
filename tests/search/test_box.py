import numpy as np
import pytest
from numpy import inf

from plsos.problem.problem import Problem
from plsos.search.box import bounding_box

ROOT = (4 / 3) ** 0.5


@pytest.mark.parametrize(
    "constraints, lower, upper",
    [
        ([], [-inf, -inf], [inf, inf]),
        (["x + 2*y <= 1", "x >= 0", "y >= 0"], [0, 0], [1, 0.5]),
        (["(x-1)^2 <= 1", "y^2 == 1"], [0, -1], [2, 1]),
        (["x^4 + y^4 <= 16"], [-2, -2], [2, 2]),
        (["(x-3)^2 + (x-3)*y + y^2 <= 1"], [3 - ROOT, -ROOT], [3 + ROOT, ROOT]),
        (["y >= x^2", "y <= 4"], [-2, 0], [2, 4]),
        (["x*y <= 1", "x >= 2", "y >= 0"], [2, 0], [inf, 0.5]),
        (["x >= 0", "x^2 >= 1"], [1, -inf], [inf, inf]),
        (["(x-y)^2 <= 1"], [-inf, -inf], [inf, inf]),
        (["(x-0.1)^2 <= 0"], [0.1, -inf], [0.1, inf]),
    ],
)
def test_known_boxes(constraints, lower, upper):
    box = bounding_box(Problem("x + y", constraints))
    np.testing.assert_allclose(box, [lower, upper], atol=1e-7)


def test_a_band_is_bounded_through_its_other_variable():
    lower, upper = bounding_box(Problem("x + y", ["(x-y)^2 <= 1", "0 <= x <= 2"]))
    assert -5 < lower[1] <= -1 and 3 <= upper[1] < 5


@pytest.mark.parametrize(
    "constraints",
    [
        ["x >= 2", "x <= 1"],
        ["x^2 + y^2 <= -1"],
        ["x >= y + 1", "y >= x + 1", "x >= 0"],
        ["x >= y^2 + 1", "y >= x^2 + 1"],
    ],
)
def test_an_empty_set_gets_an_ordered_box_at_the_scale_of_its_data(constraints):
    lower, upper = box = np.array(bounding_box(Problem("x + y", constraints)))
    assert (lower <= upper).all() and (np.abs(box[np.isfinite(box)]) < 10).all()


@pytest.mark.parametrize("seed", range(20))
def test_sampled_feasible_points_are_inside(seed):
    rng = np.random.default_rng(seed)
    x, y = points = rng.uniform(-3, 3, (2, 5000))
    terms = {"x": x, "y": y, "x*y": x * y, "x^2": x**2, "y^2": y**2, "x^2*y": x**2 * y}
    constraints, feasible = ["-3 <= x <= 3", "-3 <= y <= 3"], np.ones(5000, dtype=bool)
    for row in rng.integers(-3, 4, (3, len(terms))):
        constraints.append(
            " + ".join(f"({c})*{m}" for c, m in zip(row, terms, strict=True)) + "<=1"
        )
        feasible &= row @ np.array(list(terms.values())) <= 1
    lower, upper = bounding_box(Problem("x + y", constraints))
    assert ((lower <= points.T[feasible]) & (points.T[feasible] <= upper)).all()
