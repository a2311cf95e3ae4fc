"""The noise model, against a density matrix evolved by hand."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pennylane as qml
import pytest

import plsos
from plsos.backends import open_oracle
from plsos.backends.profile import find_profile
from plsos.quantum.measurement.calibration import random_states
from plsos.quantum.measurement.shadows import ShadowCircuit
from plsos.quantum.runner import Job
from plsos.quantum.tapes import compile_setting
from tests.quantum.hamiltonians import hamiltonian_of, random_block
from tests.quantum.test_tapes import dense_circuit


def noisy(name="noisy", **noise):
    return replace(find_profile(name), noise=noise)


def run(profile, job, seed=0):
    if profile.vendor:
        pytest.importorskip("braket.pennylane_plugin", reason="needs the extra `braket`")
    return open_oracle(profile, np.random.default_rng(seed))[0].runner.run([job])[0].table


def by_hand(circuit, mask, depolarizing, readout):
    tape, measured = compile_setting(circuit, mask)
    count, size = circuit.qubits, 2**circuit.qubits
    state = np.diag(np.eye(size, dtype=complex)[0])
    for gate in tape.operations:
        unitary = qml.matrix(gate, wire_order=range(count))
        state = unitary @ state @ unitary.conj().T
        for wire in gate.wires:
            split = state.reshape(2 * (2**wire, 2, size >> wire + 1))
            mixed = np.einsum("akbckd,ij->aibcjd", split, np.eye(2) / 2).reshape(size, size)
            state = (1 - depolarizing) * state + depolarizing * mixed
    flip = np.array([[1 - readout, readout], [readout, 1 - readout]])
    marginal = state.diagonal().real.reshape(2 ** len(measured), -1).sum(axis=1)
    read = reduce(np.kron, [flip] * len(measured)) @ marginal
    return [*read[: circuit.outcomes], read[circuit.outcomes :].sum()]


@pytest.mark.parametrize(
    ("name", "size", "iterations"), [("noisy", 3, 0), ("noisy", 2, 1), ("braket-local-dm", 2, 0)]
)
def test_the_channels_are_where_the_docs_say(name, size, iterations):
    circuit = dense_circuit(random_block(size), iterations)
    table = run(noisy(name, depolarizing=0.004, readout=0.03), Job(circuit, None))
    for mask in (0, circuit.outcomes - 1):
        np.testing.assert_allclose(table[mask], by_hand(circuit, mask, 0.004, 0.03), atol=1e-10)


def test_complete_depolarization_gives_uniform_bits():
    table = run(noisy(depolarizing=1), Job(dense_circuit(random_block(3)), None))
    np.testing.assert_allclose(table, [[1 / 16] * 4 + [3 / 4]] * 4, atol=1e-10)


def test_noisy_counts_are_seeded():
    job = Job(dense_circuit(random_block(2)), np.array([500, 700]))
    first, again, other = (run(find_profile("noisy"), job, seed) for seed in (1, 1, 2))
    assert first.sum(axis=1).tolist() == [500, 700]
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


RATES = {"one_qubit": 0.03, "two_qubit": 0.1, "readout": 0.02, "depolarizing": 0.01}


def overrotate(op, **_):
    qml.RX(0.1 * op.data[0], op.wires)
    qml.apply(op)


MODEL = qml.NoiseModel(
    {
        qml.noise.op_eq(qml.CNOT): lambda op, **_: qml.AmplitudeDamping(0.05, op.wires[1]),
        qml.noise.op_eq(qml.RY): overrotate,
        qml.noise.wires_in([0]): qml.noise.partial_wires(qml.PhaseDamping, 0.02),
    },
    {qml.noise.meas_eq(qml.probs): qml.noise.partial_wires(qml.BitFlip, 0.03)},
)


@pytest.mark.parametrize("noise", [RATES, MODEL], ids=["rates", "model"])
@pytest.mark.parametrize("gate", ["RX", "RY", "RZ"])
def test_the_fast_simulator_is_default_mixed_gate_by_gate(gate, noise):
    def preparer(H):
        turns = [getattr(qml, gate)(0.3 + k, k) for k in range(3)]
        ops = [qml.H(0), qml.Y(1), *turns, qml.CNOT([2, 0]), qml.Z(0), qml.X(2), qml.SWAP([1, 2])]
        return plsos.Preparation([*ops, qml.RX(0.7, 0), qml.RY(0.2, 1)], [0], [1], scale=1)

    profile = replace(find_profile("noisy"), noise=noise)
    oracle, _ = open_oracle(profile, np.random.default_rng(0), preparer=preparer)
    job = Job(oracle.planner.circuits(hamiltonian_of(np.eye(2)), {0: 1})[0], None)
    fast, slow = (replace(oracle.runner, own=own).run([job])[0].table for own in (True, False))
    assert fast == pytest.approx(slow, abs=1e-12)
    assert fast != pytest.approx(run(noisy(readout=0), job), abs=1e-3)


def test_a_twin_is_default_mixed_on_the_routed_gates():
    profile = replace(find_profile("garnet-twin"), price={}, noise=RATES)
    runner = open_oracle(profile, np.random.default_rng(0))[0].runner
    (circuit,) = map(ShadowCircuit, random_states(4, 1, 1, np.random.default_rng(0)))
    tape = compile_setting(circuit, 0, lattice=runner.target.limits.lattice)[0]
    (expected,) = qml.execute([runner.noise.applied(tape)], qml.device("default.mixed"))
    assert runner.run([Job(circuit, None)])[0].table[0, :4] == pytest.approx(
        expected[:4], abs=1e-12
    )


def test_a_device_under_add_noise_is_simulated_as_it_would_run_itself():
    device = qml.add_noise(qml.device("default.mixed", wires=4), MODEL)
    job = Job(dense_circuit(random_block(2)), None)
    fast = open_oracle(device, np.random.default_rng(0))[0].runner.run([job])[0].table
    with qml.Tracker(device) as tracker:
        slow = open_oracle(device, np.random.default_rng(0))[0].runner.run([job])[0].table
    assert tracker.totals["executions"] == 2 and fast == pytest.approx(slow, abs=1e-12)


def test_certify_plans_for_a_noise_model():
    model = qml.NoiseModel({qml.noise.op_eq(qml.CNOT): qml.noise.partial_wires(qml.BitFlip, 0.004)})
    device = qml.add_noise(qml.device("default.mixed"), model)
    problem = plsos.Problem("x^3*y - x*y^3 + x/5 + y^2/9", "x^2 + y^2 <= 1")
    result = plsos.solve(problem, method="certify", device=device, shots=1e5, seed=1)
    assert result.status == "optimal" and 0.6 < result.usage.fidelity < 0.95


@pytest.mark.parametrize("outer", [False, True])
def test_zero_noise_extrapolation_is_refused_with_the_reason(outer):
    folding = [1, 2], qml.noise.fold_global, qml.noise.richardson_extrapolate
    device = qml.noise.mitigate_with_zne(qml.device("default.mixed", wires=4), *folding)
    with pytest.raises(plsos.InputError, match=r"extrapolates expectation values.*mitigate=True"):
        plsos.solve("x^2 - x", device=qml.add_noise(device, MODEL) if outer else device)
