"""`certify` on a noisy device: its plan, its calibration, its journal and its messages."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import plsos
from plsos.backends.local.noisy import NoisyRunner
from plsos.backends.profile import find_profile
from plsos.cli.app import run
from plsos.quantum.gates.elementary import compiled

TWIN = find_profile("noisy-qpu")
HARD = plsos.Problem("x^3*y - x*y^3 + x/5 + y^2/9", "x^2 + y^2 <= 1")
LEAST = -0.42127585
RUN = {"method": "certify", "shots": 1e5, "max_cost": 300, "seed": 1}


def test_the_calibration_knows_nothing_of_the_problem(monkeypatch):
    real, batches = NoisyRunner.run, []

    def first_batches(self, jobs):
        batches.append([(compiled(job.circuit, 0, None), job.shots.tolist()) for job in jobs])
        if len(batches) % 2 == 0:
            raise KeyboardInterrupt
        return real(self, jobs)

    monkeypatch.setattr(NoisyRunner, "run", first_batches)
    other = plsos.Problem("1.2*x^3*y - x*y^3 + x/4 + y^2/7", "x^2 + y^2 <= 1")
    for problem in (HARD, other):
        plsos.solve(problem, device=TWIN, **RUN)
    assert len(batches[0]) == len(batches[1]) == 24 and batches[:2] == batches[2:]


def test_the_plan_closes_what_no_measurement_does_and_resumes(tmp_path, monkeypatch):
    notes, options = [], RUN | {"device": TWIN, "journal": tmp_path / "run.journal"}
    result = plsos.solve(HARD, control=True, notice=notes.append, **options)
    plan = plsos.estimate(HARD, method="certify", shots=1e5, max_cost=300, device=TWIN).plan
    assert (plan.degree, plan.measure, plan.mitigate) == (1, "shadows", True)
    assert notes[0] == f"certify plans {plan}"
    assert result.status == "optimal" and LEAST - 1e-4 < plsos.verify(result).bound <= LEAST
    assert (result.control.draws, result.control.p_value, result.source) == (19, 0.05, "circuits")
    assert "truncated" in result.message and "earned" in result.message
    assert result.to_dict()["control"]["as_good_uncalibrated"] is False
    usage = result.usage
    assert usage.cost_usd == pytest.approx(0.00145 * usage.shots + 0.3 * usage.circuits)
    assert usage.circuits == 48 + 6 * usage.gibbs_states and usage.exponentials <= 7
    assert f"fitted fidelity {usage.fidelity:.2f}" in " ".join(str(result).split())
    monkeypatch.setattr(NoisyRunner, "run", lambda *_: pytest.fail("a round ran again"))
    assert plsos.solve(HARD, **options | {"max_cost": 9000}).lower_bound == result.lower_bound


def test_a_problem_that_random_bits_close_without_the_calibration_is_called_too_easy():
    easy = plsos.Problem("x^4 - 3*x^2*y^2 + y^4 + x*y^2 + y/2", "x^2 + y^2 <= 1")
    result = plsos.solve(easy, device=TWIN, control=True, **RUN)
    assert (result.status, result.control.as_good_uncalibrated) == ("optimal", True)
    assert "too easy" in result.message and "earned" not in result.message


def test_a_dead_device_is_stopped_after_the_calibration_and_gets_no_credit():
    dead = replace(TWIN, noise={"two_qubit": 0.75})
    result = plsos.solve(HARD, device=dead, control=True, **RUN)
    assert (result.usage.circuits, result.source, result.control.p_value) == (48, "classical", 1)
    assert "noise leaves no signal" in result.message and "shots" not in result.message
    assert result.lower_bound < LEAST - 0.01


def test_too_few_shots_to_calibrate_are_not_blamed_on_the_device():
    result = plsos.solve(HARD, device=TWIN, mitigate=True, **RUN | {"shots": 500})
    assert "raise shots" in result.message and "noise" not in result.message


def test_a_journal_of_whole_circuits_goes_on_with_them(tmp_path, monkeypatch):
    options = RUN | {"device": TWIN, "shots": 200, "journal": tmp_path / "run.journal"}
    with monkeypatch.context() as release:
        release.setattr("plsos.solver.pipeline.plan_for", lambda *_: None)
        whole = plsos.solve(HARD, **options)
    assert plsos.solve(HARD, **options).usage.max_degree == whole.usage.max_degree > 1
    assert json.loads(options["journal"].read_text().split("\n")[0])["plsos_journal"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 0}, "degree must be"),
        ({"degree": 1.5}, "degree must be"),
        ({"mitigate": True, "encoding": "lcu"}, 'does not work with encoding="lcu"'),
        ({"mitigate": True, "measure": "entries"}, 'does not work with measure="entries"'),
        ({"mitigate": True, "device": "classical"}, "does not work with device"),
        ({"degree": 1, "measure": "hadamard"}, 'does not work with measure="hadamard"'),
        ({"degree": 1, "method": "anneal"}, 'use method="certify"'),
    ],
)
def test_what_does_not_go_together_is_refused(options, message):
    with pytest.raises(plsos.InputError, match=message):
        plsos.solve(HARD, **{"method": "certify"} | options)


@pytest.mark.parametrize("device", ["noisy-qpu", "garnet-twin", "forte-twin"])
@pytest.mark.parametrize("cap", [60, 170])
def test_the_plan_keeps_within_the_cap_and_the_estimate_bounds_the_run(device, cap):
    options = {"method": "certify", "device": device, "max_cost": cap}
    estimate, notes = plsos.estimate(HARD, **options), []
    result = plsos.solve(HARD, tol=0, atol=0, seed=1, notice=notes.append, **options)
    usage, plan = result.usage, estimate.plan
    assert notes[0] == f"certify plans {plan}" and plsos.verify(result).bound <= LEAST
    assert 0.8 * cap < usage.cost_usd <= estimate.cost_usd <= cap
    assert plan.mitigate == (usage.fidelity is not None)
    assert plan.mitigate == (device != "forte-twin") or cap < 100  # too few shots to calibrate
    for key in ("qubits", "gates", "two_qubit_gates", "circuits", "shots"):
        assert 0.8 * getattr(estimate, key) < getattr(usage, key) <= getattr(estimate, key)


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ({"mitigate": False}, (1, "shadows", False)),
        ({"encoding": "lcu"}, (1, "shadows", False)),
        ({"degree": 3}, (3, "entries", False)),
        ({"measure": "entries"}, None),
        ({"amplify": True}, None),
        ({"device": "lightning"}, None),
        ({"device": replace(TWIN, noise={"two_qubit": 1e-5})}, None),
        (
            {"device": replace(TWIN, noise={"two_qubit": 1e-5}, limits={"gates": 200})},
            (1, "shadows", True),
        ),
    ],
)
def test_what_the_user_has_chosen_stands(options, chosen):
    plan = plsos.estimate(HARD, **{"method": "certify", "device": TWIN} | options).plan
    assert (plan and (plan.degree, plan.measure, plan.mitigate)) == chosen


@pytest.mark.parametrize("options", [{}, {"measure": "entries"}, {"encoding": "lcu", "degree": 1}])
def test_no_circuit_is_paid_for_where_h_0_closes(options):
    result = plsos.solve("x^4 - 0.3*x^2 + 0.1*x", device=TWIN, control=True, **RUN | options)
    assert (result.status, result.source, result.usage.cost_usd) == ("optimal", "classical", 0)
    assert result.control.p_value == 1 and "truncated" not in result.message


@pytest.mark.parametrize(
    "options", [{"measure": "entries"}, {"mitigate": False}, {"method": "anneal"}]
)
def test_noise_is_named_where_it_is_the_obstacle(options):
    device = replace(TWIN, noise={"two_qubit": 0.08})
    result = plsos.solve(HARD, device=device, **RUN | {"shots": 3000} | options)
    assert "Noise is in the way" in result.message and "shots" not in result.message


@pytest.mark.parametrize(
    "options",
    [
        {"device": "garnet-twin", "shots": 600},
        {"device": "lightning", "method": "anneal", "shots": 300},
        {"device": "lightning", "measure": "hadamard", "shots": 300},
    ],
)
def test_the_gates_in_the_report_are_those_of_the_largest_qnode(options):
    rounds = []
    usage = plsos.solve(HARD, on_round=rounds.append, **RUN | options).usage
    tapes = [
        qnode.construct((), {}) for found in rounds[-2:] + rounds[:1] for qnode in found.qnodes
    ]
    largest = max((tape.operations for tape in tapes), key=len)
    pairs = sum(len(gate.wires) == 2 for gate in largest)
    assert (usage.gates, usage.two_qubit_gates) == (len(largest), pairs)


def other_circuits(journal):
    """As a release that builds other circuits finds it."""
    header, *records = map(json.loads, journal.read_text().splitlines())
    records = [record | {"circuit": record["circuit"][::-1]} for record in records]
    journal.write_text("".join(json.dumps(record) + "\n" for record in [header, *records]))


def test_a_stored_journal_is_proved_from_its_weights_with_no_more_money(tmp_path, monkeypatch):
    journal = Path(shutil.copy(Path(__file__).with_name("format-2.journal"), tmp_path))
    other_circuits(journal)
    monkeypatch.setattr(NoisyRunner, "run", lambda *_: pytest.fail("a round was paid for"))
    result = plsos.solve(HARD, device=TWIN, journal=journal, **RUN)
    assert (result.status, result.source, result.usage.shots) == ("optimal", "circuits", 0)
    assert "weights of the journal" in result.message and plsos.verify(result).bound <= LEAST


def test_whole_circuits_are_proved_from_their_weights_too(tmp_path):
    priced = replace(find_profile("lightning"), price={"per_task": 1})
    options = RUN | {"device": priced, "journal": tmp_path / "run.journal", "max_cost": 5000}
    paid = plsos.solve(HARD, **options)
    other_circuits(options["journal"])
    again = plsos.solve(HARD, **options | {"max_cost": paid.usage.cost_usd})
    assert (again.status, again.usage.cost_usd) == ("optimal", paid.usage.cost_usd)


def test_a_loop_of_the_users_own_can_be_truncated_and_mitigated():
    test = plsos.FeasibilityTest(HARD, device=TWIN, mitigate=True, shots=2e5, max_cost=400, seed=1)
    weights = np.zeros(len(test.target))
    for _ in range(30):
        weights -= 0.4 * test.precondition(test.target - test.measure(weights, 5000).traces)
    blind, result = test.prove(0 * weights), test.prove(weights)
    assert LEAST - result.lower_bound < (LEAST - blind.lower_bound) / 3
    assert result.usage.shots == pytest.approx(38 * 5000, abs=100) and result.usage.fidelity > 0.7


def test_the_plan_is_in_the_commands_report_and_json(capsys):
    line = ["estimate", "x^4 + x*y^3 + y^4", "-c", "x^2 + y^2 + x <= 1", "--method", "certify"]
    line += ["--device", "braket-iqm-garnet", "--max-cost", "200"]
    assert run(line) == run([*line, "--json"]) == 0
    *report, data = capsys.readouterr().out.splitlines()
    plan = json.loads(data)["plan"]
    assert "--degree 1, --measure shadows and --mitigate" in report[2]
    assert f"{plan['shots']:,} shots" in report[2] and plan["mitigate"] is True
