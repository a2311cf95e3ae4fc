"""What `plsos.estimate` expects, over the median of three runs on Lightning.

python benchmarks/resources.py [PROBLEM...] [--methods M...] [--encodings E...] [--shots N...]

Each line has the expected figure, the run's, and their ratio. It exits with 1 if the gates or the
degree are off by more than a factor of 2. `--formula` turns the rehearsals off.
"""

import argparse
import sys
import time
from itertools import product
from pathlib import Path
from statistics import median

import networkx as nx
from cases import random_quartic

import plsos
from plsos.study.resources import expected

FOLDER = Path(__file__).parents[1] / "tutorials" / "problems"
PROBLEMS = {
    **{path.stem: path for path in sorted(FOLDER.glob("*.toml"))},
    **{f"random{n}": random_quartic(n, 1) for n in (2, 3, 6)},
    "petersen": nx.petersen_graph(),
}
KNOWN_LOWER = {"quartic": -1, "six_hump_camel": -3, "lasserre2001_ex2": -20}
"""For the paper's method, where no constraint gives one."""

FIGURES = ("max_degree", "gates", "shots")
SEEDS = (1, 2, 3)


def compare(name: str, method: str, encoding: str, shots: float) -> bool:
    """Print one line, and say whether it is within the factor."""
    options = {"method": method, "encoding": encoding, "shots": shots}
    if method == "paper":
        options["known_lower"] = KNOWN_LOWER.get(name)
    print(f"{name} {method} {encoding} {shots:.0e}:", end=" ")
    try:
        runs = [plsos.solve(PROBLEMS[name], seed=seed, **options).usage for seed in SEEDS]
    except plsos.InputError as error:
        print(f"refused: {error}")
        return True
    started = time.process_time()
    found = plsos.estimate(PROBLEMS[name], **options).expected
    cells, within = [found.source, f"{time.process_time() - started:.1f} s"], True
    for figure in FIGURES:
        ours, theirs = getattr(found, figure), median(getattr(run, figure) for run in runs)
        ratio = max(ours, 1) / max(theirs, 1)
        cells.append(f"{figure} {ours}/{theirs} = {ratio:.2f}")
        within &= figure == "shots" or 0.5 <= ratio <= 2
    print(", ".join(cells) + ("" if within else ", MISS"), flush=True)
    return within


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"of {', '.join(PROBLEMS)}; by default all")
    parser.add_argument("--methods", nargs="+", default=["anneal", "certify", "paper"])
    parser.add_argument("--encodings", nargs="+", default=["dense", "lcu", "arithmetic"])
    parser.add_argument("--shots", nargs="+", type=float, default=[1e4, 1e6, 1e8])
    parser.add_argument("--formula", action="store_true")
    given = parser.parse_args()
    if given.formula:
        expected.MOST_ENTRIES = 0
    grid = product(given.problems or PROBLEMS, given.methods, given.encodings, given.shots)
    misses = sum(not compare(*case) for case in grid)
    sys.exit(misses > 0)


if __name__ == "__main__":
    main()
