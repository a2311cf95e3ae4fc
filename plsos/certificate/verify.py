"""The verifier: all that a sceptic must read, with `Polynomial`'s arithmetic.

A certificate proves f ≥ bound on the feasible set by the exact identity

    f − bound = Σ (a product of constraints g ≥ 0)·(a sum of squares) + Σ ψ·(a constraint h = 0).

The right side is non-negative at every feasible point. With −1 on the left, there is no such point.
For a maximum the left side is bound − f. No floating-point number enters.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flint import fmpq, fmpz_mat

from plsos.problem.polynomial import Constraint, Monomial, Polynomial
from plsos.problem.problem import Problem

Factor = Sequence[tuple[int, fmpq]]
"""Σ weight·constraints[index], as (index, weight) pairs. Weights of inequalities are ≥ 0."""


class NotProved(Exception):
    """The certificate does not prove its claim. The message says why."""


@dataclass(frozen=True, eq=False)
class Squares:
    """(Π factors)·bᵀ(scale·LLᵀ + R)b, with b the `basis` and L the integer matrix `root`.

    R is symmetric, and `slack` holds (i, j, R[i, j]) for i ≤ j. It is diagonally dominant, and so
    positive semidefinite.
    """

    factors: Sequence[Factor]
    basis: Sequence[Polynomial]
    scale: fmpq
    root: Sequence[Sequence[int]]
    slack: Sequence[tuple[int, int, fmpq]] = ()


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof of `bound`, or of infeasibility if that is None.

    The identity holds after each x in `change` is replaced by centre + scale·x, which loses no
    point as the scale is not zero. `ideal` holds (index of an equality, ψ).
    """

    bound: fmpq | None
    change: Mapping[str, tuple[fmpq, fmpq]]
    squares: Sequence[Squares]
    ideal: Sequence[tuple[int, Polynomial]]


def verify(problem: Problem, certificate: Certificate) -> None:
    """Raise `NotProved` unless the certificate proves its claim about this problem."""
    change = certificate.change
    _require(all(scale for _, scale in change.values()), "a variable is scaled by zero")
    constraints = [
        Constraint(c.polynomial.substitute(change), c.equality) for c in problem.constraints
    ]
    parts = []
    for squares in certificate.squares:
        _require_positive(squares)
        parts.append(multiplier(squares.factors, constraints) * expand(squares))
    for index, psi in certificate.ideal:
        h = _constraint(constraints, index)
        _require(h.equality, f"constraint {index + 1} is used as an equality, but is not one")
        parts.append(psi * h.polynomial)

    if certificate.bound is None:
        left = Polynomial.constant(-1)
    else:
        left = problem.objective.substitute(change) - Polynomial.constant(certificate.bound)
        left = -left if problem.maximize else left
    _require(Polynomial.sum(parts).terms == left.terms, "the polynomial identity does not hold")


def multiplier(factors: Sequence[Factor], constraints: Sequence[Constraint]) -> Polynomial:
    """The product of the factors, which is non-negative at every feasible point."""
    product = Polynomial.constant(1)
    for factor in factors:
        chosen = [(_constraint(constraints, index), weight) for index, weight in factor]
        _require(all(c.equality or w >= 0 for c, w in chosen), "an inequality's weight is negative")
        product = product * Polynomial.sum(c.polynomial * w for c, w in chosen)
    return product


def expand(squares: Squares) -> Polynomial:
    """bᵀ(scale·LLᵀ + R)b, multiplied out."""
    root = fmpz_mat([list(row) for row in squares.root])
    gram = [[squares.scale * entry for entry in row] for row in (root * root.transpose()).tolist()]
    for i, j, value in squares.slack:
        gram[i][j] += value
    terms = [(i, m, c) for i, b in enumerate(squares.basis) for m, c in b.terms.items()]
    total: dict[Monomial, fmpq] = {}
    for start, (i, a, p) in enumerate(terms):
        row, factor = gram[i], p
        for j, b, q in terms[start:]:
            m = tuple(sorted(a + b))
            value = row[j] * factor * q
            total[m] = total[m] + value if m in total else value
            factor = 2 * p  # each later pair stands for itself and its mirror image
    return Polynomial(total)


def _require_positive(squares: Squares) -> None:
    size = len(squares.basis)
    _require(squares.scale >= 0, "a sum of squares has a negative scale")
    _require(len(squares.root) == size > 0, "a matrix does not have a row for each basis element")
    _require(len({len(row) for row in squares.root}) == 1, "a matrix has rows of unequal length")
    margin = [fmpq(0)] * size
    for i, j, value in squares.slack:
        _require(0 <= i <= j < size, "a slack entry lies outside its upper triangle")
        if i == j:
            margin[i] += value
        else:
            margin[i] -= abs(value)
            margin[j] -= abs(value)
    _require(min(margin) >= 0, "a slack matrix is not diagonally dominant")


def _constraint(constraints: Sequence[Constraint], index: int) -> Constraint:
    _require(0 <= index < len(constraints), f"the problem has no constraint {index + 1}")
    return constraints[index]


def _require(condition: bool, reason: str) -> None:
    if not condition:
        raise NotProved(reason)
