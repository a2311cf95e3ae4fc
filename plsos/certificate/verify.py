"""The verifier: all that a sceptic must read, with `Polynomial`'s arithmetic.

A certificate proves f ≥ bound on the feasible set by the exact identity

    f − bound = Σ (a product of constraints g ≥ 0)·(a sum of squares) + Σ ψ·(a constraint h = 0).

The right side is non-negative at every feasible point. With −1 on the left, there is no such point.
For a maximum the left side is bound − f. No floating-point number enters.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
    gram = (root * root.transpose()).tolist()
    # A monomial is coded with a digit for each variable's power, so that a product is a sum.
    names = sorted(set().union(*(b.names for b in squares.basis)))
    base = 1 + 2 * max(b.degree for b in squares.basis)
    digits = {name: base**place for place, name in enumerate(names)}
    # The basis times `denominator` has whole coefficients.
    denominator = math.lcm(*(int(c.q) for b in squares.basis for c in b.terms.values()))
    whole = [
        [(sum(map(digits.__getitem__, m)), m, int(c * denominator)) for m, c in b.terms.items()]
        for b in squares.basis
    ]
    terms = [(i, *term) for i, b in enumerate(whole) for term in b]

    sums: dict[int, Any] = {}
    monomials: dict[int, Monomial] = {}
    for start, (i, left, a, p) in enumerate(terms):
        row, factor = gram[i], p
        for j, right, b, q in terms[start:]:
            code, value = left + right, row[j] * (factor * q)
            if code in sums:
                sums[code] += value
            else:
                sums[code], monomials[code] = value, tuple(sorted(a + b))
            factor = 2 * p  # each later pair stands for itself and its mirror image
    total = {code: squares.scale * value for code, value in sums.items()}
    for i, j, entry in squares.slack:
        for left, _, p in whole[i]:
            for right, _, q in whole[j]:
                total[left + right] += entry * (p * q if i == j else 2 * p * q)
    unit = Polynomial.constant(fmpq(1, denominator**2))
    return unit * Polynomial({monomials[code]: value for code, value in total.items()})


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
            magnitude = abs(value)
            margin[i] -= magnitude
            margin[j] -= magnitude
    _require(min(margin) >= 0, "a slack matrix is not diagonally dominant")


def _constraint(constraints: Sequence[Constraint], index: int) -> Constraint:
    _require(0 <= index < len(constraints), f"the problem has no constraint {index + 1}")
    return constraints[index]


def _require(condition: bool, reason: str) -> None:
    if not condition:
        raise NotProved(reason)
