import json
from fractions import Fraction
from pathlib import Path

import pytest

SAMPLE = Path(__file__).parents[1] / "formats" / "model.dat-s"
# max 2·Y₁₂ with Y₁₁ = 1 and Y₂₂ = c
PAIR = "2\n1\n2\n1 {c}\n0 1 1 2 1\n1 1 1 1 1\n2 1 2 2 1\n"


def solved(cli, path, *flags):
    run = cli("sdp", path, "--json", "--seed", 1, *flags)
    assert run.code == 0, run.err
    return json.loads(run.out)


@pytest.mark.parametrize("device", ["classical", "lightning"])
def test_the_bound_is_proved_for_the_decimals_in_the_file(cli, device):
    result = solved(cli, SAMPLE, "--device", device)
    assert Fraction(11, 10) <= Fraction(result["x"][0]) <= Fraction(result["upper_bound"]) < 1.101
    assert bool(result["usage"]["shots"]) == (device == "lightning")
    assert "upper bound  1.1" in cli("sdp", SAMPLE, "--device", device).out


def test_a_decimal_is_not_taken_for_its_float(cli):
    Path("p.dat-s").write_text("1\n1\n1\n1\n0 1 1 1 1.00000000000000000001\n1 1 1 1 1\n")
    assert solved(cli, "p.dat-s", "--device", "classical")["upper_bound"] > 1


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        (PAIR.format(c=4), "optimal", "within the tolerance"),
        (PAIR.format(c=-1), "infeasible", "no X meets"),
        ("1\n1\n2\n1\n0 1 2 2 1\n1 1 1 1 1\n", "no_bound", "unbounded"),
    ],
)
def test_statuses(cli, text, status, words):
    Path("p.dat-s").write_text(text)
    result = solved(cli, "p.dat-s", "--device", "classical")
    assert result["status"] == status and words in result["message"]
    assert result["upper_bound"] == (pytest.approx(4, rel=1e-4) if status == "optimal" else None)


def test_a_bisection_has_no_interior(cli):
    # A cycle of 8, with Σ Y = 0 and a unit diagonal: the value is −8·(2 − 2·cos(π/4))/4.
    rows = [f"0 1 {i} {i} -0.5\n0 1 {i} {i % 8 + 1} 0.25\n{i} 1 {i} {i} 1" for i in range(1, 9)]
    rows += [f"9 1 {i} {j} 1" for i in range(1, 9) for j in range(i, 9)]
    Path("p.dat-s").write_text("9\n1\n8\n" + "1 " * 8 + "0\n" + "\n".join(rows))
    bound = solved(cli, "p.dat-s", "--device", "classical")["upper_bound"]
    assert 0 <= bound - (2 * 2**0.5 - 4) < 2e-4


@pytest.mark.parametrize(
    ("name", "value"), [("control1", 17.78463), ("qap5", -436), ("hinf1", 2.0326)]
)
def test_sdplib(cli, shared, name, value):
    result = solved(cli, shared / "data" / "sdplib" / f"{name}.dat-s", "--device", "classical")
    assert result["upper_bound"] == pytest.approx(value, rel=2e-4)


def test_the_control_is_in_the_sense_of_the_file(cli):
    Path("p.dat-s").write_text(PAIR.format(c=4))
    flags = "--control", "--encoding", "lcu", "--shots", "1e4"
    result = solved(cli, "p.dat-s", *flags)
    # Without a measurement it is tr Y·λ_max(F₀) = 5.
    assert 4 <= result["control"]["upper_bound"] <= 5 + 1e-9
    assert 4 <= result["upper_bound"] < 5 and result["usage"]["simulated_by_block"]
    assert set(result["control"]) == {"upper_bound", "draws", "p_value"}
    report = cli("sdp", "p.dat-s", "--control", "--device", "classical").out
    assert "proved without the device" in report and "p-value" in report
    assert "control" not in solved(cli, "p.dat-s", "--device", "classical")
