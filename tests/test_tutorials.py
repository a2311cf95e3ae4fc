"""The tutorials run as a user runs them, and their problem files say what their comments say."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

import plsos

TUTORIALS = Path(__file__).resolve().parents[1] / "tutorials"
MINIMA = {
    "ball3": -0.419470489,
    "lasserre2001_ex2": -11.458063076,
    "quartic": -0.064751967,
    "six_hump_camel": -1.031628453,
}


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
