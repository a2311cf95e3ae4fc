"""All that a method may ask of a device."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from plsos.mmw.truncation import Truncation
from plsos.relaxation.face import Face, embedding
from plsos.relaxation.pencil import Basis, Pencil, flatten
from plsos.runtime.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """Block b is H_b = Σ_γ weights[γ]·B_γ + shifts[b]·I.

    The caller chooses the shifts, from earlier measurements, so that H ⪰ 0. Where it is wrong a
    circuit saturates: the top eigenvalue of that block's estimate comes back near 1.
    With a `basis`, each B_γ is first written in it. With a `face`, it is restricted to that, and
    the shifts must not be too small: no circuit then shows it.
    """

    pencil: Pencil
    weights: Floats
    shifts: Floats
    basis: Basis | None = None
    face: Face | None = None

    @classmethod
    def zero(cls, pencil: Pencil, face: Face | None = None) -> Hamiltonian:
        return cls(pencil, np.zeros(pencil.count), np.zeros(len(pencil.sizes)), face=face)

    def copy(self) -> Hamiltonian:
        """One that stays as it is when the method moves on."""
        return replace(self, weights=self.weights.copy(), shifts=self.shifts.copy())

    @property
    def sizes(self) -> tuple[int, ...]:
        return (self.face or self.pencil).sizes

    def flat(self) -> Floats:
        """The blocks without their shifts."""
        flat = self.pencil.combine(self.weights)
        return flat if self.basis is None else flatten(self.basis.dual(self.pencil.stacks(flat)))

    def matrices(self, blocks: Iterable[int]) -> Iterator[tuple[Floats, Floats]]:
        """Each of these blocks with its shift, and the T that takes its rows to the pencil's."""
        flat, offsets = self.flat(), self.pencil.offsets
        for block in blocks:
            columns = np.eye(self.pencil.sizes[block])
            matrix = flat[offsets[block] : offsets[block + 1]].reshape(columns.shape)
            if self.face is not None:
                columns = embedding(*self.face.block(block))
                matrix = columns.T @ matrix @ columns
            yield matrix + self.shifts[block] * np.eye(len(matrix)), columns


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenpairs of a run of blocks: `energies` (blocks, size) and `vectors`, in columns."""

    energies: Floats
    vectors: Floats


@dataclass(frozen=True, eq=False)
class StateEstimate:
    """exp(−H), flat: each block's Gibbs state times its measured trace.

    `errors[b]` is the root-mean-square standard error of the entries of block b. Without shots it
    is the oracle's own precision. `spectra` is that of H, for each of `pencil.runs`; only an
    oracle that runs no circuits has it.

    An oracle without `entries` gives the least matrix that has the measured traces, and so gives
    each block's own trace apart, in `partitions`.
    """

    state: Floats
    errors: Floats
    spectra: list[Spectrum] | None = None
    partitions: Floats | None = None


@dataclass(frozen=True, eq=False)
class Traces:
    """tr(B_γ G) for each γ, with their standard errors, where G = exp(−H) without H's shifts.

    `partitions` holds each block's trace on the face, which a circuit's acceptance gives.
    """

    values: Floats
    errors: Floats
    partitions: Floats


@dataclass(frozen=True, eq=False)
class RowQuery:
    """Which of the rows signs[i]·(tr(B_γ ρ) − rhs[γ]), with γ = columns[i], are violated?

    ρ is the mixture of the blocks' Gibbs states with weights `shares`, and `traces` are those of
    the shifted blocks, as measured. A row above `threshold` is missed with a chance of at most
    exp(−exponent), and one under 4/9 of it is seldom found.
    """

    columns: Ints
    signs: Floats
    rhs: Floats
    shares: Floats
    traces: Floats
    threshold: float
    exponent: float


@dataclass
class Tally:
    """What an oracle has really run so far."""

    gibbs_states: int = 0
    circuits: int = 0
    shots: int = 0
    accepted: float = 0.0
    """Shots that passed post-selection; without shots, the circuits' summed probabilities."""
    qubits: int = 0
    max_degree: int = 0
    """The most uses of the block encoding in one circuit: its QSVT degree, times its passes."""
    queries: int = 0
    """Uses of the block encoding, summed over shots; without shots, over circuits."""
    exponentials: int = 0
    """How often the solver diagonalised or exponentiated H. A device's work does not count."""
    by_block: bool = False
    """Whether a simulator ran a circuit on its query's block, in place of its ancillas."""
    fidelity: float | None = None
    """The least share of a state's signal that a calibration found to survive the noise."""
    largest: Callable[[], tuple[int, int] | None] = field(default=lambda: (0, 0), compare=False)
    """Counts the largest circuit's gates and two-qubit gates; None if it cannot be compiled."""
    cost: Fraction | None = None
    """In USD, with the runs that this one resumes. None unless the device has a price."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """A method is about to spend up to `shots` on this pencil.

    With a budget of n, which must be `fewest` or more, it would measure at most rounds(n) times,
    and it needs `fewest_rounds`. If it is `bounded`, H stays under `norm_ceiling(n)`.
    """

    pencil: Pencil
    shots: int
    fewest: int
    rounds: Callable[[int], int]
    face: Face | None = None
    bounded: bool = True
    fewest_rounds: int = 1


Observer = Callable[[Hamiltonian, Callable[[Any], StateEstimate | Traces] | None, Any], None]
"""Is told of each round: its Hamiltonian, its estimate as a function of the counts if it has one,
and its transcript if it ran circuits."""


class TraceOracle(Protocol):
    """Prepares Gibbs states, and gives only their traces."""

    tally: Tally
    samples: bool
    """Whether it runs circuits, and so spends the shots that it is given."""
    truncation: Truncation | None
    """What its circuits prepare on a face, if that is not exp(−H)."""
    acceptance: Callable[[int], float]
    """The least share of shots accepted at H = 0, on a block with up to this many shots. Shot
    noise in exp(−H) has a variance in inverse proportion to it."""

    def least_shots(self, pencil: Pencil, face: Face | None = None) -> Ints:
        """The fewest shots that measure each block once; 0 where it needs no circuit."""

    def settings(self, pencil: Pencil, face: Face | None = None) -> Ints:
        """How many circuits share each block's shots."""

    def quote(self, forecast: Forecast) -> None:
        """Call before the first measurement. An oracle that costs money may raise `InputError`."""

    def traces(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Traces:
        """Spend at most shots[b] on block b of a Hamiltonian on a face; with None, be exact.

        Raises `OutOfReach`, and spends nothing, if a circuit would pass the device's limits.
        """


class RowFinder(Protocol):
    """Finds a violated row by amplitude amplification."""

    def find(
        self, hamiltonian: Hamiltonian, query: RowQuery, shots: int | None
    ) -> tuple[int | None, int]:
        """A row that is likely to be violated, or None; and how many of the shots it took.

        Raises `OutOfShots` if they are too few.
        """


class Oracle(TraceOracle, Protocol):
    """A `TraceOracle` that also estimates whole Gibbs states."""

    any_basis: bool
    """Whether a Hamiltonian may have a `basis`. Encodings built on monomials cannot take one."""
    entries: bool
    """Whether it measures every entry of a state, or else only the traces, by Hadamard tests."""
    finder: RowFinder | None
    """What searches for a violated row, if the oracle does that in place of measuring all."""
    observer: Observer | None

    def calibrate(self, face: Face, shots: Ints, rounds: int) -> float:
        """Fit the device's noise in so many rounds' circuits, with shots[b] in each of block b's.

        Gives the least fidelity. Later traces on this face are corrected for the noise. Only the
        blocks' sizes are used.
        """

    def admit(self, size: int) -> None:
        """Raise `InputError` if a block of this size is more than the device can hold."""

    def reaches(self, hamiltonian: Hamiltonian) -> bool:
        """Whether this Hamiltonian's circuits are within the device's limits."""

    def measure(self, hamiltonian: Hamiltonian, shots: Ints | None) -> StateEstimate:
        """Spend at most shots[b] on block b, or use exact probabilities if `shots` is None."""
