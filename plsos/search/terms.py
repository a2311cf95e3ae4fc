"""The terms of polynomials as arrays: one by one, or as a matrix where they are dense."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plsos.runtime.types import Floats, Ints

FEWEST_TERMS, FILL = 1000, 4
"""A polynomial with this many terms is held as a matrix, which is about ten times faster, if one in
so many of that matrix's entries is not zero."""


@dataclass(frozen=True)
class TermArrays:
    """Term t is coefficients[t] · Π_s powers[factors[s, t]], where powers[i·stride + e] = xᵢᵉ.

    It belongs to polynomial rows[t], differentiated by the variables by[0][t], by[1][t], ...
    """

    coefficients: Floats
    factors: Ints
    stride: int
    rows: Ints
    by: tuple[Ints, ...] = ()

    def at(self, point: Floats) -> Floats:
        powers, values = _powers(point, self.stride).ravel(), self.coefficients
        for slot in self.factors:
            values = values * powers.take(slot)
        return values

    def at_each(self, points: Floats) -> Floats:
        """The terms, one a row, at many points, one a row of `points`."""
        table = _powers(points.T.ravel(), self.stride).reshape(-1, len(points), self.stride)
        powers = table.mT.reshape(-1, len(points))
        values = self.coefficients[:, None]
        for slot in self.factors:
            values = values * powers.take(slot, axis=0)
        return values

    def derivative(self) -> TermArrays:
        slots, terms = np.nonzero(self.factors % self.stride)
        variables, exponents = np.divmod(self.factors[slots, terms], self.stride)
        factors = self.factors.take(terms, axis=1)
        factors[slots, np.arange(len(terms))] -= 1
        by = (*(earlier[terms] for earlier in self.by), variables)
        coefficients = self.coefficients[terms] * exponents
        return TermArrays(coefficients, factors, self.stride, self.rows[terms], by)

    def part(self, terms: Ints) -> TermArrays:
        """Some of the terms, before any is differentiated."""
        factors = self.factors.take(terms, axis=1)
        return TermArrays(self.coefficients[terms], factors, self.stride, self.rows[terms])


@dataclass(frozen=True)
class DenseTerms:
    """A polynomial with many terms, whose gradient is `matrix` times the distinct `monomials`.

    Its value follows by Euler's identity: x·∇p = d·p for each homogeneous part p of degree d.
    """

    constant: float
    matrix: Floats
    monomials: TermArrays
    degrees: Ints

    @classmethod
    def of(cls, terms: TermArrays, dimension: int) -> DenseTerms | None:
        """None if the matrix would be mostly zeros."""
        places = len(terms.factors), dimension * terms.stride
        if len(terms.rows) < FEWEST_TERMS or places[1] ** places[0] >= 2**63:
            return None
        first = terms.derivative()
        factors = np.sort(first.factors * (first.factors % terms.stride > 0), axis=0)
        codes = places[1] ** np.arange(places[0]) @ factors
        _, distinct, columns = np.unique(codes, return_index=True, return_inverse=True)
        count = len(distinct)
        if dimension * count > FILL * len(codes):
            return None
        matrix = sums(first.by[0] * count + columns, first.coefficients, dimension * count)
        monomials = TermArrays(
            np.ones(count), factors.take(distinct, axis=1), terms.stride, np.arange(count)
        )
        degrees = 1 + (monomials.factors % terms.stride).sum(axis=0)
        constant = terms.coefficients[~terms.factors.any(axis=0)].sum()
        return cls(float(constant), matrix.reshape(dimension, count), monomials, degrees)

    def value(self, point: Floats) -> float:
        monomials = self.monomials.at(point) / self.degrees
        return self.constant + float(point @ (self.matrix @ monomials))

    def gradient(self, point: Floats) -> Floats:
        return self.matrix @ self.monomials.at(point)

    def gradients(self, points: Floats) -> Floats:
        return (self.matrix @ self.monomials.at_each(points)).T

    def hessian(self, point: Floats) -> Floats:
        slopes = np.zeros(self.matrix.shape[::-1])
        slopes[self._slopes.rows, self._slopes.by[0]] = self._slopes.at(point)
        return self.matrix @ slopes

    @cached_property
    def _slopes(self) -> TermArrays:
        return self.monomials.derivative()


def _powers(point: Floats, count: int) -> Floats:
    """Vandermonde's matrix. NumPy's goes row by row, which is slow for many variables."""
    if len(point) <= 8 * count:
        return np.vander(point, count, increasing=True)
    powers = np.empty((len(point), count))
    powers[:, 0] = 1
    for exponent in range(1, count):
        np.multiply(powers[:, exponent - 1], point, out=powers[:, exponent])
    return powers


def sums(cells: Ints, values: Floats, length: int) -> Floats:
    return np.bincount(cells, values, length).astype(np.float64, copy=False)
