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
from plsos.quantum.encodings.trainable_pauli import PauliFamily
from plsos.quantum.pauli_terms import is_traced, pauli_terms, value_of
from plsos.quantum.phases import FINEST_TOLERANCE, MAX_DEGREE, round_alpha
from plsos.quantum.qsvt_polynomials import OFFSET, Cosh, Plateau
from plsos.quantum.wires import system_qubits
from plsos.runtime.settings import non_negative

ERROR = 1e-5
"""The error allowed in the heralded state, in norm."""

ASYMMETRY = 1e-6
"""The relative departure from Hermitian that passes for rounding, in single precision too."""

SURE_SHIFT, MOST_QUBITS = 5.0, 16
"""Up to this Σ|c| the shift is that sum, which costs a factor of up to exp(−Σ|c|) in acceptance.
Above it the lowest energy is estimated from products with the sparse H, on up to these qubits."""

PRODUCTS, MARGIN = 300, 0.5
"""The products in that estimate, and the energy that is added to it for safety."""

LARGEST_SUM = 13.0
"""The most that a trainable Σ|c| may be. Above it, ERROR would need a finer polynomial than
FINEST_TOLERANCE."""

BOUND_STEP = 0.5
"""Where no bound is given, Σ|c| is rounded up to a multiple of this, so that steps of training
share their phases. It costs up to 40% of the acceptance."""


@dataclass(frozen=True)
class PauliSum:
    """Σ coefficient·word, without its multiple of the identity."""

    words: tuple[str, ...]
    coefficients: tuple[float, ...]
    qubits: int

    def without_zeros(self) -> PauliSum:
        kept = {word: c for word, c in zip(self.words, self.coefficients, strict=True) if c}
        return PauliSum(tuple(kept), tuple(kept.values()), self.qubits)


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


Given = PauliSum | Matrix | PauliFamily


def checked(hamiltonian: Any, bound: float | None = None) -> tuple[Given, tuple[Any, ...]]:
    """What fixes the circuit, and the coefficients that are left to train.

    Raises `InputError` unless it is a Hermitian operator or matrix of finite numbers.
    """
    if (terms := pauli_terms(hamiltonian)) is None:
        return _matrix(hamiltonian, bound), ()
    words, coefficients = tuple(terms), tuple(terms.values())
    if bound is not None and not 0 < non_negative("bound", bound) <= LARGEST_SUM:
        raise InputError(f"bound must be above 0 and at most {LARGEST_SUM:g}, not {bound!r}")
    if None in (known := list(map(value_of, coefficients))):
        if bound is None:
            raise InputError(
                "under jax.jit or jax.vmap the coefficients have no values to choose the circuit "
                "by; give GibbsPrep a bound, the largest Σ|c| to allow"
            )
        return PauliFamily(words, float(bound), ERROR), _nan_unless_allowed(coefficients, bound)
    values = np.array(known)
    _require_hermitian(values, values.conj())
    total = float(np.abs(values).sum())
    if bound is None:
        # An array of qml.numpy asks for a gradient by default, even where none is being taken.
        asked = total <= LARGEST_SUM and any(map(qml.math.requires_grad, coefficients))
        if not asked and not any(map(is_traced, coefficients)):
            return PauliSum(words[:-1], tuple(values.real[:-1].tolist()), len(words[0])), ()
        if total > LARGEST_SUM:
            raise InputError(
                f"a trainable Hamiltonian may have Σ|c| up to {LARGEST_SUM:g}, not {total:.6g}; "
                "scale it down, or leave out its multiple of the identity"
            )
        bound = BOUND_STEP * math.ceil(total / BOUND_STEP)
    if total > bound * (1 + ASYMMETRY):
        raise InputError(f"Σ|c| is {total:.6g}, which is above the bound of {bound:g}; raise bound")
    return PauliFamily(words, float(bound), ERROR), tuple(map(qml.math.real, coefficients))


def _nan_unless_allowed(coefficients: tuple[Any, ...], bound: float) -> tuple[Any, ...]:
    """Compiled code cannot raise an error, and must not give a wrong state or gradient."""
    values = qml.math.stack(coefficients)
    sizes = qml.math.abs(values)
    real = qml.math.max(qml.math.abs(qml.math.imag(values))) <= ASYMMETRY * qml.math.max(sizes)
    allowed = real & (qml.math.sum(sizes) <= bound * (1 + ASYMMETRY))
    return tuple(qml.math.real(values) * qml.math.where(allowed, 1.0, np.nan))


def _matrix(hamiltonian: Any, bound: float | None) -> Matrix:
    operator = isinstance(hamiltonian, qml.operation.Operator)
    entries = qml.pytrees.flatten(hamiltonian)[0]
    if bound is not None or any(map(is_traced, entries)):
        raise InputError(
            "only the coefficients of a sum of Pauli words can be trained or given a bound, since "
            "any other Hamiltonian is diagonalised to compile its gates; write it as "
            "qml.Hamiltonian(coefficients, terms), with qml.pauli_decompose(M) for a fixed matrix M"
        )
    if operator and not hamiltonian.wires:
        raise InputError("the Hamiltonian acts on no wire")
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


def _require_hermitian(values: Any, mirrored: Any) -> None:
    if not np.isfinite(values).all():
        raise InputError("the Hamiltonian holds a number that is not finite")
    if np.abs(values - mirrored).max(initial=0) > ASYMMETRY * np.abs(values).max(initial=0):
        raise InputError("the Hamiltonian is not Hermitian")
