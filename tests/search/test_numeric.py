from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from plsos.problem.problem import Problem
from plsos.problem.rational import round_up, to_exact
from plsos.search.numeric import FloatPolynomials
from tests.relaxation.examples import polynomial, random_polynomial


def test_values_and_derivatives_match_formulas():
    problem = Problem("x^3*y - 2*y*z^2 + 5", ["x*y*z >= 1", "0 >= 0"])
    polynomials = [problem.objective, *(c.polynomial for c in problem.constraints)]
    floats = FloatPolynomials(polynomials, ["z", "x", "y"])
    z, x, y = point = np.array([0.0, -1.5, 2.0])
    weights = np.zeros(floats.count)
    weights[:2] = 1, 3
    jacobian = np.array([[-4 * y * z, 3 * x**2 * y, x**3 - 2 * z**2], [x * y, y * z, x * z]])
    hessian = [
        [-4 * y, 3 * y, -4 * z + 3 * x],
        [3 * y, 6 * x * y, 3 * x**2 + 3 * z],
        [-4 * z + 3 * x, 3 * x**2 + 3 * z, 0],
    ]
    assert floats.values(point)[:2] == pytest.approx([x**3 * y + 5, -1])
    assert floats.sizes(point)[:2] == pytest.approx([abs(x**3 * y) + 5, 1])
    np.testing.assert_allclose(floats.jacobian(point)[:2], jacobian)
    np.testing.assert_allclose(floats.gradient(point, weights), weights[:2] @ jacobian)
    np.testing.assert_allclose(floats.hessian(point, weights), hessian)


@pytest.mark.parametrize("numerator, denominator", [(1, 3), (-1, 3), (1, 10), (1, 2), (1, 10**400)])
def test_round_up_gives_the_next_float(numerator, denominator):
    result = round_up(fmpq(numerator, denominator))
    below = float(np.nextafter(result, -np.inf))
    assert Fraction(below) < Fraction(numerator, denominator) <= Fraction(result)


def test_a_large_dense_polynomial_agrees_with_exact_differences():
    rng, names = np.random.default_rng(0), [f"x{i}" for i in range(11)]
    problem = Problem(random_polynomial(rng, names, 4), "x1*x2^2 + x3 <= 1", variables=names)
    polynomials, point = [problem.objective, problem.constraints[0].polynomial], rng.normal(size=11)
    floats, weights, h = FloatPolynomials(polynomials, names), np.array([2, -3]), fmpq(1, 10**20)

    def value(*moved):
        at = {x: to_exact(c) + h * moved.count(x) for x, c in zip(names, point, strict=True)}
        return np.array([p.evaluate(at) for p in polynomials])

    slopes = np.array([(value(x) - value()) / h for x in names], float).T
    bends = [(value(x, "x2") - value(x) - value("x2") + value()) / h**2 for x in names]
    assert floats.dense is not None
    assert floats.values(point) == pytest.approx(value().astype(float))
    assert floats.jacobian(point) == pytest.approx(slopes)
    assert floats.gradient(point, weights) == pytest.approx(weights @ slopes)
    assert floats.hessian(point, weights)[2] == pytest.approx(np.array(bends, float) @ weights)


@pytest.mark.parametrize("point", [(0.1, -3.0), (0.0, 0.0), (5e-324, 1e300), (2.0**70, 4.0)])
def test_exact_values_are_those_of_rational_arithmetic(point):
    polynomials = [polynomial(text) for text in ("x^5/3 - x*y/7 + y^2/3 + 0.1", "0", "4", "y - x")]
    at = dict(zip("xy", map(to_exact, point), strict=True))
    values = FloatPolynomials(polynomials, "xy").exact_values(np.array(point), [3, 0, 1, 2])
    assert values.tolist() == [polynomials[k].evaluate(at) for k in (3, 0, 1, 2)]


@pytest.mark.parametrize(
    ("text", "coercive"),
    [
        ("x^4 + x^2*y^2 + y^4/9 - 50*x^3", True),
        ("x^2 + y^2 - x", True),
        ("x^4 + x^2*y^2 - y^3", False),
        ("x^4 + y^4 - 3*x^2*y^2", False),
        ("x^4 + y^4 + 3*x^3*y", False),
        ("x^3 + y^3", False),
        ("x^2", False),
        ("1", False),
    ],
)
def test_only_plain_growth_counts_as_coercive(text, coercive):
    assert FloatPolynomials([polynomial(text)], "xy").is_coercive() is coercive
