"""One QSVT query of the `lcu` encoding, as an operator whose angles can be trained.

The query is MARK·PREPARE†·SELECT·PREPARE·MARK, as in `HankelBlock`. PREPARE is written with plain
RY gates, and each of their angles occurs once in it and once in its inverse. So a probability has
the frequencies 1 and 2 in an angle of one query, and four shifted circuits give its derivative.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import getval
from pennylane.operation import Operation, Operator

from plsos.quantum.elementary import gray_code_gates, gray_mixing
from plsos.quantum.encodings import Labels
from plsos.quantum.encodings.hankel_block import Wiring
from plsos.quantum.encodings.operators import ReversibleCircuit, preparation_angles

ONE_MATRIX = 7
"""Up to this many wires a simulator gets a query as one matrix, as a gate's overhead is then more
than its arithmetic."""


class Query(Operation):
    """Its wires are the encoding's ancillas, the system and, unless `fused`, the work wires.

    A fused query decomposes to fixed matrices, so only parameter shift can differentiate it.
    """

    ndim_params = property(lambda self: (0,) * len(self.data))
    parameter_frequencies = property(lambda self: [(1, 2)] * len(self.data))
    grad_method = "A"

    def __init__(self, *turns: Any, wiring: Wiring, fused: bool, wires: Labels) -> None:
        super().__init__(*turns, wires=wires)
        self.hyperparameters.update(wiring=wiring, fused=fused)

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return base_label or "U(w)"

    @staticmethod
    def compute_decomposition(
        *turns: Any, wires: Labels, wiring: Wiring, fused: bool
    ) -> list[Operator]:
        with qml.QueuingManager.stop_recording():
            if not fused:
                gates = _elementary(turns, wiring, wires)
            else:
                gates = _fixed(tuple(map(_number, turns)), wiring, wires)
        return [qml.apply(g) for g in gates] if qml.QueuingManager.recording() else list(gates)


def query_turns(coefficients: Any, wiring: Wiring, alpha: float) -> list[Any]:
    """PREPARE's RY angles, in the order of its gates, for Σ coefficients[t]·(term t)/α."""
    angles = preparation_angles([coefficients], wiring.terms, alpha)
    turns = []
    for count in (2**layer for layer in range(wiring.terms.index_qubits + 1)):
        layer = qml.math.dot(gray_mixing(count), angles[count - 1 : 2 * count - 1])
        turns += [layer[k] for k in range(count)]
    return turns


def fused_query(turns: Sequence[Any], wiring: Wiring, wires: Labels) -> list[Operator]:
    """The query as five matrices with no work wires, through which backpropagation passes."""
    marked, prepared, selected, _ = _registers(wiring, wires)
    prepare = qml.matrix(qml.tape.QuantumScript(_prepare(turns, prepared)), wire_order=prepared)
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
    gates = fused_query(turns, wiring, wires)
    if len(wires) > ONE_MATRIX:
        return gates
    return [qml.QubitUnitary(qml.matrix(qml.tape.QuantumScript(gates), wire_order=wires), wires)]


def _elementary(turns: Sequence[Any], wiring: Wiring, wires: Labels) -> list[Operator]:
    marked, prepared, selected, work = _registers(wiring, wires)
    mark = ReversibleCircuit(wiring.corner, [*marked, *work[: wiring.corner.work]])
    select = ReversibleCircuit(wiring.terms, [*selected, *work[: wiring.terms.work]])
    undo = _prepare([-turn for turn in turns], prepared)[::-1]
    return [mark, *_prepare(turns, prepared), qml.Z(prepared[-1]), select, *undo, mark]


def _prepare(turns: Sequence[Any], wires: Labels) -> list[Operator]:
    layers = (
        gray_code_gates(turns[2**k - 1 : 2 ** (k + 1) - 1], wires[: k + 1])
        for k in range(len(wires))
    )
    return [getattr(qml, g.name)(*g.angles, wires=g.wires) for layer in layers for g in layer]


def _number(turn: Any) -> float:
    """Autograd's own unwrapping first: it is far quicker, and a gradient makes 10⁵ calls."""
    turn = getval(turn)
    return float(turn if isinstance(turn, float | np.ndarray) else qml.math.toarray(turn))


def _registers(wiring: Wiring, wires: Labels) -> tuple[Labels, Labels, Labels, Labels]:
    """The wires of MARK, PREPARE and SELECT, and the work wires."""
    labels, ancillas = list(wires), wiring.corner.width
    end = ancillas + wiring.register.qubits
    selected = [*labels[1 : ancillas - 1], *labels[ancillas:end]]
    return labels[:ancillas], labels[2:ancillas], selected, labels[end:]
