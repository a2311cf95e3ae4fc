"""What each sum-of-squares form poses, against Clarabel. No Hamiltonian update runs here."""

import math

import numpy as np
import pytest
from flint import fmpq

from plsos import InputError, Problem
from plsos.paper.forms import FORMS, choose_form
from plsos.paper.orthonormal import orthonormalise
from plsos.paper.quadratic import is_convex_quadratic
from plsos.paper.variable_bounds import limits
from tests.paper.posing import optimum, pose, simplex_value
from tests.referee import relaxation_value

QUARTIC = Problem("x^4 - 0.3*x^2 + 0.1*x")
TRIANGLE = ["x >= 0", "y >= 0", "2*x + 3*y <= 6"]
DIAMOND = ["x + y <= 3", "x - y <= 1", "y - x <= 1", "x + y >= 1"]

# The problem, the redundant constraints that the form adds, --known-lower, and the order.
EQUALITY_CASES = {
    "unconstrained": (QUARTIC, [], -0.1, 2),
    "half line": (Problem("x^4 - 3*x^2 - x", "x >= 0.5"), [], -5, 2),
    "far disc": (Problem("x*y - x^3", "(x - 3)^2 + 4*(y + 2)^2 <= 2"), [], None, 2),
    "tilted": (Problem("x - y^2", ["x^2 + x*y + y^2 <= 3", "x + y >= 1"]), [], None, 1),
    "box": (Problem("x*y - x", ["0 <= x <= 1", "-1 <= y <= 2"]), ["x>=x^2", "y+2>=y^2"], None, 1),
    "diamond": (Problem("-x^2 - x*y", DIAMOND), ["2*x >= x^2", "2*y >= y^2"], None, 1),
    "quartic ball": (Problem("x*y^3", "x^4 + y^4 <= 1"), ["x^2 <= 1", "y^2 <= 1"], None, 2),
    "plane": (Problem("x*y + z", ["x^2 + y^2 + z^2 <= 4", "x + y + 2*z == 1"]), [], None, 1),
    # Not exact: the cut of a triangle is 2, and its relaxation 9/4.
    "cut": (Problem("x*y + y*z + x*z", ["x^2 <= 1", "y^2 <= 1", "z^2 <= 1"]), [], None, 1),
}
SIMPLEX_CASES = {
    "concave": (Problem("x*y - x^2 - y", TRIANGLE), ["(2*x + 3*y)^2 <= 36"], None),
    "convex": (Problem("(x - 3)^2 + (x - y)^2 + y", [*TRIANGLE, "x + y >= 1"]), [], None),
    "box": (Problem("-x*y", ["0 <= x <= 1", "1 <= y <= 2"]), ["(x + y/2)^2 <= 4"], None),
    "orthant": (Problem("x^2 + 3*x*y + y^2 - x - 2*y", ["x >= 0", "y >= 0"]), [], -2),
}


def assert_meets_the_lemma(program, value):
    """The hypotheses of the accuracy lemma, and a theorem's bound on the dual solution."""
    pencil = program.pencil
    for weights in np.eye(pencil.count):
        blocks = pencil.blocks(pencil.combine(weights))
        assert max(np.linalg.norm(block, 2) for block in blocks) <= 1 + 1e-12
    free, dual = optimum(program, trace_one=False)
    bounded, _ = optimum(program, trace_one=True)
    assert bounded == pytest.approx(free, abs=1e-7)
    assert program.value(free) == pytest.approx(value, abs=1e-5, rel=1e-5)
    assert program.low - 1e-8 <= free <= program.high + 1e-8
    assert 2 + np.abs(dual).sum() <= program.accuracy.factor + 1e-6


@pytest.mark.parametrize("form", ["sos", "orthonormal"])
@pytest.mark.parametrize("case", EQUALITY_CASES)
def test_the_program_is_the_textbook_relaxation(form, case):
    problem, added, known, order = EQUALITY_CASES[case]
    program = pose(form, problem, known, order)
    assert_meets_the_lemma(program, relaxation_value(problem.with_constraints(added), order))
    statements = [a.statement for a in program.accuracy.assumptions]
    assert any("redundant" in s for s in statements) == bool(added)
    assert all(a.checked for a in program.accuracy.assumptions) == (known is None)
    assert [len(basis) for basis in program.pencil.monomials] == list(program.pencil.sizes)


@pytest.mark.parametrize("case", SIMPLEX_CASES)
def test_the_simplex_program_has_non_negative_moments(case):
    problem, added, known = SIMPLEX_CASES[case]
    program = pose("simplex", problem, known)
    assert_meets_the_lemma(program, simplex_value(problem.with_constraints(added)))
    assert all(a.checked for a in program.accuracy.assumptions) == (known is None)


def test_exactness_is_checked_only_where_a_theorem_gives_it():
    def assumed(problem):
        accuracy = pose("sos", problem, -5).accuracy
        return " ".join(a.statement for a in accuracy.assumptions if not a.checked)

    assert "exact" not in assumed(QUARTIC)
    assert "optimal point" not in assumed(QUARTIC)
    motzkin = assumed(Problem("x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"))
    assert "exact" in motzkin
    assert "optimal point" in motzkin


def test_the_search_does_not_start_from_the_local_minimum():
    program = pose("sos", QUARTIC, -0.1)
    assert (program.value(program.low), program.value(program.high)) == pytest.approx((0, -0.1))


def test_without_a_slater_point_theorem_9_is_withheld():
    """No y⁴ in f forces a zero on the diagonal of every Gram matrix."""
    accuracy = pose("orthonormal", Problem("x^4 + y^2 - x"), -1).accuracy
    assert accuracy.factor is None
    assert "positive definite" in accuracy.reason


def test_correction_10_gram_schmidt_divides_by_its_own_norm():
    rng = np.random.default_rng(1)
    matrices, solution = rng.standard_normal((9, 4)) * [1, 5, 0.2, 3], rng.standard_normal(9)
    rhs = matrices.T @ solution
    hats = []
    for a, b in zip(matrices.T, rhs, strict=True):
        shares = [(a @ h / (h @ h), h, c) for h, c in hats]
        hats.append((a - sum(s * h for s, h, _ in shares), b - sum(s * c for s, _, c in shares)))
    vectors, values = np.array([h for h, _ in hats]).T, np.array([c for _, c in hats])
    norms = np.linalg.norm(vectors, axis=0)

    basis, right = orthonormalise(matrices, rhs)
    assert basis == pytest.approx(vectors / norms)
    assert right == pytest.approx(values / norms)
    assert basis.T @ solution == pytest.approx(right)
    printed = vectors / np.append(norms[0], norms[:-1])  # the sum's last i is j − 1
    assert np.abs(printed.T @ printed - np.eye(4)).max() > 1
    assert np.abs(printed.T @ solution - values / norms).max() > 0.1


def test_dependent_equations_are_dropped():
    rng = np.random.default_rng(2)
    matrices = rng.standard_normal((9, 3)) @ rng.standard_normal((3, 5))
    solution = rng.standard_normal(9)
    basis, right = orthonormalise(matrices, matrices.T @ solution)
    assert basis.T @ basis == pytest.approx(np.eye(3))
    assert matrices.T @ (basis @ right) == pytest.approx(matrices.T @ solution)


def test_correction_13_a_chosen_measure_tightens_the_trace_bound():
    """Each bound is multiplied by its theorem's factor, to give the guarantee's width over ε."""
    program = pose("sos", QUARTIC, -0.1)
    ours = -program.slope * program.accuracy.factor
    hilbert = 1 / (1 + np.add.outer(range(3), range(3)))  # Lebesgue measure on [0, 1]
    integral, factor = 1 / 5 - 0.3 / 3 + 0.1 / 2 + 0.1, 3
    closed_form = (2 / np.trace(hilbert)) ** 2 * np.linalg.det(hilbert)
    # This is the lemma behind the closed forms of the appendix, which are smaller still.
    assert factor * integral / closed_form > 300 * ours
    assert factor * integral / np.linalg.eigvalsh(hilbert)[0] > 100 * ours


def test_limits_hold_exactly():
    def box(*constraints):
        problem = Problem("x + y", constraints)
        return limits([c.polynomial for c in problem.constraints], problem.variables)

    assert box("x >= 0", "y >= 0", "3*x + 7*y <= 1") == {"x": (0, fmpq(1, 3)), "y": (0, fmpq(1, 7))}
    assert box("x >= 0", "y >= 0", "x - y <= 1") is None
    # To a floating-point solver this wedge is nearly a strip; it ends at x = 1e12.
    wedge = box("x >= 0", "y >= 0", "y + 1e-12*x <= 1")
    assert wedge is None or wedge["x"][1] >= 10**12
    root = box("x^2 + y^2 <= 2", "x >= 0")["x"][1]
    assert root**2 >= 2
    assert float(root) == pytest.approx(math.sqrt(2), rel=1e-5)


def test_convexity_is_decided_beyond_floating_point():
    assert is_convex_quadratic(Problem("(x - y/3)^2").objective)
    assert not is_convex_quadratic(Problem("(x - y/3)^2 - 1e-30*y^2").objective)


@pytest.mark.parametrize(
    ("constraints", "name"),
    [
        ([], "sos"),
        (["0 <= x <= 1", "0 <= y <= 1"], "sos"),
        (TRIANGLE, "simplex"),
        (["x >= 0", "y >= 0", "x + y == 1"], "simplex"),
    ],
)
def test_the_default_form_follows_the_constraints(constraints, name):
    assert choose_form(Problem("x*y", constraints), 1, None).name == name


@pytest.mark.parametrize(
    ("form", "constraints", "reason"),
    [
        ("simplex", ["x >= 0", "x + y <= 1"], "no constraint y >= 0"),
        ("sos", ["x*y == 1"], "only linear equalities"),
        ("orthonormal", ["x*y == 1"], "only linear equalities"),
    ],
)
def test_a_form_that_does_not_fit_is_refused(form, constraints, reason):
    with pytest.raises(InputError, match=reason):
        choose_form(Problem("x*y", constraints), 1, FORMS[form])
