"""The sections that time `classical` beside SCS and Clarabel. Each yields its rows' verdicts."""

from __future__ import annotations

import math
import resource
import sys
from collections.abc import Iterator

import peers
from cases import PUBLISHED_ERROR, chain, portfolio, random_quartic
from timing import Folders, Seconds, heading, in_child, row, solve, verdict, warm_up

import plsos

ACCURACY = 1e-4
PROVED = {"device": "classical", "tol": 0, "atol": ACCURACY}
INSTANCES = {15: 3, 20: 3, 25: 2, 30: 1}
"""How many random problems to solve at each n."""

CLARABEL_CAP = 150
"""Processor seconds."""


def gap(result: plsos.Result) -> float:
    if result.lower_bound is None or result.upper_bound is None:
        return math.inf
    return result.upper_bound - result.lower_bound


def against_scs(_: Folders) -> Iterator[bool]:
    heading("n", "Instance", "Proved gap", "plsos", "SCS", "plsos / SCS", "No slower")
    warm_up("classical")
    for n, instances in INSTANCES.items():
        for instance in range(instances):
            problem = random_quartic(n, instance)
            result, ours = solve(problem, time_limit=600, **PROVED)
            if gap(result) > ACCURACY:  # then the relaxation's value is not known
                row(n, instance, f"{gap(result):.1e}", ours, "", "", verdict(False))
                yield False
                continue
            theirs = peers.time_scs(peers.relaxation_of(problem), result.upper_bound, ACCURACY)
            ratio = 0 if theirs is None else ours.cpu / theirs.cpu
            cells = [f"{gap(result):.1e}", ours, theirs or "not reached", f"{ratio:.2f}"]
            row(n, instance, *cells, verdict(ratio <= 1))
            yield ratio <= 1


def _clarabel(n: int, value: float) -> Seconds | None:
    return peers.time_clarabel(
        peers.relaxation_of(random_quartic(n)), value, ACCURACY, CLARABEL_CAP
    )


def against_clarabel(_: Folders) -> Iterator[bool]:
    heading("n", "plsos", "Clarabel", "Clarabel / plsos", "100 times faster")
    warm_up("classical")
    result, ours = solve(random_quartic(15), **PROVED)
    theirs = in_child(_clarabel, 15, result.upper_bound)
    ratio = 0 if theirs is None else theirs.cpu / ours.cpu
    more = "more than " if theirs and theirs.cpu > CLARABEL_CAP else ""
    cells = [f"{more}{theirs}", f"{more}{ratio:.0f}"] if theirs else ["not reached", ""]
    met = gap(result) <= ACCURACY and ratio >= 100
    row(15, ours, *cells, verdict(met))
    yield met


def _alone(n: int) -> tuple[float, Seconds, int]:
    warm_up("classical")
    result, seconds = solve(random_quartic(n), time_limit=600, **PROVED)
    unit = 1 if sys.platform == "darwin" else 1024
    return gap(result), seconds, unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def large(_: Folders) -> Iterator[bool]:
    heading("n", "Rows", "Proved gap", "plsos", "Peak memory", "Per entry", "10 minutes, 4 GB")
    n = 40
    rows = math.comb(n + 2, 2)
    width, seconds, peak = in_child(_alone, n)
    met = width <= ACCURACY and seconds.wall <= 600 and peak <= 4e9
    memory = [f"{peak / 1e9:.2f} GB", f"{peak / rows**2:,.0f} bytes"]
    row(n, rows, f"{width:.1e}", seconds, *memory, verdict(met))
    yield met


def large_portfolio(folders: Folders) -> Iterator[bool]:
    if folders.data is None:
        print("Skipped: give --data, a folder with OR-Library's port5.txt.")
        return
    heading("Problem", "Error", "plsos", "Clarabel, as a QP", "Its error", "0.1%, 60 s")
    warm_up("classical")
    problem, published = portfolio(folders.data, "port5")
    result, ours = solve(problem, device="classical", tol=1e-3, atol=0, time_limit=120)
    value, theirs = peers.quadratic_program(problem)
    error = math.inf if result.lower_bound is None else published - result.lower_bound
    met, false = error <= 1e-3 * published and ours.wall <= 60, error < -PUBLISHED_ERROR
    shares = [f"{100 * abs(e) / published:.2g}%" for e in (error, value - published)]
    row("port5, 225 assets", shares[0], ours, theirs, shares[1], verdict(met, false=false))
    yield met and not false


def chains(_: Folders) -> Iterator[bool]:
    heading("n", "Relative gap", "plsos", "SCS", "Clarabel", "Target", "Met")
    warm_up("classical")
    limit, target = math.inf, "1e-3"
    for n in (100, 1000):
        problem = chain(n)
        result, ours = solve(problem, device="classical", sparse=True, tol=1e-3, time_limit=120)
        value = result.upper_bound
        relaxation, share = peers.relaxation_of(problem, cliques=True), gap(result) / abs(value)
        theirs = [
            peer(relaxation, value, 1e-3 * abs(value)) or "not reached"
            for peer in (peers.time_scs, peers.time_clarabel)
        ]
        met = share <= 1e-3 and ours.cpu <= limit
        row(f"{n:,}", f"{share:.1e}", ours, *theirs, target, verdict(met))
        yield met
        limit, target = min(60, 15 * ours.cpu), "1e-3, 60 s, 15 times n = 100"
