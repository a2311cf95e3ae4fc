"""`plsos.estimate` against real runs, and its command."""

import json
import math
from pathlib import Path

import pennylane as qml
import pytest

import plsos
from plsos.cli.app import run
from plsos.mmw import budget
from plsos.mmw.anneal import sampled
from plsos.quantum.gates.counts import WIDE_FLIP
from plsos.quantum.gates.elementary import _controlled_x, gate_count
from plsos.quantum.oracle import DeviceOracle
from plsos.study.resources.circuits import FIGURES

PROBLEMS = Path(__file__).parents[3] / "tutorials" / "problems"
QUARTIC = "x^4 - 0.3*x^2 + 0.1*x"


def assert_bounds(problem, seed=1, max_cost=None, **options):
    found = plsos.estimate(problem, **options)
    usage = plsos.solve(problem, seed=seed, tol=0, atol=0, max_cost=max_cost, **options).usage
    assert found.fits and usage.circuits
    for figure in ("qubits", "max_degree", "circuits", "shots"):
        assert getattr(usage, figure) <= getattr(found, figure), figure
    assert (usage.cost_usd or 0) <= found.cost_usd
    return found, usage


@pytest.mark.parametrize(("name", "seed"), [("quartic", 1), ("ball3", 2), ("six_hump_camel", 3)])
def test_it_bounds_a_run_closely(name, seed):
    found, usage = assert_bounds(PROBLEMS / f"{name}.toml", seed, shots=2e4)
    assert found.qubits == usage.qubits
    assert found.max_degree <= 6 * usage.max_degree


@pytest.mark.parametrize("encoding", ["lcu", "arithmetic"])
def test_it_bounds_the_other_encodings(encoding):
    found, usage = assert_bounds(QUARTIC, shots=500, encoding=encoding)
    assert found.qubits == usage.qubits


@pytest.mark.parametrize(
    ("objective", "options"),
    [
        ("x*y + x", {"subject_to": ["x^2 + y^2 == 1"], "order": 2}),
        ("x*y", {"subject_to": ["x + y <= 1", "x >= 0", "y >= 0"], "order": 2}),
        ("x + y", {"subject_to": ["x^2 + y^2 <= 1", "x*y >= 2"]}),
        ("x^4 + y^4 + z^4 + x*y + y*z + x", {"sparse": True}),
    ],
)
def test_it_bounds_equalities_implied_bounds_refutations_and_cliques(objective, options):
    assert_bounds(objective, shots=1e4, **options)


@pytest.mark.parametrize(
    ("objective", "options"),
    [
        (QUARTIC, {"encoding": "lcu"}),
        ("x^4 + x*y", {"subject_to": ["x >= -1", "x <= 1", "y >= 0", "y <= 1"]}),
        ("x*y + y*z", {"subject_to": ["x^2 + y^2 + z^2 = 1"]}),
    ],
)
def test_it_bounds_the_papers_method(objective, options):
    options = {"method": "paper", "shots": 2e4} | options
    found = plsos.estimate(objective, **options)
    usage = plsos.solve(objective, known_lower=-2, seed=1, **options).usage
    assert found.fits and usage.circuits and usage.qubits <= found.qubits <= usage.qubits + 1
    assert usage.max_degree <= found.max_degree and usage.circuits <= found.circuits
    assert plsos.estimate(objective, amplify=True, **options).fits


def test_it_bounds_amplified_circuits(monkeypatch):
    counts, count = [], DeviceOracle._count

    def counted(self, job, readout):
        counts.append((job.circuit.queries, len(counts), job.circuit))
        count(self, job, readout)

    monkeypatch.setattr(DeviceOracle, "_count", counted)
    found, _ = assert_bounds(PROBLEMS / "ball3.toml", shots=2e5, amplify=True)
    plain = plsos.estimate(PROBLEMS / "ball3.toml", shots=2e5)
    deepest = max(counts)[2]
    assert deepest.state.iterations and plain.gates < gate_count(deepest) <= found.gates


@pytest.mark.parametrize("controls", [1, 3, 8, 14])
def test_the_bound_on_a_reflection(controls):
    gates = _controlled_x((False,) * controls)
    most = controls**2 * WIDE_FLIP
    assert len(gates) <= most.total and sum(g.name == "CNOT" for g in gates) <= most.two_qubit


def test_it_bounds_the_price_under_a_device_s_limits(tmp_path):
    profile = tmp_path / "priced.toml"
    profile.write_text(
        'device = "lightning.qubit"\n[limits]\ngates = 250\nmin_shots = 20\nmax_shots = 50\n'
        "[price]\nper_shot = 0.01\nper_task = 0.3\n"
    )
    found, usage = assert_bounds(QUARTIC, device=profile, shots=2e4, max_cost=1e4)
    assert usage.cost_usd > 0 and found.gates <= 250
    assert found.cost_usd == pytest.approx(200 + 0.3 * found.circuits)


def test_a_run_keeps_to_the_norm_ceiling_where_it_binds(monkeypatch):
    free = plsos.solve(QUARTIC, shots=1e5, seed=1, tol=0, atol=0).usage.max_degree
    monkeypatch.setattr(budget, "NORM_RANGE", (16.0, 16.0))
    held = plsos.solve(QUARTIC, shots=1e5, seed=1, tol=0, atol=0).usage.max_degree
    assert held <= plsos.estimate(QUARTIC, shots=1e5).max_degree < free


@pytest.mark.parametrize("shots", [1e3, 1e4])
def test_the_ceiling_leaves_an_ordinary_run_alone(monkeypatch, shots):
    held = plsos.solve(QUARTIC, shots=shots, seed=3, tol=0, atol=0)
    monkeypatch.setattr(sampled, "norm_ceiling", lambda _: math.inf)
    assert plsos.solve(QUARTIC, shots=shots, seed=3, tol=0, atol=0).estimate == held.estimate


@pytest.fixture
def no_devices(monkeypatch):
    def refuse(*_, **__):
        pytest.fail("a device was built")

    monkeypatch.setattr(qml, "device", refuse)
    monkeypatch.setattr(qml.devices.Device, "__init__", refuse)


@pytest.mark.parametrize("order", [2, 6])
def test_a_hundred_variables_are_estimated_and_not_refused(no_devices, order):
    x = plsos.variables(" ".join(f"x{i}" for i in range(100)))
    objective = sum(a**4 + a * b - a for a, b in zip(x, [*x[1:], x[0]], strict=True))
    ball = " + ".join(f"x{i}^2" for i in range(100)) + " <= 1"
    found = plsos.estimate(plsos.Problem(objective, [ball]), order=order)
    assert found.largest_block == math.comb(100 + order, order)
    assert found.qubits == 2 + 2 * math.ceil(math.log2(found.largest_block))
    assert not any(entry.fits for entry in found.comparison)
    assert set(found.sources.values()) == {"formula"} == {found.expected.source}
    assert 0 < found.expected.max_degree < found.max_degree


def test_the_json_has_every_figure_and_every_pair(no_devices, capsys):
    assert run(["estimate", QUARTIC, "--device", "braket-ionq-forte", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["format"] == 1 and found["fits"] and found["gates"] <= 2000
    assert found["cost_usd"] == pytest.approx(80_000 + 0.3 * found["circuits"])
    assert set(found["sources"]) == set(FIGURES) and found["sources"]["gates"] == "counted"
    pairs = {(entry["device"], entry["encoding"]): entry for entry in found["comparison"]}
    assert pairs["lightning", "lcu"]["cost_usd"] == 0
    assert pairs["ionq-forte", "dense"]["cost_usd"] > 25.79 * found["circuits"]
    assert "allows 2,000" in pairs["ionq-forte", "lcu"]["reasons"][0]


def test_the_report_says_why_a_run_does_not_fit(capsys):
    assert run(["estimate", QUARTIC, "--shots", "3"]) == 0
    assert "takes 16 shots" in capsys.readouterr().out


def test_no_circuits_cost_nothing():
    for found in (plsos.estimate(QUARTIC, device="classical"), plsos.estimate("3")):
        assert [getattr(found, figure) for figure in FIGURES] == [0] * len(FIGURES)


@pytest.mark.parametrize(
    "options",
    [["--order", "auto"], ["--order", "1"], ["--encoding", "lcv"], ["--device", "nothing"]],
)
def test_bad_options_are_refused(options, capsys):
    assert run(["estimate", QUARTIC, *options]) == 2
    assert capsys.readouterr().err.startswith("error: ")
