"""Routing and native gates, against the circuit before them."""

import numpy as np
import pennylane as qml
import pytest

from plsos.backends.connect import limits_for
from plsos.backends.profile import find_profile
from plsos.quantum.gates.counts import Gate
from plsos.quantum.gates.elementary import GATE_SET, gate_counts, operators
from plsos.quantum.gates.lattice import Lattice
from plsos.quantum.measurement.calibration import random_states
from plsos.quantum.measurement.shadows import ShadowCircuit
from plsos.quantum.runner import Limits

GARNET = limits_for(find_profile("garnet-twin")).lattice
LINE = Lattice(((3, 5), (5, 7), (7, 9), (9, 11), (11, 13), (13, 15)))


def random_gates(rng, count):
    for name in rng.choice([*GATE_SET, "CNOT", "CNOT", "Hadamard"], rng.integers(60)).tolist():
        wires = rng.permutation(count)[: 1 + (name == "CNOT")].tolist()
        yield Gate(name, tuple(wires), (rng.uniform(-7, 7),) if name[0] == "R" else ())


def probabilities(gates, wires):
    tape = qml.tape.QuantumScript(operators(gates), [qml.probs(wires)])
    return qml.device("lightning.qubit", wires=sorted(tape.wires)).execute(tape)


@pytest.mark.parametrize("lattice", [GARNET, LINE], ids=["garnet", "line"])
def test_random_circuits_keep_their_probabilities(lattice):
    rng = np.random.default_rng(0)
    for _ in range(40):
        gates = list(random_gates(rng, count := int(rng.integers(2, 7))))
        native, ends = lattice.compile(
            gates, count, read := rng.permutation(count)[: rng.integers(1, 7)].tolist()
        )
        assert probabilities(native, ends) == pytest.approx(probabilities(gates, read))
        assert {*ends} <= {wire for gate in native for wire in gate.wires} <= {*lattice.qubits}
        for name, wires, angles in native:
            assert tuple(sorted(wires)) in lattice.couplings if name == "CZ" else name == "Rot"
            assert name == "CZ" or angles[0] == -angles[2]


def test_circuits_of_one_shape_get_one_route_which_is_short():
    circuits = [ShadowCircuit(state) for state in random_states(9, 1, 3, np.random.default_rng(0))]
    (routed,) = {gate_counts(circuit, GARNET) for circuit in circuits}
    assert 72 <= routed.two_qubit <= 90 and routed.total <= 3 * routed.two_qubit


def test_circuits_with_equal_shots_share_tasks_within_the_bound():
    rng = np.random.default_rng(0)
    for _ in range(200):
        limits = Limits(max_shots=int(rng.integers(50, 400)), circuits=int(rng.integers(3, 9)))
        shots = np.repeat(rng.integers(1, limits.max_shots + 1, 4), 3).tolist()
        packs = limits.pack(shots)
        assert sorted(k for pack in packs for k in pack) == list(range(12))
        for pack in packs:
            (each,) = {shots[k] for k in pack}
            assert len(pack) <= limits.circuits and each * len(pack) <= limits.max_shots
        assert len(packs) <= limits.tasks(4, sum(shots))
