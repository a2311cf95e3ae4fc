import math

import numpy as np
import pytest
from scipy.optimize import linprog

from plsos import Problem
from plsos.relaxation.basis import NewtonPolytope, monomials
from plsos.relaxation.facial import NoCertificate
from tests import referee
from tests.relaxation.examples import polynomial, relaxed

MOTZKIN = "x^4*y^2 + x^2*y^4 - 3*x^2*y^2 + 1"


def bases(objective, constraints=(), order=3):
    blocks = relaxed(Problem(objective, constraints), order).blocks
    return [{"".join(m) for m in block.monomials} for block in blocks]


def test_monomials_are_counted_by_a_binomial():
    assert len(set(monomials("wxyz", 3))) == math.comb(7, 3)
    assert monomials("yx", 2, lowest=2) == [("x", "x"), ("x", "y"), ("y", "y")]
    assert monomials("x", -1) == []


@pytest.mark.parametrize("seed", range(6))
def test_the_newton_basis_is_what_lies_under_half_the_hull(seed):
    vertices = 2 * np.random.default_rng(seed).integers(0, 3, (4, 3))
    f = polynomial(" + ".join(f"x^{a}*y^{b}*z^{c}" for a, b, c in vertices) + " - x*y")

    def under(exponent):
        """Whether some convex combination of the vertices is at least twice this exponent."""
        rows, right = -vertices.T, -2 * np.array(exponent)
        return linprog(np.zeros(4), rows, right, np.ones((1, 4)), [1]).success

    expected = sorted(filter(under, referee.exponents(3, f.degree // 2)))
    basis = NewtonPolytope(f, f.names).basis(f.names)
    assert sorted(referee.exponent_of(m, "xyz") for m in basis) == expected


def test_facial_reduction_leaves_the_newton_polytope_itself():
    # Half of Motzkin's polytope holds these four lattice points (Reznick, 1978).
    assert set().union(*bases("x^4*y^2 + x^2*y^4 + x^2*y^2 + 1")) == {"", "xy", "xxy", "xyy"}


def test_facial_reduction_runs_through_every_block():
    # x + λ = σ₀ + σ₁·x has only constant σ, as nothing can cancel the highest power.
    assert bases("x", ["x >= 0"]) == [{""}, {""}]


def test_facial_reduction_keeps_a_relaxation_that_has_an_interior():
    assert bases("x", ["x^2 <= 1"], order=2) == [{"", "x", "xx"}, {"", "x"}]


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [(MOTZKIN, []), ("x^3", []), ("-x^2", []), ("x^2 + x*y", []), ("x*y", ["x >= 0", "y >= 0"])],
)
def test_coefficients_that_no_gram_matrix_gives_are_noticed(objective, constraints):
    with pytest.raises(NoCertificate):
        bases(objective, constraints)
