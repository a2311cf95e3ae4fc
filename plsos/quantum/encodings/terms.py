"""The terms of a linear combination of the B^(γ), and the classical circuits that select them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from plsos.quantum.encodings import system_qubits
from plsos.quantum.encodings.monomials import Exponent, Register
from plsos.quantum.reversible import Gate, flip, reads, run, wire_count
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
    def work(self) -> int:
        return max(0, wire_count(self.gates) - self.width)

    @cached_property
    def matrix(self) -> sparse.csr_matrix:
        """Its permutation of the first `width` wires, found by running its gates on `inputs`."""
        states, inputs = np.arange(2**self.width), self.inputs()
        images = run(self.gates, self.width, inputs)
        rows, columns = (np.append(some, np.setdiff1d(states, some)) for some in (images, inputs))
        return sparse.csr_matrix((np.ones(len(states), complex), (rows, columns)))


@dataclass(frozen=True)
class Terms(Reversible):
    """Term t of block i is B^(γ) on the basis of registers[i], with γ = gammas[i][t].

    A γ of None stands for the identity. As a circuit this is SELECT, on a flag, the block number,
    the term number and the system: it applies that term's U_γ, and is its own inverse.
    """

    registers: tuple[Register, ...]
    gammas: tuple[tuple[Exponent | None, ...], ...]

    @property
    def block_qubits(self) -> int:
        return system_qubits(len(self.registers))

    @property
    def index_qubits(self) -> int:
        return system_qubits(max(1, *map(len, self.gammas)))

    @property
    def width(self) -> int:
        return 1 + self.block_qubits + self.index_qubits + self.registers[0].qubits

    def build(self) -> list[Gate]:
        flag, free, index_qubits = 0, self.width, self.index_qubits
        address = range(1, 1 + self.block_qubits + index_qubits)
        system = range(address.stop, free)
        gates: list[Gate] = []
        for block, (register, gammas) in enumerate(zip(self.registers, self.gammas, strict=True)):
            terms = dict(enumerate(gammas, block << index_qubits))
            mirrors = {at: gamma for at, gamma in terms.items() if gamma is not None}
            gates += register.mirror(mirrors, address, flag, system, free)
            for at in sorted(terms.keys() - mirrors.keys()):
                gates += flip(reads(address, at), flag, free)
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
    """Flips the first wire unless the `watched` wires after it are all 0."""

    watched: int

    @property
    def width(self) -> int:
        return 1 + self.watched

    def build(self) -> list[Gate]:
        return [*flip(reads(range(1, self.width), 0), 0, self.width), (0,)]
