"""Lasserre's relaxation: the largest λ with f − λ = Σ g·(a sum of squares) + Σ ψ·h."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, repeat

import numpy as np
from flint import fmpq

from plsos.problem.polynomial import Monomial
from plsos.problem.problem import Problem
from plsos.problem.rational import dyadic
from plsos.relaxation.assembly import Assembly, Block
from plsos.relaxation.facial import NoCertificate, drop_fixed_kernels, drop_zero_diagonals
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.pencil import Pencil
from plsos.relaxation.residual import ResidualMap
from plsos.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Minimise tr(B_0 G) over G ⪰ 0 with tr(B_γ G) = target[γ] for γ ≥ 1.

    The bound is constant − unit·tr(B_0 G). The target is the objective modulo the equalities,
    less its constant, divided by `unit` so that its norm is about 1.
    """

    problem: Problem
    blocks: tuple[Block, ...]
    ideal: Ideal
    monomials: list[Monomial]
    pencil: Pencil
    target: Floats
    constant: fmpq
    unit: fmpq
    residual_map: ResidualMap

    def bound(self, value: float) -> float:
        """A value of −tr(B_0 G), or of target·y, in the objective's units."""
        return float(self.constant) + float(self.unit) * value

    def spread(self, moments: Floats) -> tuple[Floats, Floats]:
        """Each variable's mean and standard deviation under these moments; 0 where they lack it."""
        known = dict(zip(self.monomials, moments.tolist(), strict=True))

        def moment(monomial: Monomial) -> float:
            standard = self.ideal.span.remainder({monomial: fmpq(1)})
            return sum(float(c) * known.get(m, 0.0) for m, c in standard.items())

        mean = np.array([moment((name,)) for name in self.problem.variables])
        square = np.array([moment((name, name)) for name in self.problem.variables])
        return mean, np.sqrt(np.maximum(square - mean**2, 0))


def relax(problem: Problem, blocks: Sequence[Block], ideal: Ideal) -> Relaxation:
    """The relaxation of a minimisation. Raises `NoCertificate` if it plainly has no solution."""
    objective = ideal.span.remainder(problem.objective.terms)
    constant = objective.pop((), fmpq(0))
    floats = dict(zip(objective, map(float, objective.values()), strict=True))
    unit = dyadic(math.hypot(*floats.values()) or 1.0)
    while True:
        blocks = sorted(blocks, key=lambda block: -len(block.basis))
        assembly = Assembly(blocks, ideal)
        pencil, columns = assembly.pencil, assembly.columns
        if not objective.keys() <= set(columns):
            raise NoCertificate
        target = np.fromiter(map(floats.get, columns, repeat(0.0)), float) / float(unit)
        reduced = drop_zero_diagonals(blocks, pencil, target)
        if reduced == blocks:
            reduced = drop_fixed_kernels(assembly, objective, target)
        if reduced == blocks:
            break
        blocks = reduced

    residual_map = ResidualMap(assembly)
    if not residual_map.spans(objective):
        raise NoCertificate
    if not (kept := residual_map.independent()).all():
        pencil = replace(pencil, matrix=pencil.matrix[:, np.flatnonzero(kept)])
        columns, target = list(compress(columns, kept)), target[kept]
    return Relaxation(
        problem, tuple(blocks), ideal, columns, pencil, target, constant, unit, residual_map
    )
