from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from plsos.problem.problem import Problem
from plsos.problem.rational import round_up
from plsos.search.numeric import FloatPolynomials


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
