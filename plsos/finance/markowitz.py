"""Markowitz's problem: the long-only portfolio of least variance for a given return."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.input_limits import MAX_EXPONENT
from plsos.problem.names import variable_name
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.problem.problem import Problem
from plsos.problem.rational import exact
from plsos.runtime.messages import did_you_mean, quote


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
    try:
        return exact(value)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None


def _budget(value: Any) -> fmpq:
    budget = _number(value, "budget")
    if not 0 < budget <= 10**MAX_EXPONENT:
        raise InputError(f"budget: it must be above 0 and at most 1e{MAX_EXPONENT}; the usual is 1")
    return budget
