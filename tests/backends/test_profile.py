import subprocess
import sys
from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

from plsos.backends import open_oracle
from plsos.backends.profile import find_profile, read_profile
from plsos.errors import InputError
from tests.quantum.hamiltonians import gibbs, hamiltonian_of, random_block

LIGHTNING = 'device = "lightning.qubit"\n'


@pytest.fixture
def write(tmp_path):
    def write(text):
        path = tmp_path / "mine.toml"
        path.write_text(text)
        return path

    return write


@pytest.fixture
def no_devices(monkeypatch):
    monkeypatch.setattr(qml, "device", lambda *_, **__: pytest.fail("a device was built"))


def open_(device, seed=0):
    return open_oracle(device, np.random.default_rng(seed))


def test_every_table_is_read(write):
    tables = "[limits]\ngates = 9\n[price]\nper_shot = 0.08\n[noise]\nreadout = 0.1\n"
    profile = read_profile(write("format = 1\n" + LIGHTNING + tables))
    assert (profile.name, profile.device) == ("mine", "lightning.qubit")
    assert (profile.limits, profile.price) == ({"gates": 9}, {"per_shot": 0.08})
    assert profile.noise == {"readout": 0.1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "`device` must name"),
        ('devise = "x"', "did you mean 'device'"),
        (LIGHTNING + "format = 2\nnovel = 1", "format 1, not 2"),
        (LIGHTNING + "limits = 3", "must be a table"),
        (LIGHTNING + "[limits]\nwire = 3", "did you mean 'wires'"),
        (LIGHTNING + "[limits]\nwires = true", "positive integer"),
        (LIGHTNING + "[price]\nper_shot = nan", "price in USD"),
        (LIGHTNING + "[noise]\nreadout = 2", "probability"),
        (LIGHTNING + "[options]\nshots = 5", "budget as shots"),
        (LIGHTNING + "[price]\nper_task = 0.3", "only under max_cost"),
        (LIGHTNING + "[noise]\nreadout = 0.1", "needs a local density-matrix simulator"),
        (LIGHTNING + "[limits]\nmin_shots = 11\nmax_shots = 10", "must not be above"),
        (LIGHTNING + '[options]\napi_key = "made-up"', "'api_key'.*no key or secret"),
        (LIGHTNING + '[options.login]\nSessionToken = "made-up"', "no key or secret"),
        ('device = "braket.aws.stand-in"', "remote device"),
        ('device = "ionq.stand-in"', "remote device"),
    ],
)
def test_a_profile_is_refused_before_any_device_is_built(write, no_devices, text, message):
    with pytest.raises(InputError, match=r"mine\.toml.*" + message):
        open_(write(text))


def test_a_changed_profile_is_checked_again():
    with pytest.raises(InputError, match="probability"):
        replace(find_profile("noisy"), noise={"depolarizing": 2})
    with pytest.raises(InputError, match="no key or secret") as refusal:
        replace(find_profile("ionq-forte"), options={"api_key": "made-up"})
    assert "made-up" not in str(refusal.value)


@pytest.mark.parametrize("text", ['device = "no.such"', LIGHTNING + "[options]\ncolour = 1"])
def test_a_device_that_pennylane_cannot_open_is_bad_input(write, text):
    with pytest.raises(InputError, match="PennyLane cannot open"):
        open_(write(text))


@pytest.mark.parametrize(
    ("device", "message"),
    [("lightnin", "did you mean 'lightning'"), ("absent.toml", r"absent\.toml"), (3, "not int")],
)
def test_an_unknown_device_is_bad_input(device, message):
    with pytest.raises(InputError, match=message):
        open_(device)


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("pennylane_ionq.device", "QPUDevice"),
        ("braket.pennylane_plugin.braket_device", "BraketAwsQubitDevice"),
    ],
)
def test_an_object_of_a_remote_plugin_is_refused(module, name):
    stand_in = type(name, (), {"__module__": module})
    with pytest.raises(InputError, match="remote device"):
        open_(type("Subclass", (stand_in,), {})())


@pytest.mark.parametrize("table", ["limits", "options"])
def test_a_profile_can_limit_the_wires(write, table):
    oracle, name = open_(str(write(f"{LIGHTNING}[{table}]\nwires = 7")))
    block = random_block(3)
    np.testing.assert_allclose(
        oracle.measure(hamiltonian_of(block), None).state, gibbs(block), atol=1e-9
    )
    assert name == "mine"
    with pytest.raises(InputError, match="8 qubits, but device mine has 7 wires"):
        oracle.admit(5)


def test_another_simulator_is_seeded(write):
    path, block = write('device = "default.mixed"'), random_block(2)
    first, again, other = (
        open_(path, seed)[0].measure(hamiltonian_of(block), np.array([2000])) for seed in (1, 1, 2)
    )
    assert np.array_equal(first.state, again.state)
    assert not np.array_equal(first.state, other.state)
    assert np.abs(first.state - gibbs(block)).max() < 4 * first.errors[0]


def test_classical_and_unknown_devices_do_not_import_pennylane():
    script = """
import contextlib, sys
from plsos.backends import open_oracle
from plsos.errors import InputError
oracle, name = open_oracle("classical", None)
with contextlib.suppress(InputError):
    open_oracle("nonesuch", None)
print(type(oracle).__name__, name, "pennylane" in sys.modules)
"""
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["ClassicalOracle", "classical", "False"]
