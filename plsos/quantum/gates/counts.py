"""The width and the gates of a Gibbs circuit, and of the parts that encodings build it from."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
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


@dataclass(frozen=True, order=True)
class Gates:
    """Elementary gates, and the CNOTs among them."""

    total: int = 0
    two_qubit: int = 0

    def __add__(self, other: Gates) -> Gates:
        return Gates(self.total + other.total, self.two_qubit + other.two_qubit)

    def __rmul__(self, times: int) -> Gates:
        return Gates(times * self.total, times * self.two_qubit)

    @classmethod
    def of(cls, gates: Sequence[Gate]) -> Gates:
        return cls(len(gates), sum(len(gate.wires) == 2 for gate in gates))

    @classmethod
    def most(cls, counts: Iterable[Gates]) -> Gates:
        """The most of each kind."""
        totals, pairs = zip((0, 0), *((c.total, c.two_qubit) for c in counts), strict=True)
        return cls(max(totals), max(pairs))


SINGLE, CNOT, TOFFOLI = Gates(1), Gates(1, 1), Gates(15, 6)
PHASE = SINGLE + 2 * CNOT
"""The IsingZZ that applies one QSVT phase."""

WIDE_FLIP = Gates(64, 24)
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
        controlled = higher[-1] - low + len(higher) - 1
        pairs += controlled * (2 * SINGLE + 2 * CNOT) + (len(higher) + 1) * SINGLE
    return pairs + 2 * SINGLE + PHASE + setting_cost(size)


def setting_cost(size: int) -> Gates:
    return SINGLE + (system_qubits(size) - 1) * CNOT


def rotation_gates(controls: int) -> Gates:
    """A multiplexed RY."""
    return (1 << controls) * (SINGLE + CNOT) if controls else SINGLE


NODE = 2 * TOFFOLI + 2 * CNOT
"""The most that one node of a `switch` takes."""


def switch_gates(bits: int, cases: int) -> Gates:
    """At most, where the cases are consecutive."""
    return (cases + bits) * NODE


def flip_gates(controls: int) -> Gates:
    return 2 * controls * SINGLE + max(2 * controls - 3, 1) * TOFFOLI


def adder_gates(bits: int) -> Gates:
    return (bits - 1) * (2 * TOFFOLI + 4 * CNOT) + 2 * CNOT
