"""What a measurement asks of a prepared state, and what the oracle asks of a preparer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import pennylane as qml
from pennylane.operation import Operator

from plsos.mmw.oracle import Hamiltonian
from plsos.mmw.truncation import Truncation
from plsos.quantum.circuit import Simulate
from plsos.quantum.encodings.monomials import Register
from plsos.quantum.wires import Labels, system_qubits
from plsos.runtime.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class State(ABC):
    """Gates U after which the system holds gain·exp(−H), where the heralds read 0.

    Each of the `iterations` of amplitude amplification adds U·(I − 2|0⟩⟨0|)·U†·(I − 2Π), where Π
    projects on that subspace. `degree` and `gain` are those of U alone.
    """

    iterations: int = field(default=0, kw_only=True)

    @property
    @abstractmethod
    def columns(self) -> Floats:
        """The T for which H's own rows hold TρTᵀ when the system holds ρ."""

    @property
    @abstractmethod
    def qubits(self) -> int: ...

    @property
    @abstractmethod
    def gain(self) -> float: ...

    @abstractmethod
    def registers(self, wires: Labels) -> tuple[Labels, Labels]:
        """The heralds, which come first, and then the system."""

    @abstractmethod
    def forward(self, wires: Labels) -> list[Operator]:
        """U. A gate that recurs is the same object each time."""

    @property
    def size(self) -> int:
        """The rows of H, or what a face leaves of them."""
        return self.columns.shape[1]

    @property
    def heralds(self) -> int:
        """How many wires must read 0."""
        return len(self.registers(range(self.qubits))[0])

    @property
    def outcomes(self) -> int:
        """How many values the system can read."""
        return 2 ** system_qubits(self.size)

    @property
    def degree(self) -> int:
        """U's uses of a block encoding."""
        return 0

    @property
    def queries(self) -> int:
        return self.degree * (2 * self.iterations + 1)

    @property
    def obstacle(self) -> str | None:
        """Why no such circuit can be built, as a clause for a message; None if it can."""
        return None

    @property
    def block_qubits(self) -> int:
        """How many a simulation by block takes."""
        return self.qubits

    def gates(self, wires: Labels) -> list[Operator]:
        heralds, _ = self.registers(wires)
        return amplified(self.forward(wires), heralds, wires[: self.qubits], self.iterations)

    def accepted(self, simulate: Simulate, by_block: bool) -> Floats:
        """The amplitudes where the heralds read 0, with a row for each value of the system."""
        state = simulate(self)
        return state[: len(state) >> self.heralds].reshape(self.outcomes, -1)

    def rotated(self, basis: Floats, places: Ints) -> State | None:
        """One whose system reads the diagonal of O·ρ·Oᵀ at no cost in gates, if there is one.

        It may start its eigenvectors at these `places` among the rows, which twirls its noise.
        """
        return None

    def fused(self) -> Self:
        return self

    def factored(self) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class OnState:
    """The part of a `Circuit` that its state settles."""

    state: State

    @property
    def qubits(self) -> int:
        return self.state.qubits

    @property
    def queries(self) -> int:
        return self.state.queries

    def gates(self, wires: Labels) -> list[Operator]:
        return self.state.gates(wires)

    def measured(self, wires: Labels) -> Labels:
        heralds, system = self.state.registers(wires)
        return [*heralds, *system]

    def fused(self) -> Self:
        return replace(self, state=self.state.fused())

    def factored(self) -> Self:
        return replace(self, state=self.state.factored())


class Preparer(Protocol):
    """A way to prepare the Gibbs state of each block."""

    any_basis: bool
    """Whether it can take a Hamiltonian that has a `basis`."""
    tunable: bool
    """Whether it meets the tolerances that it is given."""

    @property
    def truncation(self) -> Truncation | None:
        """What it prepares on a face, without the floor, if that is not exp(−H)."""

    smaller: str | None
    """The encoding to suggest where its circuits do not fit."""
    register: type[Register]
    """How a Hadamard test on its states holds a monomial."""

    def prepare(self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]) -> Sequence[State]:
        """Each block b in `tolerances`, with an error of tolerances[b] in exp(−H_b)."""

    def least(self, size: int) -> tuple[int, int]:
        """The qubits and gates that every state of this size takes, known without preparing one."""

    def acceptance(self, shots: int) -> float:
        """The least gain·size, on a block with up to this many shots."""

    def highest_degree(self, tolerance: float, norm: float, face: bool = False) -> int:
        """The most that the degree is, on a `face` or not, if no row sum of H is above `norm`."""


def amplified(
    forward: list[Operator], heralds: Labels, wires: Labels, times: int
) -> list[Operator]:
    """A preparation on `wires`, and then `times` Grover iterations towards `heralds` at 0."""
    if not times:
        return forward
    with qml.QueuingManager.stop_recording():
        return forward + [*_flip(heralds), *adjoint(forward), *_flip(wires), *forward] * times


def _flip(wires: Labels) -> list[Operator]:
    """I − 2|0⟩⟨0| on one wire or more."""
    *controls, target = wires
    x, h, zeros = qml.X(target), qml.H(target), [0] * len(controls)
    flip = qml.MultiControlledX(wires=[*controls, target], control_values=zeros) if zeros else x
    return [x, h, flip, h, x]


def adjoint(gates: list[Operator]) -> list[Operator]:
    """The inverse of a sequence. A gate that recurs is inverted once."""
    distinct = {id(gate): gate for gate in gates}
    inverses = {key: qml.adjoint(gate, lazy=False) for key, gate in distinct.items()}
    return [inverses[id(gate)] for gate in reversed(gates)]
