"""What a dollar buys on IonQ Forte, and what noise costs, both simulated on this machine.

python benchmarks/hardware.py [--table dollars|noise] [--seeds N]
"""

import argparse
import math
import re
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import median

import plsos
from plsos.backends.profile import Profile, find_profile

FOLDER = Path(__file__).resolve().parents[1] / "tutorials" / "problems"
PROBLEMS = ("quartic", "lasserre2001_ex2")
DOLLARS = (100, 1_000, 10_000)
FORTES = ("braket-ionq-forte", "ionq-forte")
DEPOLARIZING = (0, 1e-4, 1e-3, 1e-2, 1)
NOISE_SHOTS = 100_000


def solve(name: str, profile: Profile, shots: int, seed: int, **options) -> plsos.Result:
    """Spend all of the shots, however early the bracket closes."""
    path = FOLDER / f"{name}.toml"
    return plsos.solve(path, device=profile, shots=shots, seed=seed, tol=0, atol=0, **options)


def error(result: plsos.Result) -> float:
    """How far the verified bound is under the best point found; infinite without one."""
    if result.lower_bound is None:
        return math.inf
    return result.upper_bound - float(plsos.verify(result).bound)


def control_error(result: plsos.Result) -> float:
    bound = result.to_dict()["control"]["lower_bound"]
    return math.inf if bound is None else result.upper_bound - bound


def affordable(name: str, profile: Profile, dollars: int) -> int | None:
    """The most shots that the cap admits, as the refusal of a larger budget gives them."""
    try:
        solve(name, profile, 10**9, 0, max_cost=dollars)
    except plsos.InputError as refusal:
        fit = re.search(r"shots=(\d+) would fit", str(refusal))
        return int(fit[1]) if fit else None
    raise AssertionError("a billion shots were admitted")


def show(*cells: object) -> None:
    text = [f"{cell:.1e}" if isinstance(cell, float) else str(cell) for cell in cells]
    print(f"| {' | '.join(text).replace('inf', 'no bound')} |", flush=True)


def dollar_table(seeds: int) -> None:
    """Only each Forte's limits and prices are read. The circuits run on Lightning."""
    names = ["Problem", "Profile", "Cap", "Shots", "Tasks", "Spent", "Error", "Control's error"]
    show(*names)
    show(*["---"] * len(names))
    for name, forte, dollars in product(PROBLEMS, map(find_profile, FORTES), DOLLARS):
        twin = replace(find_profile("lightning"), limits=forte.limits, price=forte.price)
        row = [name, f"`{forte.name}`", f"${dollars:,}"]
        if (shots := affordable(name, twin, dollars)) is None:
            show(*row, "refused", *[""] * 4)
            continue
        runs = [solve(name, twin, shots, s, max_cost=dollars, control=True) for s in range(seeds)]
        tasks = max(run.usage.circuits for run in runs)
        spent = max(run.usage.cost_usd for run in runs)
        errors = (median(map(measure, runs)) for measure in (error, control_error))
        show(*row, f"{shots:,}", tasks, f"${spent:,.0f}", *errors)


def noise_table(seeds: int) -> None:
    show("`depolarizing`", *PROBLEMS)
    show(*["---"] * (1 + len(PROBLEMS)))
    for level in DEPOLARIZING:
        noisy = replace(find_profile("noisy"), noise={"depolarizing": level})
        profile = noisy if level else find_profile("lightning")
        runs = [[solve(name, profile, NOISE_SHOTS, s) for s in range(seeds)] for name in PROBLEMS]
        show(f"{level:g}", *(median(map(error, each)) for each in runs))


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
