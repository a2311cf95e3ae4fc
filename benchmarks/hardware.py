"""What a dollar buys on IonQ Forte, and what noise costs, both simulated on this machine.

python benchmarks/hardware.py [--table dollars|noise] [--seeds N]
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from statistics import median

import plsos
from plsos.backends.profile import Profile, find_profile

FOLDER = Path(__file__).resolve().parents[1] / "tutorials" / "problems"
PROBLEMS = ("quartic", "lasserre2001_ex2")
DOLLARS = (100, 300, 1_000, 10_000)
DEPOLARIZING = (0, 1e-4, 1e-3, 1e-2, 1)
NOISE_SHOTS = 100_000

# Only Forte's limits and prices are read. The circuits run on local simulators.
FORTE = find_profile("braket-ionq-forte")
PER_SHOT, PER_TASK = FORTE.price["per_shot"], FORTE.price["per_task"]


def device(depolarizing: float, **limits: int) -> Profile:
    if not depolarizing:
        return replace(find_profile("lightning"), limits=limits)
    return replace(find_profile("noisy"), limits=limits, noise={"depolarizing": depolarizing})


def solve(name: str, profile: Profile, shots: int, seed: int) -> plsos.Result:
    """Spend all of the shots, however early the bracket closes."""
    path = FOLDER / f"{name}.toml"
    return plsos.solve(path, device=profile, shots=shots, seed=seed, tol=0, atol=0)


def errors(name: str, profile: Profile, shots: int, seeds: int) -> list[float]:
    """How far each seed's verified bound is under the best point found; infinite without one."""
    gaps = []
    for seed in range(seeds):
        result = solve(name, profile, shots, seed)
        proved = result.lower_bound is not None
        gaps.append(result.upper_bound - float(plsos.verify(result).bound) if proved else math.inf)
    return gaps


def cost(result: plsos.Result) -> float:
    return PER_SHOT * result.usage.shots + PER_TASK * result.usage.circuits


def affordable(name: str, dollars: int) -> plsos.Result | None:
    """A run with about the most shots that this sum pays for, tasks included."""
    shots = int(dollars / PER_SHOT)
    while True:
        try:
            result = solve(name, device(0, **FORTE.limits), shots, 0)
        except plsos.InputError:
            return None
        if cost(result) <= dollars:
            return result
        shots -= math.ceil((cost(result) - dollars) / PER_SHOT)


def show(*cells: object) -> None:
    text = [f"{cell:.1e}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(text).replace('inf', 'no bound')} |", flush=True)


def dollar_table(seeds: int) -> None:
    names = ["Problem", "Budget", "Shots", "Tasks", "Degree", "No noise: best", "No noise: median"]
    names += ["Depolarized: best", "Depolarized: median"]
    show(*names)
    show(*["---"] * len(names))
    for name in PROBLEMS:
        for dollars in DOLLARS:
            if (run := affordable(name, dollars)) is None:
                show(name, f"${dollars:,}", "refused", *[""] * (len(names) - 3))
                continue
            usage = run.usage
            cells = [name, f"${dollars:,}", f"{usage.shots:,}", usage.circuits, usage.max_degree]
            for level in (0, 1):
                found = errors(name, device(level, **FORTE.limits), usage.shots, seeds)
                cells += [min(found), median(found)]
            show(*cells)


def noise_table(seeds: int) -> None:
    show("`depolarizing`", *PROBLEMS)
    show(*["---"] * (1 + len(PROBLEMS)))
    for level in DEPOLARIZING:
        found = [errors(name, device(level), NOISE_SHOTS, seeds) for name in PROBLEMS]
        show(f"{level:g}", *map(median, found))


def main() -> None:
    tables = {"dollars": dollar_table, "noise": noise_table}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=list(tables), help="by default, both")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    for name in [arguments.table] if arguments.table else tables:
        tables[name](arguments.seeds)
        print()


if __name__ == "__main__":
    main()
