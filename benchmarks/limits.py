"""Time and peak memory of whole commands at the stated limits on input. Needs Linux.

python benchmarks/limits.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PLSOS = [sys.executable, "-m", "plsos"]
PARSE = "import sys; from plsos.formats.load import load_problem; load_problem(sys.argv[1])"
REFUSED = {
    "(x+y+z)^100000": "(x+y+z)^100000",
    "9^9^9^9": "9^9^9^9",
    "1e999999999*x": "1e999999999*x",
    "100,000 nested brackets": "(" * 100_000 + "x" + ")" * 100_000,
    "(x+y+z)^1000": "(x+y+z)^1000",
}
SAMPLE = Path(__file__).parents[1] / "tests" / "cli" / "format-1.json"


def measure(label: str, command: list[str | Path], expected: int) -> None:
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != expected:
        raise SystemExit(f"{label}: exit code {child.returncode}, not {expected}")
    cpu, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    print(f"| {label} | {expected} | {seconds:.2f} | {cpu:.2f} | {megabytes:.0f} |", flush=True)


def main(folder: Path) -> None:
    problem, run = folder / "problem.toml", folder / "run.json"
    print("| Input | Exit code | Seconds | CPU seconds | Peak MB |\n|---|---|---|---|---|")
    for label, formula in REFUSED.items():
        problem.write_text(f'minimize = "{formula}"')
        measure(f"`solve`, {label}", [*PLSOS, "solve", problem], 2)
    for terms in (10_000, 100_000):
        formula = " + ".join(f"0.{i}7*x{i % 500}^2*y{i // 500}" for i in range(terms))
        problem.write_text(f'minimize = "{formula}"')
        measure(f"Reading {terms:,} terms", [sys.executable, "-c", PARSE, problem], 0)
    data = json.loads(SAMPLE.read_text("utf-8"))
    data["certificate"]["bound"] = "9" * 10**7
    run.write_text(json.dumps(data))
    measure("`verify`, a number of 10⁷ digits", [*PLSOS, "verify", run], 1)
    os.truncate(run, 2**30)
    measure("`verify`, a file of 1 GB", [*PLSOS, "verify", run], 2)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
