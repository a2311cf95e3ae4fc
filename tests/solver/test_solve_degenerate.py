"""Degenerate and badly scaled problems end with a true answer, and with no warning."""

import re
from fractions import Fraction

import pytest

import plsos
from plsos import InputError, Problem, Status

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("device", ["classical", "lightning"])
@pytest.mark.parametrize(
    ("problem", "minimum"),
    [
        (Problem("3"), 3),
        (Problem("-1", "x^2 <= 1"), -1),
        (Problem("x^2 - 2*x", variables=["x", "unused"]), -1),
        (Problem("x", ["x^2 <= 1", "x^2 <= 1", "2*x^2 <= 2", "1 >= 0", "0 == 0"]), -1),
        (Problem("-x - 2*y", ["x >= 0", "y >= 0", "x + y <= 4", "y - x <= 2"]), -7),
        (Problem("x*y", ["x == 1", "y == 2", "x + y == 3", "x*y == 2"]), 2),
        (Problem("x^2 - 2*x*y", "3 <= y <= 3"), -9),
        (Problem("x", "x^2 <= 0"), 0),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_degenerate_problem_is_bounded_closely(problem, minimum, device):
    result = plsos.solve(problem, device=device, shots=10_000, seed=1)
    slack = 1e-3 if device == "classical" else 0.5
    assert minimum - slack <= plsos.verify(result).bound <= minimum


@pytest.mark.parametrize(
    ("objective", "constraints", "minimum"),
    [
        # The natural scale of x is 1e100, whose powers no float holds.
        ("x^4 + 1e100*x^3", ["(x + 1)^2 <= 0"], 1 - 10**100),
        ("-x^4 - 3e88*x^2", ["x^2 <= 1e100"], -(10**200) - 3 * 10**188),
        # Modulo the equality, x² is so large that the method's matrices overflow.
        ("x", ["x^2 <= 1", "x^2 == 1e100*x"], 0),
        # Modulo the equalities, the last constraint is a number that floats take for zero.
        ("x^4 + y^4", ["x == 0", "y == 20000", "x^2 + y^2 <= 4e8 + 1e-9"], 20000**4),
    ],
    ids=["frame", "framed coefficients", "method", "cancellation"],
)
def test_numbers_beyond_floats_never_give_a_false_bound(objective, constraints, minimum):
    names = ["x", "y", "w"] if "y" in objective else None
    problem = Problem(objective, constraints, variables=names)
    result = plsos.solve(problem, order=2, device="classical", seed=1)
    assert result.status == Status.NO_BOUND or Fraction(plsos.verify(result).bound) <= minimum


def test_a_relaxation_that_floats_cannot_hold_asks_for_rescaling():
    result = plsos.solve("y^4", subject_to=["x == 1e100", "y^2 <= x^4"], seed=1)
    assert result.status == Status.NO_BOUND
    assert "rescale the problem" in result.message


def test_the_least_budget_covers_both_the_refutation_and_the_bound():
    problem = Problem("x^3*y", ["x^2 + y^2 <= 1", "x*y >= 0.51"])
    with pytest.raises(InputError, match=r"^9 shots are too few") as refusal:
        plsos.solve(problem, shots=9, seed=1)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    with pytest.raises(InputError, match=f"^{least - 1} shots are too few"):
        plsos.solve(problem, shots=least - 1, seed=1)
    assert 0 < plsos.solve(problem, shots=least, seed=1).usage.shots <= least
