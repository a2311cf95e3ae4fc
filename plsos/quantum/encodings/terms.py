"""The terms of a linear combination of the B^(γ), and the classical circuits that select them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from plsos.quantum.encodings.monomials import Exponent, Register
from plsos.quantum.gates.counts import Gates, reversible_gates
from plsos.quantum.gates.reversible import (
    Gate,
    at_most,
    flip,
    reads,
    run,
    to_bits,
    to_numbers,
    wire_count,
)
from plsos.quantum.wires import system_qubits
from plsos.runtime.types import Ints


class Reversible:
    """A classical circuit on `width` wires, followed by work wires that it returns to 0."""

    @property
    def width(self) -> int:
        raise NotImplementedError

    def build(self) -> list[Gate]:
        raise NotImplementedError

    def inputs(self) -> Ints:
        """The basis states that it is meant for."""
        return np.arange(2**self.width)

    @cached_property
    def gates(self) -> Sequence[Gate]:
        return self.build()

    @cached_property
    def gate_counts(self) -> Gates:
        return reversible_gates(self.gates)

    @cached_property
    def work(self) -> int:
        return max(0, wire_count(self.gates) - self.width)

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """Its permutation of the first `width` wires, found by running its gates on `inputs`."""
        states, inputs = np.arange(2**self.width), self.inputs()
        images = to_numbers(run(self.gates, to_bits(inputs, self.width)))
        rows, columns = (np.append(some, np.setdiff1d(states, some)) for some in (images, inputs))
        return sparse.csr_matrix((np.ones(len(states), complex), (rows, columns)))


@dataclass(frozen=True)
class Selection(Reversible):
    """Term t of block i is B^(γ) on the basis of registers[i], with γ = gammas[i][t].

    A γ of None stands for the identity. As a circuit this is SELECT, on a flag, the block number,
    the term number and the system: it applies that term's U_γ, and is its own inverse. If
    `weighted`, two more wires follow the system, and every term but the identity swaps them.
    """

    registers: tuple[Register, ...]
    gammas: tuple[tuple[Exponent | None, ...], ...]
    weighted: bool = False

    @property
    def block_qubits(self) -> int:
        return system_qubits(len(self.registers))

    @property
    def index_qubits(self) -> int:
        return system_qubits(max(1, *map(len, self.gammas)))

    @property
    def width(self) -> int:
        return (
            1 + self.block_qubits + self.index_qubits + self.registers[0].qubits + 2 * self.weighted
        )

    def build(self) -> list[Gate]:
        flag, free, index_qubits = 0, self.width, self.index_qubits
        address = range(1, 1 + self.block_qubits + index_qubits)
        system = range(address.stop, free - 2 * self.weighted)
        a, b = free - 2, free - 1
        gates: list[Gate] = [(a, b), (b, a), (a, b)] if self.weighted else []
        for block, (register, gammas) in enumerate(zip(self.registers, self.gammas, strict=True)):
            terms = dict(enumerate(gammas, block << index_qubits))
            mirrors = {at: gamma for at, gamma in terms.items() if gamma is not None}
            gates += register.mirror(mirrors, address, flag, system, free)
            for at in sorted(terms.keys() - mirrors.keys()):
                gates += flip(reads(address, at), flag, free)
                if self.weighted:
                    gates += [(a, b), *flip(reads(address, at) | {b: 1}, a, free), (a, b)]
        # The flag has flipped where the term applies. This puts the block at 0, in and out.
        return [*gates, (flag,)]


@dataclass(frozen=True)
class Packing(Reversible):
    """Turns a register's monomial into a number below N, which N settings can measure."""

    register: Register

    @property
    def width(self) -> int:
        return self.register.qubits

    def build(self) -> list[Gate]:
        return self.register.pack()

    def inputs(self) -> Ints:
        return np.array(self.register.rows)


@dataclass(frozen=True)
class AnySet(Reversible):
    """Flips the first wire unless the `watched` wires after it are all 0.

    If a register of `qubits` follows, it must also hold a number under `rows`.
    """

    watched: int
    qubits: int = 0
    rows: int = 0

    @property
    def width(self) -> int:
        return 1 + self.watched + self.qubits

    def build(self) -> list[Gate]:
        pattern, free = reads(range(1, 1 + self.watched), 0), self.width
        if not self.qubits:
            return [*flip(pattern, 0, free), (0,)]
        test = at_most(range(1 + self.watched, free), self.rows - 1, free, free + 1)
        return [*test, *flip(pattern | {free: 1}, 0, free + 1), *test, (0,)]
