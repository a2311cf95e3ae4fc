"""The `lcu` and `arithmetic` encodings under QSVT, from the polynomial to a whole solve."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest
from numpy.polynomial.chebyshev import chebval
from scipy.linalg import expm

import plsos
from plsos.backends import open_oracle
from plsos.errors import InputError
from plsos.formats.load import load_problem
from plsos.mmw.anneal.measured_state import measure_state
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.circuit import setting_qnode
from plsos.quantum.phases import FINEST_TOLERANCE
from plsos.quantum.qsvt_polynomials import OFFSET, Plateau
from plsos.relaxation.pencil import Basis, flatten
from tests.quantum.encodings.test_operators import elementary, evolve
from tests.quantum.hamiltonians import entries
from tests.relaxation.examples import relaxed

ENCODINGS = pytest.mark.parametrize("encoding", ["lcu", "arithmetic"])


def oracle_for(encoding, device="lightning", **options):
    return open_oracle(device, np.random.default_rng(0), encoding=encoding, **options)[0]


def hamiltonian_for(objective, constraints=(), order=2, lowest=0.0):
    """Random weights on a real relaxation, shifted so that each block's energies start here."""
    problem = load_problem(objective, constraints)
    pencil = relaxed(problem, order, split=False).pencil
    weights = np.random.default_rng(0).normal(size=pencil.count) / 2
    blocks = pencil.blocks(pencil.combine(weights))
    return Hamiltonian(
        pencil, weights, np.array([lowest - min(np.linalg.eigvalsh(b)) for b in blocks])
    )


def gibbs(hamiltonian):
    pairs = zip(hamiltonian.pencil.blocks(hamiltonian.flat()), hamiltonian.shifts, strict=True)
    return flatten([expm(-block - shift * np.eye(len(block))) for block, shift in pairs])


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7, FINEST_TOLERANCE])
@pytest.mark.parametrize("alpha", [0, 45, 215])
def test_the_polynomial_is_bounded_accurate_and_saturates(alpha, tolerance):
    plateau = Plateau(max(alpha, Plateau.least_alpha(tolerance)), tolerance)
    x = np.linspace(-1, 1, 8001)
    values, energies = chebval(x, plateau.coefficients()), plateau.alpha * (x - OFFSET)
    squares = (values / plateau.height) ** 2
    assert np.abs(values).max() <= 1
    assert np.abs(squares[energies >= 0] - np.exp(-energies[energies >= 0])).max() <= tolerance
    assert squares[np.abs(x) <= OFFSET].min() >= 1 - tolerance
    # `reaches` relies on the finest tolerance needing the highest degree.
    finest = Plateau(max(alpha, Plateau.least_alpha(FINEST_TOLERANCE)), FINEST_TOLERANCE)
    assert plateau.within(len(finest.coefficients()) - 1)


@ENCODINGS
@pytest.mark.parametrize(
    ("objective", "constraints"),
    [("x*y", ["x^2 + y^2 <= 1"]), ("x^4 + y^2 + x*y", []), ("x^3 + y", ["x^2 + y^2 == 1"])],
)
def test_gibbs_states_match_expm_and_diagonalise_nothing(
    encoding, objective, constraints, monkeypatch
):
    hamiltonian = hamiltonian_for(objective, constraints)
    expected, oracle = gibbs(hamiltonian), oracle_for(encoding, gate_by_gate=True)
    for owner, name in [(np.linalg, "eigh"), (np.linalg, "eigvalsh"), (Hamiltonian, "flat")]:
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("used the matrix of H"))
    np.testing.assert_allclose(
        oracle.measure(hamiltonian, None).state, expected, atol=1e-10, rtol=0
    )


@ENCODINGS
def test_the_fused_query_equals_its_elementary_gates(encoding):
    (block,) = oracle_for(encoding).preparer.encoding.encode(
        hamiltonian_for("x^4 + y^2 + x*y + x"), {0: 1e-2}
    )
    width = block.ancillas + 2 + block.work
    wires = range(block.ancillas), range(block.ancillas, block.ancillas + 2)

    def images(encoded):
        work = range(width - block.work, width)
        query = encoded.query(*wires, work)
        ops = [*encoded.unpack(*wires, work), *query, qml.RZ(0.7, 0), *query]
        gates = ops if encoded.simulated else [gate for op in ops for gate in elementary(op)]
        which, states, amplitudes = evolve(gates, width, np.arange(block.size) << block.work)
        assert not (states % 2**block.work).any()
        matrix = np.zeros((block.size, 2 ** (width - block.work)), dtype=complex)
        matrix[which, states >> block.work] = amplitudes
        return matrix

    np.testing.assert_allclose(images(block), images(block.fused()), atol=1e-10, rtol=0)


def test_the_whole_decomposed_circuit_gives_the_gibbs_state():

    hamiltonian = hamiltonian_for("x^2 + x", order=1)
    circuit = entries(*oracle_for("lcu").preparer.encoding.encode(hamiltonian, {0: 1e-2}))
    device = qml.device("lightning.qubit", wires=circuit.qubits)
    plain, fused = (setting_qnode(c, device, sampled=False)(0) for c in (circuit, circuit.fused()))
    np.testing.assert_allclose(plain, fused, atol=1e-10, rtol=0)
    np.testing.assert_allclose(plain[:2] / circuit.state.gain, gibbs(hamiltonian)[::3], atol=1e-2)


@pytest.mark.parametrize(
    ("device", "amplify"), [(qml.device("default.qubit"), False), ("lightning", True)]
)
def test_arithmetic_under_shots_on_a_device_object_and_amplified(device, amplify):
    hamiltonian = hamiltonian_for("x^2 + y^2 + x", order=1, lowest=0.5)
    oracle = oracle_for("arithmetic", device, amplify=amplify)
    estimate = oracle.measure(hamiltonian, np.array([20_000]))
    assert np.abs(estimate.state - gibbs(hamiltonian)).max() < 4 * estimate.errors[0] < 0.1


@pytest.mark.parametrize("wrong_by", [-0.3, 0.02, 1.0, 5.0, 12.0])
def test_a_wrong_shift_shows_as_saturation(wrong_by):
    hamiltonian = hamiltonian_for("x^4 - x", lowest=-wrong_by)
    reading = measure_state(
        oracle_for("lcu"), hamiltonian.pencil, hamiltonian.weights, hamiltonian.shifts
    )
    assert reading.saturated[0] == (wrong_by > 0)


@pytest.mark.parametrize("encoding", ["dense", "lcu"])
@pytest.mark.parametrize("shots", [10**5, 10**9])
def test_the_stated_acceptance_is_the_measured_one(encoding, shots):
    oracle, pencil = oracle_for(encoding), hamiltonian_for("x^4 - x").pencil
    oracle.measure(Hamiltonian(pencil, np.zeros(pencil.count), np.zeros(1)), np.array([shots]))
    assert oracle.tally.accepted / shots == pytest.approx(oracle.acceptance(shots), abs=0.01)


def test_reaches_follows_the_degree():
    oracle, hamiltonian = oracle_for("lcu"), hamiltonian_for("x^4 - x")
    for scale, expected in [(30, True), (300, False), (1e200, False), (np.nan, False)]:
        assert oracle.reaches(replace(hamiltonian, weights=scale * hamiltonian.weights)) == expected


@ENCODINGS
def test_what_cannot_be_encoded_is_refused(encoding):
    oracle, hamiltonian = oracle_for(encoding), hamiltonian_for("x^4 - x")
    pencil = hamiltonian.pencil
    with pytest.raises(InputError, match='use encoding="dense"'):
        oracle.measure(replace(hamiltonian, basis=Basis.standard(pencil)), None)
    with pytest.raises(InputError, match="at least 41 qubits"):
        oracle_for(encoding, gate_by_gate=True).admit(4096)
    with pytest.raises(InputError, match="runs none"):
        oracle_for(encoding, "classical")
    with pytest.raises(InputError, match="unknown encoding"):
        oracle_for(encoding + "s")


def test_arithmetic_refuses_many_variables_before_any_shot():
    objective = " + ".join(f"x{j}^2 + x{j}" for j in range(30))
    with pytest.raises(InputError, match=r"needs a circuit of \d+ qubits"):
        oracle_for("arithmetic", gate_by_gate=True).least_shots(
            hamiltonian_for(objective, order=1).pencil
        )


@ENCODINGS
def test_the_quartic_is_solved(encoding):
    result = plsos.solve("x^4 - 0.3*x^2 + 0.1*x", encoding=encoding, seed=1)
    assert 0 <= -0.064751966 - result.lower_bound <= 1e-4
    assert result.usage.qubits == {"lcu": 15, "arithmetic": 22}[encoding]


@ENCODINGS
def test_a_constrained_problem_is_solved(encoding):
    result = plsos.solve(
        "x + y", subject_to=["x^2 + y^2 <= 1"], encoding=encoding, seed=1, tol=0.01
    )
    assert 0 <= -np.sqrt(2) - result.lower_bound <= 0.015


@ENCODINGS
def test_the_papers_method_runs(encoding):
    result = plsos.solve(
        "x^4 - 0.3*x^2 + 0.1*x",
        method="paper",
        known_lower=-0.1,
        epsilon=0.2,
        shots=1e8,
        encoding=encoding,
        seed=1,
    )
    assert result.guarantee.low <= -0.064752 <= result.guarantee.high
    assert result.usage.qubits == {"lcu": 15, "arithmetic": 22}[encoding]
