"""The sections that measure the proved bound's error. Each yields its rows' verdicts."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median, median_high
from typing import Any

import numpy as np
from cases import PUBLISHED_ERROR, chain, portfolio
from timing import Folders, heading, row, solve, verdict, warm_up

import plsos
from plsos.finance.orlib import read_market
from plsos.formats.load import load_problem

OWN_PROBLEMS = Path(__file__).resolve().parents[1] / "tutorials" / "problems"
OPTIMA = {
    "quartic": -0.064751967,
    "ball3": -0.419470489,
    "lasserre2001_ex2": -11.458063076,
    "lasserre2001_ex5": -2.0,
    "six_hump_camel": -1.031628453,
}

REFERENCE_ERROR = 1e-8
"""Known optima are good to this, times max(1, |value|)."""

SAME_POINT = 1e-3
"""A listed minimizer is found if a reported one is this near in each coordinate."""


def own(name: str) -> plsos.Problem:
    if name == "lasserre2001_ex5":  # Lasserre (2001), example 5
        terms = ["(x1 - 1)^2", "(x1 - x2)^2", "(x2 - 3)^2"]
        return plsos.Problem("-" + " - ".join(terms), [f"{term} <= 1" for term in terms])
    return load_problem(OWN_PROBLEMS / f"{name}.toml", ())


def error(result: plsos.Result, reference: float) -> float:
    return math.inf if result.lower_bound is None else reference - result.lower_bound


def show(value: float, percent_of: float | None = None) -> str:
    if math.isinf(value):
        return "no bound"
    return f"{100 * value / abs(percent_of):.2g}%" if percent_of else f"{value:.1e}"


@dataclass(frozen=True)
class Case:
    """A solve over several seeds. Without an `optimum`, the error is the bracket's width."""

    name: str
    problem: plsos.Problem
    options: dict[str, Any]
    seeds: int
    optimum: float | None
    most_error: float
    relative: bool = False

    def measure(self) -> bool:
        runs = [solve(self.problem, seed=s + 1, **self.options) for s in range(self.seeds)]
        results, times = zip(*runs, strict=True)
        value = min(r.upper_bound for r in results) if self.optimum is None else self.optimum
        errors = [error(result, value) for result in results]
        unit = value if self.relative else None
        most = self.most_error * (abs(value) if self.relative else 1)
        published = self.relative and self.optimum is not None
        slack = PUBLISHED_ERROR if published else REFERENCE_ERROR * max(1, abs(value))
        met, false = median(errors) <= most and max(errors) < math.inf, min(errors) < -slack
        shots = median_high(result.usage.shots for result in results)
        row(
            self.name,
            self.seeds,
            show(median(errors), unit),
            show(max(errors), unit) if self.seeds > 1 else "",
            f"{shots:,}" if shots else "",
            max(result.usage.qubits for result in results) or "",
            median_high(times),
            show(most, unit),
            verdict(met, false=false),
        )
        return met and not false


def _cases(cases: list[Case]) -> Iterator[bool]:
    heading("Run", "Seeds", "Error", "Worst seed", "Shots used", "Qubits", "Time", "Target", "Met")
    warm_up("lightning")
    return map(Case.measure, cases)


def with_shots(_: Folders) -> Iterator[bool]:
    cases = [
        Case(f"`{name}`, {shots} shots", own(name), {"shots": float(shots)}, n, OPTIMA[name], most)
        for name, shots, n, most in [
            ("quartic", "1e6", 5, 1e-4),
            ("ball3", "1e7", 5, 3e-4),
            ("lasserre2001_ex2", "1e7", 5, 5e-3),
            ("six_hump_camel", "1e7", 20, 2e-2),
        ]
    ]
    ex5, options = "lasserre2001_ex5", {"shots": 1e7, "order": 2}
    cases.append(Case(f"`{ex5}`, order 2, 1e7 shots", own(ex5), options, 20, OPTIMA[ex5], 2e-2))
    options = {"shots": 1e9, "sparse": True}
    cases.append(Case("Chain of 20, sparse, 1e9 shots", chain(20), options, 1, None, 0.05, True))
    return _cases(cases)


def portfolios(folders: Folders) -> Iterator[bool]:
    if folders.data is None:
        print("Skipped: give --data, a folder with OR-Library's port1.txt.")
        return
    six = read_market(folders.data / "port1.txt").select("1-6").problem("0.005")
    every, value = portfolio(folders.data, "port1")
    yield from _cases(
        [
            Case("Assets 1–6, 1e7 shots", six, {"shots": 1e7}, 5, 0.00092917765, 0.02, True),
            Case("31 assets, 1e9 shots", every, {"shots": 1e9}, 3, value, 0.02, True),
            Case("31 assets, analytic", every, {"analytic": True}, 1, value, 1e-3, True),
            Case("31 assets, `classical`", every, {"device": "classical"}, 1, value, 2e-4, True),
        ]
    )


def known_problems(folders: Folders) -> Iterator[bool]:
    """Each problem at its highest listed order, and the hard ones also with order "auto"."""
    if folders.problems is None:
        print("Skipped: give --problems, a folder with problem files and expected.json.")
        return
    heading("Problem", "Tier", "Order", "Status", "Error", "Minimizers", "Time", "Met")
    warm_up("classical")
    for name, known in json.loads((folders.problems / "expected.json").read_text("utf-8")).items():
        order = max(map(int, known["relaxation"]))
        for choice in (order, "auto") if known["tier"] == "hard" else (order,):
            yield _known(folders.problems / f"{name}.toml", known, choice)


def _known(path: Path, known: dict[str, Any], order: int | str) -> bool:
    result, seconds = solve(load_problem(path, ()), order=order, device="classical", time_limit=60)
    tier, optimum = known["tier"], known["optimum"]
    reference = known["relaxation"][str(order)] if tier == "core" else optimum
    scaled = error(result, reference) / max(1, abs(reference))
    found = sum(
        any(np.allclose(point, ours, rtol=0, atol=SAME_POINT) for ours in result.minimizers)
        for point in known["minimizers"]
    )
    listed = len(known["minimizers"])
    accurate = {"core": scaled <= 1e-5, "hard": scaled <= 1e-4 and found == listed, "trap": True}
    met = accurate[tier] and seconds.wall <= 60
    false = error(result, optimum) < -REFERENCE_ERROR * max(1, abs(optimum))
    row(
        f"`{path.stem}`",
        tier,
        f"auto: {result.order}" if order == "auto" else order,
        f"`{result.status}`",
        show(scaled),
        f"{found} of {listed}" if tier == "hard" else "",
        seconds,
        verdict(met, false=false),
    )
    return met and not false
