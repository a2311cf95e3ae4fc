"""What can be said with certainty about a quadratic: its convexity, and the ellipsoid it bounds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq, fmpq_mat

from plsos.problem.polynomial import Polynomial
from plsos.problem.rational import to_float

EIGENVALUE_ERROR = 1e-12
"""Times a matrix's norm, a bound on the error of its computed eigenvalues: 4,500 roundings."""

ROOT_BITS = 20
"""The significant bits of a square root that is rounded up."""


@dataclass(frozen=True)
class Ellipsoid:
    """For each of its variables, radius² − (x − centre)² = a·g + a sum of squares, with a > 0.

    If it is `aligned` with the axes, then g is a multiple of 1 − Σ ((x − centre)/radius)², but
    for the rounding up of each radius.
    """

    centre: dict[str, fmpq]
    radius: dict[str, fmpq]
    aligned: bool


def is_convex_quadratic(polynomial: Polynomial) -> bool:
    if polynomial.degree != 2:
        return polynomial.degree < 2
    matrix = _form(polynomial, sorted(polynomial.names))
    values = np.linalg.eigvalsh([[to_float(c) for c in row] for row in matrix.tolist()])
    if abs(values[0]) > EIGENVALUE_ERROR * np.abs(values).max():
        return bool(values[0] > 0)
    # A polynomial with real roots and no negative coefficient has no positive root.
    return all(c >= 0 for c in (-matrix).charpoly().coeffs())


def ellipsoid(g: Polynomial) -> Ellipsoid | None:
    """The set g ≥ 0, if it is an ellipsoid with an interior in the variables that g has."""
    if g.degree != 2 or not is_convex_quadratic(-g):
        return None
    names = sorted(g.names)
    shape = _form(-g, names)
    if not shape.det():
        return None
    inverse = shape.inv()
    middle = inverse * fmpq_mat([[g.terms.get((name,), fmpq(0)) / 2] for name in names])
    centre = {name: middle[i, 0] for i, name in enumerate(names)}
    if (height := g.evaluate(centre)) <= 0:
        return None
    radius = {name: root_above(height * inverse[i, i]) for i, name in enumerate(names)}
    return Ellipsoid(centre, radius, aligned=all(len(set(m)) < 2 for m in g.terms))


def root_above(square: fmpq) -> fmpq:
    """√square if that is rational, and otherwise a rational just above it."""
    product = int(square.p * square.q)
    if (root := math.isqrt(product)) ** 2 == product:
        return fmpq(root, square.q)
    grid = fmpq(2) ** ((square.p.bit_length() - square.q.bit_length()) // 2 - ROOT_BITS)
    return (math.isqrt(int((square / grid**2).floor())) + 1) * grid


def _form(polynomial: Polynomial, names: Sequence[str]) -> fmpq_mat:
    """The symmetric Q for which xᵀQx is the part of degree 2."""
    index = {name: i for i, name in enumerate(names)}
    matrix = fmpq_mat(len(names), len(names))
    for monomial, coefficient in polynomial.terms.items():
        if len(monomial) == 2:
            i, j = (index[name] for name in monomial)
            matrix[i, j] += coefficient / 2
            matrix[j, i] += coefficient / 2
    return matrix
