"""The Braket service, against a stand-in that the unmodified plugin also talks to."""

import math
import sys
import threading
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest

from plsos.backends import service
from plsos.backends.braket import BraketService
from plsos.backends.profile import Profile
from plsos.errors import InputError
from tests.standins.braket import FORTE, KEY_ID, SECRET, SV1, braket_standin
from tests.standins.server import REASON, Reply

aws = braket_standin
TOKEN = "0123456789abcdef" * 2
BOTH = pytest.mark.parametrize("arn", [SV1, FORTE], ids=["sv1", "forte"])
WIRES = [3, 0, 1]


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


def connect(arn=FORTE, per_shot=0.08, **options):
    options = {"device_arn": arn, **options}
    return BraketService.from_profile(
        Profile("mine", Path("mine.toml"), "braket.aws.qubit", options, {}, {"per_shot": per_shot})
    )


@BOTH
def test_the_unmodified_plugin_runs_on_the_stand_in(aws, arn):
    aws.queued_polls = 2
    device = qml.device("braket.aws.qubit", wires=4, device_arn=arn, poll_interval_seconds=0.01)

    @qml.qnode(device, shots=5000)
    def circuit():
        gates()
        return qml.counts(wires=WIRES)

    assert_distribution(circuit(), 5000)
    assert aws.submissions == 1


@BOTH
@pytest.mark.parametrize("descending", [False, True])
def test_counts_follow_the_measured_wires(aws, arn, descending):
    aws.descending, aws.queued_polls = descending, 1
    job = connect(arn).submit(tape(5000), TOKEN)
    later = connect(arn)  # as after a crash
    assert later.poll(job, tape(5000)) == service.Pending("QUEUED")
    assert_distribution(later.poll(job, tape(5000)).counts, 5000)
    assert aws.steps == ["device", "identity", "bucket", "submit", "poll", "poll", "result"]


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
    with pytest.raises(service.Rejected, match=r"lists \$0.08 a shot and the profile \$0.03"):
        connect(per_shot=0.03).submit(tape(), TOKEN)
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
    with pytest.raises(InputError, match=r"plsos\[braket\]"):
        connect()
    assert aws.steps == []
