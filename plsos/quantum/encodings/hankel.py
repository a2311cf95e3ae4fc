"""The `lcu` and `arithmetic` encodings of a Hamiltonian's blocks, ready for QSVT.

Entry (α, β) of a block depends only on α + β, so H = Σ_δ c_δ·B^(δ) + shift·I. The circuit is
built from the c_δ alone: H is never formed here, let alone diagonalised.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from operator import add
from typing import NamedTuple

import numpy as np
from pennylane.operation import Operator
from scipy import sparse

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings import Labels, system_qubits
from plsos.quantum.encodings.monomials import Exponent, Monomials, Register
from plsos.quantum.encodings.operators import Combination, ReversibleCircuit, preparation_angles
from plsos.quantum.encodings.terms import AnySet, Packing, Terms
from plsos.quantum.gate_counts import (
    PHASE,
    SINGLE,
    Footprint,
    Gates,
    end_gates,
    reversible_gates,
    rotation_gates,
)
from plsos.quantum.gibbs import circuit_qubits
from plsos.quantum.phases import FINEST_TOLERANCE, MAX_DEGREE, degree_of, round_alpha
from plsos.quantum.qsvt_polynomials import OFFSET, Plateau
from plsos.relaxation.pencil import Pencil
from plsos.runtime.messages import option
from plsos.runtime.types import Floats, Ints

ALPHA_STEPS = 4
"""Values of α to each doubling. Rounding up then adds at most 19% to a degree that grows as α."""


@dataclass(frozen=True, eq=False)
class Wiring:
    """The parts of a block's circuit that no weight changes. The last term is the identity."""

    terms: Terms

    @property
    def register(self) -> Register:
        return self.terms.registers[0]

    @cached_property
    def corner(self) -> AnySet:
        return AnySet(2 + self.terms.index_qubits)

    @cached_property
    def packing(self) -> Packing:
        return Packing(self.register)


@dataclass(frozen=True, eq=False)
class HankelBlock:
    """Block encoding of A = H/α + OFFSET, where H = Σ_t coefficients[t]·(term t).

    The ancillas are the flag, those of the `Combination`, and the qubits that the register has
    beyond a row number's. With the system, those last hold the register during the queries.
    """

    wiring: Wiring
    coefficients: Floats
    alpha: float
    tolerance: float
    simulated: bool = False

    @property
    def size(self) -> int:
        return self.wiring.register.basis.size

    @property
    def ancillas(self) -> int:
        return self.wiring.corner.width + self.wiring.register.qubits - system_qubits(self.size)

    @property
    def work(self) -> int:
        wiring = self.wiring
        if self.simulated:
            return 0
        return max(wiring.terms.work, wiring.corner.work, wiring.packing.work)

    @property
    def polynomial(self) -> Plateau:
        return Plateau(self.alpha, self.tolerance)

    @property
    def height(self) -> float:
        return self.polynomial.height

    @property
    def rows(self) -> Sequence[int]:
        codes = self.wiring.register.rows
        rank = {code: place for place, code in enumerate(sorted(codes))}
        return [rank[code] for code in codes]

    def fused(self) -> HankelBlock:
        return replace(self, simulated=True)

    def factored(self) -> HankelBlock:
        return replace(self, simulated=False)

    def unpack(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        packing = self.wiring.packing
        if not packing.gates:
            return []
        register = [*ancillas[self.wiring.corner.width :], *system]
        wires = [*register, *self._work(work, packing.work)]
        return self._gates(ReversibleCircuit(packing, wires, backwards=True))

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        """The flag is cleared before the combination and set again after it, if not at 0."""
        terms, corner = self.wiring.terms, self.wiring.corner
        offset = (
            OFFSET * self.alpha * (np.arange(len(self.coefficients)) == len(terms.gammas[0]) - 1)
        )
        angles = preparation_angles([self.coefficients + offset], terms, self.alpha)
        wires = [*ancillas[1:], *system, *self._work(work, terms.work)]
        marked = [*ancillas[: corner.width], *self._work(work, corner.work)]
        mark = self._gates(ReversibleCircuit(corner, marked))
        return [*mark, *self._gates(Combination(angles, terms, wires)), *mark]

    def _work(self, work: Labels, count: int) -> Labels:
        """A fused gate leaves its work wires out, so any labels will do for them."""
        return [("work", k) for k in range(count)] if self.simulated else work[:count]

    def _gates(self, operator: Combination | ReversibleCircuit) -> list[Operator]:
        return operator.fused() if self.simulated else [operator]


class Parts(NamedTuple):
    """What depends on the register: its qubits, the work wires, and the gates of two circuits."""

    qubits: int
    work: int
    select: Gates
    packing: Gates


class Hankel(ABC):
    """An `Encoding` that makes each block a `HankelBlock`, on one kind of `register`."""

    any_basis = False
    smaller: str | None = "dense"
    register: type[Register]

    def __init__(self) -> None:
        self._pencil: Pencil | None = None
        self._blocks: dict[int, tuple[Wiring, sparse.csr_array]] = {}

    def ancillas(self, size: int) -> int:
        # N monomials have at least 2N − 1 distinct products, and the identity is one term more.
        return 3 + system_qubits(2 * size)

    def height(self, tolerance: float) -> float:
        return Plateau(Plateau.least_alpha(tolerance), tolerance).height

    def lowest_degree(self, tolerance: float) -> int:
        alpha = round_alpha(Plateau.least_alpha(tolerance), ALPHA_STEPS)
        return degree_of(Plateau(alpha, tolerance))

    def highest_degree(self, tolerance: float, norm: float) -> int:
        """α is a sum of coefficients, which no norm limits: only MAX_DEGREE does."""
        return degree_of(Plateau(_widest_alpha(), tolerance))

    def least_gates(self, size: int) -> int:
        return 0

    def by_count(self, basis: Monomials) -> Footprint:
        wiring, _ = _wiring(self.register, basis)
        terms, packing = wiring.terms, wiring.packing
        work = max(terms.work, wiring.corner.work, packing.work)
        gates = reversible_gates(terms.gates), reversible_gates(packing.gates)
        parts = Parts(wiring.register.qubits, work, *gates)
        return _footprint(basis.size, terms.index_qubits, parts, counted=True)

    def by_formula(self, basis: Monomials, terms: int | None = None) -> Footprint:
        if terms is None:
            products = math.comb(basis.variables + 2 * basis.degree, basis.variables)
            terms = 1 + min(products, math.comb(basis.size + 1, 2))
        return _footprint(basis.size, system_qubits(terms), self.parts(basis, terms), counted=False)

    @abstractmethod
    def parts(self, basis: Monomials, terms: int) -> Parts:
        """Upper bounds for a combination of this many terms, which list nothing."""

    def encode(
        self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]
    ) -> list[HankelBlock]:
        if hamiltonian.basis is not None:
            raise _not_monomials("this Hamiltonian has a change of basis")
        encoded = []
        for block, tolerance in tolerances.items():
            wiring, rows = self._block(hamiltonian.pencil, block)
            coefficients = np.append(rows @ hamiltonian.weights, hamiltonian.shifts[block])
            least = np.abs(coefficients).sum() / (1 - OFFSET)
            alpha = round_alpha(
                float(np.maximum(least, Plateau.least_alpha(tolerance))), ALPHA_STEPS
            )
            encoded.append(HankelBlock(wiring, coefficients, alpha, tolerance))
        return encoded

    def _block(self, pencil: Pencil, block: int) -> tuple[Wiring, sparse.csr_array]:
        """The block's wiring, and the map from weights to its c_δ."""
        if pencil is not self._pencil:
            self._pencil, self._blocks = pencil, {}
        if block not in self._blocks:
            monomials = pencil.monomials[block] if pencil.monomials else None
            if monomials is None:
                size = pencil.sizes[block]
                raise _not_monomials(f"the rows of a {size}×{size} block here are not monomials")
            wiring, entries = _wiring(self.register, Monomials.named(monomials))
            self._blocks[block] = wiring, pencil.matrix[pencil.offsets[block] + entries]
        return self._blocks[block]


@lru_cache(maxsize=32)
def _wiring(kind: type[Register], basis: Monomials) -> tuple[Wiring, Ints]:
    """A term for each distinct product δ, and one flat entry of the block that holds its c_δ."""
    entries: dict[Exponent, int] = {}
    for i, alpha in enumerate(basis.members):
        for j, beta in enumerate(basis.members[i:], i):
            entries.setdefault(tuple(map(add, alpha, beta)), i * basis.size + j)
    terms = Terms(tuple(kind.shared(basis)), ((*entries, None),))
    return Wiring(terms), np.array(list(entries.values()))


@lru_cache(maxsize=1)
def _widest_alpha() -> float:
    """The highest α on the grid that `DeviceOracle.reaches`."""
    grid = (2 ** (k / ALPHA_STEPS) for k in range(ALPHA_STEPS * MAX_DEGREE.bit_length(), 0, -1))
    return next(alpha for alpha in grid if Plateau(alpha, FINEST_TOLERANCE).within(MAX_DEGREE))


def _footprint(size: int, index: int, parts: Parts, *, counted: bool) -> Footprint:
    """`index` qubits hold a term's number."""
    corner = AnySet(2 + index)
    prepare = sum(map(rotation_gates, range(index + 1)), Gates())
    step = 2 * (reversible_gates(corner.gates) + prepare) + SINGLE + parts.select + PHASE
    qubits = circuit_qubits(size, corner.width + parts.qubits - system_qubits(size)) + parts.work
    return Footprint(qubits, parts.work, end_gates(size) + 2 * parts.packing, step, counted)


def _not_monomials(reason: str) -> InputError:
    return InputError(
        f"the lcu and arithmetic encodings need a basis of monomials, but {reason}; "
        f"use {option('encoding', 'dense')}"
    )
