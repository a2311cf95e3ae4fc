"""Pictures are checked by what they draw, against the problem's own geometry."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import plsos
from plsos.cli.app import run
from plsos.results.plots import plot

WELL = "x^4 - 3*x^2 + x"
CASES = {
    "well": (plsos.Problem(WELL), {}),
    "shots": (plsos.Problem(WELL), {"device": "lightning", "shots": 2000}),
    "arc": (plsos.Problem("x + y", ["x^2 + y^2 == 1", "y <= 0.6"], maximize=True), {}),
    "empty": (plsos.Problem("x + y", ["x^2 + y^2 <= 1", "x + y >= 3"]), {}),
    "cubic": (plsos.Problem("x^3"), {}),
    "constant": (plsos.Problem("3"), {}),
    "pinned": (plsos.Problem("x", ["x^2 == 2", "x >= 0"]), {}),
    "three": (plsos.Problem("x^2 + y^2 + (z - 1)^2"), {}),
    "paper": (plsos.Problem(WELL), {"method": "paper", "known_lower": -4, "epsilon": 0.1}),
}


@cache
def solved(name):
    problem, options = CASES[name]
    return plsos.solve(problem, **{"device": "classical", "seed": 1} | options)


def drawn(axes, label):
    return [line.get_xydata() for line in axes.lines if line.get_label() == label]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in CASES if name != "shots"])
def test_a_run_file_draws_its_verified_bound_and_no_other(name, tmp_path):
    result = solved(name)
    result.save(tmp_path / "run.json")
    figure = plot(tmp_path / "run.json", tmp_path / "run.png")
    assert imread(tmp_path / "run.png")[..., :3].std() > 0.05
    assert figure.get_suptitle().startswith(f"{result.status}: ")
    bound = result.upper_bound if result.problem.maximize else result.lower_bound
    marks = [xy.tolist() for xy in drawn(figure.axes[0], "verified bound")]
    assert marks == ([] if bound is None else [[[result.usage.gibbs_states, bound]]])
    assert figure.axes[0].get_xlabel() == "Gibbs states"
    landscape = any(axes.get_title().startswith("The objective") for axes in figure.axes)
    assert landscape == (len(result.variables) in (1, 2))


def test_the_bracket_is_against_shots_and_the_curve_is_the_objective():
    result = solved("shots")
    bracket, *_, curve = result.plot().axes
    assert bracket.get_xlabel() == "shots"
    assert drawn(bracket, "verified bound")[0].tolist() == [
        [result.usage.shots, result.lower_bound]
    ]
    x, y = drawn(curve, "objective")[0].T
    assert y == pytest.approx(x**4 - 3 * x**2 + x)
    assert x[0] < -1.31 and x[-1] > 1.14  # both wells


def test_an_equality_is_a_curve_and_an_inequality_shades_what_it_excludes():
    figure = solved("arc").plot()
    assert "maximum is at most 1.4" in figure.get_suptitle()
    (axes,) = (axes for axes in figure.axes if axes.get_title().startswith("The objective"))
    _, shade, circle, edge = (
        np.vstack([p.vertices for p in c.get_paths()]) for c in axes.collections
    )
    assert np.hypot(*circle.T) == pytest.approx(1, abs=1e-3)
    assert edge[:, 1] == pytest.approx(0.6)
    assert shade[:, 1].min() == pytest.approx(0.6, abs=0.01)
    assert drawn(axes, "maximizer")[0][0] == pytest.approx([0.8, 0.6], abs=1e-5)


def test_the_papers_guarantee_is_not_called_a_proof():
    result = solved("paper")
    (ends,) = drawn(result.plot().axes[0], "guarantee, under assumptions")
    assert ends[:, 1].tolist() == [result.guarantee.low, result.guarantee.high]


def test_a_result_that_claims_too_much_is_not_drawn():
    with pytest.raises(plsos.InputError, match="not proved"):
        replace(solved("well"), lower_bound=-3.0).plot()


@pytest.mark.filterwarnings("error")
def test_names_stay_text(tmp_path):
    replace(solved("well"), device="$\\frac$ 量\x1b").plot(tmp_path / "run.svg")
    assert "$\\frac$ 量\\x1b" in (tmp_path / "run.svg").read_text("utf-8")


@pytest.mark.parametrize(
    "damage",
    [
        {"lower_bound": -3.0},
        {"upper_bound": -9.0},
        {"status": "no_bound"},
        {"status": "infeasible"},
        {"certificate": None},
        {"problem": {"minimize": "x^4 - 4*x^2"}},
        {"status": "no_bound", "problem": 3},
        {"history": [{"shots": 0, "gibbs_states": 1, "lower_bound": -3.0}]},
        {"history": [{"shots": 0}]},
        {"history": [3]},
        {"history": None},
        {"usage": {}},
        {"estimate": 10**400},
        {"minimizers": [[1, 2]]},
        {"minimizers": [["x"]]},
        {"device": 5},
        {"format": 2},
    ],
    ids=lambda damage: "-".join(damage),
)
def test_a_damaged_run_file_exits_with_2_and_leaves_the_old_picture(damage, tmp_path, capsys):
    path, out = tmp_path / "run.json", tmp_path / "run.png"
    solved("well").save(path)
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | damage), "utf-8")
    out.write_text("old")
    assert run(["plot", str(path), "--out", str(out)]) == 2
    assert capsys.readouterr().err.startswith(f"error: {path}: ")
    assert out.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [path, out]


@pytest.mark.parametrize(
    ("out", "reason"),
    [("run.json", "overwrite"), ("run.txt", "must end in"), ("no/run.png", "no such folder")],
)
def test_a_bad_destination_is_refused(out, reason, tmp_path, capsys):
    solved("well").save(tmp_path / "run.json")
    assert run(["plot", str(tmp_path / "run.json"), "--out", str(tmp_path / out)]) == 2
    assert reason in capsys.readouterr().err


def test_the_command_needs_neither_pennylane_nor_pyplot(tmp_path):
    solved("well").save(tmp_path / "run.json")
    script = (
        "import sys; from plsos.cli.app import run;"
        "assert run(['plot', 'run.json', '--out', 'run.pdf']) == 0;"
        "assert not {'pennylane', 'matplotlib.pyplot'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")


def test_a_notebook_gets_a_png():
    assert solved("constant").plot()._repr_png_().startswith(b"\x89PNG")


def test_the_bracket_on_a_users_own_axes():
    result, axes = plsos.solve("x^4 - x", device="classical"), Figure().subplots()
    assert result.plot_bracket(axes) is axes
    assert result.lower_bound in [line.get_ydata()[-1] for line in axes.lines]
