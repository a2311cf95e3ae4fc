"""The price is known, and checked, before any device exists."""

import re
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import pennylane as qml
import pytest

import plsos
from plsos.backends import connect
from plsos.cli.app import run
from plsos.errors import InputError

QUARTIC = "x^4 - 0.3*x^2 + 0.1*x"
PRICED = """device = "lightning.qubit"
[limits]
max_shots = 50
[price]
per_shot = 0.1
per_task = 0.3
"""


@pytest.fixture(autouse=True)
def folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    Path("priced.toml").write_text(PRICED)


@pytest.fixture
def no_devices(monkeypatch):
    for owner, name in ((qml, "device"), (connect, "_service")):
        monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail("a device was built"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        # 60 rounds of 4 settings, and a further task for each 5,000 shots after their first.
        (["braket-ionq-forte"], "439 tasks cost up to $80,131.70. A remote or priced device"),
        (["braket-ionq-forte", "--max-cost", "1000"], "would fit"),
        (["braket-ionq-forte", "--max-cost", "30"], "--shots 400, costs up to $33.20"),
        (["braket-ionq-forte", "--method", "paper", "--known-lower", "-1"], "only under"),
        (["ionq-forte", "--max-cost", "100"], "--shots 400, costs up to $103.16"),
        (["ionq-forte"], "at $25.79 or more a task. A remote or priced device"),
        (["braket-sv1"], "cost up to $0.98, at $0.00375 or more a task. A remote"),
        (["ionq-simulator"], "only under --max-cost"),
        (["priced.toml"], "only under --max-cost"),
        (["ionq-simulator", "--max-cost", "1", "--analytic"], "returns only counts"),
        (["priced.toml", "--max-cost", "1", "--analytic"], "in place of --analytic"),
        (["priced.toml", "--max-cost", "nan"], "finite number"),
        (["priced.toml", "--max-cost", "-1"], "0 or more"),
    ],
)
def test_a_refused_run_builds_and_writes_nothing(no_devices, capsys, options, message):
    assert run(["solve", QUARTIC, "--device", *options]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == ["priced.toml"]


def test_a_remote_device_object_has_the_price_of_its_machine(no_devices):
    module = {"__module__": "braket.pennylane_plugin.braket_device"}
    device = type("BraketAwsQubitDevice", (), module)()
    device._device = SimpleNamespace(arn="arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1")
    with pytest.raises(InputError, match=r"\$80,131\.70.*only under max_cost"):
        plsos.solve(QUARTIC, device=device)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (QUARTIC, {}),
        (QUARTIC, {"amplify": True}),
        ("x^2 - x", {"method": "paper", "known_lower": -1, "epsilon": 0.5}),
    ],
)
def test_the_shots_that_are_said_to_fit_are_the_most_that_do(problem, options):
    def solve(shots):
        return plsos.solve(
            problem, device="priced.toml", shots=shots, max_cost=150.1, seed=1, tol=0, **options
        )

    with pytest.raises(InputError, match="would fit") as caught:
        solve(1e6)
    shots = int(re.search(r"shots=(\d+) would fit", str(caught.value))[1])
    with pytest.raises(InputError, match=r"over max_cost=150\.1"):
        solve(shots + 1)
    usage = solve(shots).usage
    assert 0 < usage.cost_usd == float(Fraction(usage.shots + 3 * usage.circuits, 10)) <= 150.1


def test_a_cap_equal_to_the_price_is_enough():
    # In floats, 0.1 taken 23 times is more than 2.3.
    Path("tenth.toml").write_text('device = "lightning.qubit"\n[price]\nper_shot = 0.1')
    result = plsos.solve(QUARTIC, device="tenth.toml", shots=23, max_cost=2.3, seed=1)
    assert (result.usage.shots, result.usage.cost_usd) == (23, 2.3)


def test_the_first_quote_covers_a_solve_of_two_attempts():
    # No point is feasible, and the relaxation of order 1 cannot show it.
    notes = []
    result = plsos.solve(
        "x",
        subject_to=["x^2 == 1", "y^2 == 1", "z^2 == 1", "x + y + z == 0"],
        device="priced.toml",
        shots=400,
        max_cost=1e3,
        seed=1,
        notice=notes.append,
    )
    assert result.status == "bounded" and len(notes) == 1
    assert result.usage.cost_usd <= float(re.search(r"up to \$([\d.]+)", notes[0])[1])


def test_only_a_priced_device_reports_a_cost():
    assert "cost_usd" not in plsos.solve(QUARTIC, shots=16, max_cost=0).to_dict()["usage"]
