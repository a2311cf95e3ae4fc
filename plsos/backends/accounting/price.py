"""What a device charges, in exact dollars."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from plsos.quantum.gates.lattice import NATIVE
from plsos.runtime.settings import non_negative

if TYPE_CHECKING:
    from pennylane.tape import QuantumScript

_EXACT = Context(prec=1000)
"""More digits than lie between the largest float and the least."""


class Size(NamedTuple):
    """What a task is billed by. A task is one circuit's shots, or those of several `circuits`."""

    shots: int
    one_qubit_gates: int = 0
    two_qubit_gates: int = 0
    qubits: int = 1
    circuits: int = 1


def size_of(tape: QuantumScript) -> Size:
    """A compiled tape's size. Vendors bill the gates as they are sent."""
    two = sum(len(gate.wires) > 1 for gate in tape.operations)
    native = all(gate.name in NATIVE for gate in tape.operations)  # so by a machine's own numbers
    qubits = len(tape.wires) if native else max(tape.wires) + 1
    return Size(tape.shots.total_shots, len(tape.operations) - two, two, qubits)


def joined(sizes: Sequence[Size]) -> Size:
    """Of circuits that share a task: all their shots, at the most gates that one has."""
    shots, *rest, _ = zip(*sizes, strict=True)
    return Size(sum(shots), *map(max, rest))._replace(circuits=len(sizes))


@dataclass(frozen=True)
class Price:
    """In USD. Gates are paid for in each shot. `rival` is another price, which wins if higher."""

    per_shot: Fraction = Fraction(0)
    per_task: Fraction = Fraction(0)
    per_one_qubit_gate: Fraction = Fraction(0)
    per_two_qubit_gate: Fraction = Fraction(0)
    min_per_task: Fraction = Fraction(0)
    rival: Price | None = None

    @classmethod
    def of(cls, table: Mapping[str, object]) -> Price:
        """From a profile's [price]."""
        return cls(**{key: amount(key, value) for key, value in table.items()}, rival=None)

    def or_higher(self, other: Price | None) -> Price:
        return replace(self, rival=self.rival.or_higher(other) if self.rival else other)

    @property
    def by_gate(self) -> bool:
        own = self.per_one_qubit_gate or self.per_two_qubit_gate
        return bool(own or (self.rival and self.rival.by_gate))

    @property
    def minimum(self) -> Fraction:
        """What a task costs, however small."""
        return self.task(Size(0))

    def task(self, size: Size) -> Fraction:
        own = max(self.min_per_task, self.per_task + size.shots * self._rate(size))
        return max(own, self.rival.task(size)) if self.rival else own

    def worst(self, shots: int, tasks: int, size: Size) -> Fraction:
        """The most for these shots in up to this many tasks, each with at least the shots of
        `size` and at most its gates. Small tasks waste the most, so all are taken to be small."""
        rate, rival = self._rate(size), self.rival
        while rival:
            rate, rival = max(rate, rival._rate(size)), rival.rival
        each = max(self.task(size), size.shots * rate)
        return tasks * each + (shots - tasks * size.shots) * rate

    def included(self, size: Size) -> float:
        """How many shots of such a circuit the minimum pays for anyway."""
        spare, rate = self.min_per_task - self.per_task, self._rate(size)
        own = 0 if spare <= 0 else spare // rate if rate else math.inf
        return max(own, self.rival.included(size)) if self.rival else own

    def _rate(self, size: Size) -> Fraction:
        gates = size.one_qubit_gates * self.per_one_qubit_gate
        return self.per_shot + gates + size.two_qubit_gates * self.per_two_qubit_gate


def amount(name: str, value: object) -> Fraction:
    """The sum as it was written: 0.1 is a tenth."""
    number = non_negative(name, float(value) if isinstance(value, Decimal) else value)
    return Fraction(value) if isinstance(value, Decimal | int) else Fraction(repr(number))


def in_full(usd: Fraction) -> str:
    return f"{_EXACT.divide(usd.numerator, usd.denominator):f}"


def dollars(usd: Fraction) -> str:
    """Rounded up to a cent, so that a price as it is shown is enough for a cap."""
    whole, cents = divmod(math.ceil(usd * 100), 100)
    return f"${whole:,}.{cents:02}"
