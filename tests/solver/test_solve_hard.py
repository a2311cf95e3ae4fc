"""Badly scaled and degenerate problems. Each minimum is published, or plain from its squares."""

import math

import pytest

import plsos

GOLDSTEIN_PRICE = (
    "(1 + (x+y+1)^2*(19-14*x+3*x^2-14*y+6*x*y+3*y^2))"
    "*(30 + (2*x-3*y)^2*(18-32*x+12*x^2+48*y-36*x*y+27*y^2))"
)
CASES = {
    "a fixed singular submatrix": ("(x + y + z - 3)^2 + (x - 2*y)^2", [], 0),
    "shifted axes": ("(a - 1)^2*(b + 2)^2", [], 0),
    "a kernel at infinity": ("(x - y)^4 + x^2", [], 0),
    "Rosenbrock": ("100*(y - x^2)^2 + (1 - x)^2 + 100*(z - y^2)^2 + (1 - y)^2", [], 0),
    "Beale": ("(1.5 - x + x*y)^2 + (2.25 - x + x*y^2)^2 + (2.625 - x + x*y^3)^2", [], 0),
    "Powell": ("(x + 10*y)^2 + 5*(z - w)^2 + (y - 2*z)^4 + 10*(x - w)^4", [], 0),
    "a wide box": (GOLDSTEIN_PRICE, ["-5 <= x <= 5", "-5 <= y <= 5"], 3),
    "a high degree": ("x^40 - x", ["-1 <= x <= 1"], -39 / 40 * 40 ** (-1 / 39)),
    "one feasible point": ("-(3*x^2 + 3.1*x)^2", ["x >= 2", "x^2 <= 4"], -331.24),
    "far minimizers": ("(x - 1)^2*(x - 100)^2", [], 0),
}


@pytest.mark.parametrize(("objective", "constraints", "minimum"), CASES.values(), ids=CASES)
def test_the_bound_is_tight_and_verifies(objective, constraints, minimum):
    result = plsos.solve(objective, subject_to=constraints, device="classical", seed=1)
    assert minimum - 1e-4 * max(1, abs(minimum)) <= result.lower_bound <= minimum
    plsos.verify(result)


def test_circuits_prove_a_bound_where_every_gram_matrix_is_singular():
    result = plsos.solve("(x - y)^4 + x^2 + x", seed=1)
    assert -0.25 - 1e-3 <= result.lower_bound <= -0.25 and result.usage.shots


def test_implied_bounds_give_a_proof_that_linear_constraints_alone_cannot():
    result = plsos.solve("-x*y", subject_to=["x >= 0", "y >= 0", "x + y <= 1"], device="classical")
    assert result.lower_bound == pytest.approx(-0.5, abs=1e-5)  # xy ≤ (x² + y²)/2 ≤ (x + y)/2
    plsos.verify(result)


THREE_MINIMA = plsos.Problem(
    "-(x - 1)^2 - (x - y)^2 - (y - 3)^2", ["(x - 1)^2 <= 1", "(x - y)^2 <= 1", "(y - 3)^2 <= 1"]
)


@pytest.mark.parametrize("device", ["classical", "lightning"])
def test_order_auto_stops_at_the_first_tight_order(device):
    # Lasserre (2001), example 5: order 1 gives −3, and order 2 the minimum, −2.
    result = plsos.solve(THREE_MINIMA, order="auto", device=device, shots=1e7, seed=1)
    assert (result.status, result.order, len(result.minimizers)) == ("optimal", 2, 3)
    assert result.usage.shots <= 1e7


def test_order_auto_turns_to_cases_where_no_order_helps():
    result = plsos.solve("x", subject_to=["x >= 0", "x^2 >= 1"], order="auto", device="classical")
    assert result.status == "optimal" and math.isclose(result.lower_bound, 1, abs_tol=1e-4)


def test_order_auto_keeps_to_a_budget_that_is_too_small_to_rise():
    result = plsos.solve(THREE_MINIMA, order="auto", shots=200, seed=1)
    assert result.order == 1 and result.usage.shots <= 200


def test_a_large_relaxation_is_solved_without_forming_its_metric(monkeypatch):
    problem = plsos.Problem("x^3*y - x*y*z + z^3 + x", ["x^2 + y^2 + z^2 <= 1"])
    formed = plsos.solve(problem, device="classical", seed=1)
    monkeypatch.setattr("plsos.mmw.anneal.metric.DIRECT_WORK", 0)
    iterated = plsos.solve(problem, device="classical", seed=1)
    assert iterated.lower_bound == pytest.approx(formed.lower_bound, abs=1e-5)
