"""What the `lcu` and `arithmetic` encodings share: their coefficients, their α and their cost."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings import BlockEncoding
from plsos.quantum.encodings.face_block import FaceBlock
from plsos.quantum.encodings.hankel_block import HankelBlock
from plsos.quantum.encodings.monomials import Monomials, Register
from plsos.quantum.encodings.terms import AnySet
from plsos.quantum.encodings.wirings import Wirings, monomials_of, not_monomials, wiring_of
from plsos.quantum.gates.counts import (
    CNOT,
    PHASE,
    SINGLE,
    Footprint,
    Gates,
    end_gates,
    flip_gates,
    rotation_gates,
)
from plsos.quantum.phases import FINEST_TOLERANCE, MAX_DEGREE, degree_of, round_alpha
from plsos.quantum.preparation.qsvt import circuit_qubits
from plsos.quantum.qsvt_polynomials import OFFSET, TURN, Plateau
from plsos.quantum.wires import system_qubits
from plsos.runtime.types import Floats

ALPHA_STEPS = 4
"""Values of α to each doubling. Rounding up then adds at most 19% to a degree that grows as α."""


class Parts(NamedTuple):
    """What depends on the register: its qubits, the work wires, and the gates of two circuits."""

    qubits: int
    work: int
    select: Gates
    packing: Gates


class Hankel(ABC):
    """An `Encoding` that makes a block of monomials a `HankelBlock`, on one kind of register."""

    any_basis = False
    smaller: str | None = "dense"
    register: type[Register]

    def __init__(self) -> None:
        self._wirings = Wirings(self.register)

    def ancillas(self, size: int) -> int:
        # N monomials have at least 2N − 1 distinct products, and the identity is one term more.
        return 3 + system_qubits(2 * size)

    def height(self, tolerance: float) -> float:
        return Plateau(Plateau.least_alpha(tolerance), tolerance).height

    def lowest_degree(self, tolerance: float) -> int:
        alpha = round_alpha(Plateau.least_alpha(tolerance), ALPHA_STEPS)
        return degree_of(Plateau(alpha, tolerance))

    def highest_degree(self, tolerance: float, norm: float, face: bool = False) -> int:
        """α is a sum of coefficients, which no norm limits: only MAX_DEGREE does."""
        return MAX_DEGREE if face else degree_of(Plateau(_widest_alpha(), tolerance))

    def least_gates(self, size: int) -> int:
        return 0

    def by_count(self, basis: Monomials) -> Footprint:
        wiring, _ = wiring_of(self.register, basis)
        terms, packing = wiring.terms, wiring.packing
        work = max(terms.work, wiring.corner.work, packing.work)
        gates = terms.gate_counts, packing.gate_counts
        parts = Parts(wiring.register.qubits, work, *gates)
        return _footprint(basis.size, terms.index_qubits, parts, counted=True)

    def by_formula(self, basis: Monomials, terms: int | None = None) -> Footprint:
        if terms is None:
            products = math.comb(basis.variables + 2 * basis.degree, basis.variables)
            terms = 1 + min(products, math.comb(basis.size + 1, 2))
        return _footprint(basis.size, system_qubits(terms), self.parts(basis, terms), counted=False)

    def on_face(self, footprint: Footprint, basis: Monomials) -> Footprint:
        """With a reflection for every row but two, and the packing in each query."""
        q, parts = system_qubits(basis.size), self.parts(basis, basis.size**2 + 1)
        reflection = 2 * sum(map(rotation_gates, range(q)), Gates()) + rotation_gates(q)
        side = max(basis.size - 2, 0) * reflection + rotation_gates(q) + parts.packing
        mark = 2 * q * flip_gates(q) + flip_gates(5)
        step = footprint.step + 2 * (side + mark) + 5 * CNOT + flip_gates(2 * q + 2)
        fixed = footprint.fixed + end_gates(2**q - 1)
        return Footprint(footprint.qubits + 5, footprint.work + 3, fixed, step, False)

    @abstractmethod
    def parts(self, basis: Monomials, terms: int) -> Parts:
        """Upper bounds for a combination of this many terms, which list nothing."""

    @abstractmethod
    def without_monomials(
        self, hamiltonian: Hamiltonian, block: int, tolerance: float
    ) -> BlockEncoding:
        """A block that is no combination of the U_γ. It may raise `InputError`."""

    def encode(
        self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]
    ) -> list[BlockEncoding]:
        if hamiltonian.basis is not None:
            raise not_monomials("this Hamiltonian has a change of basis")
        encoded = []
        for block, tolerance in tolerances.items():
            if monomials_of(hamiltonian.pencil, block) is None:
                encoded.append(self.without_monomials(hamiltonian, block, tolerance))
                continue
            wiring, rows, face = self._wirings.of(hamiltonian, block)
            weights, shift = rows @ hamiltonian.weights, hamiltonian.shifts[block]
            if face is None:
                coefficients = np.append(weights, shift)
                alpha = plateau_alpha(coefficients, tolerance)
                encoded.append(HankelBlock(wiring, coefficients, alpha, tolerance))
            else:
                coefficients = np.append(weights * face.scales.max() ** 2, shift)
                alpha = ramp_alpha(coefficients)
                encoded.append(FaceBlock(wiring, coefficients, alpha, tolerance, face=face))
        return encoded

    def shifted(self, hamiltonian: Hamiltonian, block: int, offset: float) -> FaceBlock:
        """The encoding of (H + offset·I)/α on a face, with the least α, for no QSVT polynomial."""
        wiring, rows, face = self._wirings.of(hamiltonian, block)
        assert face is not None
        weights = rows @ hamiltonian.weights * face.scales.max() ** 2
        alpha = float(np.abs(weights).sum() + abs(offset))
        return FaceBlock(wiring, np.append(weights, 0), alpha, 0.0, face=face, offset=offset)


def plateau_alpha(coefficients: Floats, tolerance: float) -> float:
    """The α of A = H/α + OFFSET, where H has these coefficients."""
    least = np.maximum(np.abs(coefficients).sum() / (1 - OFFSET), Plateau.least_alpha(tolerance))
    return round_alpha(float(least), ALPHA_STEPS)


def ramp_alpha(coefficients: Floats) -> float:
    """The α of A = (H + TURN)/α, where the last coefficient is the identity's."""
    least = np.maximum(np.abs(coefficients[:-1]).sum() + abs(coefficients[-1] + TURN), TURN)
    return round_alpha(float(least), 2 * ALPHA_STEPS)


@lru_cache(maxsize=1)
def _widest_alpha() -> float:
    """The highest α on the grid that `DeviceOracle.reaches`."""
    grid = (2 ** (k / ALPHA_STEPS) for k in range(ALPHA_STEPS * MAX_DEGREE.bit_length(), 0, -1))
    return next(alpha for alpha in grid if Plateau(alpha, FINEST_TOLERANCE).within(MAX_DEGREE))


def _footprint(size: int, index: int, parts: Parts, *, counted: bool) -> Footprint:
    """`index` qubits hold a term's number."""
    corner = AnySet(2 + index)
    prepare = sum(map(rotation_gates, range(index + 1)), Gates())
    step = 2 * (corner.gate_counts + prepare) + SINGLE + parts.select + PHASE
    qubits = circuit_qubits(size, corner.width + parts.qubits - system_qubits(size)) + parts.work
    return Footprint(qubits, parts.work, end_gates(size) + 2 * parts.packing, step, counted)
