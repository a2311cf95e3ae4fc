"""What a round on truncated states takes, from the blocks' bases alone."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from plsos.quantum.encodings import Encoding
from plsos.quantum.encodings.face_block import FaceBlock, FaceWiring
from plsos.quantum.encodings.hankel import Hankel
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.encodings.registry import open_encoding
from plsos.quantum.encodings.wirings import wiring_of
from plsos.quantum.gates.counts import Gates
from plsos.quantum.gates.elementary import gate_counts
from plsos.quantum.measurement.entries import DiagonalCircuit, EntriesCircuit
from plsos.quantum.measurement.shadows import BASES, ShadowCircuit, tasks_a_round
from plsos.quantum.preparation.state import State
from plsos.quantum.preparation.truncated import Combined, Diagonalised
from plsos.quantum.runner import Limits
from plsos.quantum.wires import system_qubits
from plsos.runtime.types import Floats

MOST_BUILT = 32
"""The rows up to which a block's circuit is built. Above, the whole circuit's formula bounds it."""


class RoundSize(NamedTuple):
    """`tasks` are those that it takes with few shots. The rest is of its largest circuit."""

    circuits: int
    tasks: int
    qubits: int
    gates: Gates


def round_of(
    bases: Counter[Monomials], encoding: str, degree: int, measure: str | None, limits: Limits
) -> RoundSize:
    """The most, on the whole cone or on one best point's face. No `measure` is the diagonal."""
    shadows, plain = measure == "shadows", EntriesCircuit if measure else DiagonalCircuit
    count = sum(1 << system_qubits(b.size) for b in bases.elements()) if measure else bases.total()
    count = BASES * bases.total() if shadows else count
    circuits: list[ShadowCircuit | EntriesCircuit] = []
    kind, bounds = open_encoding(encoding), []
    for basis in bases:
        if basis.size > MOST_BUILT:
            bounds.append(kind.on_face(kind.by_formula(basis), basis))
            continue
        for removed in (0, 1) if basis.size > 2 else (0,):
            state = _state(basis, removed, kind, degree)
            turn, places = _generic(state.size), np.arange(state.outcomes)
            circuits += [ShadowCircuit.of(state, turn, places) if shadows else plain(state)]
    qubits = max([0, *(c.qubits for c in circuits), *(bound.qubits for bound in bounds)])
    lattice = limits.lattice if qubits <= (limits.wires or qubits) else None
    gates = Gates.most(
        [*(gate_counts(c, lattice) for c in circuits), *(b.at(degree) for b in bounds)]
    )
    return RoundSize(count, tasks_a_round(count, limits) if shadows else count, qubits, gates)


def _state(basis: Monomials, removed: int, encoding: Encoding, degree: int) -> State:
    """One with the gates of any other of its shape."""
    size = basis.size - removed
    if not isinstance(encoding, Hankel):
        return Diagonalised(np.ones(size), np.eye(size), np.eye(size), degree)
    wiring, entries = wiring_of(encoding.register, basis, True)
    face = FaceWiring(np.ones(basis.size), _generic(basis.size)[:, :removed])
    block = FaceBlock(wiring, np.zeros(len(entries) + 1), 1.0, 0.0, face=face, offset=-1.0)
    return Combined(block, degree)


def _generic(size: int) -> Floats:
    return np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
