"""The verifier, on certificates worked out on paper.

Each forgery below satisfies the polynomial identity for a false claim, so it is rejected only if
the one rule that it breaks is enforced.
"""

import dataclasses
import json

import numpy as np
import pytest
from flint import fmpq

from plsos.certificate.storage import certificate_from_dict, certificate_to_dict
from plsos.certificate.verify import Certificate, NotProved, Squares, verify
from plsos.gradients.sensitivity import _expanded as expanded
from plsos.problem.polynomial import Polynomial
from plsos.problem.problem import Problem

ONE = Polynomial.constant(1)
X = Polynomial({("x",): fmpq(1)})
Y = Polynomial({("y",): fmpq(1)})


def square(base, *factors, scale=1):
    """scale·base²·Π factors, each factor given as {constraint index: weight}."""
    pairs = [[(i, fmpq(w)) for i, w in factor.items()] for factor in factors]
    return Squares(pairs, [base], fmpq(scale), [[1]])


def slack(basis, *entries):
    return Squares([], basis, fmpq(0), [[0]] * len(basis), [(i, j, fmpq(r)) for i, j, r in entries])


def proof(bound, *squares, change=None, ideal=()):
    return Certificate(None if bound is None else fmpq(bound), change or {}, squares, ideal)


PROOFS = {
    "square": (Problem("x^2 - 2*x"), proof(-1, square(X - ONE))),
    "change": (Problem("x^2 - 2*x"), proof(-1, square(X * 3), change={"x": (fmpq(1), fmpq(-3))})),
    "slack": (Problem("x^2 - 2*x"), proof(-1, slack([ONE, X], (0, 0, 1), (0, 1, -1), (1, 1, 1)))),
    "maximum": (Problem("2*x - x^2", maximize=True), proof(1, square(X - ONE))),
    "inequality": (Problem("x", ["x >= 2"]), proof(2, square(ONE, {0: 1}))),
    "product": (Problem("x*y", ["x >= 0", "y >= 0"]), proof(0, square(ONE, {0: 1}, {1: 1}))),
    "equality": (Problem("x*y", ["x - y == 0"]), proof(0, square(Y), ideal=[(0, Y)])),
    "negated equality": (Problem("-x", ["x == 0"]), proof(0, square(ONE, {0: -1}))),
    "infeasible": (Problem("x", ["x >= 1", "x <= 0"]), proof(None, square(ONE, {0: 1, 1: 1}))),
}

FORGERIES = [
    ("scaled by zero", Problem("x"), proof(5, change={"x": (fmpq(5), fmpq(0))})),
    ("negative scale", Problem("-x^2"), proof(0, square(X, scale=-1))),
    ("weight is negative", Problem("-x", ["x >= 0"]), proof(0, square(ONE, {0: -1}))),
    ("is not one", Problem("-x", ["x >= 0"]), proof(0, ideal=[(0, -ONE)])),
    ("diagonally dominant", Problem("-x^2"), proof(0, slack([X], (0, 0, -1)))),
    ("diagonally dominant", Problem("x^2 + 2*x"), proof(0, slack([ONE, X], (0, 1, 1), (1, 1, 1)))),
    ("diagonally dominant", Problem("x^2 - 2*x"), proof(0, slack([X, ONE], (0, 0, 1), (0, 1, -1)))),
    ("diagonally dominant", Problem("x"), proof(None, slack([ONE], (0, 0, -1)))),
]


@pytest.mark.parametrize("name", PROOFS)
def test_a_proof_is_accepted_also_after_storage(name):
    problem, certificate = PROOFS[name]
    verify(problem, certificate)
    stored = certificate_to_dict(certificate)
    loaded = certificate_from_dict(json.loads(json.dumps(stored), parse_int=float))
    verify(problem, loaded)
    assert certificate_to_dict(loaded) == stored


@pytest.mark.parametrize("name", PROOFS)
def test_the_least_change_of_the_bound_is_rejected(name):
    problem, certificate = PROOFS[name]
    bound = (certificate.bound or 0) + fmpq(-1 if problem.maximize else 1, 10**400)
    with pytest.raises(NotProved, match="identity"):
        verify(problem, dataclasses.replace(certificate, bound=bound))


@pytest.mark.parametrize(("reason", "problem", "certificate"), FORGERIES)
def test_a_forgery_is_rejected(reason, problem, certificate):
    with pytest.raises(NotProved, match=reason):
        verify(problem, certificate)


@pytest.mark.parametrize(
    ("reason", "squares"),
    [
        ("upper triangle", slack([ONE, X], (1, 0, 1))),
        ("upper triangle", slack([ONE, X], (-1, 1, 1))),
        ("upper triangle", slack([ONE, X], (2, 2, 1))),
        ("no constraint", square(ONE, {-1: 1})),
        ("no constraint", square(ONE, {1: 1})),
        ("a row for each", Squares([], [ONE, X], fmpq(1), [[1]])),
        ("a row for each", Squares([], [], fmpq(1), [])),
        ("unequal length", Squares([], [ONE, X], fmpq(1), [[1], [1, 2]])),
    ],
)
def test_a_malformed_block_is_rejected(reason, squares):
    with pytest.raises(NotProved, match=reason):
        verify(Problem("x", ["x >= 0"]), proof(0, squares))


@pytest.mark.parametrize("seed", range(5))
def test_expand_agrees_with_the_dense_quadratic_form(seed):
    rng = np.random.default_rng(seed)
    monomials = [(), ("x",), ("y",), ("x", "x"), ("x", "y")]
    weights, root = rng.integers(-2, 3, (4, 5)), rng.integers(-9, 10, (4, seed))
    upper = np.triu(rng.integers(-9, 10, (4, 4)))
    squares = Squares(
        [],
        [Polynomial(dict(zip(monomials, map(fmpq, row), strict=True))) for row in weights.tolist()],
        fmpq(3),
        root.tolist(),
        [(i, j, fmpq(int(upper[i, j]))) for i in range(4) for j in range(i, 4)],
    )
    gram = 3 * root @ root.T + upper + np.triu(upper, 1).T
    for x, y in rng.integers(-20, 20, (10, 2)).tolist():
        b = weights @ [1, x, y, x * x, x * y]
        assert expanded(squares).evaluate({"x": fmpq(x), "y": fmpq(y)}) == int(b @ gram @ b)


def test_a_monomial_in_two_spellings_is_not_counted_once():
    """x² − 2xy + y² is a square, but with a second −2yx the objective has no bound."""
    terms = {**((X - Y) * (X - Y)).terms, ("y", "x"): fmpq(-2)}
    with pytest.raises(NotProved, match="two ways"):
        verify(Problem(Polynomial(terms)), proof(0, square(X - Y)))
