import math

import numpy as np
import pytest

import plsos
from plsos import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.multipliers import inequalities, pair_bounds
from plsos.relaxation.pencil import Basis, flatten
from plsos.relaxation.size import largest_block
from tests import referee
from tests.relaxation.examples import polynomial, random_polynomial, relaxed

BALL = "x^2 + y^2 + z^2 <= 1"
# name: (degree of the objective, order, constraints)
KINDS = {
    "ball": (4, 2, [BALL]),
    "ball and half-space": (3, 2, [BALL, "x + 2*y >= 0.3"]),
    "sphere": (4, 2, ["x^2 + y^2 + z^2 == 1"]),
    "plane in a ball": (4, 2, [BALL, "x + y - 2*z == 0.5"]),
    "signs": (2, 1, ["x^2 == 1", "y^2 == 1", "z^2 == 1"]),
    "cube": (2, 1, ["x^2 <= 1", "y^2 <= 1", "z^2 <= 1"]),
}


def example(kind, seed, maximize=False):
    degree, order, constraints = KINDS[kind]
    objective = random_polynomial(np.random.default_rng(seed), "xyz", degree)
    return Problem(objective, constraints, maximize=maximize), order


def classical(problem, order):
    return plsos.solve(problem, order=order, device="classical", seed=1, tol=1e-7, atol=1e-7)


def test_the_referee_gives_the_published_values():
    # Lasserre (2001), example 5.
    problem = Problem(
        "-(x-1)^2 - (x-y)^2 - (y-3)^2", ["(x-1)^2 <= 1", "(x-y)^2 <= 1", "(y-3)^2 <= 1"]
    )
    assert referee.relaxation_value(problem, 1) == pytest.approx(-3, abs=1e-5)
    assert referee.relaxation_value(problem, 2) == pytest.approx(-2, abs=1e-5)
    assert referee.relaxation_value(Problem("x", ["x^2 <= 1", "x >= 2"]), 1) == math.inf


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_the_classical_bound_is_the_referees(kind, maximize):
    problem, order = example(kind, seed=int(maximize), maximize=maximize)
    result = classical(problem, order)
    bound = result.upper_bound if maximize else result.lower_bound
    assert bound == pytest.approx(referee.relaxation_value(problem, order), abs=1e-5)


def test_the_newton_basis_loses_nothing():
    problem = Problem("x^4*y^2 + x^2*y^4 + x^2 + y^2 - 3*x^2*y^2 + x*y - x + x^6 + y^4")
    assert relaxed(problem, 3).pencil.sizes[0] < 10
    expected = referee.relaxation_value(problem, 3)
    assert classical(problem, 3).lower_bound == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1])
def test_two_bounds_act_as_their_product_which_is_no_weaker(seed):
    objective = random_polynomial(np.random.default_rng(seed), "xy", 3)
    box = Problem(objective, ["-1 <= x <= 2", "0 <= y <= 1"])
    products = Problem(objective, ["(x+1)*(2-x) >= 0", "y*(1-y) >= 0"])
    bound = classical(box, 2).lower_bound
    assert bound == pytest.approx(referee.relaxation_value(products, 2), abs=1e-5)
    assert bound >= referee.relaxation_value(box, 2) - 1e-5


def test_only_the_tightest_bounds_are_paired():
    constraints = ["0 <= x <= 3", "2*x <= 4", "x >= -1", "y >= 1", "2*y >= 2", "1 >= 0", "z == 1"]
    kept = pair_bounds(inequalities(Problem("x", constraints)))
    assert [g.polynomial.terms for g in kept] == [
        polynomial("x*(4 - 2*x)").terms,
        polynomial("y - 1").terms,
    ]


@pytest.mark.parametrize("kind", ["ball", "ball and half-space", "cube"])
def test_the_matrices_are_the_referees(kind):
    problem, order = example(kind, seed=2)
    relaxation, names = relaxed(problem, order), problem.variables
    pencil, gammas = (
        relaxation.pencil,
        [referee.exponent_of(m, names) for m in relaxation.monomials],
    )
    assert sorted(gammas) == sorted(referee.exponents(3, 2 * order))
    assert pencil.sizes[0] == largest_block(problem, BlockStructure.of(problem, order))
    ours = [pencil.blocks(column) for column in pencil.matrix.toarray().T]
    multipliers = [polynomial("1"), *(c.polynomial for c in problem.constraints)]
    for b, (block, g) in enumerate(zip(relaxation.blocks, multipliers, strict=True)):
        basis = [referee.exponent_of(m, names) for m in block.monomials]
        assert sorted(basis) == sorted(referee.exponents(3, order - math.ceil(g.degree / 2)))
        theirs = referee.localizing(referee.coefficients(g, names), basis)
        weight = ours[0][b][0, 0] / theirs[0, 0, 0][0, 0]
        assert weight > 0
        for gamma, blocks in zip(gammas, ours, strict=True):
            np.testing.assert_allclose(blocks[b], weight * theirs.get(gamma, 0), atol=1e-15)


@pytest.mark.parametrize(
    ("kind", "point", "sizes"),
    [
        ("sphere", [2 / 7, 3 / 7, -6 / 7], (9,)),
        ("plane in a ball", [0.3, 0.6, 0.2], (6, 3)),
        ("signs", [1.0, -1.0, -1.0], (4,)),
    ],
)
def test_modulo_equalities_a_feasible_point_gives_its_localizing_matrices(kind, point, sizes):
    problem, order = example(kind, seed=3)
    relaxation, names = relaxed(problem, order), problem.variables
    assert relaxation.pencil.sizes == sizes
    moments = np.array(
        [np.prod(np.power(point, referee.exponent_of(m, names))) for m in relaxation.monomials]
    )
    matrices = relaxation.pencil.blocks(relaxation.pencil.combine(moments))
    for block, matrix in zip(relaxation.blocks, matrices, strict=True):
        b = [referee.evaluate(p, names, point) for p in block.basis]
        g = referee.evaluate(block.multiplier.polynomial, names, point)
        np.testing.assert_allclose(matrix, g * np.outer(b, b), atol=1e-13)
    value = referee.evaluate(problem.objective, names, point)
    assert relaxation.bound(relaxation.target @ moments) == pytest.approx(value, abs=1e-13)


def test_a_change_of_basis_keeps_every_trace():
    rng = np.random.default_rng(0)
    pencil = relaxed(*example("ball and half-space", seed=0)).pencil
    basis = Basis(pencil.stacks(rng.normal(size=pencil.offsets[-1])))
    inner = [g + g.mT for g in pencil.stacks(rng.normal(size=pencil.offsets[-1]))]
    weights, outer = rng.normal(size=pencil.count), basis.outward(inner)
    turned = flatten(basis.dual(pencil.stacks(pencil.combine(weights))))
    assert turned @ flatten(inner) == pytest.approx(weights @ pencil.traces(flatten(outer)))
    np.testing.assert_allclose(flatten(basis.inward(outer)), flatten(inner), atol=1e-8)
