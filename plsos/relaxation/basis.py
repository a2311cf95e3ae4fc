"""Monomial bases for sums of squares."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Set
from functools import cached_property, partial
from itertools import combinations_with_replacement, compress
from operator import eq, itemgetter

import numpy as np
from scipy import optimize, sparse

from plsos.problem.polynomial import Monomial, Polynomial
from plsos.runtime.types import Floats

ON_THE_BOUNDARY = 1e-7
"""Slack in a test of membership: above the LP's tolerance, and far below a lattice step."""


def monomials(names: Iterable[str], highest: int, lowest: int = 0) -> list[Monomial]:
    """Every monomial with a degree in this range, lowest degree first."""
    ordered = sorted(names)
    degrees = range(max(lowest, 0), highest + 1)
    return [m for degree in degrees for m in combinations_with_replacement(ordered, degree)]


class NewtonPolytope:
    """The Newton polytope of f − λ in some of its variables, and all that lies under it.

    Only monomials whose squares lie in the polytope can occur in a sum of squares that equals
    f − λ (Reznick, 1978). Facial reduction removes those strictly under it. They are kept here
    because the set is then closed under division, and so can be grown one degree at a time. Odd
    exponents do not count, as every vertex of a non-negative polynomial's polytope is even.
    """

    def __init__(self, objective: Polynomial, names: Set[str]) -> None:
        self._even: dict[str, list[Monomial]] = {name: [] for name in names}
        terms = list(objective.terms if names else ())
        halves = (map(itemgetter(slice(first, None, 2)), terms) for first in (0, 1))
        for monomial in compress(terms, map(eq, *halves)):
            if monomial and monomial[0] in names:
                for name in set(monomial):
                    self._even[name].append(monomial)

    def basis(self, names: Set[str]) -> Iterator[Monomial]:
        """Those monomials, in these variables alone, lowest degree first."""
        touching = set().union(*map(self._even.__getitem__, names))
        even = set(map(tuple, map(partial(filter, names.__contains__), touching)))
        degree = max(map(len, even), default=0)
        if all((name,) * degree in even for name in names):  # the polytope is a whole simplex
            for k in range(degree // 2 + 1):
                yield from combinations_with_replacement(sorted(names), k)
            return
        polytope = _Polytope(sorted(even))
        level: list[Monomial] = [()]
        yield ()
        for _ in range(degree // 2):
            grown = ((*m, name) for m in level for name in polytope.names if not m or name >= m[-1])
            level = []
            for monomial in filter(polytope.covers_square, grown):
                level.append(monomial)
                yield monomial


class _Polytope:
    """The points that lie under the convex hull of some exponents."""

    def __init__(self, monomials: list[Monomial]) -> None:
        self._even = [Counter(m) for m in monomials]
        self.names = sorted(set().union(*self._even))
        self._column = {name: i for i, name in enumerate(self.names)}
        self._pure_power = Counter[str]()
        for exponent in self._even:
            if len(exponent) == 1:
                self._pure_power |= exponent
        self._cuts: list[Floats] = []

    @cached_property
    def _exponents(self) -> sparse.csr_array:
        entries = [
            (power, row, self._column[name])
            for row, exponent in enumerate(self._even)
            for name, power in exponent.items()
        ]
        powers, rows, columns = zip(*entries, strict=True)
        return sparse.csr_array((powers, (rows, columns)))

    def covers_square(self, monomial: Monomial) -> bool:
        limit = 1 + ON_THE_BOUNDARY
        if sum(2 / p if (p := self._pure_power[name]) else 2 for name in monomial) <= limit:
            return True
        columns = [self._column[name] for name in monomial]
        if any(2 * cut[columns].sum() > limit for cut in self._cuts):
            return False
        point = 2.0 * np.bincount(columns, minlength=len(self.names))
        cut = optimize.linprog(-point, self._exponents, np.ones(len(self._even)))
        if cut.success and -cut.fun > limit:
            self._cuts.append(cut.x)
            return False
        return True


def multinomial(total: int, monomial: Monomial) -> int:
    """The coefficient of x^(2α) in (1 + ‖x‖²)^total."""
    powers = map(monomial.count, set(monomial))
    return math.perm(total, len(monomial)) // math.prod(map(math.factorial, powers))
