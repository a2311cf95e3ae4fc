"""`GibbsPrep` in a user's own QNode, against `expm`."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import plsos
from plsos.quantum.gates.elementary import GATE_SET

H = 0.7 * qml.Z(0) @ qml.Z(1) - 0.4 * qml.X(0) + 0.3 * qml.Y(1)
LIGHTNING = qml.device("lightning.qubit")


def prep(hamiltonian, first=0):
    return plsos.GibbsPrep(
        hamiltonian, range(first, first + plsos.GibbsPrep.wire_count(hamiltonian))
    )


def heralded(op, device=LIGHTNING):
    order = op.herald_wires + op.system_wires + op.wires

    @qml.qnode(device)
    def circuit():
        qml.apply(op)
        return qml.state()

    tape = qml.map_wires(
        qml.workflow.construct_tape(circuit)(), {w: k for k, w in enumerate(order)}
    )[0][0]
    state = qml.execute([tape], qml.device(device.name, wires=len(order)))[0]
    accepted = state.reshape(2 ** len(op.herald_wires), 2 ** len(op.system_wires), -1)[0]
    return accepted @ accepted.conj().T / np.vdot(accepted, accepted)


def words(seed, qubits, count, size):
    rng = np.random.default_rng(seed)
    texts = ("".join(rng.choice(list("IXYZ"), qubits)) for _ in range(count))
    return qml.dot(
        size * rng.normal(size=count), [qml.pauli.string_to_pauli_word(t) for t in texts]
    )


def hermitian(seed, size):
    matrix = np.random.default_rng(seed).normal(size=(size, size, 2)) @ [1, 1j]
    return matrix + matrix.conj().T


@pytest.mark.parametrize(
    "hamiltonian",
    [
        H,
        words(1, 3, 6, 0.5),
        words(2, 4, 7, 0.5),
        words(3, 2, 3, 3.0),
        2 * qml.Z("a") + 40 * qml.I("b"),
        0 * qml.X(0),
        hermitian(0, 2),
        hermitian(1, 16),
        hermitian(2, 5).real,
        qml.Hermitian(hermitian(3, 4), [1, 0]) + qml.Z(2),
    ],
)
def test_the_heralded_state(hamiltonian):
    matrix = hamiltonian if isinstance(hamiltonian, np.ndarray) else qml.matrix(hamiltonian)
    state, size = heralded(prep(hamiltonian)), len(matrix)
    assert np.allclose(state[:size, :size], expm(-matrix) / np.trace(expm(-matrix)), atol=2e-5)


@pytest.mark.parametrize("size", [0.3, 3.0])
def test_pauli_words_are_never_diagonalised(size, monkeypatch):
    for name in ("eig", "eigh", "eigvals", "eigvalsh", "svd"):
        monkeypatch.setattr(np.linalg, name, None)
    assert {gate.name for gate in prep(words(9, 2, 3, size)).decomposition()} <= set(GATE_SET)


def test_it_is_an_operator_like_any_other():
    op = prep(hermitian(4, 2))
    qml.ops.functions.assert_valid(op)
    qml.ops.functions.assert_valid(prep(0.5 * qml.Y(0)))

    @qml.qnode(LIGHTNING)
    def circuit(control):
        qml.RX(control * np.pi, "c")
        qml.ctrl(plsos.GibbsPrep, "c")(hermitian(4, 2), op.wires)
        qml.adjoint(plsos.GibbsPrep)(hermitian(4, 2), op.wires)
        return qml.probs(op.wires)

    assert circuit(1)[0] == pytest.approx(1) and circuit(0)[0] < 0.9
    assert "GibbsPrep†" in qml.draw(circuit)(1)
    assert qml.specs(circuit, level="device")(1).resources.num_gates > op.degree


def test_the_state_is_on_the_hamiltonians_own_wires_and_it_is_not_applied():
    with qml.queuing.AnnotatedQueue() as queue:
        op = plsos.GibbsPrep(qml.Z(3) @ qml.X(1), range(8))
    assert queue.queue == [op] and list(op.system_wires) == [3, 1]
    assert list(op.map_wires({3: "q"}).system_wires) == ["q", 1]


@pytest.mark.parametrize(
    ("hamiltonian", "wires", "message"),
    [
        (H, 3, "needs 9 wires, not 1"),
        (1j * qml.X(0), 0, "not Hermitian"),
        ([[0, 1], [0, 0]], 0, "not Hermitian"),
        ([[np.nan, 0], [0, 0]], 0, "not finite"),
        ([1, 2], 0, "must be square"),
        ("Z0", 0, "operator or a matrix, not str"),
        (1e6 * qml.X(0), 0, "scale it down"),
    ],
)
def test_bad_input(hamiltonian, wires, message):
    with pytest.raises(plsos.InputError, match=message):
        plsos.GibbsPrep(hamiltonian, wires)


def test_graph_decomposition_has_a_rule_for_it():
    hamiltonian = 0.7 * qml.Z(0) - 0.4 * qml.X(0)
    prep = plsos.GibbsPrep(hamiltonian, range(plsos.GibbsPrep.wire_count(hamiltonian)))
    (rule,) = qml.list_decomps(plsos.GibbsPrep)
    assert rule.compute_resources(**prep.resource_params).num_gates == len(prep.decomposition())
    qml.decomposition.enable_graph()
    try:
        with warnings.catch_warnings(action="error"):
            (tape,), _ = qml.decompose(qml.tape.QuantumScript([prep]), gate_set=set(GATE_SET))
    finally:
        qml.decomposition.disable_graph()
    assert tape.operations == prep.decomposition()


def test_it_passes_no_id_that_it_was_not_given(monkeypatch):
    """PennyLane 0.46 has no such argument."""
    init = qml.operation.Operation.__init__
    monkeypatch.setattr(
        qml.operation.Operation, "__init__", lambda op, wires: init(op, wires=wires)
    )
    assert len(plsos.GibbsPrep(np.diag([0.0, 1.0]), range(4)).wires) == 4
