"""The `arithmetic` encoding: a linear combination of the U_γ, as reversible arithmetic."""

from __future__ import annotations

import math
from typing import NoReturn

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.exponents import Exponents
from plsos.quantum.encodings.hankel import Hankel, Parts
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.gates.counts import (
    CNOT,
    NODE,
    SINGLE,
    TOFFOLI,
    adder_gates,
    flip_gates,
    switch_gates,
)
from plsos.quantum.wires import system_qubits
from plsos.runtime.messages import option


class Arithmetic(Hankel):
    register = Exponents

    def without_monomials(self, hamiltonian: Hamiltonian, block: int, tolerance: float) -> NoReturn:
        size = hamiltonian.pencil.sizes[block]
        raise InputError(
            f"{option('encoding', 'arithmetic')} computes with monomials, and the rows of a "
            f"{size}×{size} block here are not monomials; use {option('encoding', 'dense')} or "
            f"{option('encoding', 'lcu')}"
        )

    def parts(self, basis: Monomials, terms: int) -> Parts:
        """The gates of `Exponents.mirror` and `Exponents.pack`, part by part."""
        n, k, size, q = basis.variables, basis.degree, basis.size, system_qubits(basis.size)
        (register,) = Exponents.shared(basis)
        bits, b, index = register.qubits, max(register.widths), system_qubits(terms)
        if basis.full:
            member = 2 * n * adder_gates(b + 1) + (b + 1) * flip_gates(b + 1)
            starts = math.comb(k + 1, 2)
            write = starts * (2 * b * NODE + q * CNOT)
            erase = switch_gates(b, k) + starts * (2 * (SINGLE + q * flip_gates(q)) + b * TOFFOLI)
            packing = n * (2 * adder_gates(b) + 2 * write + adder_gates(q) + erase)
        else:
            member = size * (bits * NODE + CNOT)
            packing = size * (bits * NODE + (q + k) * CNOT) + switch_gates(q, size)
        load = switch_gates(index, terms) + terms * (1 + min(2 * k, bits + n)) * CNOT
        compute = load + n * adder_gates(b + 1) + 2 * member + flip_gates(n + 3)
        select = 2 * compute + CNOT + bits * (2 * CNOT + TOFFOLI) + flip_gates(index) + SINGLE
        scratch = max(index - 1, n + 1, bits - 1, b + max(2, b))
        work = max(4 + bits + n + scratch, 2 * q + 3 * b - 1)
        return Parts(bits, work, select, packing + 2 * q * CNOT)
