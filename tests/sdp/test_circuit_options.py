"""The options that `solve_sdp` shares with `solve`: the circuits, the rounds and the control."""

import re

import numpy as np
import pytest

from plsos import InputError, Status, solve_sdp
from plsos.quantum.random_bits import dead_twin
from plsos.solver import run
from tests.sdp.programs import clarabel_solution, max_cut, random_program
from tests.sdp.test_solve_sdp import assert_proved


def star():
    """The max-cut relaxation of a weighted graph whose vertices all differ."""
    weights = np.array([[0, 1, 2, 4], [1, 0, 1, 0], [2, 1, 0, 0], [4, 0, 0, 0]])
    return (weights - np.diag(weights.sum(axis=1))) / 4, *max_cut(4)[1:]


@pytest.mark.parametrize("options", [{"encoding": "lcu"}, {"amplify": True}])
def test_other_circuits_prove_a_bound_and_report_each_round(options):
    program, rounds = star(), []
    result = solve_sdp(*program, shots=1e5, seed=1, on_round=rounds.append, **options)
    assert_proved(result, *program)
    assert result.lower_bound == pytest.approx(clarabel_solution(*program)[0], rel=0.02)
    assert result.source == "circuits"
    assert result.usage.simulated_by_block == ("encoding" in options)
    assert sum(r.shots for r in rounds) == result.usage.shots


def test_gate_by_gate_gives_the_same_bound():
    program, options = random_program(0, 2, 1)[:3], {"encoding": "lcu", "shots": 300, "seed": 1}
    whole = solve_sdp(*program, gate_by_gate=True, **options)
    assert not whole.usage.simulated_by_block
    assert whole.lower_bound == pytest.approx(solve_sdp(*program, **options).lower_bound)


def test_a_working_device_beats_its_control():
    program, rounds = star(), []
    result = solve_sdp(*program, shots=1e4, seed=1, control=True, on_round=rounds.append)
    control = result.control
    assert (control.draws, control.p_value, control.as_good) == (19, 0.05, False)
    assert max(control.bounds) <= control.lower_bound < result.lower_bound
    assert control.lower_bound >= 4 * np.linalg.eigvalsh(program[0])[0] - 1e-9
    assert "earned this bound" in result.message
    assert sum(r.shots for r in rounds) == result.usage.shots
    assert result.lower_bound == solve_sdp(*program, shots=1e4, seed=1).lower_bound


def test_a_dead_device_is_not_credited(monkeypatch):
    def dead(*args, working=run.open_oracle, **options):
        oracle, name = working(*args, **options)
        return dead_twin(oracle, np.random.default_rng(5)), name

    monkeypatch.setattr(run, "open_oracle", dead)
    result = solve_sdp(*star(), shots=1e4, seed=1, control=True)
    assert result.control.as_good and result.control.p_value > 0.05


@pytest.mark.parametrize("shift", [0.0, 10.0])
@pytest.mark.parametrize("options", [{}, {"device": "classical"}, {"method": "paper"}])
def test_an_eigenvalue_is_no_evidence_whatever_its_sign(shift, options):
    cost, rows, rhs = max_cut(5)
    result = solve_sdp(cost + shift * np.eye(5), rows, rhs, seed=1, control=True, **options)
    assert result.control.lower_bound == pytest.approx(5 * shift - (25 + 5 * 5**0.5) / 8)
    assert result.control.as_good and result.control.p_value == 1
    assert "no evidence" in result.message


def test_a_negative_trace_needs_no_device():
    result = solve_sdp([[0, 1], [1, 0]], [np.eye(2)], [-1], shots=1e4, seed=1, control=True)
    assert result.status is Status.INFEASIBLE and result.control.as_good


def test_a_journal_is_for_one_kind_of_circuit(tmp_path):
    options = {"shots": 1e3, "seed": 1, "journal": tmp_path / "sdp.journal"}
    first = solve_sdp(*star(), **options)
    header = options["journal"].read_text().splitlines()[0]
    assert "encoding" not in header and "amplify" not in header
    assert solve_sdp(*star(), control=True, **options).lower_bound == first.lower_bound
    for name, value in (("encoding", "lcu"), ("amplify", True)):
        with pytest.raises(InputError, match=name):
            solve_sdp(*star(), **options, **{name: value})


def test_the_quote_covers_the_gates_of_pauli_words(tmp_path):
    profile = tmp_path / "priced.toml"
    profile.write_text('device = "lightning.qubit"\n[price]\nper_two_qubit_gate = 1e-8\n')
    options = {"encoding": "lcu", "device": str(profile), "shots": 400, "seed": 1}
    program = random_program(0, 2, 1)[:3]
    with pytest.raises(InputError, match="up to") as refusal:
        solve_sdp(*program, **options)
    quoted = float(re.findall(r"up to \$([\d.]*\d)", str(refusal.value))[0])
    result = solve_sdp(*program, **options, max_cost=quoted + 0.01, journal=tmp_path / "journal")
    assert result.usage.shots == 400 and 0 < result.usage.cost_usd <= quoted
