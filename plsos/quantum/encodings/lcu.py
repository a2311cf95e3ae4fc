"""The `lcu` encoding: a linear combination of the U_γ, each compiled from a table of the basis.

A block whose rows are not monomials is a linear combination of Pauli words instead.
"""

from __future__ import annotations

import math

import numpy as np

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.hankel import Hankel, Parts, plateau_alpha, ramp_alpha
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.encodings.packed import Packed
from plsos.quantum.encodings.pauli import PauliBlock
from plsos.quantum.encodings.walsh import PauliExpansion
from plsos.quantum.gates.counts import (
    CNOT,
    NODE,
    PHASE,
    SINGLE,
    Footprint,
    Gates,
    end_gates,
    flip_gates,
    rotation_gates,
    switch_gates,
)
from plsos.quantum.preparation.qsvt import circuit_qubits
from plsos.quantum.qsvt_polynomials import OFFSET, TURN, Plateau, Ramp
from plsos.quantum.wires import system_qubits
from plsos.relaxation.pencil import Pencil
from plsos.runtime.messages import option


def pauli_footprint(size: int) -> Footprint:
    """A bound for any symmetric block of this size whose rows are not monomials."""
    q = system_qubits(size)
    index = system_qubits(math.comb(2**q + 1, 2))
    opening = sum(map(rotation_gates, range(index + 2)), Gates())
    select = (2 * q + 2) * rotation_gates(index) + 2 * q * SINGLE
    step = 2 * opening + SINGLE + select + PHASE
    return Footprint(circuit_qubits(size, 2 + index), 0, end_gates(size), step, False)


class Lcu(Hankel):
    register = Packed

    def __init__(self) -> None:
        super().__init__()
        self._pencil: Pencil | None = None
        self._expansions: dict[int, PauliExpansion] = {}

    def without_monomials(
        self, hamiltonian: Hamiltonian, block: int, tolerance: float
    ) -> PauliBlock:
        expansion = self._expansion(hamiltonian, block)
        coefficients = expansion.rows @ hamiltonian.weights
        coefficients[-1] += hamiltonian.shifts[block]
        curve: Plateau | Ramp
        if hamiltonian.face is None:
            curve = Plateau(plateau_alpha(coefficients, tolerance), tolerance)
            coefficients[-1] += OFFSET * curve.alpha
        else:
            curve = Ramp(ramp_alpha(coefficients), tolerance)
            coefficients[-1] += TURN
        select, scales = expansion.select, expansion.scales
        return PauliBlock(select, coefficients, curve.alpha, curve, curve.height, scales)

    def _expansion(self, hamiltonian: Hamiltonian, block: int) -> PauliExpansion:
        """Those of the latest pencil and scales are kept."""
        pencil, face = hamiltonian.pencil, hamiltonian.face
        if hamiltonian.sizes[block] < (size := pencil.sizes[block]):
            raise InputError(
                f"{option('encoding', 'lcu')} cannot restrict a {size}×{size} block to a face, as "
                f"its rows are not monomials; use {option('encoding', 'dense')}"
            )
        scales = np.ones(size) if face is None else face.block(block)[0]
        if pencil is not self._pencil:
            self._pencil, self._expansions = pencil, {}
        known = self._expansions.get(block)
        if known is None or not np.array_equal(known.scales, scales):
            known = self._expansions[block] = PauliExpansion.of(pencil, block, scales)
        return known

    def parts(self, basis: Monomials, terms: int) -> Parts:
        q, index = system_qubits(basis.size), system_qubits(terms)
        # Each of the N² entries marks one row in one term, and each pair of entries is one swap.
        marks = basis.size**2 * (q * NODE + CNOT)
        swaps = math.comb(basis.size, 2) * (2 * (q - 1) * CNOT + flip_gates(q))
        select = switch_gates(index, terms) + marks + swaps + flip_gates(index) + SINGLE
        return Parts(q, index + q - 1, select, Gates())
