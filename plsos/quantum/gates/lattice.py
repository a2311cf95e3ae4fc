"""Compiles a circuit for a machine whose qubits lie on a lattice, and whose gates are PRX and CZ.

Qiskit's SABRE places and routes it (Li, Ding and Xie, 2019). The route depends on the CNOTs alone,
so circuits that differ only in their angles get the same qubits and the same gates.
"""

# mypy: disable-error-code="import-untyped"
from __future__ import annotations

import cmath
import math
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from plsos.quantum.gates.counts import Gate
from plsos.runtime.types import Floats

MOST_TRIALS, TRIED_GATES = 32, 8000
"""SABRE tries seeded placements and routes: so many, or as hold so many CNOTs in all."""

NATIVE = ("Rot", "CZ")
"""PennyLane's names for them. No circuit that is not routed has either."""

Pair = tuple[int, int]

_PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


@dataclass(frozen=True)
class Lattice:
    """The pairs of qubits that have a CZ, by the machine's own numbers."""

    couplings: tuple[Pair, ...]

    @property
    def qubits(self) -> list[int]:
        return sorted({qubit for pair in self.couplings for qubit in pair})

    def compile(
        self, gates: Sequence[Gate], count: int, measured: Sequence[Hashable]
    ) -> tuple[list[Gate], list[int]]:
        """For elementary gates on the wires 0 to count − 1: native gates, and the qubits to read.

        From |0…0⟩, they give the `measured` wires' probabilities.
        """
        pairs = tuple(gate.wires for gate in gates if len(gate.wires) == 2)
        start, steps = _route(self, pairs, count)
        queues: dict[Hashable, deque[Gate]] = defaultdict(deque)
        for gate in gates:
            for wire in gate.wires:
                queues[wire].append(gate)
        holders: dict[int, int | None] = {qubit: wire for wire, qubit in enumerate(start)}
        routed: list[Gate] = []
        touched: set[int] = set()

        def flush(qubit: int) -> deque[Gate]:
            queue = queues[holders[qubit]]
            while queue and len(queue[0].wires) == 1:
                routed.append(queue.popleft()._replace(wires=(qubit,)))
            return queue

        for swap, (a, b) in steps:
            if swap:
                routed += _swap(routed, a, b, touched)
                holders[a], holders[b] = holders.get(b), holders.get(a)
            else:
                flush(a).popleft()
                flush(b).popleft()
                routed.append(Gate("CNOT", (a, b)))
                touched |= {a, b}
        places: dict[Hashable, int] = {wire: qubit for qubit, wire in holders.items()}
        ends = [places[wire] for wire in measured]
        for qubit in ends:
            flush(qubit)
        return list(_native(routed, ends)), ends


@lru_cache(maxsize=64)
def _route(
    lattice: Lattice, pairs: tuple[Pair, ...], count: int
) -> tuple[list[int], list[tuple[bool, Pair]]]:
    """Each wire's first qubit, and the two-qubit gates in turn: whether it is a swap, and where."""
    from qiskit import QuantumCircuit
    from qiskit.transpiler import CouplingMap, PassManager
    from qiskit.transpiler.passes import SabreLayout

    names, circuit = lattice.qubits, QuantumCircuit(count)
    for pair in pairs:
        circuit.cx(*pair)
    couplings = CouplingMap([[names.index(qubit) for qubit in pair] for pair in lattice.couplings])
    couplings.make_symmetric()
    trials = min(1 + TRIED_GATES // (len(pairs) + 1), MOST_TRIALS)
    sabre = SabreLayout(couplings, seed=0, layout_trials=trials, swap_trials=trials)
    routed = PassManager(sabre).run(circuit)
    start = [names[routed.layout.initial_layout[qubit]] for qubit in circuit.qubits]
    steps = []
    for gate in routed.data:
        a, b = (names[routed.find_bit(qubit).index] for qubit in gate.qubits)
        steps.append((gate.name == "swap", (a, b)))
    return start, steps


def _swap(routed: list[Gate], a: int, b: int, touched: set[int]) -> list[Gate]:
    """Three CNOTs; two if a qubit is still at 0, or if one cancels the pair's last in `routed`."""
    if not (a in touched and b in touched):
        a, b = (a, b) if a in touched else (b, a)
        if a not in touched:
            return []
        touched |= {b}
        return [Gate("CNOT", (a, b)), Gate("CNOT", (b, a))]
    last = next(k for k in reversed(range(len(routed))) if {a, b} & {*routed[k].wires})
    if {*routed[last].wires} == {a, b}:
        first = routed.pop(last)
        return [Gate("CNOT", first.wires[::-1]), first]
    return [Gate("CNOT", (a, b)), Gate("CNOT", (b, a)), Gate("CNOT", (a, b))]


def _native(gates: Sequence[Gate], ends: Sequence[int]) -> Iterator[Gate]:
    """At most one PRX on a qubit between its CZ gates. PRX(θ, φ) is Rot(π/2 − φ, θ, φ − π/2).

    A turn about Z commutes with CZ and changes no reading, so it is carried into the next PRX.
    """
    runs: dict[Hashable, list[Gate]] = defaultdict(list)
    carried: dict[Hashable, float] = {}

    def add(gate: Gate) -> None:
        run = runs[gate.wires[0]]
        run.pop() if gate.name == "Hadamard" and run[-1:] == [gate] else run.append(gate)

    def merged(qubit: Hashable, always: bool = False) -> Iterator[Gate]:
        run, matrix = runs.pop(qubit, []), _matrix("RZ", carried.get(qubit, 0.0))
        for gate in run:
            matrix = _matrix(gate.name, *gate.angles) @ matrix
        diagonal, lower = matrix[1, 1], matrix[1, 0]
        carried[qubit] = 2 * cmath.phase(diagonal)
        if always or any(gate.name not in ("RZ", "PauliZ") for gate in run):
            axis = cmath.phase(diagonal) - cmath.phase(lower)
            yield Gate("Rot", (qubit,), (axis, 2 * math.atan2(abs(lower), abs(diagonal)), -axis))

    for gate in gates:
        if len(gate.wires) == 1:
            add(gate)
            continue
        add(hadamard := Gate("Hadamard", gate.wires[1:]))
        for qubit in gate.wires:
            yield from merged(qubit)
        yield Gate("CZ", gate.wires)
        add(hadamard)
    for qubit in ends:  # a machine measures only the qubits that have a gate
        yield from merged(qubit, always=qubit not in carried)


def _matrix(name: str, angle: float = math.pi) -> Floats:
    """With a determinant of 1. A gate that is its own inverse is a turn by π."""
    return math.cos(angle / 2) * _axis("I") + math.sin(angle / 2) * _axis(name)


@cache
def _axis(name: str) -> Floats:
    if name == "Hadamard":
        return (_axis("X") + _axis("Z")) / math.sqrt(2)
    return np.eye(2) if name == "I" else -1j * np.array(_PAULIS[name[-1]])
