"""One Gibbs state with all its estimates: our oracle against `qml.QSVT`, both on Lightning."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median_high

import numpy as np
import pennylane as qml
from cases import random_quartic
from peers import relaxation_of
from scipy.linalg import expm
from timing import Folders, heading, row, timed, verdict

from plsos.backends import open_oracle
from plsos.mmw.budget import apportion, claims_by_size
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.dense import Dense, Reflection
from plsos.quantum.gibbs import GibbsCircuit
from plsos.quantum.phases import phase_factors, tolerance_for
from plsos.relaxation.pencil import flatten
from plsos.runtime.types import Floats

SHOTS = 100_000
REPEATS = 3


def stock_traces(encoding: Reflection, matrices: list[Floats], shots: int) -> Floats:
    """tr(B exp(−H)) for each B of one block, from one execution for each that is not zero."""
    circuit = GibbsCircuit(encoding)
    (real, flag), system, copy = circuit.registers(list(range(circuit.qubits)))
    (query,) = encoding.query([flag], system)
    phases = phase_factors(encoding.polynomial)[::-1]
    pairs = np.diag(np.arange(circuit.outcomes) < encoding.size).ravel() / np.sqrt(encoding.size)

    @qml.qnode(qml.device("lightning.qubit", wires=circuit.qubits, seed=1), diff_method=None)
    def expectation(matrix: Floats) -> qml.measurements.ExpectationMP:
        qml.StatePrep(pairs, [*system, *copy])
        qml.H(real)
        qml.QSVT(query, [qml.IsingZZ(-2 * phase, [real, flag]) for phase in phases])
        qml.H(real)
        accepted = np.pad(matrix, (0, 4 * circuit.outcomes - encoding.size))
        return qml.expval(qml.Hermitian(accepted, [real, flag, *system]))

    used = [k for k, matrix in enumerate(matrices) if matrix.any()]
    traces = np.zeros(len(matrices))
    for k, share in zip(used, apportion(shots, np.ones(len(used))).tolist(), strict=True):
        traces[k] = qml.set_shots(expectation, share)(matrices[k]) / circuit.gain
    return traces


def against_stock(_: Folders) -> Iterator[bool]:
    pencil, rng = relaxation_of(random_quartic(5)).pencil, np.random.default_rng(1)
    weights = rng.standard_normal(pencil.count) / 4
    blocks = pencil.blocks(pencil.combine(weights))
    shifts = np.array([-np.linalg.eigvalsh(block)[0] for block in blocks])
    hamiltonian = Hamiltonian(pencil, weights, shifts)
    states = [expm(-b - s * np.eye(len(b))) for b, s in zip(blocks, shifts, strict=True)]
    exact = pencil.traces(flatten(states))
    matrices = list(zip(*map(pencil.blocks, pencil.matrix.T.toarray()), strict=True))
    oracle = open_oracle("lightning", rng)[0]
    shots = apportion(SHOTS, claims_by_size(oracle.least_shots(pencil), pencil.sizes))

    def ours() -> Floats:
        return pencil.traces(oracle.measure(hamiltonian, shots).state)

    def stock() -> Floats:
        encodings = Dense().encode(hamiltonian, dict(enumerate(map(tolerance_for, shots))))
        return sum(map(stock_traces, encodings, matrices, shots.tolist()))

    ours()  # finds the phases, which both then take from the cache
    heading("Way", "Executions", "Error of an estimate", "Time", "Over plsos", "20 times")
    executions = sum(matrix.any() for block in matrices for matrix in block)
    times = []
    for name, work, count in [("plsos", ours, len(blocks)), ("`qml.QSVT`", stock, executions)]:
        traces, seconds = zip(*(timed(work) for _ in range(REPEATS)), strict=True)
        times.append(median_high(seconds))
        error, ratio = np.sqrt(np.mean((traces - exact) ** 2)), times[-1].cpu / times[0].cpu
        comparison = (f"{ratio:.0f}", verdict(ratio >= 20)) if work is stock else ("", "")
        row(name, count, f"{error:.1e}", times[-1], *comparison)
    yield ratio >= 20
