"""The noise model, against a density matrix evolved by hand."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pennylane as qml
import pytest

from plsos.backends import open_oracle
from plsos.backends.profile import find_profile
from plsos.quantum.runner import Job
from plsos.quantum.tapes import compile_setting
from tests.quantum.hamiltonians import random_block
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
