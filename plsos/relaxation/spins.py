"""A quadratic in two-valued variables with no other constraint, such as MaxCut, as a matrix.

With each variable taken to ±1, the objective is constant + unit·vᵀCv. The vector v holds the
variables, after a 1 if there are linear terms. The relaxation of order 1 asks only that X ⪰ 0 has
ones on its diagonal, and any y proves the bound n·λ_min(C + Diag y) − Σy on vᵀCv.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq
from scipy import sparse

from plsos.problem.polynomial import Monomial
from plsos.problem.problem import Problem
from plsos.problem.two_valued import Pair, two_valued
from plsos.relaxation.pencil import Pencil
from plsos.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class Spins:
    """`terms` is the objective in the ±1 variables, which `change` gives, without its constant."""

    problem: Problem
    pairs: dict[str, Pair]
    change: dict[str, tuple[fmpq, fmpq]]
    terms: dict[Monomial, fmpq]
    constant: fmpq

    @classmethod
    def of(cls, problem: Problem) -> Spins | None:
        """None unless the problem is of this kind, with some product of two variables."""
        if problem.objective.degree != 2 or (pairs := only_two_valued(problem)) is None:
            return None
        change = {x: ((low + high) / 2, (high - low) / 2) for x, (low, high, _) in pairs.items()}
        change = {x: pair for x, pair in change.items() if pair != (0, 1)}
        terms = dict(problem.objective.substitute(change).terms)
        constant = sum((terms.pop(m, fmpq(0)) for m in [(), *((x, x) for x in pairs)]), fmpq(0))
        return cls(problem, pairs, change, terms, constant) if 2 in map(len, terms) else None

    @cached_property
    def rows(self) -> list[Monomial]:
        """The entries of v. A variable that the objective lacks has none."""
        used = set().union(*self.terms)
        first: list[Monomial] = [()] * (1 in map(len, self.terms))
        return first + [(x,) for x in self.problem.variables if x in used]

    @cached_property
    def entries(self) -> dict[tuple[int, int], fmpq]:
        """Those of unit·C above its diagonal."""
        place = {row: i for i, row in enumerate(self.rows)}
        ends = ((place[m[:1]], place[m[1:]]) for m in self.terms)
        return {(min(e), max(e)): c / 2 for e, c in zip(ends, self.terms.values(), strict=True)}

    @cached_property
    def unit(self) -> fmpq:
        return max(map(abs, self.entries.values()))

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """C."""
        values = [float(c / self.unit) for c in self.entries.values()]
        upper = sparse.csr_array((values, tuple(np.array(list(self.entries)).T)), self._shape)
        return sparse.csr_array(upper + upper.T)

    @cached_property
    def pencil(self) -> Pencil:
        """C, and then each entry of the diagonal alone."""
        size = len(self.rows)
        places = np.arange(size) * (size + 1), np.arange(size)
        diagonal = sparse.coo_array((np.ones(size), places), (size**2, size))
        return Pencil((size,), sparse.hstack([self.matrix.reshape((-1, 1)), diagonal], "csr"))

    def value(self, form: float) -> float:
        """The objective, where vᵀCv has this value."""
        return float(self.constant) + float(self.unit) * form

    def rounded(self, factor: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Points in rows, from the sides of random hyperplanes on which a factor's rows lie."""
        signs = np.where(factor @ rng.standard_normal((factor.shape[1], count)) > 0, 1, -1)
        sides = dict(zip(self.rows, signs if self.rows[0] else signs * signs[0], strict=True))
        columns = [
            np.where(sides.get((x,), signs[0]) > 0, *map(float, self.pairs[x][1::-1]))
            for x in self.problem.variables
        ]
        return np.transpose(columns)

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.rows)


def only_two_valued(problem: Problem) -> dict[str, Pair] | None:
    """Each variable's values, if the problem says only that each has two."""
    if problem.integer or not problem.variables:
        return None
    pairs = two_valued(problem.constraints)
    return pairs if len(pairs) == len(problem.variables) == len(problem.constraints) else None
