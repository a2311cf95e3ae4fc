"""Polynomials in floating point, with their first two derivatives."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from plsos.problem.polynomial import Polynomial
from plsos.problem.rational import to_float
from plsos.runtime.types import Floats, Ints

EPSILON = sys.float_info.epsilon

DENSE_ENTRIES = 10_000
"""From this size a dense quadratic is evaluated as a matrix, about thirty times faster."""


@dataclass(frozen=True)
class _Terms:
    """Term t is coefficients[t] · Π_s powers[factors[s, t]], where powers[i·stride + e] = xᵢᵉ.

    It belongs to polynomial rows[t], differentiated by the variables by[0][t], by[1][t], ...
    """

    coefficients: Floats
    factors: Ints
    stride: int
    rows: Ints
    by: tuple[Ints, ...] = ()

    def at(self, point: Floats) -> Floats:
        powers = np.vander(point, self.stride, increasing=True).ravel()
        values = self.coefficients
        for slot in self.factors:
            values = values * powers.take(slot)
        return values

    def derivative(self) -> _Terms:
        slots, terms = np.nonzero(self.factors % self.stride)
        variables, exponents = np.divmod(self.factors[slots, terms], self.stride)
        factors = self.factors.take(terms, axis=1)
        factors[slots, np.arange(len(terms))] -= 1
        by = (*(earlier[terms] for earlier in self.by), variables)
        coefficients = self.coefficients[terms] * exponents
        return _Terms(coefficients, factors, self.stride, self.rows[terms], by)


class FloatPolynomials:
    """Several polynomials, evaluated together in time linear in their number of terms."""

    def __init__(self, polynomials: Sequence[Polynomial], variables: Sequence[str]) -> None:
        self.count, self.dimension = len(polynomials), len(variables)
        index = {name: i for i, name in enumerate(variables)}
        monomials = [m for p in polynomials for m in p.terms]
        self.coefficients = np.array([to_float(c) for p in polynomials for c in p.terms.values()])
        self.rows = np.repeat(np.arange(self.count), [len(p.terms) for p in polynomials])
        self.degrees = np.fromiter(map(len, monomials), np.int64, len(monomials))

        # A monomial is sorted, so each run of one name in it is one factor xᵢᵉ.
        letters = np.fromiter(map(index.__getitem__, chain.from_iterable(monomials)), np.int64)
        owners = np.repeat(np.arange(len(monomials)), self.degrees)
        runs = np.flatnonzero(np.diff(owners * self.dimension + letters, prepend=-1))
        terms, columns, exponents = owners[runs], letters[runs], np.diff(runs, append=len(letters))
        self.exponents = (exponents, (terms, columns))
        """The matrix of exponents, terms by variables, in coordinate form."""

        slots = np.arange(len(terms)) - np.searchsorted(terms, terms)
        stride = int(exponents.max(initial=0)) + 1
        factors = np.zeros((slots.max(initial=-1) + 1, len(monomials)), np.int64)
        factors[slots, terms] = columns * stride + exponents
        self._terms = _Terms(self.coefficients, factors, stride, self.rows)

    @cached_property
    def _first(self) -> _Terms:
        return self._terms.derivative()

    @cached_property
    def _second(self) -> _Terms:
        return self._first.derivative()

    @cached_property
    def _jacobian_cells(self) -> Ints:
        return self._first.rows * self.dimension + self._first.by[0]

    @cached_property
    def _quadratic(self) -> tuple[Floats, Floats, Floats] | None:
        """Values and gradients at 0, and a Hessian, where only row 0 has one, large and dense."""
        n, origin = self.dimension, np.zeros(self.dimension)
        dense = DENSE_ENTRIES <= n * max(n, self.count) <= 8 * len(self.rows)
        if not dense or (self.degrees > np.where(self.rows == 0, 2, 1)).any():
            return None
        values = _sums(self.rows, self._terms.at(origin), self.count)
        return values, self.jacobian(origin), self.hessian(origin, np.ones(self.count))

    def values(self, point: Floats) -> Floats:
        if self._quadratic is not None:
            constants, slopes, hessian = self._quadratic
            values = constants + slopes @ point
            values[0] += point @ hessian @ point / 2
            return values
        return _sums(self.rows, self._terms.at(point), self.count)

    def sizes(self, point: Floats) -> Floats:
        """The sum of each polynomial's terms in absolute value: the scale of its rounding error."""
        return _sums(self.rows, np.abs(self._terms.at(point)), self.count)

    def jacobian(self, point: Floats) -> Floats:
        """The gradients, one a row."""
        flat = _sums(self._jacobian_cells, self._first.at(point), self.count * self.dimension)
        return flat.reshape(self.count, self.dimension)

    def gradient(self, point: Floats, weights: Floats) -> Floats:
        """The gradient of Σ weightsᵢ·pᵢ."""
        if self._quadratic is not None:
            return weights @ self._quadratic[1] + weights[0] * (self._quadratic[2] @ point)
        first = self._first
        return _sums(first.by[0], first.at(point) * weights[first.rows], self.dimension)

    def hessian(self, point: Floats, weights: Floats) -> Floats:
        """The Hessian of Σ weightsᵢ·pᵢ, dense."""
        second, n = self._second, self.dimension
        cells = second.by[0] * n + second.by[1]
        return _sums(cells, second.at(point) * weights[second.rows], n * n).reshape(n, n)


def _sums(cells: Ints, values: Floats, length: int) -> Floats:
    return np.bincount(cells, values, length).astype(np.float64, copy=False)
