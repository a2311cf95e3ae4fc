"""`method="certify"` on Lightning, beside its control. Each section yields its rows' verdicts."""

from __future__ import annotations

import json
from collections.abc import Iterator
from statistics import median
from unittest.mock import patch

import numpy as np
from accuracy import REFERENCE_ERROR, error, own, show
from cases import FRONTIER, random_quartic
from timing import Folders, heading, row, solve, verdict, warm_up

import plsos
from plsos.finance.orlib import read_market
from plsos.quantum.encodings.hankel import Hankel
from plsos.quantum.phases import degree_of

INSTANCES = range(100, 106)
"""No constant was chosen on these."""

CLOSED = 1e-4
CERTIFY = {"method": "certify", "control": True}


def gaps(result: plsos.Result) -> tuple[float, float]:
    """The run's, and its control's."""
    return error(result, result.upper_bound), error(result.control, result.upper_bound)


def family(_: Folders) -> Iterator[bool]:
    """A row meets its target if this many close, or else if its median gap is at most 1e-3."""
    heading(
        *("Problem", "Encoding", "Budget", "Closed", "Gaps", "The controls' gaps", "Shots used"),
        *("Exponentials", "Qubits", "Degree", "Longest", "Met"),
    )
    warm_up("lightning")
    rows = [(5, "dense", 1e8, 5), (8, "dense", 1e10, 4), (10, "dense", 1e11, None)]
    rows += [(n, e, s, None) for n, s in ((0, 1e7), (5, 1e9)) for e in ("lcu", "arithmetic")]
    for n, encoding, shots, wanted in rows:
        runs = [
            solve(
                random_quartic(n, i) if n else own("ball3"),
                seed=i,
                shots=shots,
                **CERTIFY,
                encoding=encoding,
            )
            for i in INSTANCES
        ]
        own_gaps, controls = zip(*(gaps(result) for result, _ in runs), strict=True)
        usages, closed = [r.usage for r, _ in runs], sum(gap <= CLOSED for gap in own_gaps)
        met = median(own_gaps) <= 1e-3 if wanted is None else closed >= wanted
        row(
            f"n = {n}" if n else "`ball3`",
            f"`{encoding}`",
            f"{shots:.0e}",
            f"{closed} of {len(runs)}",
            " ".join(f"{gap:.0e}" for gap in own_gaps),
            " ".join(f"{gap:.0e}" for gap in controls),
            " ".join(f"{usage.shots:.0e}" for usage in usages),
            max(usage.exponentials for usage in usages),
            max(usage.qubits for usage in usages),
            max(usage.max_degree for usage in usages),
            max(seconds for _, seconds in runs),
            verdict(met),
        )
        yield met


def portfolios(folders: Folders) -> Iterator[bool]:
    if folders.data is None:
        print("Skipped: it needs --data.")
        return
    heading("port1", "Encoding", "Gap", "Control's gap", "Shots used", "Degree", "Time", "Met")
    market = read_market(folders.data / "port1.txt")
    for invested in (False, True):
        problem = market.problem(FRONTIER["port1"][0], 1, invested)
        for encoding in ("dense", "lcu"):
            result, seconds = solve(problem, shots=1e9, seed=100, encoding=encoding, **CERTIFY)
            shares = [show(gap, result.upper_bound) for gap in gaps(result)]
            met, usage = gaps(result)[0] <= 1e-3 * result.upper_bound, result.usage
            name = "Fully invested" if invested else "Weights up to 1"
            row(
                name,
                f"`{encoding}`",
                *shares,
                f"{usage.shots:,}",
                usage.max_degree,
                seconds,
                verdict(met),
            )
            yield met


def known_problems(folders: Folders) -> Iterator[bool]:
    """At each one's highest listed order. The target is only that every bound is true."""
    if folders.problems is None:
        print("Skipped: it needs --problems.")
        return
    heading("Device", "`optimal`", "`bounded`", "`no_bound`", "False bounds")
    known = json.loads((folders.problems / "expected.json").read_text("utf-8"))
    for name, options in [
        ("`classical`", {"device": "classical"}),
        ("Lightning, 1e9", {"shots": 1e9}),
    ]:
        ends, false = {"optimal": [], "bounded": [], "no_bound": []}, 0
        for problem, facts in known.items():
            order, optimum = max(map(int, facts["relaxation"])), facts["optimum"]
            path = folders.problems / f"{problem}.toml"
            result, _ = solve(path, order=order, method="certify", seed=100, **options)
            ends[result.status].append(f"`{problem}`")
            false += error(result, optimum) < -REFERENCE_ERROR * max(1, abs(optimum))
        listed = (f"{len(ends[s])}: {', '.join(ends[s])}" for s in ("bounded", "no_bound"))
        row(name, len(ends["optimal"]), *listed, false)
        yield not false


def degrees(_: Folders) -> Iterator[bool]:
    """The deepest circuit of a run, over the sum of the sizes of its terms' coefficients."""
    heading("Problem", "Method", "Shots", "Σ\\|c\\|", "Degree", "Ratio")
    encode, seen = Hankel.encode, []

    def watched(self, hamiltonian, tolerances):
        blocks = encode(self, hamiltonian, tolerances)
        if min(tolerances.values(), default=0) > 1e-11:  # not the check of the device's reach
            seen.extend(
                (degree_of(b.polynomial), np.abs(b.coefficients[:-1]).sum()) for b in blocks
            )
        return blocks

    for name, problem, shots in [
        ("`ball3`", own("ball3"), 1e6),
        ("n = 5", random_quartic(5, 100), 1e9),
    ]:
        for method in ("anneal", "certify"):
            seen.clear()
            with patch.object(Hankel, "encode", watched):
                solve(problem, method=method, encoding="lcu", shots=shots, time_limit=20)
            degree, total = max(seen)
            row(
                name, f"`{method}`", f"{shots:.0e}", f"{total:.0f}", degree, f"{degree / total:.1f}"
            )
    yield from ()
