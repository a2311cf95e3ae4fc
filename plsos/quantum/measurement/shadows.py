"""Classical shadows: a few random bases a round, in place of a setting for every entry.

For an m×m state G and a random orthogonal O with rows o_b, a circuit reads y_b = o_bᵀ·G·o_b. Then
(m + 2)/2·Σ_b (y_b − ȳ)·o_b·o_bᵀ + ȳ·I has the mean G.

Most of its variance is from the choice of O, and in proportion to G. So it is applied to the
difference from a running mean of the earlier rounds' estimates, which adds no bias.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pennylane.operation import Operator
from scipy.linalg import block_diag
from scipy.stats import ortho_group

from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.circuit import Simulate
from plsos.quantum.gates.basis_change import BasisChange
from plsos.quantum.measurement import Bench, Execute, Measured, Planned
from plsos.quantum.measurement.calibration import Calibration, random_states
from plsos.quantum.preparation.state import OnState, State
from plsos.quantum.runner import Job, Limits
from plsos.quantum.wires import Labels
from plsos.relaxation.pencil import Pencil
from plsos.runtime.types import Floats, Ints

BASES = 3
"""For each block and round. Two would give a standard error, and each is a task to pay for."""


def tasks_a_round(circuits: int, limits: Limits) -> int:
    """A block's bases share a task, where the device lets them."""
    return circuits // BASES * -(-BASES // limits.circuits)


@dataclass(frozen=True, eq=False)
class ShadowCircuit(OnState):
    """The `Circuit` that reads the system after the rotation `basis`, if it has one."""

    basis: Floats | None = None
    settings = 1

    @classmethod
    def of(cls, state: State, basis: Floats, places: Ints) -> ShadowCircuit:
        if (merged := state.rotated(basis, places)) is not None:
            return cls(merged)
        return cls(state, block_diag(basis, np.eye(state.outcomes - state.size)))

    @property
    def outcomes(self) -> int:
        return self.state.outcomes

    def setting(self, number: int, wires: Labels) -> list[Operator]:
        system = self.state.registers(wires)[1]
        return [] if self.basis is None else [BasisChange(self.basis, system)]

    def probabilities(self, simulate: Simulate, by_block: bool) -> Floats:
        accepted = self.state.accepted(simulate, by_block)
        row = np.sum(np.abs(accepted if self.basis is None else self.basis @ accepted) ** 2, axis=1)
        row = np.append(row, max(1 - row.sum(), 0))
        return row[None] / row.sum()


class _Draw(NamedTuple):
    """A round's choices for one block, which hold if it is estimated again from other counts."""

    bases: Floats
    circuits: list[ShadowCircuit]
    guess: Floats


class Shadows:
    """`calibrations` has the noise of each size of block, once it has been fitted."""

    def __init__(self, bench: Bench) -> None:
        self._rng, self._limits, self._truncation = (
            bench.rng,
            bench.limits,
            bench.preparer.truncation,
        )
        self.calibrations: dict[int, Calibration] = {}
        self._draws: WeakKeyDictionary[State, _Draw] = WeakKeyDictionary()
        self._means: dict[int, Floats] = {}
        self._frame: object = None

    def settings(self, hamiltonian: Hamiltonian) -> Ints:
        return BASES * np.greater(hamiltonian.sizes, 1)

    def circuits(self, settings: int, pencil: Pencil) -> int:
        return tasks_a_round(settings, self._limits)

    def circuit(self, state: State, hamiltonian: Hamiltonian, block: int) -> ShadowCircuit:
        """One in any basis, as all have the same gates."""
        return ShadowCircuit.of(state, np.eye(state.size), np.arange(state.outcomes))

    def measure(
        self, planned: Sequence[Planned], hamiltonian: Hamiltonian, execute: Execute
    ) -> Iterator[Measured]:
        fresh = any(plan.state not in self._draws for plan in planned)
        if fresh:
            if self._frame is not (frame := hamiltonian.face or hamiltonian.pencil):
                self._frame, self._means = frame, {}
            for block, state, _ in planned:
                self._draws[state] = self._draw(state, block, hamiltonian.shifts[block])
        together = self._limits.circuits > 1  # circuits with equal shots can share a task
        jobs = [
            Job(circuit, None if shots is None else shots[[-1 if together else k]])
            for _, state, shots in planned
            for k, circuit in enumerate(self._draws[state].circuits)
        ]
        rows = iter([readout.table[0] for readout in execute(jobs)] if jobs else [])
        for block, state, _ in planned:
            snapshots = self._snapshots(state, [next(rows) for _ in range(BASES)])
            density, columns = snapshots.mean(axis=0), state.columns
            # The noise is alike in every entry, so all of them estimate its size.
            variance = snapshots.var(axis=0, ddof=1).mean() / BASES
            traceless = density - np.trace(density) / state.size * np.eye(state.size)
            misfit = self.calibrations.get(state.size, Calibration()).error * traceless
            error = float(np.sqrt(variance + np.mean(misfit**2)))
            if fresh:
                guess, share = self._draws[state].guess, BASES / (BASES + state.size + 2)
                mean = columns @ (guess + share * (density - guess)) @ columns.T
                self._means[block] = np.exp(hamiltonian.shifts[block]) * mean
            norms = np.sum(columns**2, axis=1)
            variances = 2 * error**2 * np.outer(norms, norms).ravel()
            flat = (columns @ density @ columns.T).ravel()
            yield Measured(block, flat, variances, np.trace(density), error)

    def calibrate(self, shots: dict[int, int], rounds: int, execute: Execute) -> float:
        """Fit each size of block, with so many shots a circuit. Gives the least fidelity."""
        assert self._truncation is not None
        for size, count in shots.items():
            states = list(random_states(size, self._truncation.degree, BASES * rounds, self._rng))
            readouts = execute([Job(ShadowCircuit(state), np.array([count])) for state in states])
            read = np.array([r.table[0, :size] / r.table.sum() for r in readouts])
            self.calibrations[size] = Calibration.fitted(states, read * states[0].outcomes)
        return min((self.calibrations[size].fidelity for size in shots), default=1.0)

    def _draw(self, state: State, block: int, shift: float) -> _Draw:
        bases = ortho_group.rvs(state.size, BASES, self._rng)
        order = self._rng.permutation if self.calibrations else np.arange
        circuits = [ShadowCircuit.of(state, basis, order(state.outcomes)) for basis in bases]
        if block not in self._means:
            return _Draw(bases, circuits, np.exp(-shift) * np.eye(state.size))  # as at H = 0
        inverse = np.linalg.pinv(state.columns)
        return _Draw(bases, circuits, np.exp(-shift) * inverse @ self._means[block] @ inverse.T)

    def _snapshots(self, state: State, rows: list[Floats]) -> Floats:
        """An unbiased estimate from each basis."""
        (bases, _, guess), size = self._draws[state], state.size
        read = np.array([row[:size] / row.sum() for row in rows]) * state.outcomes
        read = self.calibrations.get(size, Calibration()).corrected(read)
        rest = read / (state.outcomes * state.gain) - np.sum(bases @ guess * bases, axis=2)
        mean = rest.mean(axis=1, keepdims=True)
        return guess + (bases.mT * ((size + 2) / 2 * (rest - mean) + mean)[:, None]) @ bases
