"""From a certificate for the problem that was solved to one for the problem that was asked."""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq

from plsos.certificate.verify import Certificate
from plsos.problem.polynomial import Polynomial
from plsos.relaxation.ideal import Ideal


def of_infeasibility(certificate: Certificate) -> Certificate:
    """A proof of 0 ≥ bound for a positive bound, divided by it to give −1 ≥ 0."""
    assert certificate.bound is not None
    factor = 1 / certificate.bound
    squares = [
        replace(s, scale=s.scale * factor, slack=[(i, j, r * factor) for i, j, r in s.slack])
        for s in certificate.squares
    ]
    ideal = [(index, psi * factor) for index, psi in certificate.ideal]
    return Certificate(None, certificate.change, squares, ideal)


def of_contradiction(ideal: Ideal) -> Certificate:
    """A proof of infeasibility from equalities that imply 1 = 0."""
    return Certificate(None, {}, [], ideal.multipliers(Polynomial.constant(fmpq(-1)).terms))
