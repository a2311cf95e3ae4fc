"""The control: what is proved without the device, and where that shows."""

import csv
import json
from dataclasses import replace

import pytest

import plsos
from plsos.cli.app import run
from plsos.results.plots import plot

QUARTIC = "x^4 - 0.3*x^2 + 0.1*x"
EXAMPLE_2 = "(x^2 + 1)^2 + (y^2 + 1)^2 - 2*(x + y + 1)^2"


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "certify"}, {"method": "paper", "known_lower": -0.1, "epsilon": 0.3}],
)
def test_it_changes_nothing_of_the_run_and_its_bound_is_true(options):
    plain, result = (plsos.solve(QUARTIC, shots=1e5, seed=1, control=c, **options) for c in (0, 1))
    assert replace(result.usage, seconds=0) == replace(plain.usage, seconds=0)
    assert (result.lower_bound, result.estimate) == (plain.lower_bound, plain.estimate)
    assert "control" not in plain.to_dict()
    assert list(result.to_dict()["control"]) == ["lower_bound", "draws", "p_value"]
    assert result.control.lower_bound is None or result.control.lower_bound <= -0.064751966


def test_the_report_says_when_it_does_as_well(capsys):
    assert run(["solve", QUARTIC, "--method", "certify", "--control", "--seed", "1"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "The control does as well" in said and "control -0.06475197 proved without" in said


def test_it_is_far_behind_where_the_counts_matter():
    result = plsos.solve(EXAMPLE_2, shots=1e6, seed=1, control=True)
    assert "earned" in result.message and (result.control.draws, result.control.p_value) == (
        19,
        0.05,
    )
    assert result.upper_bound - result.control.lower_bound > 10 * (
        result.upper_bound - result.lower_bound
    )


def test_under_maximize_it_is_an_upper_bound_and_a_run_file_draws_it(tmp_path):
    result = plsos.solve(plsos.Problem("x - x^4", maximize=True), shots=1e3, seed=1, control=True)
    result.save(tmp_path / "run.json")
    bound, *_ = json.loads((tmp_path / "run.json").read_text())["control"].items()
    assert bound == ("upper_bound", result.control.upper_bound) and bound[1] >= 0.47247
    lines = [line for line in result.plot().axes[0].lines if "control" in line.get_label()]
    assert [line.get_ydata()[0] for line in lines] == [bound[1]]


def test_a_control_that_runs_out_of_time_says_so():
    result = plsos.solve(QUARTIC, seed=1, control=True, time_limit=0)
    assert result.to_dict()["control"]["complete"] is False


def test_a_sweep_has_its_column_and_its_line(tmp_path):
    options = {"shots": [100, 1e3], "seeds": 1, "method": "certify", "workers": 1, "out": tmp_path}
    study = plsos.sweep(EXAMPLE_2, control=True, **options)
    with open(tmp_path / "results.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["format"] for row in rows] == ["4", "4"]
    errors = [float(row["control_error"]) for row in rows]
    assert errors == [study.reference - row.control_bound for row in study.rows]
    assert study.curves[0].controls == tuple(errors)
    assert any(line.get_linestyle() == "-." for line in study.figure().axes[0].lines)
    assert plsos.sweep(EXAMPLE_2, control=True, **options).rows == study.rows


def test_the_plot_shows_each_draw(tmp_path):
    result = plsos.solve(EXAMPLE_2, shots=3e3, seed=1, control=True)
    result.save(tmp_path / "run.json")
    bounds = [bound for bound in result.control.bounds if bound is not None]
    assert len(result.control.bounds) == result.control.draws and len(set(bounds)) > 5
    assert max(bounds) <= result.control.lower_bound
    for figure in (result.plot(), plot(tmp_path / "run.json")):
        (line,) = [line for line in figure.axes[0].lines if "random bits" in line.get_label()]
        assert line.get_ydata().tolist() == bounds
