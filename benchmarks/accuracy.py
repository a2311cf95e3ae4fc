"""The error of the proved bound, and the time of the whole command, as a Markdown table.

    python benchmarks/accuracy.py [--data DIR] [--problems DIR]

Every run is a new `plsos` process, and `plsos verify` checks its run file. The exit code is 1 if
a row misses a target, proves nothing, or gives a bound above the optimum.
"""

from __future__ import annotations

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

OWN_PROBLEMS = Path(__file__).resolve().parents[1] / "tutorials" / "problems"
PLSOS = (sys.executable, "-m", "plsos")
SEEDS = (1, 2, 3, 4, 5)

REFERENCE_ERROR = 1e-8
"""Known optima are good to this, times max(1, |value|)."""

PUBLISHED_ERROR = 1e-10
"""OR-Library's frontiers are printed to ten decimals."""


@dataclass(frozen=True)
class Row:
    """The error is `reference` less the bound. A bound above `ceiling` would be false."""

    name: str
    arguments: tuple[str, ...]
    reference: float
    ceiling: float
    most_error: float
    most_seconds: float
    seeds: tuple[int, ...] = SEEDS[:1]
    relative: bool = False

    def show(self, error: float) -> str:
        if math.isinf(error):
            return "no bound"
        return f"{100 * error / self.reference:.2g}%" if self.relative else f"{error:.1e}"


def ceiling(optimum: float) -> float:
    return optimum + REFERENCE_ERROR * max(1, abs(optimum))


def polynomial_rows() -> Iterator[Row]:
    for name, optimum, shots, error, seconds in [
        ("quartic", -0.064751967, "1e6", 1e-4, 10),
        ("ball3", -0.419470489, "1e7", 5e-3, 30),
        ("lasserre2001_ex2", -11.458063076, "1e7", 5e-3, 30),
    ]:
        arguments = ("solve", str(OWN_PROBLEMS / f"{name}.toml"), "--shots", shots)
        label = f"`{name}`, lightning, {shots} shots"
        yield Row(label, arguments, optimum, ceiling(optimum), error, seconds, SEEDS)


def portfolio_rows(port1: Path) -> Iterator[Row]:
    six = ("--assets", "1-6", "--return", "0.005")
    every = ("--return", "0.0068266003", "--fully-invested")
    for label, options, optimum, share, seconds, seeds in [
        ("assets 1–6, lightning, 1e7 shots", (*six, "--shots", "1e7"), 0.00092917765, 0.02, 30, 5),
        ("31 assets, lightning, analytic", (*every, "--analytic"), 0.0010585969, 1e-3, 300, 1),
        ("31 assets, classical", (*every, "--device", "classical"), 0.0010585969, 2e-4, 10, 1),
    ]:
        yield Row(
            f"port1, {label}",
            ("portfolio", str(port1), *options),
            reference=optimum,
            ceiling=optimum + PUBLISHED_ERROR,
            most_error=share * optimum,
            most_seconds=seconds,
            seeds=SEEDS[:seeds],
            relative=True,
        )


def core_rows(folder: Path) -> Iterator[Row]:
    """Each core problem at its highest listed order, against that relaxation's value."""
    for name, known in json.loads((folder / "expected.json").read_text("utf-8")).items():
        if known["tier"] != "core":
            continue
        order = max(known["relaxation"], key=int)
        value = known["relaxation"][order]
        yield Row(
            f"`{name}`, classical, order {order}",
            ("solve", str(folder / f"{name}.toml"), "--order", order, "--device", "classical"),
            reference=value,
            ceiling=ceiling(known["optimum"]),
            most_error=1e-3 * max(1, abs(value)),
            most_seconds=20,
        )


def command(*arguments: str) -> None:
    done = subprocess.run([*PLSOS, *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"plsos {' '.join(arguments)} failed:\n{done.stdout}{done.stderr}")


def run(row: Row, seed: int) -> tuple[float, float, dict]:
    """The verified bound (−∞ if there is none), the solve's wall time, and its usage."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.json"
        started = time.perf_counter()
        command(*row.arguments, "--seed", str(seed), "--out", str(path))
        seconds = time.perf_counter() - started
        result = json.loads(path.read_text("utf-8"))
        if result["lower_bound"] is None:
            return -math.inf, seconds, result["usage"]
        command("verify", str(path))
        return result["lower_bound"], seconds, result["usage"]


def measure(row: Row) -> bool:
    """Print one line of the table, and say whether the row meets its targets."""
    bounds, times, usages = zip(*(run(row, seed) for seed in row.seeds), strict=True)
    errors = [row.reference - bound for bound in bounds]
    error, seconds = statistics.median(errors), statistics.median(times)
    verdict = "yes" if error <= row.most_error and seconds <= row.most_seconds else "**no**"
    if max(bounds) > row.ceiling:
        verdict = "**false bound**"
    shots = statistics.median(usage["shots"] for usage in usages)
    cells = [
        row.name,
        row.show(error),
        row.show(max(errors)) if len(errors) > 1 else "",
        f"{seconds:.1f} s",
        f"{shots:,.0f}" if shots else "",
        str(max(usage["qubits"] for usage in usages) or ""),
        f"{row.show(row.most_error)}, {row.most_seconds:g} s",
        verdict,
    ]
    print("| " + " | ".join(cells) + " |", flush=True)
    return verdict == "yes"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, metavar="DIR", help="holds OR-Library's port1.txt")
    parser.add_argument(
        "--problems", type=Path, metavar="DIR", help="holds problem files and expected.json"
    )
    options = parser.parse_args()
    for folder, name in [(options.data, "port1.txt"), (options.problems, "expected.json")]:
        if folder is not None and not (folder / name).is_file():
            parser.error(f"there is no {name} in {folder}")

    rows, skipped = list(polynomial_rows()), []
    if options.data is None:
        skipped.append("the portfolios: give --data, a folder with OR-Library's port1.txt")
    else:
        rows += portfolio_rows(options.data / "port1.txt")
    if options.problems is None:
        skipped.append("the core problems: give --problems, a folder with expected.json")
    else:
        rows += core_rows(options.problems)

    print("| Run | Error | Worst seed | Time | Shots spent | Qubits | Target | Met |")
    print("|---|---|---|---|---|---|---|---|")
    met = [measure(row) for row in rows]
    for reason in skipped:
        print(f"\nSkipped {reason}.")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
