"""Markowitz's problem: the long-only portfolio of least variance for a given return."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import fmpq

from plsos.errors import InputError
from plsos.problem.input_limits import MAX_EXPONENT, MAX_TERMS
from plsos.problem.names import variable_name
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.problem import Problem
from plsos.problem.rational import exact
from plsos.runtime.messages import did_you_mean, located, quote

MAX_ASSETS = (math.isqrt(8 * MAX_TERMS + 1) - 1) // 2  # the variance has N(N + 1)/2 terms
ASYMMETRY = 1_000  # in epsilons of the largest entry: what a product such as BFBᵀ can leave


@dataclass(frozen=True)
class Market:
    """Named assets, with the exact means and covariance of their returns.

    Numbers of any kind are taken exactly, and held in tuples. The covariance may be indefinite.
    """

    names: Sequence[str]
    means: Sequence[fmpq] = field(repr=False)
    covariance: Sequence[Sequence[fmpq]] = field(repr=False)

    def __post_init__(self) -> None:
        names = tuple(map(variable_name, self.names))
        means = tuple(map(exact, self.means))
        covariance = tuple(tuple(map(exact, row)) for row in self.covariance)
        if not names or len(set(names)) < len(names):
            raise InputError("a market needs one or more assets, each with a name of its own")
        if {len(means), len(covariance), *map(len, covariance)} != {len(names)}:
            n = len(names)
            raise InputError(f"{n} assets need {n} means and a covariance of {n} × {n}")
        vars(self).update(names=names, means=means, covariance=covariance)

    def select(self, assets: str | Iterable[str | int]) -> Market:
        """The market of some assets, by name, number from 1 or range, as in "1-6,9"."""
        chosen = choose(self.names, assets)
        return Market(
            [self.names[i] for i in chosen],
            [self.means[i] for i in chosen],
            [[self.covariance[i][j] for j in chosen] for i in chosen],
        )

    def problem(self, target_return: Any, budget: Any = 1, fully_invested: bool = False) -> Problem:
        """Minimise the variance wᵀΣw.

        The constraints, in order: each w ≥ 0; μ·w ≥ target_return; Σw ≤ budget, with equality if
        `fully_invested`.
        """
        target, total = _number(target_return, "target return"), _budget(budget)
        variance = Polynomial.sum(
            Polynomial({(min(a, b), max(a, b)): c for b, c in zip(self.names, row, strict=True)})
            for a, row in zip(self.names, self.covariance, strict=True)
        )
        weights = [Polynomial({(name,): fmpq(1)}) for name in self.names]
        mean = Polynomial.sum(w * m for w, m in zip(weights, self.means, strict=True))
        constraints = [
            *map(Constraint, weights),
            Constraint(mean - target),
            Constraint(total - Polynomial.sum(weights), equality=bool(fully_invested)),
        ]
        return Problem(variance, constraints, variables=self.names)

    def expected_return(self, weights: Iterable[Any] | Mapping[str, Any]) -> float:
        """μ·w, for weights in the order of `names`, or by name with the others at zero."""
        if isinstance(weights, Mapping):
            for name in weights.keys() - set(self.names):
                raise _unknown(self.names, str(name))
            weights = [weights.get(name, 0) for name in self.names]
        values = [_number(weight, "weight") for weight in weights]
        if len(values) != len(self.names):
            raise InputError(f"expected {len(self.names)} weights, not {len(values)}")
        return float(sum((w * m for w, m in zip(values, self.means, strict=True)), fmpq(0)))

    def highest_return(self, budget: Any = 1, fully_invested: bool = False) -> float:
        """The return with the whole budget in the best asset, or in none if that is better."""
        best = max(self.means)
        return float(_budget(budget) * (best if fully_invested else max(best, fmpq(0))))


def choose(names: Sequence[str], assets: str | Iterable[str | int]) -> list[int]:
    """The places of some assets, given by name, number from 1 or range."""
    items = assets.split(",") if isinstance(assets, str) else map(str, assets)
    chosen = dict.fromkeys(i for item in items if item.strip() for i in _find(names, item.strip()))
    if not chosen:
        raise InputError("no assets are chosen; give names, numbers or ranges, as in 1-6,9")
    return list(chosen)


def refuse_repeat(names: Sequence[str], name: str) -> None:
    places = [str(i) for i, other in enumerate(names, 1) if other == name]
    if len(places) > 1:
        raise InputError(
            f"assets {places[0]} and {places[1]} are both named {quote(name)}; "
            "rename one, or choose by number with --assets"
        )


def _find(names: Sequence[str], item: str) -> Sequence[int]:
    if item in names:
        refuse_repeat(names, item)
        return [names.index(item)]
    if span := re.fullmatch(r"([0-9]{1,9})(?:\s*[-–−]\s*([0-9]{1,9}))?", item):
        first, last = int(span[1]), int(span[2] or span[1])
        if not 1 <= first <= last <= len(names):
            raise InputError(
                f"cannot choose assets {quote(item)}; "
                f"they are numbered from 1 to {len(names)}, and a range runs upward"
            )
        return range(first - 1, last)
    matches = [i for i, name in enumerate(names) if name.casefold() == item.casefold()]
    if len(matches) != 1:
        raise _unknown(names, item)
    return matches


def _unknown(names: Sequence[str], name: str) -> InputError:
    advice = did_you_mean(name, names) or "; give names, numbers or ranges, as in 1-6,9"
    return InputError(f"unknown asset {quote(name)}{advice}")


def _number(value: Any, role: str) -> fmpq:
    with located(role):
        return exact(value)


def _budget(value: Any) -> fmpq:
    budget = _number(value, "budget")
    if not 0 < budget <= 10**MAX_EXPONENT:
        raise InputError(f"budget: it must be above 0 and at most 1e{MAX_EXPONENT}; the usual is 1")
    return budget


def portfolio(
    mean: Any,
    covariance: Any,
    target_return: Any,
    *,
    budget: Any = 1,
    fully_invested: bool = False,
    names: Iterable[str] | None = None,
) -> Problem:
    """Minimise wᵀΣw under w ≥ 0, μ·w ≥ `target_return`, and Σw ≤ `budget` or, if
    `fully_invested`, Σw = `budget`.

    `mean` is a sequence, a dict or a Series, and `covariance` a matrix or a DataFrame, which must
    be symmetric and may be indefinite. Labels are aligned, and name the weights. `names` does so
    for input without labels; with labels it must repeat them in order.

    Example:
        >>> problem = plsos.portfolio([0.1, 0.2], [[1, 0], [0, 1]], 0.1, fully_invested=True)
        >>> round(plsos.solve(problem, device="classical").lower_bound, 4)
        0.5
    """
    if isinstance(names, str):
        raise InputError('names: give a list, such as ["AAPL", "GOOG"]')
    axes: dict[str, Any] = {"names": names}
    if hasattr(mean, "keys"):
        axes["mean"] = mean.keys()
        mean = list(mean.values()) if isinstance(mean, Mapping) else mean
    if hasattr(covariance, "columns") and hasattr(covariance, "index"):
        axes |= {"covariance's columns": covariance.columns, "covariance's rows": covariance.index}
    labels = {role: [str(x) for x in axis] for role, axis in axes.items() if axis is not None}
    means, matrix = _array(mean, "mean"), _array(covariance, "covariance")
    n = means.size
    if means.ndim != 1 or matrix.shape != (n, n) or not 1 <= n <= MAX_ASSETS:
        raise InputError(
            f"expected N means and an N × N covariance, for N from 1 to {MAX_ASSETS}, "
            f"not the shapes {means.shape} and {matrix.shape}"
        )
    order = next(iter(labels.values()), [f"asset{i + 1}" for i in range(n)])
    for role, axis in labels.items():
        if len(axis) != n or len(set(axis)) < n:
            raise InputError(f"{role}: expected {n} different labels, one for each asset")
        if strays := sorted(set(axis) ^ set(order)):
            raise InputError(
                f"{role} and {next(iter(labels))} differ in the label {quote(strays[0])}; "
                "give both the same assets"
            )
    if names is not None and len(labels) > 1 and list(labels.values())[1] != order:
        raise InputError("names is in another order than the labels; leave it out")
    if "covariance's rows" in labels:
        rows, columns = (
            [labels[f"covariance's {side}"].index(name) for name in order]
            for side in ("rows", "columns")
        )
        matrix = matrix[np.ix_(rows, columns)]
    market = Market(
        order,
        [_number(value, f"mean of {quote(a)}") for a, value in zip(order, means, strict=True)],
        [
            [
                _number(matrix[i, j], f"covariance of {quote(a)} and {quote(b)}")
                for j, b in enumerate(order)
            ]
            for i, a in enumerate(order)
        ],
    )
    epsilon = np.finfo(matrix.dtype if matrix.dtype.kind == "f" else float).eps
    entries = market.covariance
    slack = exact(ASYMMETRY * float(epsilon)) * max(abs(c) for row in entries for c in row)
    for i in range(n):
        for j in range(i):
            if abs(entries[i][j] - entries[j][i]) > slack:
                raise InputError(
                    f"the covariance is not symmetric: for {quote(order[i])} and {quote(order[j])} "
                    f"it has {matrix[i, j]} and {matrix[j, i]}; give the whole matrix"
                )
    return market.problem(target_return, budget, fully_invested)


def _array(value: Any, role: str) -> np.ndarray:
    if np.ma.is_masked(value):
        raise InputError(f"{role}: some entries are masked; fill them, or drop their assets")
    try:
        return np.asarray(value)
    except ValueError:
        raise InputError(f"{role}: its rows differ in length") from None
