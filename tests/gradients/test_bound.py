"""Gradients of the proved bound, against finite differences of separate solves."""

import numpy as np
import pennylane as qml
import pytest

import plsos
from plsos import InputError, NotProved, ParametricBound, Problem
from plsos.backends.local.statevector import StateVectorRunner

TRIANGLE = "x*y + a*y*z + x*z + b*x"
CASES = {
    "objective": ("x^4 + a*x^2 + b*x + a*b", [], [-0.3, 0.1], True),
    "quadratic": ("a*x^2 + b*x", [], [1.5, 40.0], True),
    "inequality": ("x*y + x", ["a*x^2 + y^2 + b*y <= 1"], [1.3, 0.2], True),
    "bound pair": ("x*y - x^2 + y", ["a <= x <= b", "-1 <= y <= 2"], [2.0, 5.0], True),
    "equality": ("x^3 + y", ["x^2 + a*y^2 == 1", "x + y >= b"], [2.0, -0.5], True),
    "linear equality": ("x^2 + 2*y^2 + x", ["a*x + y == b"], [0.7, 2.0], True),
    "zero joins components": ("x^4 + x + y^4 - 2*y + a*x*y + b*x^2*y", [], [0.0, 0.0], True),
    "zero breaks symmetry": ("x^2 + y^2 + y + a*x", ["x^2 + b*x + y >= 0"], [0.0, 0.0], True),
    "loose objective": (TRIANGLE, ["x^2 == 1", "y^2 == 1", "z^2 == 1"], [1.2, 0.3], False),
    "loose equality": (
        "x*y + y*z + x*z + x/5", ["x^2 + b*x*y == a", "y^2 == 1", "z^2 == 1"], [1.2, 0.0], False
    ),
    "loose inequality": (
        "x*y + y*z + x*z - x^2 - y^2 - z^2 + x/5",
        ["x^2 + b*y <= a", "y^2 <= 1", "z^2 <= 1"], [1.2, 0.1], False,
    ),
    "loose bound pair": (
        "x*y + y*z + x*z + x/5 - x^2/4",
        ["a <= x", "b*x <= 1", "-1 <= y <= 1", "-1 <= z <= 1"], [-0.8, 0.9], False,
    ),
    "loose implied bounds": (
        "-x^2 - y^2 - x*y", ["x >= 0", "y >= 0", "a*x + y <= b"], [1.3, 1.0], False
    ),
}  # fmt: skip
DIRECTION, STEP = np.array([1.0, -0.618]), 2e-3


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_matches_finite_differences(case):
    objective, constraints, values, tight = CASES[case]
    bound = ParametricBound(objective, "a b", subject_to=constraints, device="classical", seed=1)
    gradient = qml.grad(bound)(qml.numpy.array(values))
    assert (bound.result.upper_bound - bound.result.lower_bound < 1e-3) == tight
    ahead, behind = bound(values + STEP * DIRECTION), bound(values - STEP * DIRECTION)
    assert float(gradient @ DIRECTION) == pytest.approx((ahead - behind) / (2 * STEP), abs=5e-4)


def test_a_maximum_keeps_its_sign_and_composes():
    problem = Problem("a*x + y", "x^2 + y^2 <= r^2", maximize=True)
    bound = ParametricBound(problem, "r a", device="classical", seed=1)
    values = qml.numpy.array([2.0, 0.75])
    assert 2.5 <= bound(values) <= 2.5 + 1e-6  # r·√(1 + a²)
    jacobian = qml.jacobian(lambda v: qml.numpy.stack([bound(v), bound([v[0], 0.0]) ** 2]))(values)
    np.testing.assert_allclose(jacobian, [[1.25, 1.2], [4, 0]], atol=1e-3)


def test_an_optimiser_finds_the_lagrange_multiplier():
    dual = ParametricBound("x^2 + m*(1 - x)", "m", device="classical", seed=1)
    m, optimiser = qml.numpy.array(0.0), qml.GradientDescentOptimizer(1.5)
    for _ in range(8):
        m = optimiser.step(lambda m: -dual(m), m)
    assert m == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize("shots", [None, 1e6])
def test_circuits_give_the_gradient(shots):
    bound = ParametricBound("a*x + y", "a r", subject_to="x^2 + y^2 <= r^2", shots=shots, seed=1)
    gradient = qml.grad(bound)(qml.numpy.array([0.75, 2.0]))
    assert bound.result.usage.circuits > 0
    np.testing.assert_allclose(gradient, [-1.2, -1.25], atol=1e-3)


def test_the_value_is_the_bound_of_a_plain_solve():
    bound = ParametricBound("x^4 + a*x^2 + 0.1*x", "a", device="classical", seed=1)
    plain = plsos.solve("x^4 - 0.3*x^2 + 0.1*x", device="classical", seed=1)
    assert plain.lower_bound - 1e-7 <= bound([-0.3]) <= plain.upper_bound


@pytest.mark.parametrize(
    ("objective", "constraints", "values", "error", "words"),
    [
        ("a*x^2", [], [-1.0], NotProved, "unbounded"),
        ("x", ["x^2 <= a"], [-1.0], NotProved, "infeasible"),
        ("x^2 + x + a*x^3", [], [0.0], InputError, "not differentiable in a"),
        ("x^2 + y^2", ["x + y == 1", "x + y == a"], [1.0], InputError, "degenerate"),
        ("x^2 + a", [], [1.0, 2.0], InputError, "one finite number"),
        ("x^2 + a", [], [np.nan], InputError, "one finite number"),
        ("x^2", [], [1.0], InputError, "a is not in the problem"),
    ],
)
def test_what_has_no_gradient_says_why(objective, constraints, values, error, words):
    with pytest.raises(error, match=words):
        bound = ParametricBound(objective, "a", subject_to=constraints, device="classical", seed=1)
        qml.grad(bound)(qml.numpy.array(values))


def test_a_loop_of_solves_resumes_from_its_journals(tmp_path, monkeypatch):
    def loop():
        bound = plsos.ParametricBound("x^4 + a*x", "a", shots=400, journal=tmp_path / "loop")
        return [bound([a]) for a in (1.0, 2.0)]

    first = loop()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["loop", "loop.2"]
    monkeypatch.setattr(StateVectorRunner, "run", lambda *_: pytest.fail("a round ran again"))
    assert loop() == first
