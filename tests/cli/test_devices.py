"""`plsos devices`."""

import json
import subprocess
import sys

import pytest

from plsos.backends import lookup
from plsos.cli.app import run

LOCAL = {
    "lightning",
    "default",
    "noisy",
    "noisy-qpu",
    "garnet-twin",
    "forte-twin",
    "braket-local",
    "braket-local-dm",
    "classical",
}
REMOTE = {"braket-sv1", "braket-iqm-garnet", "braket-ionq-forte", "ionq-simulator", "ionq-forte"}
KEYS = ("IONQ_API_KEY", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY")


@pytest.fixture(autouse=True)
def installed_without_keys(monkeypatch, tmp_path):
    monkeypatch.setattr(lookup, "PLUGINS", dict.fromkeys(lookup.PLUGINS, "numpy"))
    for name in (*KEYS, "PENNYLANE_IONQ_API_KEY", "AWS_PROFILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "absent"))


def listed(capsys, *names):
    assert run(["devices", "--json", *names]) == 0
    return {entry["name"]: entry for entry in json.loads(capsys.readouterr().out)["devices"]}


def test_every_profile_is_listed_with_what_it_needs(capsys):
    entries = listed(capsys)
    assert set(entries) == LOCAL | REMOTE
    assert {name for name, entry in entries.items() if entry["remote"]} == REMOTE
    assert {name for name, entry in entries.items() if entry["ready"]} == LOCAL
    assert entries["ionq-forte"]["to_do"] == ["set IONQ_API_KEY"]
    assert entries["braket-ionq-forte"]["price"] == {"per_shot": 0.08, "per_task": 0.3}


def test_keys_make_a_device_ready_and_are_not_shown(capsys, monkeypatch):
    for name in KEYS:
        monkeypatch.setenv(name, "made-up-value")
    entries = listed(capsys)
    assert all(entry["ready"] for entry in entries.values())
    assert run(["devices"]) == 0
    text = capsys.readouterr().out
    assert "made-up-value" not in text + json.dumps(entries)
    assert "2,000 gates" in text and "$0.08 a shot + $0.30 a task" in text


def test_a_missing_extra_gets_its_install_command(capsys, monkeypatch):
    monkeypatch.setitem(lookup.PLUGINS, "braket", "not-installed-here")
    assert 'pip install ".[braket]"' in listed(capsys)["braket-local"]["to_do"][0]
    assert run(["solve", "x^2", "--device", "braket-local"]) == 2
    assert 'pip install ".[braket]"' in capsys.readouterr().err


def test_a_users_own_file_is_listed(capsys, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('device = "lightning.qubit"\n[limits]\ngates = 500')
    assert listed(capsys, str(path))["mine"]["limits"] == {"gates": 500}
    assert run(["devices", "nosy"]) == 2


def test_listing_imports_no_device():
    script = (
        "import sys; from plsos.cli.app import run; run(['devices'])\n"
        "assert not {'pennylane', 'braket', 'boto3', 'pennylane_ionq'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
