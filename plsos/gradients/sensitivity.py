"""How a proved bound moves with the problem, from one solve's moments and multipliers.

With f − λ = Σ σ·g + Σ ψ·h the certificate, and L the functional that takes each monomial to its
pseudo-moment, the envelope theorem gives

    dλ = L(df − Σ σ·dg − Σ ψ·dh).

All of it is worked in the certificate's own variables, where the moments are of order 1.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

from flint import fmpq

from plsos.certificate.verify import Certificate, Factor, Squares, multiplier, subtract
from plsos.problem.codes import Codes
from plsos.problem.polynomial import Polynomial
from plsos.relaxation.echelon import Echelon
from plsos.relaxation.lasserre import Relaxation
from plsos.runtime.types import Floats

NEGLIGIBLE = 1e-6
"""A term this small beside the objective is what a solve leaves of a multiplier that is zero."""


class Sensitivity:
    """The derivative of the lower bound on `relaxation.problem`, which `certificate` proves."""

    def __init__(self, certificate: Certificate, relaxation: Relaxation, moments: Floats) -> None:
        self._certificate, self._relaxation = certificate, relaxation
        self._moments = dict(zip(relaxation.monomials, moments.tolist(), strict=True))
        self._sigmas = [(s.factors, _expanded(s)) for s in certificate.squares if s.factors]

    def along(self, objective: Polynomial, constraints: Sequence[Polynomial]) -> float | None:
        """The slope when the objective and the constraints move at these rates.

        The rates are in the user's variables. None if the slope needs a moment that the
        relaxation leaves unbounded: some such move, however small, then loses this certificate.
        """
        change, relaxation = self._certificate.change, self._relaxation
        rates = [rate.substitute(change) for rate in constraints]
        parts = [-psi * rates[index] for index, psi in self._certificate.ideal]
        for factors, sigma in self._sigmas:
            for k, factor in enumerate(factors):
                if rate := self._factor_rate(factor, rates):
                    others = [*factors[:k], *factors[k + 1 :]]
                    parts.append(
                        -sigma
                        * rate
                        * multiplier(others, relaxation.problem.constraints.__getitem__)
                    )
        direct = self._value(objective.substitute(change), 0.0)
        through = self._value(Polynomial.sum(parts), NEGLIGIBLE * float(relaxation.unit))
        return None if direct is None or through is None else direct + through

    def _value(self, polynomial: Polynomial, floor: float) -> float | None:
        """L of a polynomial, if the relaxation's moments determine it."""
        relaxation = self._relaxation
        standard = relaxation.ideal.span.remainder(polynomial.terms)
        residual_map = relaxation.residual_map
        loose = {m: c for m, c in standard.items() if m and m not in residual_map.direct}
        if any(abs(float(c)) > floor for c in residual_map.indirect.remainder(loose).values()):
            return None
        return math.fsum(float(c) * self._moments.get(m, 0.0) for m, c in standard.items())

    def _factor_rate(self, factor: Factor, rates: Sequence[Polynomial]) -> Polynomial:
        """The rate of Σ weight·constraint.

        A sum of several is an implied bound on one variable. Its weights move too, so that the
        other variables still cancel.
        """
        rate = Polynomial.sum(rates[index] * weight for index, weight in factor)
        if len(factor) == 1 or not rate.degree:
            return rate
        constraints = self._relaxation.problem.constraints
        span: Echelon[int] = Echelon(max)
        for index, _ in factor:
            span.add(_without_constant(constraints[index].polynomial), index)
        moves = span.quotients(_without_constant(rate))
        return rate - Polynomial.sum(constraints[i].polynomial * w for i, w in moves.items())


def _without_constant(polynomial: Polynomial) -> dict[tuple[str, ...], fmpq]:
    return {m: c for m, c in polynomial.terms.items() if m}


def _expanded(squares: Squares) -> Polynomial:
    terms: dict[int, fmpq] = defaultdict(fmpq)
    subtract(terms, Polynomial.constant(-1), squares, codes := Codes())
    return Polynomial({codes.monomial(code): c for code, c in terms.items()})
