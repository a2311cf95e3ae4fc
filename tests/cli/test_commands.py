"""The commands, run in this process."""

import json
from fractions import Fraction
from pathlib import Path

import pytest

import plsos

SAMPLE = Path(__file__).with_name("format-1.json")
CLASSICAL = ("--device", "classical", "--seed", "1")
# Three uncorrelated assets, in the OR-Library's format.
MARKET = "3\n.01 .1\n.02 .2\n.03 .4\n1 1 1\n1 2 0\n1 3 0\n2 2 1\n2 3 0\n3 3 1\n"


def row(report, label):
    """The words after a label in a report."""
    body = report.partition("\n\n")[2].splitlines()
    return next(line for line in body if line.startswith(label))[len(label) :].split()


@pytest.fixture
def no_solve(monkeypatch):
    monkeypatch.setattr("plsos.solver.pipeline.solve", lambda *_, **__: pytest.fail("it started"))


def test_lightning_gives_the_contracts_json_and_a_run_file_that_verifies(cli):
    run = cli("solve", "x^2 - 2*x", "--shots", "1e5", "--seed", 1, "--json", "--out", "run.json")
    assert run.code == 0
    data = json.loads(run.out, parse_constant=pytest.fail)
    saved, sample = (json.loads(p.read_text("utf-8")) for p in (Path("run.json"), SAMPLE))
    assert list(saved) == [*data, "problem", "certificate", "history"]
    assert [key for key in saved if key != "source"] == list(sample) and data[
        "source"
    ] == "circuits"
    assert list(data["usage"]) == [
        *sample["usage"],
        "exponentials",
        "queries",
        "gates",
        "two_qubit_gates",
    ]
    assert data.items() <= saved.items() and saved["history"]
    assert data["device"] == "lightning" and 0 < data["usage"]["shots"] <= 100_000
    assert -1.1 < data["lower_bound"] <= -1
    assert cli("verify", "run.json").code == 0

    Path("run.json").write_text(json.dumps(saved | {"lower_bound": -0.9999999}))
    run = cli("verify", "run.json")
    assert (run.code, run.out) == (1, "") and "above the bound" in run.err


@pytest.mark.parametrize(
    "arguments",
    [
        ["-x^2", "-c", "-1 <= x <= 1"],
        ["-c", "-1 <= x <= 1", "-x^2"],
        ["-c^2", "--constraint=-1 <= c <= 1"],
        ["-height", "-cheight<=1"],
        ["-1*x", "-c", "-x >= -1"],
        ["--x^2 - 1"],
        ["-c", "c <= 1", "--", "-c"],
    ],
)
def test_a_leading_minus_sign_works_as_typed(cli, arguments):
    run = cli("solve", "--json", *CLASSICAL, *arguments)
    assert run.code == 0, run.err
    assert -1.01 < json.loads(run.out)["lower_bound"] <= -1


def test_under_maximize_the_upper_bound_is_the_proved_one(cli):
    run = cli("solve", "1/3 - (x - 2)^2", "--maximize", *CLASSICAL, "--out", "run.json")
    bound, note = row(run.out, "upper bound")
    assert note == "proved" and Fraction(1, 3) <= Fraction(bound) < 0.334
    assert "proved" not in row(run.out, "lower bound")
    assert float(row(run.out, "maximizer")[2]) == pytest.approx(2, abs=1e-3)
    verified = cli("verify", "run.json").out
    assert "at most 0.333" in verified and "lower bound, estimate and points are not" in verified


def test_infeasible_is_proved_and_no_bound_is_not(cli):
    run = cli("solve", "x", "-c", "x^2 + 1 <= 0", *CLASSICAL, "--out", "empty.json")
    assert run.code == 0 and run.out.startswith("infeasible: ")
    assert "proved: no point meets" in cli("verify", "empty.json").out
    run = cli("solve", "x^3", *CLASSICAL, "--out", "none.json")
    assert run.code == 0 and run.out.startswith("no_bound: ")
    assert cli("verify", "none.json").code == 1


def test_verify_shows_the_problem_and_the_claim(cli):
    run = cli("verify", SAMPLE)
    assert run.code == 0
    assert "x^2 - 2*x + y + z" in run.out and "at least 1.0999999999999998\n" in run.out


def test_portfolio_names_the_weights_of_least_variance(cli):
    Path("market.txt").write_text(MARKET)
    run = cli(
        "portfolio", "market.txt", "--return", 0, "--fully-invested", "--assets", "2-3", *CLASSICAL
    )
    # Uncorrelated assets are weighted by 1/variance: 25 and 6.25.
    assert float(row(run.out, "variance")[0]) == pytest.approx(1 / 31.25, rel=1e-4)
    assert float(row(run.out, "return")[0]) == pytest.approx(0.022, rel=1e-3)
    weight, *name = row(run.out, "weights")
    assert float(weight) == pytest.approx(0.8, abs=1e-3) and name[-1].endswith("2")


def test_an_infeasible_portfolio_gives_the_highest_return(cli):
    Path("market.txt").write_text(MARKET)
    run = cli("portfolio", "market.txt", "--return", 0.1, "--budget", 2, "--json", *CLASSICAL)
    data = json.loads(run.out)
    assert (run.code, data["status"]) == (0, "infeasible")
    assert "highest return that can be had is 0.06." in data["message"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "x^2", "--shot", "5"], "--shots"),
        (["solve", "-x^2", "-shots", "5"], "--shots"),
        (["solve", "x^2", "-z"], "No such option"),
        (["solve", "x^2", "+", "1"], "in quotes"),
        (["solve", "x^2", "-c"], "needs a value"),
        (["solve"], "PROBLEM"),
        (["slove"], "No such command"),
        (["solve", "x^2", "--shots", "1e6", "--analytic"], "--analytic uses no shots"),
        *((["solve", "x^2", "--shots", n], "whole") for n in ("1.5", "0", "nan", "1e999999", "x")),
        (["solve", "x^2 +* 1"], "objective"),
        (["solve", "absent.toml"], "no such file"),
        (["solve", "p.toml", "--maximize"], "for expressions"),
        (["solve", "p.toml", "--out", "./p.toml"], "overwrite"),
        (["solve", "x^2", "--device", "p.toml", "--out", "p.toml"], "overwrite"),
        (["portfolio", "market.txt", "--return", "0", "--out", "market.txt"], "overwrite"),
        (["solve", "x^2", "--out", "absent/run.json"], "no such folder"),
        (["solve", "x^2", "--out", "p.toml/run.json"], "cannot be written"),
        (["solve", "x^2", "--out", "."], "folder"),
        (["solve", "x^2", "--out", "--json"], "needs a file name"),
        (["portfolio", "market.txt"], "--return"),
        (["portfolio", "market.txt", "--return", "nan"], "nan"),
        (["verify", "absent.json"], "no such file"),
        (["verify", "p.toml"], "not JSON"),
        (["verify", "[red]\x1b[2J"], r"[red]\x1b[2J"),
    ],
)
def test_bad_input_is_refused_before_the_solve(cli, no_solve, arguments, message):
    Path("p.toml").write_text('minimize = "x^2"')
    Path("market.txt").write_text(MARKET)
    run = cli(*arguments)
    assert (run.code, run.out) == (2, "")
    assert run.err.startswith("error: ") and message in run.err
    assert sorted(path.name for path in Path().iterdir()) == ["market.txt", "p.toml"]


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (plsos.InputError("too large"), 2, "too large"),
        (plsos.DeviceError("job failed"), 3, "job failed"),
        (MemoryError(), 2, "out of memory"),
        (KeyboardInterrupt(), 1, "interrupted"),
        (ZeroDivisionError("oops"), 1, "internal error: ZeroDivisionError: oops"),
    ],
)
def test_a_failure_is_one_line_and_its_exit_code(cli, monkeypatch, error, code, message):
    def solve(*_, **__):
        raise error

    monkeypatch.setattr("plsos.solver.pipeline.solve", solve)
    run = cli("solve", "x^2")
    assert (run.code, run.out, run.err.count("\n")) == (code, "", 1) and message in run.err


def test_the_result_is_printed_alone_even_if_it_cannot_be_saved(cli, monkeypatch):
    real = plsos.solve

    def solve(*arguments, **settings):
        print("a plugin's chatter")
        Path("folder").rmdir()
        return real(*arguments, **settings)

    Path("folder").mkdir()
    monkeypatch.setattr("plsos.solver.pipeline.solve", solve)
    run = cli("solve", "x^2", *CLASSICAL, "--json", "--out", "folder/run.json")
    assert run.code == 2 and "no such folder" in run.err
    assert json.loads(run.out)["lower_bound"] <= 0
