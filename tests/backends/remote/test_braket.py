"""The Braket service, against a stand-in that the unmodified plugin also talks to."""

import json
import math
import subprocess
import sys
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest

import plsos
from plsos.backends.profile import Profile, find_profile
from plsos.backends.remote import service
from plsos.backends.remote.braket import BraketService
from plsos.cli.app import run
from plsos.errors import InputError
from tests.standins.braket import FORTE, KEY_ID, SECRET, SESSION_TOKEN, SV1, braket_standin
from tests.standins.server import REASON, Reply

aws = braket_standin
TOKEN = "0123456789abcdef" * 2
BOTH = pytest.mark.parametrize("arn", [SV1, FORTE], ids=["sv1", "forte"])
PROFILES = pytest.mark.parametrize("profile", ["braket-sv1", "braket-ionq-forte"])
WIRES = [3, 0, 1]
QUARTIC, MINIMUM = "x^4 - 0.3*x^2 + 0.1*x", -0.064751967
# Four rounds of four tasks. With no tolerance, the run does not stop early.
SHORT = ["solve", QUARTIC, "--device", "braket-ionq-forte", "--shots", "1600", "--seed", "1"]
SHORT += ["--tol", "0", "--atol", "0", "--max-cost", "500", "--journal", "run.journal"]


def gates():
    """Every gate that compilation emits, with no symmetry among the wires. Wire 2 is idle."""
    return [
        *(qml.X(0), qml.RY(0.7, 0), qml.H(1), qml.RZ(0.9, 1), qml.RX(-0.6, 1)),
        *(qml.RY(0.5, 3), qml.CNOT([1, 3]), qml.Y(1), qml.Z(3), qml.RY(0.4, 3)),
    ]


def tape(shots=100, operations=None):
    return qml.tape.QuantumScript(operations or gates(), [qml.counts(wires=WIRES)], shots=shots)


def assert_distribution(counts, shots):
    exact = qml.device("default.qubit").execute(
        qml.tape.QuantumScript(gates(), [qml.probs(wires=WIRES)])
    )
    seen = np.array([counts.get(f"{k:03b}", 0) for k in range(8)])
    assert seen.sum() == pytest.approx(shots)
    assert (abs(seen - shots * exact) <= 4 * np.sqrt(shots * exact * (1 - exact)) + 1).all()


def connect(arn=FORTE, **options):
    options = {"device_arn": arn, **options}
    return BraketService.from_profile(
        Profile("mine", Path("mine.toml"), "braket.aws.qubit", options)
    )


@BOTH
def test_the_unmodified_plugin_runs_on_the_stand_in(aws, arn):
    aws.queued_polls = 2
    device = qml.device("braket.aws.qubit", wires=4, device_arn=arn, poll_interval_seconds=0.01)

    @qml.qnode(device, shots=5000)
    def circuit():
        gates()
        qml.RZ(0.1, 2)  # the plugin gives an idle wire an identity gate, which Forte lacks
        return qml.counts(wires=WIRES)

    assert_distribution(circuit(), 5000)
    assert aws.submissions == 1


@BOTH
def test_counts_follow_the_measured_wires(aws, arn):
    aws.queued_polls = 1
    job = connect(arn).submit(tape(5000), TOKEN)
    later = connect(arn)  # as after a crash
    assert later.poll(job, tape(5000)) == service.Pending("QUEUED")
    assert_distribution(later.poll(job, tape(5000)).counts, 5000)
    assert aws.steps[:7] == ["device", "identity", "bucket", "submit", "poll", "poll", "result"]
    aws.descending = True
    assert_distribution(later.poll(job, tape(5000)).counts, 5000)


def test_only_the_devices_region_and_the_users_bucket_are_used(aws, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-west-2")
    aws.buckets.add("my-bucket")
    braket = connect(s3_destination_folder=["my-bucket", "runs"], tags={"team": "a"})
    assert aws.steps == []
    braket.submit(tape(), TOKEN)
    braket.submit(tape(), TOKEN[::-1])
    assert (aws.steps, aws.regions) == (["device", "submit", "submit"], {"us-east-1"})
    assert [job.payload["tags"] for job in aws.jobs.values()] == [{"team": "a"}] * 2


def test_a_users_own_device_keeps_its_keys_and_labels(aws, monkeypatch):
    import boto3
    from braket.aws import AwsSession

    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "another")
    session = AwsSession(boto3.Session(KEY_ID, SECRET, region_name="us-east-1"))
    device = qml.device(
        "braket.aws.qubit", wires=list("edcba"), device_arn=FORTE, aws_session=session
    )
    braket = BraketService.from_device(device)
    assert_distribution(braket.poll(braket.submit(tape(5000), TOKEN), tape(5000)).counts, 5000)
    assert braket.secrets() == sorted([KEY_ID, SECRET])
    aws.inject("unavailable")
    with pytest.raises(service.OutcomeUnknown):  # boto's own session would have tried again
        braket.submit(tape(), TOKEN[::-1])


def test_each_fault_is_one_request_and_is_named_for_what_it_may_have_done(aws):
    errors = {
        "refuse": service.KeyRefused,
        "throttle": service.Throttled,
        "garbage": service.Malformed,
    } | dict.fromkeys(["unavailable", "drop", "lose", "crash", "cut"], service.OutcomeUnknown)
    braket = connect()
    for step in ("device", "identity", "bucket", "submit", "poll", "result"):
        for kind, error in errors.items():
            if step == "bucket" and kind in ("garbage", "cut"):
                continue  # this reply has no body
            if step in ("device", "identity", "bucket") and issubclass(
                error, service.OutcomeUnknown
            ):
                error = service.NotSent
            before = aws.steps.count(step)
            aws.inject(kind, on=step)
            with pytest.raises(error):
                braket.poll(braket.submit(tape(), TOKEN), tape())
            assert aws.steps.count(step) == before + 1, (step, kind)
    assert aws.submissions == 1
    assert set(aws.tokens) == {TOKEN}


def test_a_request_times_out_and_a_closed_port_is_not_sent(aws, monkeypatch):
    monkeypatch.setattr(service, "PATIENCE", service.Patience(request=0.3))
    braket, answer = connect(), threading.Event()
    aws.on_request = lambda step: step == "submit" and answer.wait(10)
    with pytest.raises(service.OutcomeUnknown, match="timeout"):
        braket.submit(tape(), TOKEN)
    answer.set()
    aws.__exit__()
    with pytest.raises(service.NotSent):
        braket.submit(tape(), TOKEN)


def test_failed_and_cancelled_tasks_keep_their_reason(aws):
    braket = connect()
    aws.inject("fail")
    assert braket.poll(braket.submit(tape(), TOKEN), tape()) == service.Failed(REASON)
    aws.inject("stuck")
    job = braket.submit(tape(), TOKEN[::-1])
    braket.cancel(job)
    assert braket.poll(job, tape()).cancelled
    wanted = [{"name": "status", "operator": "EQUAL", "values": ["CANCELLED"]}]
    found = braket._session.braket_client.search_quantum_tasks(filters=wanted)["quantumTasks"]
    assert [task["quantumTaskArn"] for task in found] == [job]


def test_what_braket_turns_down_is_rejected_with_its_reason(aws, monkeypatch):
    braket = connect()
    for circuit, reason in [
        (tape(99), "from 100 to 5000"),
        (tape(5001), "from 100 to 5000"),
        (tape(100, gates() * 200), "2001 gates exceed"),
        (tape(100, [*gates(), qml.CZ([0, 1])]), "does not support 'cz"),
        (tape(100, [*gates(), qml.QFT([0, 1])]), "does not support operation QFT"),
    ]:
        with pytest.raises(service.Rejected, match=reason):
            braket.submit(circuit, TOKEN)
    aws.devices[FORTE].status = "OFFLINE"
    with pytest.raises(service.Rejected, match="is OFFLINE"):
        braket.submit(tape(), TOKEN)
    with pytest.raises(service.Rejected, match="not found"):
        connect(FORTE + "0").submit(tape(), TOKEN)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "wrong")
    with pytest.raises(service.KeyRefused):
        connect().submit(tape(), TOKEN)
    assert (aws.submissions, aws.regions) == (0, {"us-east-1"})


def test_a_result_that_makes_no_sense_is_malformed(aws, monkeypatch):
    braket = connect()
    job = braket.submit(tape(), TOKEN)
    for result in [
        {"measuredQubits": [0, 1, 2], "measurements": [[0, 1, 1]]},
        {"measurements": [[0, 1, 1]]},
        {"measurements": [[0, 1, 2, 0]]},
        {"measurements": []},
        {"measurementProbabilities": {}},
        {"measurementProbabilities": {"0000": math.nan}},
        {"measurementProbabilities": {"0000": 1.0, "0001": -0.1}},
    ]:
        reply = Reply(200, {"measuredQubits": [0, 1, 2, 3]} | result)
        monkeypatch.setattr(aws, "_result", lambda *_, reply=reply: reply)
        with pytest.raises(service.Malformed):
            braket.poll(job, tape())


def test_bad_settings_are_refused_before_any_request(aws, monkeypatch):
    for options, message in [
        ({"arn": None}, "device_arn"),
        ({"arn": FORTE.replace("us-east-1", "")}, "with its region"),
        ({"s3_destination_folder": "bucket"}, "bucket"),
        ({"poll_timeout_seconds": 5}, "unknown key"),
    ]:
        with pytest.raises(InputError, match=message):
            connect(**options)
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with pytest.raises(InputError, match="AWS_SECRET_ACCESS_KEY"):
        connect()
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(InputError, match="needs AWS credentials"):
        connect()
    monkeypatch.setitem(sys.modules, "braket.pennylane_plugin", None)
    with pytest.raises(InputError, match=r"pip install '\.\[braket\]'"):
        connect()
    assert aws.steps == []


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and checks that no key is in its output or its files."""
    monkeypatch.chdir(tmp_path)
    patience = service.Patience(first_delay=0.001, retry_delay=0.001, stuck=0.2)
    monkeypatch.setattr(service, "PATIENCE", patience)

    def command(*arguments):
        code = run(list(arguments))
        out, err = capsys.readouterr()
        everything = out + err + "".join(path.read_text("utf-8") for path in tmp_path.iterdir())
        assert not [key for key in (KEY_ID, SECRET, SESSION_TOKEN) if key in everything]
        return SimpleNamespace(code=code, out=out, err=" ".join(err.split()))

    return command


@PROFILES
def test_the_quartic_is_solved_and_verifies(aws, command, profile):
    options = ["--shots", "1e5", "--seed", "1", "--max-cost", "1e4", "--json", "--out", "run.json"]
    done = command("solve", QUARTIC, "--device", profile, "--atol", "1e-3", *options)
    result = json.loads(done.out)
    assert done.code == 0
    assert 0 <= MINIMUM - result["lower_bound"] + 1e-9 <= 5e-3
    assert (result["usage"]["circuits"], result["usage"]["shots"]) == (aws.submissions, aws.shots)
    assert command("verify", "run.json").code == 0


@PROFILES
def test_a_bound_that_needs_true_counts_is_as_good_as_lightnings(aws, tmp_path, profile):
    limits = "".join(f"{key} = {n}\n" for key, n in find_profile(profile).limits.items())
    twin = tmp_path / "twin.toml"
    twin.write_text(f'device = "lightning.qubit"\n[limits]\n{limits}')

    def error(device, seed, **options):
        options |= {"subject_to": ["x^2 <= 1"], "shots": 20_000, "atol": 0.1, "seed": seed}
        return -2 / 27**0.5 - plsos.solve("x^3 - x", device=device, **options).lower_bound

    worst = max(error(twin, seed) for seed in range(4))
    assert 0 <= error(profile, 1, max_cost=2000, journal=tmp_path / "run.journal") <= 1.5 * worst


def test_passing_faults_cost_nothing(aws, command):
    kinds = ["throttle", "unavailable", "drop", "lose", "crash", "garbage", "cut"]
    for step in ("submit", "poll", "result"):
        for after, kind in enumerate(kinds, 1):
            aws.inject(kind, on=step, after=after)
    aws.inject("throttle", on="device")
    aws.inject("fail", after=2)
    aws.inject("short", after=2)
    aws.reason = f"{REASON} for {SECRET} and {SESSION_TOKEN}"
    done = command(*SHORT, "--json")
    result = json.loads(done.out)
    assert done.code == 0
    assert result["lower_bound"] <= MINIMUM
    assert len(aws.fired) == len(aws.faults)
    assert aws.submissions == 17 < len(aws.tokens)
    assert result["usage"]["cost_usd"] == float(aws.bill) == pytest.approx(16 * 8.3)
    assert REASON in Path("run.journal").read_text("utf-8")


def test_lasting_faults_exit_3_with_the_reason_and_the_run_resumes(aws, command):
    journal = b""
    for kind, step, after, reason in [
        ("refuse", "submit", 8, "the key was refused: AWS4-HMAC-SHA256 Credential=[key]"),
        ("throttle", "submit", 0, "too many requests"),
        ("lose", "submit", 0, "Connection was closed"),
        ("garbage", "poll", 0, "malformed"),
        ("cut", "result", 0, "IncompleteRead"),
        ("cancel", "submit", 0, "was cancelled"),
        ("stuck", "submit", 0, "still QUEUED"),
        ("fail", "submit", 0, REASON),
    ]:
        aws.faults.clear()
        aws.inject(kind, on=step, after=after, times=math.inf)
        failed = command(*SHORT, "--json", "--out", "run.json")
        assert (failed.code, reason in failed.err) == (3, True), failed.err
        assert json.loads(failed.out)["lower_bound"] <= MINIMUM
        assert Path("run.journal").read_bytes().startswith(journal)
        journal = Path("run.journal").read_bytes()
    aws.faults.clear()
    assert command(*SHORT).code == 0
    assert sum(job.fate is None for job in aws.jobs.values()) == 16
    assert "stuck" not in [job.fate for job in aws.jobs.values()]  # they were cancelled


def test_a_killed_run_pays_for_no_task_twice(aws, command):
    """The kill comes when Braket has made the seventh task, and has not yet said so."""

    def kill(step):
        if step == "submit" and aws.submissions == 7:
            child.kill()
            child.wait()

    aws.on_request = kill
    with subprocess.Popen([sys.executable, "-m", "plsos", *SHORT]) as child:
        assert child.wait() != 0
    assert aws.submissions == 7
    aws.on_request, unanswered = None, aws.tokens[-1]
    assert command(*SHORT).code == 0
    assert (aws.submissions, aws.shots, aws.steps.count("result")) == (16, 1600, 16)
    assert [token for token, n in Counter(aws.tokens).items() if n > 1] == [unanswered]
