"""`expected` against real runs, and `t_gates` against `pennylane.estimator`."""

import json
import pickle

import networkx as nx
import numpy as np
import pennylane as qml
import pennylane.estimator as qre
import pytest

import plsos
from plsos.backends.local.statevector import StateVectorRunner
from plsos.backends.local.target import Target
from plsos.cli.app import run
from plsos.formats.load import load_problem
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.encodings.registry import open_encoding
from plsos.quantum.gates.counts import WIDE_FLIP, Gates
from plsos.quantum.gates.elementary import _controlled_x, gate_counts
from plsos.quantum.measurement.entries import EntriesCircuit
from plsos.quantum.preparation.qsvt import Qsvt
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.lasserre import relax
from plsos.study.resources import expected
from plsos.study.resources.model import ModelledQsvt
from plsos.study.resources.rehearsal import Rehearsal, Taken

DISC = load_problem("x^4 + x*y - y^3 + x/3", ["x^2 + y^2 <= 1"])
CLIFFORD = {"Hadamard", "CNOT", "S", "X", "Y", "Z"}
QUARTIC = "x^4 - 3*x^2 + x"


def hamiltonian():
    problem = load_problem(QUARTIC)
    structure = BlockStructure.of(problem, 2)
    ideal = structure.ideal(problem)
    pencil = relax(problem, structure.blocks(problem, ideal), ideal).pencil
    return Hamiltonian(pencil, np.random.default_rng(1).normal(size=pencil.count) / 5, np.ones(1))


@pytest.mark.parametrize(
    ("problem", "method", "encoding"),
    [
        (DISC, "anneal", "dense"),
        (DISC, "certify", "arithmetic"),
        (DISC, "paper", "dense"),
        (nx.wheel_graph(6), "anneal", "lcu"),
    ],
)
def test_it_is_within_twice_a_run(problem, method, encoding):
    options = {"method": method, "encoding": encoding, "shots": 2e4}
    found, usage = plsos.estimate(problem, **options), plsos.solve(problem, seed=1, **options).usage
    assert found.expected.source == "rehearsal"
    for figure in ("max_degree", "gates", "two_qubit_gates", "shots"):
        assert 1 / 2 <= getattr(found.expected, figure) / getattr(usage, figure) <= 2, figure
        assert getattr(found.expected, figure) <= getattr(found, figure), figure
    assert 0 < found.expected.t_gates <= found.t_gates


@pytest.mark.parametrize("encoding", ["dense", "lcu"])
def test_the_model_has_the_state_and_degree_of_the_circuit(encoding):
    target = Target("lightning", lambda wires: qml.device("lightning.qubit", wires=wires))
    simulate, found = StateVectorRunner(target, np.random.default_rng(0)).simulate, []
    for preparer in (Qsvt, ModelledQsvt):
        (state,) = preparer(open_encoding(encoding)).prepare(hamiltonian(), {0: 1e-5})
        rows = state.columns @ state.accepted(simulate, True)[: state.size]
        found.append((state.degree, rows @ rows.conj().T))
    assert found[0][0] == found[1][0]
    assert np.allclose(found[0][1], found[1][1], rtol=0, atol=1e-5)


def test_rehearsals_go_on_until_they_agree_and_give_their_median(monkeypatch):
    monkeypatch.setattr(expected, "ENOUGH_SECONDS", 60)
    for degrees, median in (([10, 12, 10], 10), (range(2, 100, 4), 50)):
        runs = iter(Taken(Gates(9 * degree), degree, 100, 0.0) for degree in degrees)
        monkeypatch.setattr(Rehearsal, "taken", lambda *_, runs=runs: next(runs))
        found = plsos.estimate(QUARTIC).expected
        assert (found.max_degree, found.gates) == (median, 9 * median)
        assert f"{len(degrees)} rehearsals" in found.note


def test_the_price_is_within_twice_a_run(tmp_path):
    profile = tmp_path / "priced.toml"
    profile.write_text('device = "lightning.qubit"\n[price]\nper_shot = 0.01\nper_task = 0.3\n')
    options = {"device": profile, "shots": 1e4, "tol": 0, "atol": 0}
    found = plsos.estimate(QUARTIC, **options)
    paid = plsos.solve(QUARTIC, seed=1, max_cost=1e3, **options).usage.cost_usd
    assert paid / 2 <= found.expected.cost_usd <= min(2 * paid, found.cost_usd)


def test_the_papers_method_is_rehearsed_with_a_stated_bound():
    found = pickle.loads(pickle.dumps(plsos.estimate(QUARTIC, method="paper", shots=1e4)))
    assert found.expected.source == "rehearsal" and "known_lower=-7" in found.expected.note


@pytest.mark.parametrize(
    ("limit", "why"), [("MOST_ENTRIES", "too large"), ("MOST_SECONDS", "takes over")]
)
def test_a_formula_takes_over_and_says_why(monkeypatch, limit, why):
    monkeypatch.setattr(expected, limit, 0)
    found, usage = (
        plsos.estimate(DISC, shots=1e4).expected,
        plsos.solve(DISC, shots=1e4, seed=1).usage,
    )
    assert found.source == "formula" and why in found.note
    assert usage.gates / 2 <= found.gates <= 2 * usage.gates


def test_a_run_that_would_be_refused_still_has_figures(capsys):
    assert run(["estimate", QUARTIC, "--encoding", "lcu", "--device", "ionq-forte", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert not found["fits"] and "refused" in found["expected"]["note"]
    assert {"gates", "two_qubit_gates", "max_degree", "shots", "cost_usd"} < set(found["expected"])
    assert all(entry["t_gates"] > 0 for entry in found["comparison"])


def by_pennylane(op):
    """The T gates of one operator, with the Toffoli that needs no measurement."""
    if op.name == "CRY" and op.data[0] == np.pi / 2:
        return 2  # two turns by π/4, which PennyLane would take for arbitrary rotations
    if op.name not in {"Toffoli", "RY", "RZ", "PauliX", "PauliZ", "Adjoint(S)", *CLIFFORD}:
        return sum(map(by_pennylane, op.decomposition()))
    config = qre.ResourceConfig()
    config.set_decomp(qre.Toffoli, qre.Toffoli.textbook_resource_decomp)
    gate_set = {"T", "Adjoint(T)", *CLIFFORD}
    counts = qre.estimate(op, gate_set=gate_set, config=config).gate_counts
    return counts.get("T", 0) + counts.get("Adjoint(T)", 0)


@pytest.mark.parametrize("encoding", ["dense", "lcu", "arithmetic"])
def test_t_gates_equal_those_of_pennylanes_estimator(encoding):
    encoder = open_encoding(encoding)
    (state,) = Qsvt(encoder).prepare(hamiltonian(), {0: 1e-2})
    gates = state.factored().gates(range(state.qubits))
    each = {id(gate): gate for gate in gates}
    each = {key: by_pennylane(gate) for key, gate in each.items()}
    theirs = sum(each[id(gate)] for gate in gates)
    assert gate_counts(EntriesCircuit(state)).t_gates == theirs
    assert encoder.by_count(Monomials(1, 2)).at(state.degree).t_gates == theirs
    assert encoder.by_formula(Monomials(1, 2)).at(state.degree).t_gates >= theirs


@pytest.mark.parametrize("controls", [2, 4, 14])
def test_the_bound_on_the_t_gates_of_a_reflection(controls):
    assert (
        0 < Gates.of(_controlled_x((False,) * controls)).t_gates <= controls**2 * WIDE_FLIP.t_gates
    )
