"""A portfolio problem from a mean and a covariance held in arrays or pandas objects."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from plsos.errors import InputError
from plsos.finance.markowitz import Market
from plsos.finance.orlib import MAX_ASSETS
from plsos.problem.problem import Problem
from plsos.problem.rational import exact
from plsos.runtime.messages import quote

_ROUNDING = 1_000  # in epsilons of the largest entry: what a product such as BFBᵀ can leave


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
        [_entry(value, f"mean of {quote(a)}") for a, value in zip(order, means, strict=True)],
        [
            [
                _entry(matrix[i, j], f"covariance of {quote(a)} and {quote(b)}")
                for j, b in enumerate(order)
            ]
            for i, a in enumerate(order)
        ],
    )
    epsilon = np.finfo(matrix.dtype if matrix.dtype.kind == "f" else float).eps
    entries = market.covariance
    slack = exact(_ROUNDING * float(epsilon)) * max(abs(c) for row in entries for c in row)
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


def _entry(value: Any, role: str) -> Any:
    try:
        return exact(value)
    except InputError as error:
        raise InputError(f"{role}: {error}") from None
