"""MaxCut and ±1 quadratics. Each time includes the proof.

python benchmarks/maxcut.py graphs FILE...      on `classical`, beside SCS
python benchmarks/maxcut.py shots N SHOTS [--device D] [--max-cost C] [--encoding E] [--edges P]
python benchmarks/maxcut.py quadratics FOLDER N...     ManiSDP's bqp_Q_N_1.txt and bqp_e_N_1.txt
"""

import argparse
import time
from pathlib import Path

import numpy as np
import scs
from scipy import sparse

import plsos
from plsos.formats.load import load_problem
from plsos.relaxation.spins import Spins


def by_scs(problem: plsos.Problem, eps: float, seconds: float = 0) -> tuple[float, str]:
    """The value of order 1 of a maximum, unproved: the least Σy with C + Diag y ⪰ 0."""
    spins = Spins.of(problem.negated())
    size = len(spins.rows)
    row, column = np.triu_indices(size)
    cost = spins.matrix.toarray()[row, column] * np.sqrt(2)
    diagonal = (-np.ones(size), (np.flatnonzero(row == column), np.arange(size)))
    data = {"A": sparse.csc_matrix(diagonal), "b": cost, "c": np.ones(size)}
    limits = {"eps_abs": eps, "eps_rel": eps, "time_limit_secs": seconds}
    info = scs.solve(data, {"s": [size]}, verbose=False, **limits)["info"]
    return -spins.value(-info["pobj"]), info["status"]


def graphs(given: argparse.Namespace) -> None:
    for path in given.files:
        started = time.process_time()
        result = plsos.maxcut(path, device="classical", seed=given.seed)
        ours = time.process_time() - started
        print(
            f"{Path(path).stem}: cut {result.lower_bound:g}, bound {result.upper_bound:.3f}, "
            f"{ours:.1f} s",
            flush=True,
        )
        started = time.process_time()
        value, status = by_scs(load_problem(path), 1e-4, given.patience)
        theirs = time.process_time() - started
        print(f"  SCS: {value:.3f}, {status}, {theirs:.1f} s, {theirs / ours:.1f} times as long")


def shots(given: argparse.Namespace) -> None:
    options = {name: vars(given)[name] for name in ("shots", "device", "max_cost", "encoding")}
    for seed in range(given.instances):
        upper = np.triu(np.random.default_rng(seed).random((given.n, given.n)) < given.edges, 1)
        result = plsos.maxcut(1 * (upper + upper.T), seed=seed, control=True, **options)
        value, usage, control = by_scs(result.problem, 1e-7)[0], result.usage, result.control
        print(
            f"seed {seed}: {plsos.verify(result).bound / value - 1:+.2%} ({result.status}), "
            f"control {control.upper_bound / value - 1:+.2%}, p = {control.p_value:.2g}, "
            f"{usage.circuits} circuits, {usage.shots:,} shots, {usage.two_qubit_gates:,} "
            f"two-qubit gates, ${usage.cost_usd or 0:.0f}",
            flush=True,
        )


def quadratics(given: argparse.Namespace) -> None:
    for n in given.sizes:
        q, e = (np.loadtxt(given.folder / f"bqp_{k}_{n}_1.txt", delimiter=",") for k in "Qe")
        x = plsos.variables("x", n)
        problem, started = plsos.Problem(x @ q @ x + e @ x, [s**2 == 1 for s in x]), time.time()
        result = plsos.solve(
            problem, order=2, device="classical", seed=given.seed, time_limit=given.patience
        )
        print(
            f"n = {n}: {result.status}, [{result.lower_bound}, {result.upper_bound:.6f}], "
            f"{result.usage.gibbs_states} Gibbs states, {time.time() - started:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tables = parser.add_subparsers(required=True)
    own = {f: tables.add_parser(f.__name__) for f in (graphs, shots, quadratics)}
    for function, table in own.items():
        table.set_defaults(run=function)
    for function in (graphs, quadratics):
        own[function].add_argument("--seed", type=int, default=0)
        own[function].add_argument("--patience", type=float, default=600, help="seconds")
    own[graphs].add_argument("files", nargs="+")
    own[shots].add_argument("n", type=int)
    own[shots].add_argument("shots", type=float)
    own[shots].add_argument("--device", default="lightning")
    own[shots].add_argument("--encoding", default="dense")
    own[shots].add_argument("--max-cost", type=float)
    own[shots].add_argument("--edges", type=float, default=0.5)
    own[shots].add_argument("--instances", type=int, default=6)
    own[quadratics].add_argument("folder", type=Path)
    own[quadratics].add_argument("sizes", type=int, nargs="+")
    arguments = parser.parse_args()
    arguments.run(arguments)
