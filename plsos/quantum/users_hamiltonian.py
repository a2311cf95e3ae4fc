"""A user's Hamiltonian, checked and made hashable; and the block encoding that suits it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from scipy import sparse

from plsos.errors import InputError
from plsos.mmw.power import iterate, lowest_energy
from plsos.quantum.encodings import BlockEncoding
from plsos.quantum.encodings.dense import Reflection, alpha_for
from plsos.quantum.encodings.pauli import PauliBlock, PauliSelect
from plsos.quantum.phases import FINEST_TOLERANCE, MAX_DEGREE, round_alpha
from plsos.quantum.qsvt_polynomials import OFFSET, Cosh, Plateau
from plsos.quantum.wires import system_qubits

ERROR = 1e-5
"""The error allowed in the heralded state, in norm."""

ASYMMETRY = 1e-6
"""The relative departure from Hermitian that passes for rounding, in single precision too."""

SURE_SHIFT, MOST_QUBITS = 5.0, 16
"""Up to this Σ|c| the shift is that sum, which costs a factor of up to exp(−Σ|c|) in acceptance.
Above it the lowest energy is estimated from products with the sparse H, on up to these qubits."""

PRODUCTS, MARGIN = 300, 0.5
"""The products in that estimate, and the energy that is added to it for safety."""


@dataclass(frozen=True)
class PauliSum:
    """Σ coefficient·word, without its multiple of the identity."""

    words: tuple[str, ...]
    coefficients: tuple[float, ...]
    qubits: int


@dataclass(frozen=True)
class Matrix:
    """A Hermitian matrix, as the bytes of its complex entries."""

    entries: bytes
    size: int

    @property
    def qubits(self) -> int:
        return system_qubits(self.size)

    def __repr__(self) -> str:
        return f"Matrix({self.size}×{self.size})"


def checked(hamiltonian: Any) -> PauliSum | Matrix:
    """Raises `InputError` unless it is a Hermitian operator or matrix of fixed, finite numbers."""
    operator = isinstance(hamiltonian, qml.operation.Operator)
    if any(map(_is_traced, hamiltonian.data if operator else [hamiltonian])):
        raise InputError(
            "the Hamiltonian is compiled to fixed gates, so it cannot be trained or traced; give "
            "plain numbers, or use GibbsState"
        )
    if operator and not hamiltonian.wires:
        raise InputError("the Hamiltonian acts on no wire")
    if operator and (sentence := hamiltonian.pauli_rep) is not None:
        wires = hamiltonian.wires
        terms = {"".join(word[w] for w in wires): complex(c) for word, c in sentence.items()}
        values = np.array(list(terms.values()))
        _require_hermitian(values, values.conj())
        kept = {word: c.real for word, c in terms.items() if c.real and word.strip("I")}
        return PauliSum(tuple(kept), tuple(kept.values()), len(wires))
    try:
        matrix = qml.matrix(hamiltonian) if operator else hamiltonian
        matrix = np.array(matrix.toarray() if sparse.issparse(matrix) else matrix, dtype=complex)
    except (TypeError, ValueError, qml.exceptions.MatrixUndefinedError):
        kind = type(hamiltonian).__name__
        raise InputError(
            f"the Hamiltonian must be a PennyLane operator or a matrix, not {kind}"
        ) from None
    if matrix.ndim != 2 or not 2 <= len(matrix) == matrix.shape[1]:
        raise InputError(f"the Hamiltonian must be square, with 2 rows or more, not {matrix.shape}")
    _require_hermitian(matrix, matrix.conj().T)
    return Matrix(((matrix + matrix.conj().T) / 2).tobytes(), len(matrix))


@lru_cache(maxsize=16)
def encoding_of(hamiltonian: PauliSum | Matrix) -> BlockEncoding:
    """Raises `InputError` if its circuit would be too deep."""
    block = _dense(hamiltonian) if isinstance(hamiltonian, Matrix) else _pauli(hamiltonian)
    if not block.polynomial.within(MAX_DEGREE):
        raise InputError(f"this Hamiltonian needs a QSVT degree above {MAX_DEGREE}; scale it down")
    return block


def _dense(given: Matrix) -> Reflection:
    matrix = np.frombuffer(given.entries, complex).reshape(given.size, given.size)
    energies, tolerance = np.linalg.eigvalsh(matrix), ERROR / given.size
    shifted = (matrix if matrix.imag.any() else matrix.real) - energies[0] * np.eye(given.size)
    return Reflection(shifted, alpha_for(energies[-1] - energies[0], tolerance), tolerance)


def _pauli(given: PauliSum) -> PauliBlock:
    words, weights = PauliSelect((*given.words, "I" * given.qubits)), np.array(given.coefficients)
    total = float(np.abs(weights).sum())
    if total > SURE_SHIFT and given.qubits <= MOST_QUBITS:
        # A = (H + shift)/α + OFFSET, and tr exp(−H − shift) is about exp(−MARGIN) or more.
        shift, tolerance = min(MARGIN - _lowest_energy(given), total), ERROR / 2**given.qubits
        tolerance = max(tolerance, FINEST_TOLERANCE)
        alpha = round_alpha(max((total + shift) / (1 - OFFSET), Plateau.least_alpha(tolerance)), 8)
        plateau = Plateau(alpha, tolerance)
        return PauliBlock(
            words, np.append(weights, shift + OFFSET * alpha), alpha, plateau, plateau.height
        )
    # A = I − (H + Σ|c|)/α. As tr H = 0, the mean of exp(−H − Σ|c|) is at least exp(−Σ|c|).
    if (tolerance := ERROR * math.exp(-total)) < FINEST_TOLERANCE:
        raise InputError(f"with Σ|c| = {total:.3g} almost no shot would be accepted; scale H down")
    alpha = alpha_for(2 * total, tolerance)
    return PauliBlock(words, np.append(-weights, alpha - total), alpha, Cosh(alpha, tolerance), 1.0)


def _lowest_energy(given: PauliSum) -> float:
    words = (qml.pauli.PauliWord(dict(enumerate(word))) for word in given.words)
    sentence = qml.pauli.PauliSentence(dict(zip(words, given.coefficients, strict=True)))
    matrix, top = sentence.to_mat(range(given.qubits), "csr"), sum(map(abs, given.coefficients))
    start = np.random.default_rng(0).standard_normal((2**given.qubits, 1))
    return float(lowest_energy(*iterate(matrix, start, top, PRODUCTS)))


def _is_traced(value: Any) -> bool:
    interface = qml.math.get_interface(value)
    if interface == "torch":
        return bool(value.requires_grad)
    return interface in ("autograd", "jax") and type(value).__name__.endswith(("Box", "Tracer"))


def _require_hermitian(values: Any, mirrored: Any) -> None:
    if not np.isfinite(values).all():
        raise InputError("the Hamiltonian holds a number that is not finite")
    if np.abs(values - mirrored).max(initial=0) > ASYMMETRY * np.abs(values).max(initial=0):
        raise InputError("the Hamiltonian is not Hermitian")
