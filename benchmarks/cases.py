"""The generated problems, and OR-Library's portfolios."""

from __future__ import annotations

from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from plsos import Polynomial, Problem
from plsos.finance.orlib import read_market
from plsos.problem.rational import exact

FRONTIER = {"port1": ("0.0068266003", 0.0010585969), "port5": ("0.0020220792", 0.000391826)}
"""A return and its least variance, from OR-Library's published frontiers."""

PUBLISHED_ERROR = 1e-10
"""The frontiers are printed to ten decimals."""


def random_quartic(n: int, instance: int = 0) -> Problem:
    """All monomials of degree 1 to 4, with normal coefficients of unit norm, on the unit ball."""
    names = sorted(f"x{i}" for i in range(n))
    monomials = [m for d in range(1, 5) for m in combinations_with_replacement(names, d)]
    values = np.random.default_rng(instance).standard_normal(len(monomials))
    values /= np.linalg.norm(values)
    objective = Polynomial({m: exact(v) for m, v in zip(monomials, values.tolist(), strict=True)})
    return Problem(objective, [" + ".join(f"{x}^2" for x in names) + " <= 1"])


def chain(n: int) -> Problem:
    wells = [f"(x{i}^2 - 1)^2 + x{i}/10" for i in range(n)]
    return Problem(" + ".join(wells + [f"(x{i} - x{i + 1})^2/2" for i in range(n - 1)]))


def portfolio(folder: Path, name: str) -> tuple[Problem, float]:
    """The fully invested problem, and its published value."""
    least_return, variance = FRONTIER[name]
    return read_market(folder / f"{name}.txt").problem(least_return, 1, True), variance
