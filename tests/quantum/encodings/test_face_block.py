"""The circuits on a face, and simulation by block against simulation gate by gate."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy.linalg import expm, null_space

import plsos
from plsos.backends import open_oracle
from plsos.backends.local.device import DeviceRunner
from plsos.backends.local.statevector import StateVectorRunner
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.encodings.registry import open_encoding
from plsos.quantum.gates.elementary import gate_count
from plsos.quantum.phases import degree_of
from plsos.quantum.preparation.qsvt import GibbsCircuit
from plsos.quantum.qsvt_polynomials import TURN, Plateau, Ramp
from plsos.relaxation.face import Face
from tests.quantum.encodings.test_hankel import ENCODINGS, hamiltonian_for
from tests.quantum.encodings.test_operators import elementary, evolve
from tests.quantum.hamiltonians import entries
from tests.relaxation.examples import relaxed

QUARTIC, BALL = plsos.Problem("x^4 + x"), plsos.Problem("x^3 + x*y^3 + y", ["x^2 + y^2 <= 1"])


def on_face(problem, points, order=2):
    """A Hamiltonian on these points' face, with its G and its blocks' traces from SciPy."""
    relaxation = relaxed(problem, order, split=False)
    face, pencil = Face.of(relaxation, list(map(np.array, points))), relaxation.pencil
    weights = np.random.default_rng(0).normal(size=pencil.count) / 4
    grams, shifts, partitions = [], [], []
    for number, matrix in enumerate(pencil.blocks(pencil.combine(weights))):
        scales, removed = face.block(number)
        t = scales[:, None] * (null_space(removed.T) if removed.size else np.eye(len(scales)))
        state = expm(-t.T @ matrix @ t)
        grams.append((t @ state @ t.T).ravel())
        shifts.append(np.log(np.linalg.norm(state, 2)))
        partitions.append(np.trace(state))
    hamiltonian = Hamiltonian(pencil, weights, np.array(shifts), face=face)
    return hamiltonian, pencil.traces(np.concatenate(grams)), partitions


def lightning(encoding="dense", **options):
    return open_oracle("lightning", np.random.default_rng(0), encoding=encoding, **options)[0]


def amplitudes(circuit):
    """By block, and gate by gate."""
    return [circuit.accepted(lightning().runner.simulate, by_block) for by_block in (True, False)]


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("alpha", [TURN, 40, 150])
def test_the_polynomial_is_bounded_accurate_and_shorter(alpha, tolerance):
    ramp, x = Ramp(alpha, tolerance), np.linspace(0, 1, 20001)
    values, energies = chebval(x, ramp.coefficients()), alpha * x - TURN
    errors = (values / ramp.height) ** 2 - np.exp(-energies)
    assert np.abs(values).max() <= 1 and np.abs(errors[energies >= 0]).max() <= tolerance
    assert ramp.height**2 > 0.15
    if alpha > 100:
        assert degree_of(ramp) < 0.6 * degree_of(Plateau(1.5 * alpha, tolerance))


@pytest.mark.parametrize("encoding", ["dense", "lcu", "arithmetic", "classical"])
@pytest.mark.parametrize("points", [[], [[0.6, 0.8]], [[0.5, 0.1], [-0.2, 0.3]]])
def test_the_traces_match_expm(encoding, points, monkeypatch):
    hamiltonian, expected, partitions = on_face(BALL, points)
    oracle = open_oracle("classical", None)[0] if encoding == "classical" else lightning(encoding)
    traces = oracle.traces(hamiltonian, None)
    assert traces.values == pytest.approx(expected, abs=1e-9)
    assert traces.partitions == pytest.approx(partitions, abs=1e-9)


def test_the_errors_are_those_of_the_shots():
    hamiltonian, expected, _ = on_face(BALL, [[0.6, 0.8]])
    oracle = lightning()
    runs = [oracle.traces(hamiltonian, np.array([10**5, 10**5])) for _ in range(30)]
    scores = np.array([(run.values - expected) / run.errors for run in runs])
    assert 0.6 < np.sqrt(np.mean(scores**2)) < 1.3


@ENCODINGS
def test_building_the_gates_diagonalises_nothing(encoding, monkeypatch):
    hamiltonian, *_ = on_face(BALL, [[0.6, 0.8]])
    for owner, name in [(np.linalg, "eigh"), (np.linalg, "eigvalsh"), (Hamiltonian, "flat")]:
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("used the matrix of H"))
    (block,) = open_encoding(encoding).encode(hamiltonian, {0: 1e-2})
    circuit = entries(block)
    basis = Monomials.named(hamiltonian.pencil.monomials[0])
    kind = open_encoding(encoding)
    most = kind.on_face(kind.by_count(basis), basis)
    assert 0 < gate_count(circuit) <= most.at(circuit.queries).total < 3 * gate_count(circuit)
    assert circuit.qubits <= most.qubits and block.block().shape == (5, 5)


@ENCODINGS
@pytest.mark.parametrize("case", ["no face", "weights", "face", "amplified"])
def test_by_block_and_gate_by_gate_agree(encoding, case):
    hamiltonian = on_face(QUARTIC, [] if case == "weights" else [[0.4]])[0]
    if case == "no face":
        hamiltonian = hamiltonian_for("x^4 + x")
    (block,) = open_encoding(encoding).encode(hamiltonian, {0: 1e-2})
    by_block, whole = amplitudes(GibbsCircuit(block, iterations=int(case == "amplified")))
    assert np.abs(whole).max() > 0.1
    np.testing.assert_allclose(by_block, whole, atol=1e-10, rtol=0)


@ENCODINGS
def test_the_elementary_gates_that_hardware_gets_have_that_block(encoding):
    problem = plsos.Problem("x^2 + y^2 + x*y + x + y")
    (block,) = open_encoding(encoding).encode(on_face(problem, [[0.4, -0.2]], 1)[0], {0: 1e-2})
    width, starts = block.ancillas + 1 + block.work, np.arange(2) << block.work
    query = block.query(range(block.ancillas), [block.ancillas], range(block.ancillas + 1, width))
    gates = [gate for op in query for gate in elementary(op)]
    which, states, values = evolve(gates, width, starts)
    corner = np.zeros((2, 2), complex)
    for start, state, value in zip(which, states, values, strict=True):
        assert state % 2**block.work == 0
        assert abs(value) < 1e-12 or (state in starts) == (state >> width - 1 == 0)
        if state in starts:
            corner[state >> block.work, start] += value
    np.testing.assert_allclose(corner, block.block(), atol=1e-10)


@ENCODINGS
def test_a_broken_gate_of_select_changes_both(encoding):
    (block,) = open_encoding(encoding).encode(on_face(QUARTIC, [[0.4]])[0], {0: 1e-2})
    terms = replace(block.wiring.terms)
    # Without this CNOT, some terms leave the flag as it was.
    at = next(k for k, gate in enumerate(terms.gates) if len(gate) == 2 and gate[1] == 0)
    vars(terms)["gates"] = [*terms.gates[:at], *terms.gates[at + 1 :]]
    broken = replace(block, wiring=replace(block.wiring, terms=terms))
    before, after = (amplitudes(GibbsCircuit(b)) for b in (block, broken))
    assert all(np.abs(a - b).max() > 1e-3 for a, b in zip(after, before, strict=True))


def test_the_usage_is_the_real_circuits_and_says_how_it_was_simulated():
    options = {"method": "certify", "encoding": "lcu", "shots": 16, "seed": 1}
    by_block, whole = (plsos.solve(QUARTIC, gate_by_gate=g, **options) for g in (False, True))
    assert replace(by_block.usage, seconds=0, simulated_by_block=False) == replace(
        whole.usage, seconds=0
    )
    assert by_block.to_dict()["usage"]["simulated_by_block"] and "by block" in " ".join(
        str(by_block).split()
    )
    assert "simulated_by_block" not in whole.to_dict()["usage"]
    assert whole.usage.qubits > 12


def test_only_the_noiseless_profiles_simulate_by_block():
    assert isinstance(lightning().runner, StateVectorRunner) and lightning().runner.by_block
    for device in ("noisy", qml.device("lightning.qubit")):
        runner = open_oracle(device, np.random.default_rng(0), encoding="lcu")[0].runner
        assert not runner.by_block and (device == "noisy" or isinstance(runner, DeviceRunner))
