"""The width and the gates of a Gibbs circuit, and of the parts that encodings build it from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from operator import add
from typing import TYPE_CHECKING, NamedTuple

from plsos.quantum.wires import system_qubits

if TYPE_CHECKING:
    from plsos.quantum.encodings.monomials import Monomials


class Gate(NamedTuple):
    """A compiled gate, by its name in PennyLane."""

    name: str
    wires: tuple[Hashable, ...]
    angles: tuple[float, ...] = ()


ROTATION_ERROR = 1e-9
"""The error of each rotation in Clifford and T gates, as in `pennylane.estimator`."""

T_PER_ROTATION = round(1.149 * math.log2(1 / ROTATION_ERROR) + 9.2)
"""The mean of repeat-until-success synthesis (Bocharov, Roetteler and Svore, arXiv:1404.5320)."""


@dataclass(frozen=True, order=True)
class Gates:
    """Elementary gates, and the CNOTs among them. Only these two counts are compared.

    All are Clifford gates but `eighths`, which turn by an odd multiple of π/4 as T and T† do, and
    `rotations`, which turn by any angle.
    """

    total: int = 0
    two_qubit: int = 0
    eighths: int = field(default=0, compare=False)
    rotations: int = field(default=0, compare=False)

    def __add__(self, other: Gates) -> Gates:
        return Gates(*map(add, vars(self).values(), vars(other).values()))

    def __rmul__(self, times: int) -> Gates:
        return Gates(*(times * count for count in vars(self).values()))

    @property
    def t_gates(self) -> int:
        """The T gates of the same circuit in Clifford and T gates."""
        return self.eighths + T_PER_ROTATION * self.rotations

    @classmethod
    def of(cls, gates: Sequence[Gate]) -> Gates:
        turns = [4 * angle / math.pi % 2 for gate in gates for angle in gate.angles]
        pairs, eighths = sum(len(gate.wires) == 2 for gate in gates), turns.count(1)
        return cls(len(gates), pairs, eighths, len(turns) - eighths - turns.count(0))

    @classmethod
    def most(cls, counts: Iterable[Gates]) -> Gates:
        """The most of each kind."""
        return cls(*map(max, zip(*(vars(c).values() for c in (cls(), *counts)), strict=True)))


SINGLE, CNOT = Gates(1), Gates(1, 1)
EIGHTH, ROTATION = Gates(1, eighths=1), Gates(1, rotations=1)
TOFFOLI = 2 * SINGLE + 6 * CNOT + 7 * EIGHTH
PHASE = ROTATION + 2 * CNOT
"""The IsingZZ that applies one QSVT phase."""

WIDE_FLIP = Gates(64, 24, eighths=28, rotations=2)
"""Times c², this bounds PennyLane's X gate with c controls and no work wire."""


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

    def amplified(self, passes: int) -> Footprint:
        """With a reflection after each pass. The degree is then that of all the passes."""
        reflection = 4 * SINGLE + (self.qubits - 1) ** 2 * WIDE_FLIP
        return replace(self, fixed=passes * (self.fixed + reflection), counted=False)

    def deepest(self, gates: int) -> int:
        """The highest degree within this many gates. Every degree is even."""
        return (gates - self.fixed.total) // self.step.total // 2 * 2


def count_terms(basis: Monomials) -> int:
    """The distinct products of two members, and the identity."""
    return 1 + len({tuple(map(add, a, b)) for a in basis.members for b in basis.members})


def reversible_gates(gates: Iterable[tuple[int, ...]]) -> Gates:
    """What a circuit of X, CNOT and Toffoli gates compiles to."""
    widths = Counter(map(len, gates))
    return widths[1] * SINGLE + widths[2] * CNOT + widths[3] * TOFFOLI


def end_gates(size: int) -> Gates:
    """The entangled pairs, the real part's two Hadamards, the first phase and the setting."""
    low, *higher = (bit for bit in range(size.bit_length()) if size >> bit & 1)
    pairs = low * SINGLE + system_qubits(size) * CNOT
    if higher:
        pairs += (higher[-1] - low) * (2 * EIGHTH + 2 * CNOT) + len(higher) * SINGLE
        pairs += ROTATION + (len(higher) - 1) * (2 * ROTATION + 2 * CNOT)
    return pairs + 2 * SINGLE + PHASE + setting_cost(size)


def setting_cost(size: int) -> Gates:
    return SINGLE + (system_qubits(size) - 1) * CNOT


def rotation_gates(controls: int) -> Gates:
    """A multiplexed RY."""
    return (1 << controls) * (ROTATION + CNOT) if controls else ROTATION


NODE = 2 * TOFFOLI + 2 * CNOT
"""The most that one node of a `switch` takes."""


def switch_gates(bits: int, cases: int) -> Gates:
    """At most, where the cases are consecutive."""
    return (cases + bits) * NODE


def flip_gates(controls: int) -> Gates:
    return 2 * controls * SINGLE + max(2 * controls - 3, 1) * TOFFOLI


def adder_gates(bits: int) -> Gates:
    return (bits - 1) * (2 * TOFFOLI + 4 * CNOT) + 2 * CNOT
