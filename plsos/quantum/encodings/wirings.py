"""From a pencil's blocks to the parts of their circuits that no weight changes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from operator import add

import numpy as np
from scipy import sparse

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.problem.polynomial import Monomial
from plsos.quantum.encodings.face_block import FaceWiring
from plsos.quantum.encodings.hankel_block import Wiring
from plsos.quantum.encodings.monomials import Exponent, Monomials, Register
from plsos.quantum.encodings.terms import Selection
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil
from plsos.runtime.messages import option
from plsos.runtime.types import Ints


class Wirings:
    """Keeps those of the latest pencil and face, on one kind of register."""

    def __init__(self, register: type[Register]) -> None:
        self.register = register
        self._pencil: Pencil | None = None
        self._face: Face | None = None
        self._blocks: dict[int, tuple[Wiring, sparse.csr_array, FaceWiring | None]] = {}

    def of(
        self, hamiltonian: Hamiltonian, block: int
    ) -> tuple[Wiring, sparse.csr_array, FaceWiring | None]:
        """The block's wiring, the map from weights to its c_δ, and the wiring of its face."""
        pencil, face = hamiltonian.pencil, hamiltonian.face
        if pencil is not self._pencil or face is not self._face:
            self._pencil, self._face, self._blocks = pencil, face, {}
        if block not in self._blocks:
            if (monomials := monomials_of(pencil, block)) is None:
                size = pencil.sizes[block]
                raise not_monomials(f"the rows of a {size}×{size} block here are not monomials")
            wiring, entries = wiring_of(self.register, Monomials.named(monomials), face is not None)
            order = np.argsort(wiring.ranks)
            own = None if face is None else FaceWiring(*(x[order] for x in face.block(block)))
            self._blocks[block] = wiring, pencil.matrix[pencil.offsets[block] + entries], own
        return self._blocks[block]


def monomials_of(pencil: Pencil, block: int) -> Sequence[Monomial] | None:
    return pencil.monomials[block] if pencil.monomials else None


@lru_cache(maxsize=32)
def wiring_of(
    kind: type[Register], basis: Monomials, weighted: bool = False
) -> tuple[Wiring, Ints]:
    """A term for each distinct product δ, and one flat entry of the block that holds its c_δ."""
    entries: dict[Exponent, int] = {}
    for i, alpha in enumerate(basis.members):
        for j, beta in enumerate(basis.members[i:], i):
            entries.setdefault(tuple(map(add, alpha, beta)), i * basis.size + j)
    terms = Selection(tuple(kind.shared(basis)), ((*entries, None),), weighted)
    return Wiring(terms), np.array(list(entries.values()))


def not_monomials(reason: str) -> InputError:
    return InputError(
        f"the U_γ of lcu, arithmetic, hadamard and search need a basis of monomials, but {reason}; "
        f"use {option('encoding', 'dense')} and {option('measure', 'entries')}"
    )
