"""A job as the tapes that hardware is sent, and a tape's counts as a row of its `Readout`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache, lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from plsos.quantum.circuit import Circuit
from plsos.quantum.gates.elementary import compiled, operators, preparation, setting
from plsos.quantum.gates.lattice import Lattice
from plsos.quantum.runner import Job, Limits
from plsos.quantum.wires import Labels
from plsos.runtime.types import Floats


def compile_setting(
    circuit: Circuit,
    mask: int,
    shots: int | None = None,
    wires: Labels | None = None,
    lattice: Lattice | None = None,
) -> tuple[qml.tape.QuantumScript, Labels]:
    """One setting in elementary gates, and its measured wires, the most significant first.

    The tape returns their counts; without `shots`, their probabilities. It acts on the first
    `circuit.qubits` of `wires`, by default 0, 1, …. On a `lattice` it is routed, in native gates.
    """
    if lattice is None:
        labels = tuple(wires or range(circuit.qubits))[: circuit.qubits]
        measured = circuit.measured(labels)
        gates = [*prepared(circuit, labels), *operators(setting(circuit, mask, labels))]
    else:
        native, measured = compiled(circuit, mask, lattice)
        gates = operators(native)
    with qml.QueuingManager.stop_recording():
        measurement = (qml.probs if shots is None else qml.counts)(wires=measured)
    return qml.tape.QuantumScript(gates, [measurement], shots=shots), measured


def task_qnode(
    circuit: Circuit, mask: int, shots: int | None, lattice: Lattice | None
) -> qml.QNode:
    """The tape of `compile_setting` as a QNode on Lightning. It is compiled on first use."""
    tape = cache(lambda: compile_setting(circuit, mask, shots, lattice=lattice)[0])

    @qml.set_shots(shots=shots)
    @qml.qnode(qml.device("lightning.qubit"), interface=None, diff_method=None)
    def measure() -> qml.measurements.MeasurementProcess:
        for gate in tape().operations:
            qml.apply(gate)
        return qml.apply(tape().measurements[0])

    return measure


def tasks(job: Job, limits: Limits) -> list[tuple[int, int | None]]:
    """The mask and the shots of each circuit that a job takes."""
    if job.shots is None:
        return [(mask, None) for mask in range(job.circuit.settings)]
    return [(m, part) for m, shots in enumerate(job.shots.tolist()) for part in limits.split(shots)]


def counts_row(counts: Mapping[str, float], circuit: Circuit, shots: int) -> Floats:
    """Post-select one task's counts, keyed by the bits of the measured wires in order.

    The row has the accepted outcomes, then all the others together. Counts need not add up to
    `shots`. Fewer are taken as they are, and more are scaled down, so that the standard errors
    never claim more shots than ran. Counts that make no sense raise `ValueError`.
    """
    width = len(circuit.measured(range(circuit.qubits)))
    row = np.zeros(circuit.outcomes + 1)
    for bits, count in counts.items():
        if not isinstance(bits, str) or len(bits) != width or set(bits) - {"0", "1"}:
            raise ValueError(f"an outcome is not a string of {width} bits")
        if not 0 <= count < math.inf:
            raise ValueError("a count is negative or non-finite")
        row[min(int(bits, 2), circuit.outcomes)] += count
    if not (total := row.sum()):
        raise ValueError("the counts are empty")
    return row * min(1.0, shots / total)


def probabilities_row(probabilities: Floats, circuit: Circuit) -> Floats:
    """The same row, from the exact probabilities of the measured wires."""
    values = np.maximum(np.asarray(probabilities, dtype=float), 0)
    if not 0 < values.sum() < math.inf:
        raise ValueError("the probabilities are empty or non-finite")
    return np.append(values[: circuit.outcomes], values[circuit.outcomes :].sum()) / values.sum()


@lru_cache(maxsize=1)
def prepared(circuit: Circuit, wires: Labels) -> list[Operator]:
    """A job's settings are compiled one after another, and share this."""
    return operators(preparation(circuit, wires))
