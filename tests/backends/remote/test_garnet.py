"""IQM Garnet through Braket: native gates, its lattice and program sets; and the twins."""

import json
import subprocess
import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import plsos
from plsos.backends import open_oracle
from plsos.backends.profile import find_profile
from plsos.backends.remote import service
from plsos.cli.app import run
from plsos.quantum.measurement.calibration import random_states
from plsos.quantum.measurement.shadows import ShadowCircuit
from plsos.quantum.runner import Job
from plsos.quantum.tapes import compile_setting, counts_row
from tests.backends.remote.test_braket import TOKEN, connect
from tests.standins.braket import COUPLED, GARNET, braket_standin

aws = braket_standin
MACHINE = find_profile("braket-iqm-garnet")
OBJECTIVE, BALL, LEAST = "x^4 - 3*x^2*y^2 + y^4 + x*y^2 + y/2", "x^2 + y^2 <= 1", -0.97765254


@pytest.fixture(autouse=True)
def _in_an_empty_folder_without_waits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hasty = replace(service.PATIENCE, first_delay=1e-3, retry_delay=1e-3, tries=2)
    monkeypatch.setattr(service, "PATIENCE", hasty)


def solve(device=MACHINE, **options):
    usual = {"method": "certify", "shots": 24, "max_cost": 30, "seed": 1, "tol": 0, "atol": 0}
    return plsos.solve(OBJECTIVE, subject_to=BALL, device=device, **usual | options)


def programs(standin):
    actions = (json.loads(job.payload["action"]) for job in standin.jobs.values())
    return [len(action.get("programs", [action])) for action in actions]


@pytest.mark.parametrize(
    ("twin", "machine"), [("garnet-twin", "braket-iqm-garnet"), ("forte-twin", "braket-ionq-forte")]
)
def test_a_twin_has_its_machines_tables(twin, machine):
    for table in ("limits", "price", "noise", "lattice"):
        assert getattr(find_profile(twin), table) == getattr(find_profile(machine), table)


def test_the_couplings_are_those_of_the_chip():
    assert set(map(frozenset, MACHINE.lattice["couplings"])) == COUPLED


def test_a_program_set_gives_each_circuits_own_distribution(aws):
    quiet = replace(find_profile("garnet-twin"), noise={}, price={})
    runner = open_oracle(quiet, np.random.default_rng(0))[0].runner
    circuits = [ShadowCircuit(state) for state in random_states(9, 1, 2, np.random.default_rng(0))]
    lattice, braket = runner.target.limits.lattice, connect(GARNET)
    tapes = tuple(compile_setting(circuit, 0, 9000, lattice=lattice)[0] for circuit in circuits)
    counts = braket.poll(braket.submit(tapes, TOKEN), tapes).counts
    for number, circuit in enumerate(circuits):
        own = {key[2:]: n for key, n in counts.items() if key.startswith(f"{number}:")}
        exact = runner.run([Job(circuit, None)])[0].table[0]
        misses = counts_row(own, circuit, 9000) - 9000 * exact
        assert (abs(misses) <= 4 * np.sqrt(9000 * exact) + 1e-6).all()
    assert float(aws.bill) == pytest.approx(0.3 + 18_000 * 0.00145)


def test_the_twin_gets_the_same_circuits_and_bill(aws):
    rounds = {"garnet-twin": [], "braket-iqm-garnet": []}
    twin, machine = (solve(name, on_round=seen.append).usage for name, seen in rounds.items())
    assert twin.cost_usd == machine.cost_usd == float(aws.bill) and programs(aws) == [6] * 4
    assert (twin.gates, twin.two_qubit_gates) == (machine.gates, machine.two_qubit_gates)
    sent = json.loads(next(iter(aws.jobs.values())).payload["action"])["programs"][0]["source"]
    gates = rounds["garnet-twin"][0].qnodes[0].construct((), {}).operations
    assert sent.count("prx(") + sent.count("cz ") == len(gates) == twin.gates
    assert all(f"{float(gate.data[1])}" in sent for gate in gates if gate.name == "Rot")


def test_a_killed_run_resumes_pays_for_no_task_twice_and_closes(aws, capsys):
    line = ["solve", OBJECTIVE, "-c", BALL, "--method", "certify", "--device", MACHINE.name]
    line += ["--max-cost", "100", "--seed", "1", "--journal", "run.journal", "--json"]

    def kill(step):
        if step == "submit" and aws.submissions == 6:
            child.kill()
            child.wait()

    aws.on_request = kill
    with subprocess.Popen([sys.executable, "-m", "plsos", *line]) as child:
        assert child.wait() != 0
    aws.on_request, unanswered = None, aws.tokens[-1]
    assert run(line) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == "optimal" and result["lower_bound"] <= LEAST
    assert [token for token, n in Counter(aws.tokens).items() if n > 1] == [unanswered]
    assert len({job.payload["action"] for job in aws.jobs.values()}) == aws.submissions
    usage = result["usage"]
    assert (usage["cost_usd"], usage["shots"]) == (float(aws.bill), aws.shots)
    assert usage["circuits"] == sum(programs(aws))


def test_a_set_with_a_failed_circuit_is_sent_again_and_counted(aws):
    aws.failing = {1}
    assert solve().usage.cost_usd == float(aws.bill) and aws.submissions == 5


def test_a_machine_that_takes_no_sets_gets_single_tasks(aws):
    aws.devices[GARNET].circuits = 0
    assert solve().usage.cost_usd == float(aws.bill) and programs(aws) == [1] * 24


def test_a_coupling_that_the_machine_lacks_costs_nothing(aws):
    star = {"couplings": [[1, k] for k in range(2, 12)]}
    with pytest.raises(plsos.DeviceError, match="not coupled"):
        solve(replace(MACHINE, lattice=star))
    assert not aws.bill


def test_a_device_object_is_routed_too(aws):
    device = qml.device("braket.aws.qubit", wires=20, device_arn=GARNET)
    assert solve(device).usage.cost_usd == float(aws.bill) and programs(aws) == [6] * 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lattice": {"couplings": [[1, 2], [3, 4]]}}, "no couplings lead from qubit 1 to qubit 3"),
        ({"lattice": {"couplings": [[1, 1]]}}, "two different qubits"),
        ({"lattice": {"couplings": [[1, 2.0]]}}, "two different qubits"),
        ({"lattice": {"gates": ["prx", "cz"]}}, "must list pairs"),
        ({"lattice": {"gates": ["rx", "iswap"], "couplings": [[1, 2]]}}, "compiles to no others"),
        ({"lattice": {"couplings": [[1, 2], [2, 3]]}}, "has 3 wires"),
        ({"device": "lightning.qubit", "noise": {}}, "is for a machine on Braket"),
    ],
)
def test_a_bad_lattice_is_refused(changes, message):
    with pytest.raises(plsos.InputError, match=message):
        solve(replace(find_profile("garnet-twin"), **changes))
