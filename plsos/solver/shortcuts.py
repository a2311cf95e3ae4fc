"""Proofs that need no annealing. They run only with no device, whose work they would hide."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from plsos.certificate.few_squares import of_few_squares
from plsos.certificate.kkt import of_multipliers
from plsos.certificate.verify import NotProved
from plsos.errors import InputError
from plsos.relaxation.facial import NoCertificate
from plsos.relaxation.scaling import Scaling
from plsos.solver.bracket import Bracket

SCALES = (1.0, 1 / 16, 16.0)
"""Multiples of a scaling at which the squares are sought."""


def by_multipliers(bracket: Bracket) -> bool:
    """Whether the KKT multipliers at the best point close the bracket."""
    if certificate := of_multipliers(bracket.minimisation, bracket.best_points()[0]):
        with suppress(NotProved):
            bracket.accept(
                certificate, "The bound is from the KKT multipliers of this convex problem."
            )
    return bracket.closed()


def by_squares(bracket: Bracket, scaling: Scaling) -> bool:
    """Whether writing the objective as a constant plus a few squares does."""
    problem, certificate = bracket.minimisation, None
    with (
        suppress(NotProved, NoCertificate, InputError, ArithmeticError, np.linalg.LinAlgError),
        np.errstate(all="ignore"),
    ):
        for factor in SCALES:
            if certificate is None and not bracket.out_of_time():
                other = scaling.recentred(problem, bracket.best_points(), factor)
                certificate = of_few_squares(other.apply(problem), bracket.rng)
        if certificate is not None:
            remark = "The bound is from writing the objective as a sum of squares."
            bracket.accept(replace(certificate, change=other.change), remark)
    return bracket.closed()
