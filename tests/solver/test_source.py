"""Who did the work."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

import plsos
from plsos.solver.cases.auto import Auto
from tests.solver.test_cases import POOLING

W = plsos.variables("w", 120)
CLASSICAL = {"device": "classical"}


@pytest.mark.parametrize(
    ("problem", "options", "source"),
    [
        ("x^4 - x", {"shots": 1e4}, "circuits"),
        ("x^4 - x", {"shots": 1e4, "method": "certify"}, "circuits"),
        ("x^4 - x", {"method": "paper", "known_lower": -1, "epsilon": 0.25}, "circuits"),
        ("x^4 - x", CLASSICAL, "numpy"),
        ("x^2", {}, "classical"),  # its blocks have one row, so no circuit runs
        (plsos.Problem("x", ["x == 1", "x == 2"]), {}, "classical"),
        (
            plsos.Problem(W @ W + W.sum() ** 2, W.sum() == 1),
            CLASSICAL,
            "classical",
        ),  # KKT multipliers
        ("x^3", {}, None),
    ],
)
def test_it_is_in_the_result_the_json_and_the_report(problem, options, source):
    result = plsos.solve(problem, seed=1, **options)
    assert result.source == result.to_dict()["source"] == source
    assert re.findall(r"^source +(\w+)", str(result), re.M) == [source] * bool(source)
    assert (source == "circuits") == (result.usage.circuits > 0)


def test_cases_are_counted_by_what_gave_each(monkeypatch):
    mixed = plsos.solve(POOLING, order="auto", shots=1e6, tol=0.2, seed=1)
    assert mixed.source == "mixed" and " 0 from" not in mixed.message
    monkeypatch.setattr(Auto, "_relax", lambda *_: None)
    linear = plsos.solve(POOLING, order="auto", seed=1, **CLASSICAL)
    assert linear.source == "classical" and " 0 from Gibbs states" in linear.message


@pytest.mark.parametrize(("device", "source"), [("classical", "numpy"), ("lightning", "circuits")])
def test_a_plain_program_has_one(device, source):
    result = plsos.solve_sdp([[2, 1], [1, 2]], [np.eye(2)], [1], device=device, seed=1)
    assert result.source == source


def test_a_sweep_s_table_has_it_where_format_3_had(tmp_path):
    plsos.sweep("x^4 - x", shots=1000, seeds=1, workers=1, out=tmp_path)
    sample = Path(__file__).parents[1] / "study" / "format-3.csv"
    now, then = (
        path.read_text("utf-8").splitlines() for path in (tmp_path / "results.csv", sample)
    )
    assert now[0].startswith(f"{then[0]},") and now[1].startswith("4,")
    assert next(csv.DictReader(now))["source"] == "circuits"
