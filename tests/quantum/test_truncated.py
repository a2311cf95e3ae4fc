"""The truncated state's circuits, their shadows and their calibration."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from scipy.stats import ortho_group

import plsos
from plsos.backends import open_oracle
from plsos.backends.profile import find_profile
from plsos.mmw.classical import exponentiate
from plsos.mmw.oracle import Tally
from plsos.mmw.power import energy_floor
from plsos.mmw.truncation import FLOOR
from plsos.quantum.gates.basis_change import isometry
from plsos.quantum.gates.counts import Gates
from plsos.quantum.gates.elementary import _lower, compiled, gate_counts, operators
from plsos.quantum.measurement.calibration import random_states
from plsos.quantum.measurement.shadows import ShadowCircuit
from plsos.quantum.tapes import compile_setting, probabilities_row
from tests.quantum.encodings.test_face_block import BALL, QUARTIC, lightning, on_face

TWIN = replace(find_profile("noisy-qpu"), price={}, limits={})
POINT = [[0.6, 0.8]]


def truncated(problem=BALL, points=POINT, degree=1, clipped=True, stretch=1):
    """A Hamiltonian, and its state's traces from a matrix power."""
    hamiltonian = on_face(problem, points)[0]
    weights = stretch * hamiltonian.weights
    hamiltonian = replace(hamiltonian, weights=weights, shifts=0 * hamiltonian.shifts)
    face, states = hamiltonian.face, []
    for stack in face.restrict(face.pencil.combine(weights)):
        identity = np.eye(stack.shape[1])
        root = identity - stack / (2 * degree)
        if clipped:
            values, vectors = np.linalg.eigh(root)
            root = vectors * values.clip(0)[:, None] @ vectors.mT
        states.append(np.linalg.matrix_power(root, 2 * degree) + FLOOR * identity)
    return hamiltonian, face.pencil.traces(face.lift(states))


@pytest.mark.parametrize("encoding", ["dense", "lcu", "arithmetic"])
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("points", [[], POINT, [[0.5, 0.1], [-0.2, 0.3]]])
def test_the_circuit_and_the_proof_apply_one_function(encoding, degree, points):
    hamiltonian, expected = truncated(BALL, points, degree, encoding == "dense", stretch=4)
    oracle = lightning(encoding, degree=degree)
    assert oracle.traces(hamiltonian, None).values == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert oracle.tally.max_degree == degree
    gram, _ = exponentiate(hamiltonian.face, hamiltonian.weights, Tally(), oracle.truncation)
    assert hamiltonian.pencil.traces(gram) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("encoding", "problem", "points", "degree"),
    [
        *(("dense", BALL, POINT, degree) for degree in (1, 2, 3)),
        ("lcu", QUARTIC, [[0.5]], 1),
        ("lcu", QUARTIC, [[0.5]], 2),
        ("lcu", QUARTIC, [], 1),
    ],
)
def test_the_compiled_gates_give_that_state_and_are_counted(encoding, problem, points, degree):
    hamiltonian, oracle = truncated(problem, points)[0], lightning(encoding, degree=degree)
    circuit = oracle.planner.circuits(hamiltonian, {0: 1})[0]
    tape, _ = compile_setting(circuit, last := circuit.settings - 1)
    found = qml.device("lightning.qubit", wires=circuit.qubits).execute(tape)
    expected = circuit.probabilities(oracle.runner.simulate, True)[last]
    assert probabilities_row(found, circuit) == pytest.approx(expected, abs=1e-9)
    assert gate_counts(circuit) == Gates.of(compiled(circuit, last, None)[0])


@pytest.mark.parametrize("encoding", ["lcu", "arithmetic"])
@pytest.mark.parametrize("degree", [1, 3])
def test_rows_that_a_face_removes_are_rejected_gate_by_gate(encoding, degree):
    hamiltonian = on_face(plsos.Problem("x^6 + x"), [[0.5]], order=3)[0]  # three rows of four
    oracle = lightning(encoding, degree=degree)
    (state,) = oracle.preparer.prepare(hamiltonian, {0: 1})
    by_block, by_gate = (state.accepted(oracle.runner.simulate, way) for way in (True, False))
    assert by_gate @ by_gate.conj().T == pytest.approx(by_block @ by_block.conj().T, abs=1e-10)


def test_degree_1_spares_the_flag_and_fits_2000_gates():
    hamiltonian = truncated(QUARTIC, [[0.5]])[0]
    one, three = (
        lightning("lcu", degree=d).planner.circuits(hamiltonian, {0: 1})[0] for d in (1, 3)
    )
    assert gate_counts(one).total < 1000 and one.qubits < three.qubits - 1


@pytest.mark.parametrize(
    ("qubits", "count"), [(1, 2), (2, 3), (2, 4), (3, 5), (3, 8), (4, 9), (6, 40)]
)
def test_an_isometry_has_its_columns_up_to_their_signs(qubits, count):
    rng = np.random.default_rng(qubits)
    columns = rng.permutation(2**qubits)[:count].tolist()
    for matrix in (ortho_group.rvs(2**qubits, 1, rng), np.eye(2**qubits)[::-1])[: 1 + (qubits < 6)]:
        gate = isometry(matrix, columns, range(qubits))
        gates = operators(_lower(gate)) if qubits < 6 else gate.base.decomposition()
        found = qml.matrix(qml.tape.QuantumScript(gates), wire_order=range(qubits))
        found = found if qubits < 6 else found.T
        assert abs(np.sum(found * matrix, axis=0))[columns] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(("size", "cnots"), [(4, 8), (9, 72), (14, 83), (16, 83)])
def test_the_cnots_of_a_block(size, cnots):
    (state,) = random_states(size, 1, 1, np.random.default_rng(0))
    assert gate_counts(ShadowCircuit(state)).two_qubit == cnots


def test_the_energy_floor_is_under_the_spectrum_and_near_it():
    for seed in range(20):
        matrix = np.random.default_rng(seed).normal(size=(seed + 2,) * 2)
        values = np.linalg.eigvalsh(matrix := matrix + matrix.T)
        assert -1e-12 <= values[0] - energy_floor(matrix) <= 0.02 * np.ptp(values)


@pytest.mark.parametrize("degree", [1, None])
def test_shadows_are_unbiased_and_their_errors_are_true(degree):
    hamiltonian, expected = truncated() if degree else on_face(BALL, POINT)[:2]
    oracle = lightning(degree=degree, measure="shadows")
    rounds = [oracle.traces(hamiltonian, np.full(2, 3000)) for _ in range(110)][10:]
    misses = np.array([found.values - expected for found in rounds])
    errors = np.sqrt(np.mean([found.errors**2 for found in rounds], axis=0))
    assert (abs(misses.mean(axis=0)) <= 4 * misses.std(axis=0) / len(rounds) ** 0.5).all()
    # A standard deviation from 100 rounds is itself good to 7%.
    assert misses.std(axis=0) == pytest.approx(errors, rel=0.3)


@pytest.mark.parametrize("degree", [1, 2])
def test_mitigation_undoes_the_noise(degree):
    (hamiltonian, expected), misses = truncated(degree=degree), {}
    profile = replace(TWIN, noise={"two_qubit": 0.02, "readout": 0.03})
    for mitigate in (False, True):
        oracle, _ = open_oracle(profile, np.random.default_rng(0), degree=degree, measure="shadows")
        assert not mitigate or 0.3 < oracle.calibrate(hamiltonian.face, np.full(2, 10**6), 8) < 0.7
        rounds = [oracle.traces(hamiltonian, np.full(2, 10**6)).values for _ in range(25)]
        misses[mitigate] = np.linalg.norm(np.mean(rounds[8:], axis=0) - expected)
    assert misses[True] < misses[False] / 3
