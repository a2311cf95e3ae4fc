"""The textbook Lasserre relaxation in SDPA sparse format, for other solvers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse as sp

from plsos.errors import InputError
from plsos.problem.polynomial import Monomial
from plsos.problem.problem import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.facial import NoCertificate
from plsos.relaxation.lasserre import Relaxation, relax
from plsos.relaxation.orthant import orthant_bounds
from plsos.relaxation.pencil import Pencil
from plsos.relaxation.size import checked_order, largest_block
from plsos.runtime.messages import option

FORMAT = 1


@dataclass(frozen=True, eq=False)
class Sdpa:
    """Minimise costs·y with B_0 + Σ y_k·B_k ⪰ 0. The bound is constant + sign·optimum.

    y_k is the moment of `moments[k − 1]`, plus its share of any dropped moment whose matrix is a
    combination of the others. The format needs an unknown, so where no moment is free
    there is one placeholder, y_1 ≥ 0 at cost 1, which adds 0 to the optimum.
    """

    order: int
    constant: float
    sign: int
    costs: list[float]
    moments: list[Monomial]
    pencil: Pencil

    @classmethod
    def of(
        cls, problem: Problem, order: int, *, sparse: bool = False, simplex: bool = False
    ) -> Sdpa:
        """Raises `InputError` if the relaxation is too large, or plainly has no finite value."""
        checked_order(problem, order)
        sign = -1 if problem.maximize else 1
        minimum = Problem(
            problem.objective * sign, problem.constraints, variables=problem.variables
        )
        orthant = orthant_bounds(minimum) if simplex else None
        structure = BlockStructure.of(minimum, order, sparse=sparse, orthant=orthant, textbook=True)
        largest_block(minimum, structure)
        try:
            with np.errstate(over="raise", invalid="raise"):
                relaxation = _relaxation(minimum, structure)
            objective = relaxation.ideal.span.remainder(minimum.objective.terms)
            constant, moments = float(sign * relaxation.constant), relaxation.monomials[1:]
            costs, pencil = [float(objective.get(m, 0)) for m in moments], relaxation.pencil
            if not all(map(math.isfinite, [constant, *costs, abs(pencil.matrix).max()])):
                raise OverflowError
        except (OverflowError, FloatingPointError):
            raise InputError(
                "the relaxation's entries are too large for floating-point arithmetic; "
                "rescale the variables so that they are near 1"
            ) from None
        if not moments:
            matrix = sp.csr_array(sp.block_diag([pencil.matrix, np.ones((1, 1))]))
            costs, pencil = [1.0], Pencil((*pencil.sizes, 1), matrix)
        return cls(order, constant, sign, costs, moments, pencil)

    @property
    def blocks(self) -> list[int]:
        """The blocks' sizes. The 1×1 blocks are one diagonal block, last, with a negative size."""
        scalars = self.pencil.sizes.count(1)
        return [size for size in self.pencil.sizes if size > 1] + ([-scalars] if scalars else [])

    @property
    def formula(self) -> str:
        side, operator = ("lower", "+") if self.sign > 0 else ("upper", "-")
        return f"{side} bound = {self.constant!r} {operator} optimum"

    def text(self) -> str:
        """The file. Its comments are short and ASCII, for readers with a fixed line buffer."""
        head = [
            f"* plsos export, format {FORMAT}: Lasserre relaxation of order {self.order}",
            "* bound = constant + sign * optimum",
            f"* constant = {self.constant!r}",
            f"* sign = {self.sign}",
            "* optimum = min c.y subject to F1 y1 + ... + Fm ym - F0 positive semidefinite",
            str(len(self.costs)),
            str(len(self.blocks)),
            " ".join(map(str, self.blocks)),
            " ".join(map(repr, self.costs)),
        ]
        return "\n".join([*head, *self._entries(), ""])

    def _entries(self) -> list[str]:
        """`matrix block i j value` for each upper triangle, with F_0 = −B_0 and F_k = B_k."""
        sizes, entries = np.array(self.pencil.sizes), self.pencil.matrix.tocoo()
        entries.sum_duplicates()
        source = np.searchsorted(self.pencil.offsets, entries.row, side="right") - 1
        i, j = np.divmod(entries.row - self.pencil.offsets[source], sizes[source])
        scalar = sizes == 1
        block = np.where(scalar, len(self.blocks), np.cumsum(~scalar))[source]
        first = np.where(scalar, np.cumsum(scalar), 1)[source]
        values = np.where(entries.col == 0, -entries.data, entries.data)
        ranked = np.lexsort((entries.row, block, entries.col))
        kept = ranked[((i <= j) & (values != 0))[ranked]]
        columns = (a[kept].tolist() for a in (entries.col, block, first + i, first + j, values))
        return [" ".join(map(repr, row)) for row in zip(*columns, strict=True)]


def _relaxation(problem: Problem, structure: BlockStructure) -> Relaxation:
    ideal = structure.ideal(problem)
    if ideal.inconsistent:
        raise InputError(
            "the equalities contradict each other, so the problem is infeasible and there is no "
            "relaxation to write; plsos solve gives the proof"
        )
    try:
        return relax(problem, structure.blocks(problem, ideal), ideal)
    except NoCertificate:
        advice = f"a higher {option('order')}, or " if problem.constraints else ""
        raise InputError(
            f"the relaxation of order {structure.order} gives no bound, as no sum-of-squares "
            f"certificate matches the objective's terms, so nothing was written; try {advice}"
            "a constraint that bounds the variables, such as x^2 + y^2 <= 100"
        ) from None
