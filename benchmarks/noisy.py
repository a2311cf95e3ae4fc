"""Random quartics on a noisy device, each beside its control.

python benchmarks/noisy.py closed DEVICE N SHOTS MAX_COST [--instances K] [--error P] [--hard]
                                  [--no-mitigate]
python benchmarks/noisy.py dead          how often a dead device is credited
python benchmarks/noisy.py truth         random noisy runs, each checked against a feasible point
python benchmarks/noisy.py shots         the shots of an estimate, over the Gill-Massar limit
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from statistics import median

import numpy as np
from cases import random_quartic
from scipy import sparse

import plsos
from plsos.backends import open_oracle
from plsos.backends.profile import Profile, find_profile
from plsos.mmw.oracle import Hamiltonian
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil

DEAD = replace(find_profile("noisy-qpu"), noise={"two_qubit": 0.75}, price={})


def open_seeds(n: int, shots: float, hard: bool) -> Iterator[int]:
    """Those that no proof at H = 0 closes; if `hard`, nor a dead device with no calibration."""
    for seed in count():
        options = {"shots": shots if hard else 6, "mitigate": False}
        problem, calls = random_quartic(n, seed), []
        result = plsos.solve(
            problem, method="certify", device=DEAD, seed=seed, on_round=calls.append, **options
        )
        if calls and not (hard and result.status == "optimal"):
            yield seed


def closed(given: argparse.Namespace) -> None:
    profile = find_profile(given.device)
    if given.error is not None:
        profile = replace(profile, noise={**profile.noise, "two_qubit": given.error})
    options = {"method": "certify", "shots": given.shots, "max_cost": given.cost, "control": True}
    options["mitigate"] = False if given.no_mitigate else None
    results, times = [], []
    for seed in islice(open_seeds(given.n, given.shots, given.hard), given.instances):
        started = time.process_time()
        result = plsos.solve(random_quartic(given.n, seed), device=profile, seed=seed, **options)
        results.append(result)
        times.append(time.process_time() - started)
        usage, control = result.usage, result.control
        print(
            f"seed {seed}: gap {result.upper_bound - plsos.verify(result).bound:.1e}, "
            f"control's {result.upper_bound - control.lower_bound:.1e}, p = {control.p_value:.2g}, "
            f"fidelity {usage.fidelity or 0:.2f}, {usage.shots:,} shots, ${usage.cost_usd:,.0f}"
            + ", too easy"
            * bool(control.as_good_uncalibrated),
            flush=True,
        )
    shut = [r for r in results if r.status == "optimal"]
    earned = [r for r in shut if r.control.p_value <= 0.05]
    print(
        f"{len(shut)} of {len(results)} closed, {len(earned)} with p ≤ 0.05, of which "
        f"{sum(bool(r.control.as_good_uncalibrated) for r in earned)} are too easy; "
        f"at most {max(r.usage.two_qubit_gates for r in results)} two-qubit gates and "
        f"{max(r.usage.exponentials for r in results)} exponentials; medians of fidelity "
        f"{median(r.usage.fidelity or 0 for r in results):.2f}, "
        f"${median(r.usage.cost_usd for r in results):,.0f} and {median(times):.0f} s"
    )


def dead(given: argparse.Namespace) -> None:
    problem = random_quartic(2, next(open_seeds(2, 1e4, hard=True)))
    ways = {
        "certify": {"method": "certify", "shots": 3e5},
        "certify --no-mitigate": {"method": "certify", "shots": 60, "mitigate": False},
        "anneal": {"shots": 200},
        "paper": {"method": "paper", "shots": 1e4, "epsilon": 0.3},
    }
    for name, options in ways.items():
        runs = (plsos.solve(problem, device=DEAD, control=True, seed=s, **options) for s in count())
        values = [result.control.p_value for result in islice(runs, given.seeds)]
        credited, tested = sum(p <= 0.05 for p in values), sum(p < 1 for p in values)
        print(f"{name}: credited in {credited} of {given.seeds}; p < 1 in {tested}", flush=True)


def random_profile(rng: np.random.Generator) -> Profile:
    profile = find_profile(rng.choice(["noisy-qpu", "garnet-twin", "forte-twin"]))
    rates = {"one_qubit": 1e-4, "two_qubit": 1e-3, "readout": 1e-3}
    noise = {key: least * (0.7 / least) ** rng.random() ** 2 for key, least in rates.items()}
    return replace(profile, noise=noise, price={})


def truth(given: argparse.Namespace) -> None:
    """A bound is false if it is above the objective at a point of the ball."""
    rng, false, bounds = np.random.default_rng(0), 0, 0
    ways = [{}, {"mitigate": True}, {"degree": 2}, {"degree": 3, "mitigate": True}]
    for seed in range(given.runs):
        problem = random_quartic(int(rng.integers(1, 4)), seed)
        options = {"shots": int(rng.integers(2500, 6000)), **ways[rng.integers(len(ways))]}
        device = random_profile(rng)
        device = replace(device, limits={**device.limits, "min_shots": 100})
        result = plsos.solve(
            problem, method="certify", device=device, seed=seed, tol=0, atol=0, **options
        )
        if result.lower_bound is not None:
            value = plsos.solve(problem, device="classical", seed=seed).upper_bound
            bounds, false = bounds + 1, false + (plsos.verify(result).bound > value + 1e-9)
    print(f"{given.runs} runs, {bounds} bounds, {false} false")


def shots(given: argparse.Namespace) -> None:
    """For the real state I/m, measured copy by copy, the shots times the squared error are at
    least (m − 1)(m + 2)²/(4m) (Gill and Massar, 2000). The circuits are ideal, of degree 1."""
    for size in (4, 5, 9, 14, 16):
        pencil = Pencil((size,), sparse.csr_array(np.eye(size).reshape(-1, 1)))
        zero = Hamiltonian.zero(pencil, Face.whole(pencil))
        limit, cells = (size - 1) * (size + 2) ** 2 / (4 * size), []
        for measure in ("entries", "shadows"):
            oracle, _ = open_oracle(
                "lightning", np.random.default_rng(0), measure=measure, degree=1
            )
            states = [oracle.measure(zero, np.array([48_000])).state for _ in range(200)]
            misses = [s / s[:: size + 1].sum() - np.eye(size).ravel() / size for s in states]
            each, tally = np.sum(np.square(misses)) / len(states) ** 2 / limit, oracle.tally
            cells += [f"{measure} {each * tally.shots:.1f} ({each * tally.accepted:.1f} accepted)"]
        print(f"{size} rows:", ", ".join(cells))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tables = parser.add_subparsers(required=True)
    own = {f: tables.add_parser(f.__name__) for f in (closed, dead, truth, shots)}
    for function, table in own.items():
        table.set_defaults(run=function)
    for name, kind in {"device": str, "n": int, "shots": float, "cost": float}.items():
        own[closed].add_argument(name, type=kind)
    own[closed].add_argument("--instances", type=int, default=12)
    own[closed].add_argument("--error", type=float)
    own[closed].add_argument("--hard", action="store_true")
    own[closed].add_argument("--no-mitigate", action="store_true")
    own[dead].add_argument("--seeds", type=int, default=100)
    own[truth].add_argument("--runs", type=int, default=300)
    arguments = parser.parse_args()
    arguments.run(arguments)
