"""The IonQ service, one request at a time, and the unmodified plugin, against the stand-in."""

import math
import sys
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

from plsos.backends.profile import Profile
from plsos.backends.remote import service
from plsos.backends.remote.service import Done, Failed, Pending
from plsos.errors import InputError
from tests.standins.ionq import FORMATS, PAGE, IonQStandin
from tests.standins.server import REASON, Reply

pytest.importorskip("pennylane_ionq", reason="needs the extra `ionq`")
from plsos.backends.remote.ionq import IonQService

pytestmark = pytest.mark.usefixtures("ionq_standin")

TOKEN = "0123456789abcdef" * 2
# No permutation of the wires leaves this circuit's outcome probabilities as they are.
GATES = [
    qml.RY(0.7, 0), qml.Hadamard(1), qml.RZ(0.4, 1), qml.S(1), qml.RX(1.1, 1), qml.CNOT([0, 2]),
    qml.PauliX(2), qml.T(0), qml.SX(0), qml.IsingXX(0.3, [0, 1]), qml.IsingZZ(0.9, [2, 0]),
    qml.IsingYY(0.5, [1, 2]), qml.PauliY(1), qml.PauliZ(0), qml.RY(0.6, 0), qml.SWAP([0, 1]),
    qml.CNOT([2, 1]),
]  # fmt: skip


def exact(wires):
    tape = qml.tape.QuantumScript(GATES, [qml.probs(wires=wires)])
    return qml.execute([tape], qml.device("default.qubit"))[0]


def circuit(shots=1000, wires=(0, 1, 2), gates=GATES):
    return qml.tape.QuantumScript(gates, [qml.counts(wires=wires)], shots=shots)


def connect(device="ionq.simulator", **options):
    return IonQService.from_profile(Profile("mine", Path("mine.toml"), device, options))


def run(ionq, tape, token=TOKEN):
    return ionq.poll(ionq.submit(tape, token), tape)


def answer(standin, step, body):
    """Make the stand-in give this body at one step."""
    setattr(standin, f"_{step}", lambda *_: Reply(200, body))


def test_the_unmodified_plugin_gets_pennylanes_probabilities(ionq_standin):
    @qml.set_shots(100)
    @qml.qnode(qml.device("ionq.simulator", wires=3))
    def node(gates, measurement):
        for gate in gates:
            qml.apply(gate)
        return measurement(wires=[0, 1, 2])

    ionq_standin.queued_polls, ionq_standin.minimal = 2, True
    assert node(GATES, qml.probs) == pytest.approx(exact([0, 1, 2]), abs=1e-12)
    assert node([qml.PauliX(0)], qml.counts) == {"100": 100}
    assert list(ionq_standin.jobs.values())[1].result == [{"1": 1.0}]


def test_the_unmodified_plugin_runs_a_batch_on_the_qpu(ionq_standin):
    ionq_standin.minimal = True
    tapes = [circuit(50, gates=[qml.PauliX(wire)]) for wire in (0, 2)]
    device = qml.device("ionq.qpu", wires=3, backend="forte-1")
    assert list(qml.execute(tapes, device)) == [{"100": 50}, {"001": 50}]
    assert ionq_standin.submissions == 1


@pytest.mark.parametrize("minimal", [False, True])
@pytest.mark.parametrize("wires", [(0, 1, 2), (2, 0)])
@pytest.mark.parametrize("options", [{}, {"device": "ionq.qpu", "backend": "forte-1"}])
def test_counts_follow_the_circuit_in_the_order_measured(ionq_standin, options, wires, minimal):
    ionq_standin.minimal = minimal
    shots = 10**6
    counts = run(connect(**options), circuit(shots, wires)).counts
    seen = [counts.get(f"{k:0{len(wires)}b}", 0) for k in range(2 ** len(wires))]
    assert sum(seen) == pytest.approx(shots)
    assert np.all(np.abs(seen - shots * exact(wires)) < 5 * np.sqrt(shots * exact(wires)))


@pytest.mark.parametrize(
    "options", [{"device": "ionq.qpu", "backend": "forte-1"}, {"noise_model": "forte-1"}]
)
def test_measured_frequencies_are_not_drawn_again(ionq_standin, options):
    counts = run(connect(**options), circuit()).counts
    (job,) = ionq_standin.jobs.values()
    assert counts == {f"{int(k):03b}"[::-1]: 1000 * p for k, p in job.result[0].items()}
    assert job.payload["backend"] == ("qpu.forte-1" if "backend" in options else "simulator")
    assert (job.token, job.shots) == (TOKEN, 1000)


def test_the_ideal_simulator_leaves_the_draw_to_the_runner():
    assert run(connect(), circuit()).expected
    assert not run(connect("ionq.qpu", backend="forte-1"), circuit()).expected


def test_a_jobs_fate_is_reported_with_its_reason(ionq_standin):
    ionq, tape = connect(), circuit()
    for fate in ("fail", "cancel", "stuck", "short"):
        ionq_standin.inject(fate)
    failed, cancelled, stuck, short = (ionq.submit(tape, TOKEN) for _ in range(4))
    assert REASON in ionq.poll(failed, tape).reason
    assert ionq.poll(cancelled, tape) == Failed("it was canceled", cancelled=True)
    assert ionq.poll(stuck, tape) == Pending("ready")
    ionq.cancel(stuck)
    assert ionq.poll(stuck, tape).cancelled
    assert sum(ionq.poll(short, tape).counts.values()) == pytest.approx(500)


@pytest.mark.parametrize(
    ("fault", "error", "accepted"),
    [
        ("refuse", service.KeyRefused, False),
        ("throttle", service.Throttled, False),
        ("unavailable", service.OutcomeUnknown, False),
        ("drop", service.OutcomeUnknown, False),
        ("lose", service.OutcomeUnknown, True),
        ("crash", service.OutcomeUnknown, True),
        ("garbage", service.Malformed, True),
        ("cut", service.OutcomeUnknown, True),
    ],
)
def test_a_failed_submission_is_sent_once_and_can_be_found(ionq_standin, fault, error, accepted):
    ionq = connect(max_retries=5)
    ionq_standin.inject(fault)
    with pytest.raises(error) as caught:
        ionq.submit(circuit(), TOKEN)
    assert ionq_standin.key not in str(caught.value)
    assert ionq_standin.steps == ["submit"]
    assert list(ionq_standin.jobs) == ([ionq.find(TOKEN)] if accepted else [])
    assert ionq.find("f" * 32) is None


def test_find_reads_every_page_and_says_when_it_cannot_tell(ionq_standin, monkeypatch):
    ionq = connect()
    job = ionq.submit(circuit(), TOKEN)
    for _ in range(2 * PAGE):
        ionq_standin.accept(None, 1, {"backend": "simulator"}, None)
    assert ionq.find(TOKEN) == job
    monkeypatch.setattr("plsos.backends.remote.ionq.PAGES", 2)
    with pytest.raises(service.Rejected, match="first 2 pages"):
        ionq.find(TOKEN)
    ionq_standin.minimal = True
    with pytest.raises(service.Rejected, match="404"):
        ionq.find(TOKEN)


def test_a_server_that_is_down_has_surely_no_job(monkeypatch):
    with IonQStandin() as stopped:
        monkeypatch.setenv("PLSOS_IONQ_URL", stopped.base_url)
    with pytest.raises(service.NotSent, match="no connection"):
        connect().submit(circuit(), TOKEN)


def test_limits_and_the_key_are_enforced_with_the_vendors_reason(ionq_standin):
    ionq = connect()
    with pytest.raises(service.Rejected, match="shots must be from 1 to 1000000"):
        ionq.submit(circuit(10**6 + 1), TOKEN)
    with pytest.raises(service.Rejected, match="only 29 qubits"):
        ionq.submit(circuit(wires=range(30)), TOKEN)
    with pytest.raises(service.Rejected, match="no gate Toffoli"):
        ionq.submit(circuit(gates=[qml.Toffoli([0, 1, 2])]), TOKEN)
    ionq_standin.max_gates = 3
    with pytest.raises(service.Rejected, match="17 gates"):
        ionq.submit(circuit(), TOKEN)
    ionq_standin.key = "another"
    with pytest.raises(service.KeyRefused, match=r"refused: apiKey \[key\]"):
        ionq.submit(circuit(), TOKEN)
    assert ionq_standin.submissions == 0


@pytest.mark.parametrize(
    "histogram",
    [{}, [], {"8": 1}, {"-1": 1}, {"0": "1"}, {"0": math.nan}, {"0": -0.1}, {"0": 1, "1": 1}],
)
def test_impossible_results_are_malformed(ionq_standin, histogram):
    answer(ionq_standin, "result", histogram)
    answer(ionq_standin, "artifact", histogram)
    with pytest.raises(service.Malformed):
        run(connect(), circuit())


@pytest.mark.parametrize("data", [{"1": 0.999}, {"circuit-0": {"1": 1}}])
def test_results_are_read_in_each_form_that_the_plugin_reads(ionq_standin, data):
    answer(ionq_standin, "poll", {"status": "COMPLETED", "data": data})
    assert run(connect(), circuit()).counts == {"100": pytest.approx(1000, abs=1)}


@pytest.mark.parametrize("name", FORMATS)
def test_each_documented_format_gives_the_same_counts(ionq_standin, name):
    ionq, tape = connect("ionq.qpu", backend="forte-1"), circuit(wires=(2, 0))
    job = ionq.submit(tape, TOKEN)
    plain = ionq.poll(job, tape).counts
    ionq_standin.format, ionq_standin.probabilities_route = name, False
    assert ionq.poll(job, tape).counts == pytest.approx(plain)


def test_a_link_to_another_server_is_not_followed(ionq_standin):
    with IonQStandin() as other:
        results = {"probabilities": {"url": f"{other.base_url}/jobs"}}
        answer(ionq_standin, "poll", {"status": "completed", "results": results})
        with pytest.raises(service.Malformed, match="another host"):
            run(connect(), circuit())
    assert other.steps == []


def test_a_users_device_keeps_its_key_and_a_patched_base_url(ionq_standin, monkeypatch):
    monkeypatch.delenv("PLSOS_IONQ_URL")
    ionq_standin.key = "made-up-too"
    device = qml.device("ionq.qpu", wires=["a"], backend="aria-1", api_key="made-up-too\n")
    ionq = IonQService.from_device(device.target_device)
    assert run(ionq, circuit(gates=[qml.PauliX(1)])) == Done({"010": 1000})
    assert ionq.secrets() == ("made-up-too",)


@pytest.mark.parametrize(
    ("options", "environment", "message"),
    [
        ({"device": "ionq.qpu"}, {}, "name the machine"),
        ({"api_key": "made-up"}, {}, "holds no key"),
        ({"dry_run": True}, {}, "remove dry_run"),
        ({"colour": 1}, {}, "mine.toml.*colour"),
        ({"timeout": "long"}, {}, "number of seconds"),
        ({}, {"IONQ_API_KEY": ""}, "set IONQ_API_KEY"),
        ({}, {"IONQ_API_KEY": "made\nup"}, "characters that no key has"),
        ({}, {"PLSOS_IONQ_URL": "127.0.0.1/v0.4"}, "must be an https address"),
    ],
)
def test_bad_settings_are_refused_unsent(ionq_standin, monkeypatch, options, environment, message):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=message):
        connect(**options)
    assert ionq_standin.steps == []


def test_a_missing_plugin_gets_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pennylane_ionq", None)
    with pytest.raises(InputError, match=r"pip install '\.\[ionq\]'"):
        connect()
