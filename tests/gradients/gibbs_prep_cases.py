"""A user's QNode around a trainable `GibbsPrep`, and what `expm` says that it should give."""

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import plsos

WORDS = [qml.Z(0) @ qml.Z(1), qml.X(0), qml.Y(1)]
POINT = [0.7, -0.4, 0.3]


def measured(words=WORDS, bound=1.5, build=qml.Hamiltonian, device=None, shots=None, **options):
    """From the coefficients to tr exp(−H) and the post-selected ⟨X₀⟩."""
    blank = qml.Hamiltonian(np.zeros(len(words)), words)
    wires, size = range(plsos.GibbsPrep.wire_count(blank)), 2 ** len(blank.wires)
    reference = plsos.GibbsPrep(blank, wires, bound=bound or 1.5)

    @qml.set_shots(shots=shots)
    @qml.qnode(device or qml.device("default.qubit", seed=1), **options)
    def circuit(coefficients):
        prep = plsos.GibbsPrep(build(coefficients, words), wires, bound=bound)
        qml.H(prep.system_wires[0])
        return qml.probs(prep.herald_wires + prep.system_wires)

    def values(coefficients):
        accepted = circuit(coefficients)[:size]
        total, first = accepted.sum(), accepted[: size // 2].sum()
        return qml.math.stack([reference.partition_function(total), 2 * first / total - 1])

    return values


def exact(point, words=WORDS):
    total = qml.Hamiltonian(point, words)
    weights, x = expm(-qml.matrix(total)), qml.matrix(qml.X(0), wire_order=total.wires)
    return np.array([np.trace(weights), np.trace(weights @ x) / np.trace(weights)]).real


def slopes(point, words=WORDS):
    steps = 1e-5 * np.eye(len(point))
    return np.array([exact(point + h, words) - exact(point - h, words) for h in steps]).T / 2e-5
