"""One QSVT query of the `lcu` encoding, as an operator whose angles can be trained."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import getval
from pennylane.operation import Operator

from plsos.quantum.encodings.hankel_block import HankelBlock, Wiring
from plsos.quantum.encodings.operators import prepare_gates
from plsos.quantum.encodings.trainable import ONE_MATRIX, TrainableQuery, angles_of
from plsos.quantum.gates.orthogonal import rotate
from plsos.quantum.wires import Labels


class Query(TrainableQuery):
    """Its wires are the encoding's ancillas, the system and, unless `fused`, the work wires.

    A fused query decomposes to fixed matrices, so only parameter shift can differentiate it.
    """

    def __init__(self, *turns: Any, wiring: Wiring, fused: bool, wires: Labels) -> None:
        super().__init__(*turns, wires=wires)
        self.hyperparameters.update(wiring=wiring, fused=fused)

    @staticmethod
    def compute_decomposition(
        *turns: Any, wires: Labels, wiring: Wiring, fused: bool
    ) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            if fused:
                gates = _fixed(tuple(map(_number, turns)), wiring, wires)
            else:
                block = HankelBlock(wiring, np.zeros(0), 1.0, 1.0)
                ancillas, end = block.ancillas, len(wires) - block.work
                registers = wires[:ancillas], wires[ancillas:end], wires[end:]
                gates = block.combination(angles_of(qml.math.stack(turns)), *map(list, registers))
        return [qml.apply(g) for g in gates] if qml.QueuingManager.recording() else list(gates)


def fused_query(angles: Any, wiring: Wiring, wires: Labels) -> list[Operator]:
    """The query as five matrices with no work wires, through which backpropagation passes."""
    marked = list(wires[: wiring.corner.width])
    prepared, selected = marked[2:], [*marked[1:-1], *wires[len(marked) :]]
    gates = prepare_gates(angles, wiring.terms, prepared)
    if type(angles) is np.ndarray:  # nothing is traced, so the quick way will do
        prepare = rotate(gates, prepared, np.eye(2 ** len(prepared)))
    else:
        prepare = qml.matrix(qml.tape.QuantumScript(gates), wire_order=prepared)
    signs = np.resize([1.0, -1.0], (2 ** len(prepared), 1))
    mark = qml.QubitUnitary(wiring.corner.matrix.toarray(), marked)
    return [
        mark,
        qml.QubitUnitary(prepare * qml.math.convert_like(signs, prepare), prepared),
        qml.QubitUnitary(wiring.terms.matrix.toarray(), selected),
        qml.QubitUnitary(qml.math.transpose(prepare), prepared),
        mark,
    ]


@lru_cache(maxsize=64)
def _fixed(turns: tuple[float, ...], wiring: Wiring, wires: Labels) -> list[Operator]:
    """All but one query of a shifted circuit are the same, so they share their matrices."""
    gates = fused_query(angles_of(np.array(turns)), wiring, wires)
    if len(wires) > ONE_MATRIX:
        return gates
    return [qml.QubitUnitary(qml.matrix(qml.tape.QuantumScript(gates), wire_order=wires), wires)]


def _number(turn: Any) -> float:
    """Autograd's own unwrapping first: it is far quicker, and a gradient makes 10⁵ calls."""
    turn = getval(turn)
    return float(turn if isinstance(turn, float | np.ndarray) else qml.math.toarray(turn))
