"""Tapes as Braket's circuits and program sets, and their results as counts."""

# mypy: disable-error-code="import-untyped, import-not-found"
from __future__ import annotations

import math
import posixpath
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pennylane.tape import QuantumScript

from plsos.quantum.gates.lattice import NATIVE

if TYPE_CHECKING:
    from plsos.backends.remote.service import Program


class FailedCircuit(Exception):
    """One circuit of a program set gave no counts."""


def translate(program: Program, plugin: Any) -> tuple[Any, int]:
    """What the SDK is to send, and its shots in all. With no result type, all qubits are read."""
    from braket.program_sets import ProgramSet

    if not isinstance(program, tuple):
        return _circuit(program, plugin), program.shots.total_shots
    shots = program[0].shots.total_shots
    return ProgramSet([_circuit(tape, plugin) for tape in program], shots), shots * len(program)


def read_counts(
    result: Mapping[str, Any], program: Program | None, shots: int, load: Callable[[str], Any]
) -> dict[str, float]:
    """The counts of a `Done`. `load` reads a file by its path from the task's folder."""
    if "programResults" not in result:
        return _counts(result, program, shots)
    entries, counts = result["programResults"], dict[str, float]()
    tapes = [None] * len(entries) if program is None else program
    for number, (entry, tape) in enumerate(zip(entries, tapes, strict=True)):
        folder = posixpath.dirname(entry) if isinstance(entry, str) else ""
        (own,) = (load(entry) if isinstance(entry, str) else entry)["executableResults"]
        own = load(posixpath.join(folder, own)) if isinstance(own, str) else own
        if "failureMetadata" in own:
            raise FailedCircuit(f"circuit {number}: {own['failureMetadata']['failureReason']}")
        found = _counts(own, tape, shots // len(entries))
        counts |= {f"{number}:{bits}": count for bits, count in found.items()}
    return counts


def _circuit(tape: QuantumScript, plugin: Any) -> Any:
    """Wire k is qubit k."""
    if all(gate.name in NATIVE for gate in tape.operations):
        return _verbatim(tape)
    width = max(tape.wires) + 1
    labels = dict(zip(range(width), plugin.wires, strict=False))
    operations = tape.operations
    if any(wire != label for wire, label in labels.items()):
        operations = [operation.map_wires(labels) for operation in operations]
    # The plugin would pad to all of its wires, and Braket needs only that there be no gap.
    circuit = plugin.apply(operations, apply_identities=False)
    for qubit in sorted(set(range(width)) - set(circuit.qubits)):
        circuit.rz(qubit, 0.0)  # Forte has no identity gate
    return circuit


def _verbatim(tape: QuantumScript) -> Any:
    """Native gates on the machine's own qubits, which Braket is told to leave as they are."""
    from braket.circuits import Circuit

    native: Any = Circuit()
    for gate in tape.operations:
        if gate.name == "CZ":
            native.cz(*gate.wires)
        else:
            native.prx(gate.wires[0], float(gate.data[1]), float(gate.data[2]) + math.pi / 2)
    return Circuit().add_verbatim_box(native)


def _counts(result: Mapping[str, Any], tape: Any, shots: int) -> dict[str, float]:
    """Over the tape's measured wires, from a circuit's shots, counts or probabilities."""
    qubits = result["measuredQubits"]
    wires: Sequence[int] = sorted(qubits)
    if tape is not None:
        wires = list(tape.measurements[0].wires or range(tape.num_wires))
    columns = [qubits.index(wire) for wire in wires]
    seen: Mapping[Any, float]
    if result.get("measurements"):
        seen = Counter(map(tuple, result["measurements"]))
    elif result.get("measurementCounts"):
        seen = result["measurementCounts"]
    else:
        seen = {bits: share * shots for bits, share in result["measurementProbabilities"].items()}
    counts: dict[str, float] = {}
    for row, count in seen.items():
        bits = [str(bit) for bit in row]
        if len(bits) != len(qubits) or not set(bits) <= {"0", "1"} or not 0 <= count < 2 * shots:
            raise ValueError(f"{count!r} shots of {row!r} on {len(qubits)} qubits")
        outcome = "".join(bits[column] for column in columns)
        counts[outcome] = counts.get(outcome, 0) + count
    if not any(counts.values()):
        raise ValueError("the result holds no shots")
    return counts
