"""The paper's block encodings as PennyLane operators.

Each decomposes to X, CNOT, Toffoli, Z and multiplexed RY gates. Its work wires come last, start
at 0 and end at 0. Each also has `fused()`: the same unitary as a few sparse gates that leave the
work wires out, for state-vector simulators.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from operator import sub
from typing import Any, Protocol

import numpy as np
import pennylane as qml
from pennylane.operation import Operation, Operator
from scipy import sparse

from plsos.errors import InputError
from plsos.quantum.encodings.monomials import Exponent, Register
from plsos.quantum.encodings.terms import Reversible, Selection
from plsos.quantum.gates.counts import SINGLE, Gates, rotation_gates
from plsos.quantum.gates.orthogonal import multiplexed_ry
from plsos.quantum.gates.reversible import operators
from plsos.quantum.wires import Labels
from plsos.runtime.types import Floats

FUSED_LAYERS = 4
"""Layers of PREPARE to a fused gate. A row of it has 2^layers entries, and every gate has a fixed
overhead; four keeps the PREPARE of up to eight terms in one gate."""


class Indexed(Protocol):
    """The qubits that number a combination's blocks and terms."""

    @property
    def block_qubits(self) -> int: ...

    @property
    def index_qubits(self) -> int: ...


class SparseGate(qml.QubitUnitary):
    """Keeps its matrix on the whole device, which default.qubit would expand again at each use."""

    def __init__(self, matrix: sparse.csr_matrix, wires: Labels) -> None:
        super().__init__(matrix, wires)
        self._expanded: dict[Hashable, sparse.csr_matrix] = {}

    @property
    def name(self) -> str:
        return "QubitUnitary"

    def sparse_matrix(self, wire_order: Labels | None = None, format: str = "csr") -> Any:
        key = id(self.data[0]), self.wires, tuple(wire_order or ()), format
        if key not in self._expanded:
            self._expanded[key] = super().sparse_matrix(wire_order, format)
        return self._expanded[key]

    def adjoint(self) -> Operator:
        return SparseGate(self.data[0].conj().T.tocsr(), self.wires)


class ReversibleCircuit(Operation):
    """A classical reversible circuit, such as SELECT."""

    num_params = 0
    grad_method = None

    def __init__(
        self, circuit: Reversible, wires: Labels | None = None, backwards: bool = False
    ) -> None:
        super().__init__(wires=_wires(wires, circuit.width + circuit.work))
        self.hyperparameters.update(circuit=circuit, backwards=backwards)

    @classmethod
    def _unflatten(cls, data: Any, metadata: Any) -> ReversibleCircuit:
        return cls(wires=metadata[0], **dict(metadata[1]))

    @staticmethod
    def compute_decomposition(
        wires: Labels, circuit: Reversible, backwards: bool
    ) -> list[Operator]:
        return operators(reversed(circuit.gates) if backwards else circuit.gates, list(wires))

    @property
    def gate_counts(self) -> Gates:
        return self.hyperparameters["circuit"].gate_counts

    def adjoint(self) -> Operator:
        settings = self.hyperparameters
        return ReversibleCircuit(settings["circuit"], self.wires, not settings["backwards"])

    def fused(self) -> list[Operator]:
        circuit = self.hyperparameters["circuit"]
        matrix = circuit.matrix.T.tocsr() if self.hyperparameters["backwards"] else circuit.matrix
        return [SparseGate(matrix, self.wires[: circuit.width])]


class Combination(Operation):
    """Block encoding of diag_i(Σ_t c_it·B_i^(γ_it))/α, as PREPARE†·SELECT·PREPARE.

    Its wires are a flag, the term number and a sign, which are the ancillas; then the block
    number, the system and the work wires. It is its own inverse. Its one parameter comes from
    `preparation_angles`, and enters through rotations alone.
    """

    num_params = 1
    ndim_params = (1,)
    grad_method = None

    def __init__(self, angles: Any, terms: Selection, wires: Labels | None = None) -> None:
        super().__init__(angles, wires=_wires(wires, 1 + terms.width + terms.work))
        self.hyperparameters["terms"] = terms

    @staticmethod
    def compute_decomposition(angles: Any, wires: Labels, terms: Selection) -> list[Operator]:
        prepared, selected = _registers(terms, wires)
        layers = list(enumerate(_layers(angles, terms), terms.block_qubits))
        return [
            *prepare_gates(angles, terms, prepared),
            qml.Z(prepared[-1]),
            ReversibleCircuit(terms, selected),
            *(multiplexed_ry(-layer, prepared[: k + 1]) for k, layer in reversed(layers)),
        ]

    @property
    def gate_counts(self) -> Gates:
        terms = self.hyperparameters["terms"]
        layers = range(terms.block_qubits, terms.block_qubits + terms.index_qubits + 1)
        return 2 * sum(map(rotation_gates, layers), Gates()) + SINGLE + terms.gate_counts

    def adjoint(self) -> Operator:
        return Combination(self.data[0], self.hyperparameters["terms"], self.wires)

    def fused(self) -> list[Operator]:
        terms = self.hyperparameters["terms"]
        prepared, selected = _registers(terms, self.wires)
        select = SparseGate(terms.matrix, selected[: terms.width])
        return fused_combination(np.asarray(self.data[0]), terms, prepared, select)


def fused_combination(
    angles: Floats, terms: Indexed, prepared: Labels, select: Operator
) -> list[Operator]:
    """PREPARE†·SELECT·PREPARE with the sign's Z, and with PREPARE's layers multiplied out."""
    layers = _layers(angles, terms)
    cuts = range(0, len(layers), FUSED_LAYERS)
    parts = [layers_matrix(layers[cut : cut + FUSED_LAYERS]) for cut in cuts]
    # The sign is the last of the prepared wires, so its Z negates every other row.
    signed = sparse.diags(np.resize([1.0, -1.0], parts[-1].shape[0])) @ parts[-1]

    def gate(matrix: sparse.csr_matrix) -> Operator:
        return SparseGate(matrix.tocsr(), prepared[: matrix.shape[0].bit_length() - 1])

    return [*map(gate, [*parts[:-1], signed]), select, *(gate(part.T) for part in reversed(parts))]


def u_gamma(register: Register, gamma: Exponent, wires: Labels | None = None) -> ReversibleCircuit:
    """U_γ, on a flag, the system and work wires. Where the flag is 0, in and out, it is B^(γ)."""
    if len(gamma) != register.basis.variables:
        raise InputError(f"γ needs a power for each of {register.basis.variables} variables")
    return ReversibleCircuit(Selection((register,), ((tuple(gamma),),)), wires)


def weighted_sum(
    registers: Sequence[Register],
    multipliers: Sequence[Mapping[Exponent, float]],
    weights: Mapping[Exponent, Any],
    alpha: float,
    wires: Labels | None = None,
) -> Combination:
    """Block encoding of Σ_γ weights[γ]·B_g^(γ)/α, differentiable in the weights.

    B_g^(γ) = diag_i(Σ_ζ g_iζ·B_i^(γ−ζ)), where multipliers[i] holds the coefficients of g_i. So
    weights of {γ: 1} give B_g^(γ) itself, and α = 1 serves it if no ‖g_i‖₁ is above 1.
    """
    blocks: list[dict[Exponent, Any]] = []
    for register, multiplier in zip(registers, multipliers, strict=True):
        blocks.append({})
        for gamma, weight in weights.items():
            for zeta, coefficient in multiplier.items():
                delta = tuple(map(sub, gamma, zeta))
                if min(delta) >= 0 and sum(delta) <= 2 * register.basis.degree:
                    blocks[-1][delta] = blocks[-1].get(delta, 0.0) + weight * coefficient
    terms = Selection(tuple(registers), tuple(map(tuple, blocks)))
    rows = [qml.math.stack(list(block.values()) or [0.0]) for block in blocks]
    return Combination(preparation_angles(rows, terms, alpha), terms, wires)


def preparation_angles(coefficients: Sequence[Any], terms: Indexed, alpha: float) -> Any:
    """PREPARE's angles for one vector of coefficients a block, differentiable in them.

    Term t gets the weight w = |c| + an even share of what is left of α, and splits it between
    the signs as (w ± c)/2. That fixes α exactly, and is smooth at c = 0 while anything is left.
    """
    math, count = qml.math, 2**terms.index_qubits
    rows = [*coefficients, *[np.zeros(1)] * (2**terms.block_qubits - len(coefficients))]
    padded = math.stack([math.concatenate([row, np.zeros(count - len(row))]) for row in rows])
    spare = alpha - math.sum(math.abs(padded), axis=1)
    if not math.is_abstract(spare) and not math.all(spare >= -1e-12 * alpha):
        raise InputError(f"α = {alpha:.6g} is below the sum of a block's |coefficients|; raise it")
    share = math.reshape(math.abs(spare), (-1, 1)) / count
    plus, minus = math.abs(padded) + padded + share, math.abs(padded) - padded + share
    masses = math.reshape(math.stack([plus, minus], axis=-1), (-1, 2))
    layers = []
    for depth in range(terms.index_qubits + 1):
        if depth:
            masses = math.reshape(math.sum(masses, axis=1), (-1, 2))
        layers.append(2 * math.arctan2(math.sqrt(masses[:, 1]), math.sqrt(masses[:, 0])))
    return math.concatenate(layers[::-1])


def prepare_gates(angles: Any, terms: Indexed, wires: Labels) -> list[Operator]:
    """PREPARE, on the block number, the term number and the sign."""
    layers = enumerate(_layers(angles, terms), terms.block_qubits)
    return [multiplexed_ry(layer, wires[: k + 1]) for k, layer in layers]


def _wires(wires: Labels | None, count: int) -> Labels:
    if wires is not None and len(wires) != count:
        raise InputError(f"this operator needs {count} wires with its work wires, not {len(wires)}")
    return range(count) if wires is None else wires


def _registers(terms: Selection, wires: Labels) -> tuple[Labels, Labels]:
    """The wires of PREPARE (block, term, sign) and of SELECT (flag, block, term, system, work)."""
    flag, *rest = wires
    index, (sign, *rest) = rest[: terms.index_qubits], rest[terms.index_qubits :]
    block, rest = rest[: terms.block_qubits], rest[terms.block_qubits :]
    return [*block, *index, sign], [flag, *block, *index, *rest]


def _layers(angles: Any, terms: Indexed) -> list[Any]:
    """For each prepared qubit, an angle for each value of the qubits before it."""
    first = 2**terms.block_qubits
    return [
        angles[(first << k) - first : (first << k + 1) - first]
        for k in range(terms.index_qubits + 1)
    ]


def layers_matrix(layers: Sequence[Floats]) -> sparse.csr_matrix:
    """The product of consecutive layers: one small block for each value of their controls."""
    count = len(layers[0])
    blocks = np.ones((count, 1, 1), dtype=complex)
    for layer in layers:
        cosine, sine = np.cos(layer / 2).reshape(count, -1), np.sin(layer / 2).reshape(count, -1)
        turns = np.array([[cosine, -sine], [sine, cosine]])
        size = 2 * blocks.shape[1]
        blocks = np.einsum("abci,cij->ciajb", turns, blocks).reshape(count, size, size)
    return sparse.csr_matrix(sparse.bsr_matrix((blocks, np.arange(count), np.arange(count + 1))))
