"""A case as a problem of its own, and that problem's certificates as the case's."""

from __future__ import annotations

from dataclasses import replace

from flint import fmpq

from plsos.certificate.combination import times_zero
from plsos.certificate.verify import Certificate
from plsos.problem.polynomial import Constraint
from plsos.problem.problem import Problem
from plsos.relaxation.bounds import Box


class Leaf:
    """`problem` has the tightest bounds, and the constraints numbered in `others`.

    Bounds that meet become an equality, which the relaxation then removes.
    """

    def __init__(self, whole: Problem, box: Box, others: list[int]) -> None:
        self._box, self._numbers = box, list(others)
        self._fixed: dict[int, str] = {}
        for (name, sign), bound in box.bounds.items():
            if box.width(name) == 0:
                if sign < 0:
                    continue
                self._fixed[len(self._numbers)] = name
            self._numbers.append(bound.number)
        stated = (box.constraints[number] for number in self._numbers)
        constraints = [
            Constraint(c.polynomial, c.equality or k in self._fixed) for k, c in enumerate(stated)
        ]
        self.problem = Problem(whole.objective, constraints, variables=whole.variables)

    def lifted(self, certificate: Certificate) -> Certificate:
        """Each equality that stands for two bounds is written with those."""
        box = self._box

        def signed(k: int, weight: fmpq) -> tuple[int, fmpq]:
            if weight >= 0 or box.constraints[self._numbers[k]].equality:
                return self._numbers[k], weight
            low, high = (box.bounds[self._fixed[k], sign] for sign in (1, -1))
            return high.number, -weight * high.weight / low.weight

        squares = [
            replace(s, factors=[[signed(*term) for term in factor] for factor in s.factors])
            for s in certificate.squares
        ]
        ideal = []
        for k, psi in certificate.ideal:
            if box.constraints[self._numbers[k]].equality:
                ideal.append((self._numbers[k], psi))
            else:
                squares += times_zero([signed(k, fmpq(1))], [signed(k, fmpq(-1))], psi)
        return replace(certificate, squares=squares, ideal=ideal)
