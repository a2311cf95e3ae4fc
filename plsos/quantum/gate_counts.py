"""The width and the gates of a block's Gibbs circuit, at any QSVT degree.

A small block's gates are built and counted. A large one's come from formulas that list nothing:
exact for `dense`, and upper bounds for `lcu` and `arithmetic`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from operator import add

import numpy as np

from plsos.quantum.elementary import preparation
from plsos.quantum.encodings import system_qubits
from plsos.quantum.encodings.dense import Reflection
from plsos.quantum.encodings.exponents import Exponents
from plsos.quantum.encodings.hankel import Wiring
from plsos.quantum.encodings.monomials import Monomials, Register
from plsos.quantum.encodings.packed import Packed
from plsos.quantum.encodings.terms import AnySet, Terms
from plsos.quantum.gibbs import GibbsCircuit, circuit_qubits
from plsos.quantum.orthogonal import orthogonal_cost
from plsos.quantum.reversible import Gate

REGISTERS: dict[str, type[Register]] = {"lcu": Packed, "arithmetic": Exponents}


@dataclass(frozen=True, order=True)
class Gates:
    """Elementary gates, and the CNOTs among them."""

    total: int = 0
    two_qubit: int = 0

    def __add__(self, other: Gates) -> Gates:
        return Gates(self.total + other.total, self.two_qubit + other.two_qubit)

    def __rmul__(self, times: int) -> Gates:
        return Gates(times * self.total, times * self.two_qubit)


SINGLE, CNOT, TOFFOLI = Gates(1), Gates(1, 1), Gates(15, 6)
PHASE = SINGLE + 2 * CNOT
"""The IsingZZ that applies one QSVT phase."""


@dataclass(frozen=True)
class Footprint:
    """A circuit's longest setting: `fixed` gates, and `step` more for each unit of degree."""

    qubits: int
    work: int
    fixed: Gates
    step: Gates
    counted: bool

    def at(self, degree: int) -> Gates:
        return self.fixed + degree * self.step

    def deepest(self, gates: int) -> int:
        """The highest degree within this many gates. Every degree is even."""
        return (gates - self.fixed.total) // self.step.total // 2 * 2


@lru_cache(maxsize=256)
def by_count(encoding: str, basis: Monomials) -> Footprint:
    """From the gates themselves, in a time of up to about N³."""
    if encoding == "dense":
        return _compiled(basis.size)
    products = dict.fromkeys(
        tuple(map(add, alpha, beta))
        for i, alpha in enumerate(basis.members)
        for beta in basis.members[i:]
    )
    wiring = Wiring(Terms(tuple(REGISTERS[encoding].shared(basis)), ((*products, None),)))
    terms, packing = wiring.terms, wiring.packing
    work = max(terms.work, wiring.corner.work, packing.work)
    gates = reversible_gates(terms.gates), reversible_gates(packing.gates)
    return _hankel(basis, wiring.register.qubits, terms.index_qubits, work, *gates, counted=True)


def by_formula(encoding: str, basis: Monomials, terms: int | None = None) -> Footprint:
    """Its `qubits` also hold for any subset of the basis. `terms` is as `count_terms` gives it."""
    size, q = basis.size, system_qubits(basis.size)
    if encoding == "dense":
        cost = orthogonal_cost(q)
        fixed = _ends(size) + 2 * Gates(cost, cost // 2)
        return Footprint(circuit_qubits(size, 1), 0, fixed, SINGLE + _turn(q) + PHASE, False)
    if terms is None:
        products = math.comb(basis.variables + 2 * basis.degree, basis.variables)
        terms = 1 + min(products, size * (size + 1) // 2)
    index = system_qubits(terms)
    if encoding == "arithmetic":
        return _arithmetic(basis, terms, index)
    # Each of the N² entries marks one row in one term, and each pair of entries is one swap.
    marks = size**2 * (q * _NODE + CNOT)
    swaps = math.comb(size, 2) * (2 * (q - 1) * CNOT + _flip(q))
    select = _switch(index, terms) + marks + swaps + _flip(index) + SINGLE
    return _hankel(basis, q, index, index + q - 1, select, Gates(), counted=False)


def count_terms(basis: Monomials) -> int:
    """The distinct products of two members, and the identity."""
    return 1 + len({tuple(map(add, a, b)) for a in basis.members for b in basis.members})


def reversible_gates(gates: Iterable[Gate]) -> Gates:
    """What a circuit of X, CNOT and Toffoli gates compiles to."""
    widths = Counter(map(len, gates))
    return widths[1] * SINGLE + widths[2] * CNOT + widths[3] * TOFFOLI


@lru_cache(maxsize=128)
def _compiled(size: int) -> Footprint:
    """The line through the `dense` circuits of two degrees."""
    points = []
    for alpha in (8.0, 32.0):
        circuit = GibbsCircuit(Reflection(np.zeros((size, size)), alpha, 1e-2))
        gates = preparation(circuit, range(circuit.qubits))
        points.append((circuit.degree, len(gates), sum(len(g.wires) == 2 for g in gates)))
    (low, *first), (high, *second) = points
    step = Gates(*((b - a) // (high - low) for a, b in zip(first, second, strict=True)))
    fixed = Gates(*first) + -low * step + _setting(size)
    return Footprint(circuit.qubits, 0, fixed, step, True)


def _arithmetic(basis: Monomials, terms: int, index: int) -> Footprint:
    """The gates of `Exponents.mirror` and `Exponents.pack`, part by part."""
    n, k, size, q = basis.variables, basis.degree, basis.size, system_qubits(basis.size)
    (register,) = Exponents.shared(basis)
    bits, b = register.qubits, max(register.widths)
    if basis.full:
        member = 2 * n * _add(b + 1) + (b + 1) * _flip(b + 1)
        starts = math.comb(k + 1, 2)
        write = starts * (2 * b * _NODE + q * CNOT)
        erase = _switch(b, k) + starts * (2 * (SINGLE + q * _flip(q)) + b * TOFFOLI)
        packing = n * (2 * _add(b) + 2 * write + _add(q) + erase)
    else:
        member = size * (bits * _NODE + CNOT)
        packing = size * (bits * _NODE + (q + k) * CNOT) + _switch(q, size)
    load = _switch(index, terms) + terms * (1 + min(2 * k, bits + n)) * CNOT
    compute = load + n * _add(b + 1) + 2 * member + _flip(n + 3)
    select = 2 * compute + CNOT + bits * (2 * CNOT + TOFFOLI) + _flip(index) + SINGLE
    scratch = max(index - 1, n + 1, bits - 1, b + max(2, b))
    work = max(4 + bits + n + scratch, 2 * q + 3 * b - 1)
    return _hankel(basis, bits, index, work, select, packing + 2 * q * CNOT, counted=False)


def _hankel(
    basis: Monomials,
    register: int,
    index: int,
    work: int,
    select: Gates,
    packing: Gates,
    *,
    counted: bool,
) -> Footprint:
    """`register` and `index` are the qubits that hold a monomial and a term's number."""
    corner = AnySet(2 + index)
    prepare = sum(map(_turn, range(index + 1)), Gates())
    step = 2 * (reversible_gates(corner.gates) + prepare) + SINGLE + select + PHASE
    ancillas = corner.width + register - system_qubits(basis.size)
    qubits = circuit_qubits(basis.size, ancillas) + work
    return Footprint(qubits, work, _ends(basis.size) + 2 * packing, step, counted)


def _ends(size: int) -> Gates:
    """The entangled pairs, the real part's two Hadamards, the first phase and the setting."""
    low, *higher = (bit for bit in range(size.bit_length()) if size >> bit & 1)
    pairs = low * SINGLE + system_qubits(size) * CNOT
    if higher:
        controlled = higher[-1] - low + len(higher) - 1
        pairs += controlled * (2 * SINGLE + 2 * CNOT) + (len(higher) + 1) * SINGLE
    return pairs + 2 * SINGLE + PHASE + _setting(size)


def _setting(size: int) -> Gates:
    return SINGLE + (system_qubits(size) - 1) * CNOT


def _turn(controls: int) -> Gates:
    """A multiplexed RY."""
    return (1 << controls) * (SINGLE + CNOT) if controls else SINGLE


_NODE = 2 * TOFFOLI + 2 * CNOT
"""The most that one node of a `switch` takes."""


def _switch(bits: int, cases: int) -> Gates:
    """At most, where the cases are consecutive."""
    return (cases + bits) * _NODE


def _flip(controls: int) -> Gates:
    return 2 * controls * SINGLE + max(2 * controls - 3, 1) * TOFFOLI


def _add(bits: int) -> Gates:
    return (bits - 1) * (2 * TOFFOLI + 4 * CNOT) + 2 * CNOT
