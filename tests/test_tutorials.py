"""The tutorials run as a user runs them, and their problem files say what their comments say."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

import plsos

TUTORIALS = Path(__file__).resolve().parents[1] / "tutorials"
MINIMA = {
    "ball3": -0.419470489,
    "ball4": -0.413656503,
    "lasserre2001_ex2": -11.458063076,
    "quartic": -0.064751967,
    "six_hump_camel": -1.031628453,
}


@pytest.mark.parametrize("script", sorted(TUTORIALS.glob("[0-9]*.py")), ids=lambda path: path.stem)
def test_a_tutorial_is_a_notebook_in_the_percent_format(script):
    before, *parts = re.split(r"^# %%(.*)\n", script.read_text("utf-8"), flags=re.MULTILINE)
    cells = list(zip(parts[::2], parts[1::2], strict=True))
    assert not before
    assert cells[0][0] == " [markdown]" and cells[0][1].startswith("# # ")
    assert any("[markdown]" not in kind for kind, _ in cells)
    for kind, text in cells:
        assert bool(ast.parse(text).body) == ("[markdown]" not in kind), text


def test_the_first_tutorial_proves_its_bound_and_draws_it(tmp_path):
    run = subprocess.run(
        [sys.executable, TUTORIALS / "01_first_bound.py"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert "stops at -0.2154" in run.stdout  # the second-lowest local minimum
    assert "1,000,000 shots" in run.stdout
    assert "Refused:" in run.stdout
    bound = plsos.verify(tmp_path / "build" / "first_bound.json").bound
    assert MINIMA["six_hump_camel"] - 1e-2 < bound <= MINIMA["six_hump_camel"]
    assert imread(tmp_path / "build" / "first_bound.png")[..., :3].std() > 0.1


@pytest.mark.parametrize(("name", "minimum"), MINIMA.items())
def test_a_problem_file_has_its_known_minimum(name, minimum):
    result = plsos.solve(TUTORIALS / "problems" / f"{name}.toml", device="classical", seed=1)
    assert result.status is plsos.Status.OPTIMAL
    assert result.upper_bound == pytest.approx(minimum, abs=1e-8)
