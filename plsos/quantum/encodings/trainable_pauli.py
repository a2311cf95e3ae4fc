"""The Gibbs circuit of a sum of Pauli words, with PREPARE's angles left in the autodiff graph.

It encodes A = I − (H + shift)/α. The shift, α and the phases follow from a bound on Σ|c| alone, so
the coefficients move only RY angles, and the chance of acceptance is a fixed multiple of
tr exp(−H).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from plsos.quantum.encodings.dense import alpha_for
from plsos.quantum.encodings.operators import preparation_angles
from plsos.quantum.encodings.pauli import PauliBlock, PauliSelect
from plsos.quantum.encodings.trainable import ONE_MATRIX, TrainableQuery, turns_of
from plsos.quantum.gates.counts import Gate
from plsos.quantum.gates.elementary import GATE_SET, gray_code_gates, gray_mixing
from plsos.quantum.preparation.qsvt import GibbsCircuit
from plsos.quantum.qsvt_polynomials import Cosh
from plsos.quantum.wires import Labels

SPARE = 0.5
"""The shift is this much above the bound. PREPARE's angles are smooth at c = 0 only while some of α
is unused. Their slopes add variance as 1/SPARE, and rejection adds it as exp(SPARE)."""


@dataclass(frozen=True)
class PauliFamily:
    """Every H = Σ c·word with Σ|c| ≤ `bound`. The last word is the identity."""

    words: tuple[str, ...]
    bound: float
    error: float
    """What is allowed in the heralded state."""

    @property
    def shift(self) -> float:
        return self.bound + SPARE

    def circuit(self, query: Sequence[Operator] = ()) -> GibbsCircuit:
        tolerance = self.error * math.exp(-self.shift)
        alpha = alpha_for(2 * self.shift, tolerance)
        select, polynomial = PauliSelect(self.words), Cosh(alpha, tolerance)
        return GibbsCircuit(_Queried(select, np.zeros(0), alpha, polynomial, 1.0, gates=query))

    def gates(self, coefficients: Sequence[Any], wires: Labels) -> list[Operator]:
        circuit, select = self.circuit(), PauliSelect(self.words)
        alpha, identity = circuit.encoding.alpha, np.eye(len(self.words))[-1]
        weights = qml.math.stack(coefficients)
        weights = qml.math.convert_like((alpha - self.shift) * identity, weights) - weights
        turns = turns_of(preparation_angles([weights], select, alpha))
        (_, *ancillas), system = circuit.registers(wires)
        query = PauliQuery(*turns, words=self.words, wires=[*ancillas, *system])
        return self.circuit([query]).gates(wires)


@dataclass(frozen=True, eq=False)
class _Queried(PauliBlock):
    """A block whose query is given."""

    gates: Sequence[Operator] = field(default=())

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        return list(self.gates)


class PauliQuery(TrainableQuery):
    """`PauliBlock`'s query, on the flag, the term's number, the sign and the system.

    It is (PREPARE·mark)†·SELECT·(PREPARE·mark), where the mark turns the flag.
    """

    def __init__(self, *turns: Any, words: tuple[str, ...], wires: Labels) -> None:
        super().__init__(*turns, wires=wires)
        self.hyperparameters["words"] = words

    @property
    def has_matrix(self) -> bool:
        return len(self.wires) <= ONE_MATRIX

    @staticmethod
    def compute_decomposition(*turns: Any, wires: Labels, words: tuple[str, ...]) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            gates = _shared(_query, turns, words, tuple(wires))
        return [qml.apply(g) for g in gates] if qml.QueuingManager.recording() else list(gates)

    @staticmethod
    def compute_matrix(*turns: Any, words: tuple[str, ...]) -> Any:
        wires = tuple(range(1 + len(turns).bit_length() + len(words[0])))
        with qml.QueuingManager.stop_recording():
            return _shared(_matrix, turns, words, wires)


def _shared(build: Callable[..., Any], turns: Sequence[Any], *rest: Hashable) -> Any:
    """All but one query of a shifted circuit are the same, so those of plain numbers are kept."""
    if qml.math.get_interface(*turns) == "numpy":
        return _kept(build, tuple(map(float, turns)), *rest)
    return build(turns, *rest)


@lru_cache(maxsize=64)
def _kept(build: Callable[..., Any], *arguments: Hashable) -> Any:
    return build(*arguments)


def _query(turns: Sequence[Any], words: tuple[str, ...], wires: Labels) -> list[Operator]:
    (mark, select, unmark), prepare = _fixed(words, wires), _prepare(turns, wires[1:])
    return [*mark, *_built(prepare), *select, *_built(_undone(prepare)), *unmark]


def _matrix(turns: Sequence[Any], words: tuple[str, ...], wires: Labels) -> Any:
    prepared = wires[1 : 1 + len(turns).bit_length()]
    prepare = _product(_built(_prepare(turns, prepared)), prepared)
    mark, select = (qml.math.convert_like(m, prepare) for m in _fixed_matrices(words, wires))
    prepare = qml.math.cast_like(qml.math.expand_matrix(prepare, prepared, wires), select)
    opening = prepare @ mark  # its entries are real
    return qml.math.transpose(opening) @ select @ opening


def _prepare(turns: Sequence[Any], wires: Labels) -> list[Gate]:
    gates: list[Gate] = []
    for k in range(len(turns).bit_length()):
        gates += gray_code_gates(turns[2**k - 1 : 2 ** (k + 1) - 1], wires[: k + 1])
    return gates


@lru_cache(maxsize=8)
def _fixed(words: tuple[str, ...], wires: Labels) -> tuple[list[Operator], ...]:
    """The mark; SELECT with the sign's Z, up to a global phase; and the mark's inverse."""
    select = PauliSelect(words)
    (flag, *index, sign), system = wires[: -select.qubits], wires[-select.qubits :]
    turns = gray_mixing(len(select.marks)) @ select.marks
    mark = list(gray_code_gates(turns.tolist(), [*index, sign, flag]))
    signed = qml.tape.QuantumScript([qml.Z(sign), *select.gates(index, system)])
    (lowered,), _ = qml.decompose(signed, gate_set={*GATE_SET, "GlobalPhase"})
    gates = [gate for gate in lowered.operations if gate.name in GATE_SET]
    return _built(mark), gates, _built(_undone(mark))


@lru_cache(maxsize=8)
def _fixed_matrices(words: tuple[str, ...], wires: Labels) -> list[Any]:
    return [_product(gates, wires).astype(complex) for gates in _fixed(words, wires)[:2]]


def _product(gates: list[Operator], wires: Labels) -> Any:
    return qml.matrix(qml.tape.QuantumScript(gates), wire_order=wires)


def _undone(gates: list[Gate]) -> list[Gate]:
    return [gate._replace(angles=tuple(-a for a in gate.angles)) for gate in reversed(gates)]


def _built(gates: list[Gate]) -> list[Operator]:
    return [getattr(qml, gate.name)(*gate.angles, wires=gate.wires) for gate in gates]
