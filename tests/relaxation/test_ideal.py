import numpy as np
import pytest
from flint import fmpq, fmpq_mat

from plsos import Polynomial, Problem
from plsos.relaxation.basis import monomials
from plsos.relaxation.echelon import Echelon
from plsos.relaxation.ideal import Ideal
from tests.relaxation.examples import polynomial, random_polynomial


@pytest.mark.parametrize("choose", [min, max])
@pytest.mark.parametrize("seed", range(4))
def test_echelon_has_flints_rank_and_remembers_its_combinations(seed, choose):
    rng, columns = np.random.default_rng(seed), monomials("xy", 3)
    matrix = (rng.integers(-1, 2, (12, 6)) @ rng.choice([0, 0, 1, -2], (6, 10))).tolist()
    rows = [Polynomial({m: fmpq(c) for m, c in zip(columns, r, strict=True) if c}) for r in matrix]
    echelon = Echelon(choose)
    for k, row in enumerate(rows):
        before = len(echelon.rows)
        grew = echelon.add(row.terms, k)
        assert len(echelon.rows) == before + grew == fmpq_mat(matrix[: k + 1]).rank()

    assert not any(echelon.remainder(row.terms) for row in rows)
    p = polynomial(random_polynomial(rng, "xy", 3))
    left = echelon.remainder(p.terms)
    assert not left.keys() & echelon.rows.keys()
    taken = [rows[k] * weight for k, weight in echelon.quotients(p.terms).items()]
    assert Polynomial.sum([Polynomial(left), *taken]).terms == p.terms


def test_reduction_is_an_exact_identity():
    problem = Problem("x", ["x^2 + y^2 + z^2 == 9", "x >= 0", "x*y - 3*z == -4", "x + y == 3"])
    ideal = Ideal(problem, 4)
    p = polynomial(random_polynomial(np.random.default_rng(0), "xyz", 4))
    left = Polynomial(ideal.span.remainder(p.terms))
    parts = [psi * problem.constraints[j].polynomial for j, psi in ideal.multipliers(p.terms)]
    assert Polynomial.sum([left, *parts]).terms == p.terms
    assert [j for j, _ in ideal.multipliers(p.terms)] == [0, 2, 3]
    assert max(part.degree for part in parts) <= 4
    solution = {"x": fmpq(1), "y": fmpq(2), "z": fmpq(2)}
    assert left.evaluate(solution) == p.evaluate(solution)


def test_signs_leave_the_square_free_monomials():
    ideal = Ideal(Problem("x", ["x^2 == 1", "y^2 == 1", "z^2 == 1"]), 6)
    basis = monomials("xyz", 3)
    assert ideal.prune(basis, 3, frozenset("xyz")) == [m for m in basis if len(set(m)) == len(m)]


def test_a_pivot_found_at_a_higher_degree_stays_in_the_basis():
    ideal = Ideal(Problem("x", ["x^2 + y == 1", "x^2 == 3"]), 2)
    assert ("y",) in ideal.span.rows
    assert ideal.prune(monomials("xy", 1), 1, frozenset("xy")) == monomials("xy", 1)


@pytest.mark.parametrize(
    ("equalities", "degree", "inconsistent"),
    [
        (["x + y == 1", "2*x + 2*y == 3"], 2, True),
        (["x + y == 1", "2*x + 2*y == 2"], 2, False),
        (["x*y == 1", "x == 0"], 2, True),
        (["x*y == 1", "x^2 == 0"], 2, False),
        (["x*y == 1", "x^2 == 0"], 4, True),
    ],
)
def test_a_contradiction_is_found_at_its_degree(equalities, degree, inconsistent):
    assert Ideal(Problem("x", equalities), degree).inconsistent == inconsistent
