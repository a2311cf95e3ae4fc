"""Whole solves against the IonQ stand-in: accuracy, failures, and a kill."""

import json
import math
import signal
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import pytest

import plsos
from plsos.backends.remote import service
from plsos.cli.app import run
from tests.standins import server

QUARTIC, MINIMUM = "x^4 - 0.3*x^2 + 0.1*x", -0.064751967
# One round of four tasks closes this problem's gap.
QUADRATIC, QUADRATIC_MINIMUM = "x^2 + x*y + 2*y^2 - x", -2 / 7
OPTIONS = ["--device", "ionq-forte", "--shots", "1e5", "--seed", "1", "--max-cost", "1e5"]
OPTIONS += ["--journal", "run.journal", "--json", "--out", "run.json"]


@pytest.fixture(autouse=True)
def _in_an_empty_folder_without_waits(ionq_standin, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hasty = replace(service.PATIENCE, first_delay=1e-3, retry_delay=1e-3, tries=3, stuck=0.05)
    monkeypatch.setattr(service, "PATIENCE", hasty)


@pytest.fixture
def solve(ionq_standin, tmp_path, capsys):
    """Runs the command in this process, and checks that the key is in nothing that it wrote."""

    def solve(problem):
        code = run(["solve", problem, *OPTIONS])
        out, err = capsys.readouterr()
        written = [out, err, *(path.read_text("utf-8") for path in tmp_path.iterdir())]
        assert not any(ionq_standin.key in text for text in written)
        return SimpleNamespace(code=code, err=err, bound=json.loads(out)["lower_bound"])

    return solve


def recorded(folder, event):
    lines = (folder / "run.journal").read_text("utf-8").splitlines()
    return [record for record in map(json.loads, lines) if record.get("event") == event]


def test_the_killed_command_resumes_pays_for_no_job_twice_and_verifies(ionq_standin, tmp_path):
    def kill(step):  # the server has the sixth job, and the client will never hear its id
        if step == "submit" and ionq_standin.submissions == 6:
            first.kill()
            first.wait()

    ionq_standin.on_request = kill
    command = [sys.executable, "-m", "plsos", "solve", QUARTIC, *OPTIONS]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as first:
        assert first.wait() == -signal.SIGKILL
    assert (len(recorded(tmp_path, "submitted")), ionq_standin.submissions) == (5, 6)

    second = subprocess.run(command, capture_output=True, text=True)
    assert second.returncode == 0, second.stderr
    result = json.loads(second.stdout)
    assert 0 <= MINIMUM + 1e-9 - result["lower_bound"] <= 5e-3
    assert run(["verify", "run.json"]) == 0
    assert ionq_standin.submissions == result["usage"]["circuits"]
    assert ionq_standin.shots == result["usage"]["shots"] <= 10**5
    assert [record["job"] for record in recorded(tmp_path, "submitted")] == list(ionq_standin.jobs)
    assert ionq_standin.key not in second.stdout + second.stderr


def test_where_counts_matter_the_bound_is_as_good_as_lightnings(tmp_path, monkeypatch):
    """Example 2 of Lasserre (2001). A floor on the shots of a task keeps the rounds few."""

    def error(device, journal):
        profile = tmp_path / "mine.toml"
        profile.write_text(f'device = "{device}"\n[limits]\nmin_shots = 500\n')
        problem = "(x^2 + 1)^2 + (y^2 + 1)^2 - 2*(x + y + 1)^2"
        result = plsos.solve(
            problem, device=profile, shots=10**5, seed=1, max_cost=0, journal=journal
        )
        return math.inf if result.lower_bound is None else -11.458063 - plsos.verify(result).bound

    reference = error("lightning.qubit", None)
    assert 0 < error("ionq.simulator", "right") <= 2 * reference < math.inf
    simulate = server.simulate
    monkeypatch.setattr(server, "simulate", lambda *circuit: simulate(*circuit).transpose())
    assert error("ionq.simulator", "bits-reversed") > 10 * reference


@pytest.mark.parametrize(
    ("fault", "step", "extra"),
    [
        *((fault, "submit", 0) for fault in server.REQUEST_FAULTS if fault != "refuse"),
        *((fault, "poll", 0) for fault in ("throttle", "drop", "garbage")),
        *((fault, "result", 0) for fault in ("unavailable", "cut")),
        ("short", "submit", 0),
        ("fail", "submit", 1),
    ],
)
def test_a_passing_fault_costs_no_job_but_one_that_failed(ionq_standin, solve, fault, step, extra):
    ionq_standin.inject(fault, on=step, after=1)
    done = solve(QUADRATIC)
    assert (done.code, ionq_standin.fired) == (0, [fault])
    assert 0 <= QUADRATIC_MINIMUM - done.bound < 1e-4
    sent = Counter(json.dumps(job.payload["input"]) for job in ionq_standin.jobs.values())
    assert sent.total() - len(sent) == extra


@pytest.mark.parametrize(
    ("fault", "step", "reason"),
    [
        ("fail", "submit", server.REASON),
        ("cancel", "submit", "was cancelled"),
        ("stuck", "submit", "is stuck: still ready"),
        ("refuse", "submit", "the key was refused: apiKey [key]"),
        ("refuse", "poll", "the key was refused: apiKey [key]"),
        ("throttle", "submit", "too many requests"),
        ("drop", "poll", "no full reply"),
        ("garbage", "result", "not a JSON object"),
    ],
)
def test_a_lasting_fault_exits_3_with_the_reason_and_the_best_bound(
    ionq_standin, solve, tmp_path, fault, step, reason
):
    ionq_standin.inject(fault, on=step, after=8, times=math.inf)
    done = solve(QUARTIC)
    assert done.code == 3 and reason in done.err and "Traceback" not in done.err
    assert done.bound <= MINIMUM + 1e-9 and run(["verify", "run.json"]) == 0
    assert len(recorded(tmp_path, "counts")) == 8
    sent = [record["job"] for record in recorded(tmp_path, "submitted") if "raw" not in record]
    assert sent == list(ionq_standin.jobs)
    assert ionq_standin.submissions <= 8 + 2 * 4  # the third round, and one rerun of it


def test_a_run_stopped_by_a_fault_resumes_with_the_jobs_in_flight(ionq_standin, solve):
    ionq_standin.inject("refuse", on="poll", after=1)
    assert solve(QUADRATIC).code == 3
    sent = list(ionq_standin.jobs)
    assert solve(QUADRATIC).code == 0
    assert list(ionq_standin.jobs) == sent


def test_a_failures_reason_reaches_the_journal_without_the_key(
    ionq_standin, solve, tmp_path, monkeypatch
):
    monkeypatch.setattr(server, "REASON", f"no credit on {ionq_standin.key}")
    ionq_standin.inject("fail")
    assert solve(QUADRATIC).code == 0
    assert "no credit on [key]" in recorded(tmp_path, "failed")[0]["reason"]


def test_without_a_list_of_jobs_a_lost_reply_stops_the_run(ionq_standin, solve):
    ionq_standin.minimal = True
    ionq_standin.inject("lose")
    done = solve(QUADRATIC)
    assert (done.code, ionq_standin.submissions) == (3, 1) and "may have been created" in done.err
    assert solve(QUADRATIC).code == 0


def test_the_seed_decides_the_simulators_draw(tmp_path):
    def bound(seed, journal):
        options = {"shots": 200, "max_cost": 0, "journal": tmp_path / journal}
        return plsos.solve("x^4 - x", device="ionq-simulator", seed=seed, **options).lower_bound

    assert bound(1, "first") == bound(1, "again") != bound(2, "other")
