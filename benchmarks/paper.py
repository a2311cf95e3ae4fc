"""`method="paper"`: its accuracy, its guarantee under shots, and the growth of its queries."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
from accuracy import REFERENCE_ERROR, own
from cases import FRONTIER, random_quartic
from matplotlib.figure import Figure
from scipy import stats
from timing import Folders, heading, row, solve, verdict, warm_up

import plsos
from plsos.backends import open_oracle
from plsos.finance.orlib import read_market
from plsos.mmw.certify.descent import Descent
from plsos.mmw.classical import exponentiate
from plsos.mmw.oracle import Hamiltonian, Oracle, RowQuery, Tally
from plsos.quantum.random_bits import dead_twin
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.lasserre import relax

SEEDS = range(100, 103)
"""No constant was chosen on these."""

PAPER = {"method": "paper", "time_limit": 300}
BUDGETS = (1e6, 1e7, 1e8, 1e9, 1e10)


def scores(result: plsos.Result) -> tuple[float, float, bool]:
    """The estimate's error and the guarantee's width, as shares, and whether that holds.

    Each relaxation here is exact, so its value is the best point's.
    """
    value, low, high = result.upper_bound, result.guarantee.low, result.guarantee.high
    slack = REFERENCE_ERROR * abs(value) / 100
    holds = low - slack <= value <= high + slack
    return abs(result.estimate / value - 1), (high - low) / abs(value), holds


def six_assets(folders: Folders) -> plsos.Problem:
    return read_market(folders.data / "port1.txt").select("1-6").problem("0.005")


def exact(folders: Folders) -> Iterator[bool]:
    heading(
        "Problem", "Device", "Error", "Guarantee's width", "Gibbs states", "Degree", "Time", "Met"
    )
    warm_up("classical")
    rows = [("`ball3`", own("ball3"), "classical", 5e-3)]
    rows += [(f"n = 3, instance {i}", random_quartic(3, i), "classical", 1e-2) for i in SEEDS]
    if folders.data is not None:
        whole = read_market(folders.data / "port1.txt").problem(FRONTIER["port1"][0])
        rows.append(("port1, 31 assets", whole, "classical", 1e-2))
        rows.append(("port1, assets 1–6", six_assets(folders), "lightning", 5e-2))
    for name, problem, device, target in rows:
        result, seconds = solve(problem, device=device, analytic=True, seed=SEEDS[0], **PAPER)
        (error, width, holds), usage = scores(result), result.usage
        cells = (f"{100 * error:.2g}%", f"{100 * width:.2g}%", f"{usage.gibbs_states:,}")
        met = holds and error <= target
        row(name, f"`{device}`", *cells, usage.max_degree or "", seconds, verdict(met))
        yield met


def budgets(folders: Folders) -> Iterator[bool]:
    """Medians over the seeds, which also number the quartics. The picture goes to build/."""
    heading("Problem", *(f"{shots:.0e}" for shots in BUDGETS), "Slope", "Guarantees held")
    problems = {"Random quartics, n = 3": [random_quartic(3, seed) for seed in SEEDS]}
    problems |= {"port1, assets 1–6": [six_assets(folders)] * len(SEEDS)} if folders.data else {}
    figure = Figure(figsize=(4.6 * len(problems), 3.6), layout="constrained")
    for axes, (name, instances) in zip(
        figure.subplots(1, len(problems), squeeze=False)[0], problems.items(), strict=True
    ):
        pairs = list(zip(instances, SEEDS, strict=True))
        table = np.array(
            [[scores(solve(p, shots=n, seed=s, **PAPER)[0]) for p, s in pairs] for n in BUDGETS]
        )
        medians, held = 100 * np.median(table[..., :2], axis=1), table[..., 2]
        slope = exponent(np.repeat(BUDGETS, len(SEEDS)), table[..., 0].ravel())
        row(name, *(f"{e:.2g}%" for e in medians[:, 0]), slope, f"{held.sum():.0f} of {held.size}")
        yield bool(held.all())
        axes.loglog(BUDGETS, medians, "o-", label=["error of the estimate", "guarantee's width"])
        axes.set(title=name, xlabel="budget of shots", ylabel="% of the value")
        axes.grid(alpha=0.3)
        axes.legend()
    Path("build").mkdir(exist_ok=True)
    figure.savefig("build/paper_shots.png", dpi=110)


def controls(folders: Folders) -> Iterator[bool]:
    """At 1e9 shots, beside the derived trace, and beside random bits."""
    heading("Problem", "Error", "With `--derived-trace`", "On random bits", "p of the proved bound")
    problems = {"Random quartic, n = 3": random_quartic(3, SEEDS[0])}
    problems |= {"port1, assets 1–6": six_assets(folders)} if folders.data else {}
    options = {"shots": 1e9, "seed": SEEDS[0], "method": "paper"}
    for name, problem in problems.items():
        runs = [plsos.solve(problem, control=True, **options)]
        runs.append(plsos.solve(problem, derived_trace=True, **options))
        with patch("plsos.solver.run.open_oracle", on_random_bits):
            runs.append(plsos.solve(problem, **options))
        errors = [abs(run.estimate / run.upper_bound - 1) for run in runs]
        row(name, *(f"{error:.1%}" for error in errors), f"{runs[0].control.p_value:.2g}")
        yield errors[0] < errors[2]
    if folders.data:
        whole = read_market(folders.data / "port1.txt").problem(FRONTIER["port1"][0])
        row("port1, 31 assets", f"{scores(plsos.solve(whole, **options))[0]:.1%}", "", "", "")


def on_random_bits(*arguments: object, **options: object) -> tuple[Oracle, str]:
    oracle, name = open_oracle(*arguments, **options)
    return dead_twin(oracle, np.random.default_rng(0)), name


def failures(_: Folders) -> Iterator[bool]:
    """Each seed is another random quartic. A relaxation's value is from `classical`."""
    heading("Options", "Seeds", "Estimates that moved", "Failures", "Allowed", "Met")
    chance = 0.1
    for count, options in [(200, {}), (20, {"amplify": True})]:
        failed = moved = 0
        for seed in range(2000, 2000 + count):
            problem = random_quartic(2, seed)
            value = plsos.solve(problem, order=2, device="classical", tol=1e-7).lower_bound
            run = plsos.solve(
                problem, shots=3e5, seed=seed, failure_probability=chance, **PAPER, **options
            )
            failed += run.guarantee.low is None or not (
                run.guarantee.low <= value <= run.guarantee.high
            )
            moved += run.estimate < -1e-9
        met = failed <= chance * count
        row("`--amplify`" * len(options), count, moved, failed, round(chance * count), verdict(met))
        yield met


def coverage(_: Folders) -> Iterator[bool]:
    """`certify`'s `estimate_error` is that of a mean of traces, measured at several weights.

    So the truth is that mean with exact traces, on a face that is scaled and weighted alike.
    """
    heading("Runs", "Within 2 standard errors", "Met")
    inside, measure, summarise = [], Descent.measure, Descent._summarise
    for seed in range(2000, 2200):
        misses, latest = {}, [0.0]

        def measured(self, weights, shots, misses=misses):
            traces, face = measure(self, weights, shots), self._face
            exact = face.pencil.traces(exponentiate(face, weights, Tally())[0])[0]
            misses[id(traces)] = traces.values[0] - exact
            return traces

        def summarised(self, equations, rounds, misses=misses, latest=latest):
            summarise(self, equations, rounds)
            latest[0] = np.mean([misses[id(t)] for _, t in rounds]) / self.stage.estimate[1]

        with patch.multiple(Descent, measure=measured, _summarise=summarised):
            plsos.solve(random_quartic(3, seed), method="certify", shots=1e5, seed=seed)
        inside.append(abs(latest[0]) <= 2)
    met = 0.91 <= np.mean(inside) <= 0.99
    row(len(inside), f"{np.mean(inside):.1%}", verdict(met))
    yield met


def exponent(sizes: list[float], queries: list[float]) -> str:
    """The slope on logarithmic axes, with its 95% interval."""
    fit = stats.linregress(np.log(sizes), np.log(queries))
    return f"{fit.slope:.2f} ± {stats.t.ppf(0.975, len(sizes) - 2) * fit.stderr:.2f}"


def sdp_queries(size: int, count: int, epsilon: float, updates: str, seed: int) -> int:
    """A whole run on a random SDP whose matrices have norm 1, and which a pure state satisfies."""
    rng = np.random.default_rng(seed)
    matrices = [m + m.T for m in rng.normal(size=(count + 1, size, size))]
    cost, *rows = (m / np.linalg.norm(m, 2) for m in matrices)
    state = np.linalg.eigh(rows[0])[1][:, 0]
    options = {"method": "paper", "updates": updates, "epsilon": epsilon, "seed": seed}
    rhs = [state @ m @ state for m in rows]
    result = plsos.solve_sdp(cost, rows, rhs, inequality=True, trace_bound=1, shots=1e15, **options)
    return result.usage.queries


def scaling(_: Folders) -> Iterator[bool]:
    """Queries to H's block encoding, with one size varied at a time."""
    heading("Varied", "Range", "Held", "Updates", "Measure", "Exponent", "The paper's")
    varied = [
        ("N", (2, 4, 8, 16, 32), "M = 4, ε = 0.1", lambda n: (n, 4, 0.1), 0.5),
        ("M", (4, 8, 16, 32), "N = 8, ε = 0.1", lambda m: (8, m, 0.1), 0.5),
        ("1/ε", (2, 4, 8, 16), "N = 4, M = 4", lambda k: (4, 4, 1 / k), 5),
    ]
    for name, sizes, held, shape, claim in varied:
        for updates in ("fast", "printed") if name == "1/ε" else ("fast",):
            points = [(x, sdp_queries(*shape(x), updates, s)) for x in sizes for s in SEEDS]
            span, slope = f"{sizes[0]} to {sizes[-1]}", exponent(*zip(*points, strict=True))
            row(name, span, held, f"`{updates}`", "`entries`", slope, claim)

    for measure in ("hadamard", "search"):
        points = []
        for k in (2.5, 5, 10, 20):
            options = {"measure": measure, "epsilon": 1 / k, "known_lower": -1, "shots": 1e15}
            runs = [solve("x^2 - x", seed=s, **PAPER, **options)[0] for s in SEEDS]
            points += [(k, run.usage.queries) for run in runs]
        slope = exponent(*zip(*points, strict=True))
        row("1/ε", "2.5 to 20", "`x^2 - x`", "`fast`", f"`{measure}`", slope, 5)

    counts = [8, 16, 32, 64, 128, 256, 512]
    slope = exponent(counts, list(map(search_queries, counts)))
    row("M", "8 to 512", "One search that finds nothing", "", "`search`", slope, 0.5)
    yield float(slope.split()[0]) <= 0.6


def search_queries(count: int) -> int:
    """The worst case: no row of the maximally mixed 3×3 state is violated."""
    problem = own("quartic")
    structure = BlockStructure.whole(problem, 2)
    ideal = structure.ideal(problem)
    pencil = relax(problem, structure.blocks(problem, ideal), ideal).pencil
    hamiltonian = Hamiltonian(pencil, np.zeros(pencil.count), np.zeros(1))
    rhs, columns = pencil.traces(np.eye(3).ravel() / 3), np.arange(count) % pencil.count
    query = RowQuery(columns, np.ones(count), rhs + 0.1, np.ones(1), np.full(1, 3.0), 0.2, 10.0)
    oracle = open_oracle("lightning", np.random.default_rng(SEEDS[0]), measure="search")[0]
    assert oracle.finder.find(hamiltonian, query, 10**6)[0] is None
    return oracle.tally.queries
