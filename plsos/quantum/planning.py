"""Which circuits measure a Hamiltonian, and whether the device can run them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.mmw.stopping import OutOfReach
from plsos.quantum.circuit import Circuit
from plsos.quantum.gates.elementary import gate_count
from plsos.quantum.measurement import Measurement, Planned
from plsos.quantum.measurement.masks import split_shots
from plsos.quantum.phases import FINEST_TOLERANCE, tolerance_for
from plsos.quantum.preparation.qsvt import circuit_qubits
from plsos.quantum.preparation.state import Preparer
from plsos.quantum.runner import Limits, Runner
from plsos.runtime.messages import option
from plsos.runtime.types import Ints


@dataclass(frozen=True)
class CircuitPlanner:
    """Each block larger than 1×1 gets a circuit of its own."""

    preparer: Preparer
    measurement: Measurement
    runner: Runner
    limits: Limits

    def admit(self, size: int) -> None:
        if size > 1:
            qubits, gates = self.preparer.least(size)
            spared = max(qubits - circuit_qubits(size, 1), 0) * self.runner.by_block
            self._check_width(size, qubits, spared, exact=self.preparer.any_basis)
            self._check_gates(size, gates)

    def least(self, hamiltonian: Hamiltonian) -> Ints:
        return self.limits.min_shots * self.measurement.settings(hamiltonian)

    def coarsest(self, hamiltonian: Hamiltonian) -> dict[int, float]:
        """The tolerance of each block that has a circuit, at its fewest shots."""
        return {b: tolerance_for(n) for b, n in enumerate(self.least(hamiltonian).tolist()) if n}

    def circuits(self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]) -> list[Circuit]:
        pairs = zip(tolerances, self.preparer.prepare(hamiltonian, tolerances), strict=True)
        return [self.measurement.circuit(state, hamiltonian, block) for block, state in pairs]

    def fits(self, circuit: Circuit) -> bool:
        if (limit := self.limits.gates) is None:
            return True
        return circuit.queries <= limit and gate_count(circuit, self.limits.lattice) <= limit

    def reaches(self, hamiltonian: Hamiltonian) -> bool:
        """The degree is judged at the finest tolerance, so that it holds for any number of shots.

        That would waste half of a gate limit, which is judged for the fewest shots instead. More
        shots need a finer polynomial: if that passes the limit, `plan` raises `OutOfReach`.
        """
        coarse = self.coarsest(hamiltonian)
        states = self.preparer.prepare(hamiltonian, dict.fromkeys(coarse, FINEST_TOLERANCE))
        if any(state.obstacle for state in states):
            return False
        return self.limits.gates is None or all(map(self.fits, self.circuits(hamiltonian, coarse)))

    def check_smallest(self, zero: Hamiltonian, tolerances: Mapping[int, float]) -> None:
        """Raise `InputError` unless the circuits of H = 0 fit. No others are smaller."""
        for block, state in zip(tolerances, self.preparer.prepare(zero, tolerances), strict=True):
            circuit = self.measurement.circuit(state, zero, block)
            qubits, work = circuit.qubits, circuit.qubits - circuit.fused().qubits
            spared = qubits - state.block_qubits if self.runner.by_block else work
            self._check_width(state.size, qubits, spared, exact=self.preparer.any_basis or work > 0)
            if self.limits.gates is not None:
                self._check_gates(state.size, gate_count(circuit, self.limits.lattice))

    def plan(self, hamiltonian: Hamiltonian, shots: Ints | None, *, first: bool) -> list[Planned]:
        """Raises `OutOfReach` for a circuit past the limits, or `InputError` if none can fit."""
        settings, tolerances = self.measurement.settings(hamiltonian).tolist(), {}
        for block in (block for block, count in enumerate(settings) if count):
            size, least = hamiltonian.sizes[block], self.limits.min_shots * settings[block]
            if shots is not None and shots[block] < least:
                raise InputError(
                    f"{shots[block]} shots cannot measure a {size}×{size} block, which has "
                    f"{settings[block]} settings and needs {least}; raise {option('shots')}"
                )
            tolerances[block] = tolerance_for(None if shots is None else int(shots[block]))
        planned, states = [], self.preparer.prepare(hamiltonian, tolerances)
        for block, state in zip(tolerances, states, strict=True):
            if state.obstacle and hamiltonian.face is None:
                advice = f"rescale the problem, or use {option('device', 'classical')}"
                raise InputError(f"{state.obstacle}; {advice}")
            if state.obstacle or not self.fits(self.measurement.circuit(state, hamiltonian, block)):
                if first and not state.obstacle:
                    zero = Hamiltonian.zero(hamiltonian.pencil, hamiltonian.face)
                    self.check_smallest(zero, tolerances)
                raise OutOfReach
            split = None if shots is None else split_shots(int(shots[block]), settings[block])
            planned.append(Planned(block, state, split))
        return planned

    def _check_gates(self, size: int, gates: int) -> None:
        if (limit := self.limits.gates) is not None and gates > limit:
            raise InputError(
                f"a {size}×{size} block needs a circuit of at least {gates:,} gates, but the "
                f"device allows {limit:,}; {self._advice('another ' + option('device'))}"
            )

    def _check_width(self, size: int, qubits: int, spared: int, *, exact: bool) -> None:
        if obstacle := self.runner.obstacle(qubits, spared):
            raise InputError(
                f"a {size}×{size} block needs a circuit of {'' if exact else 'at least '}{qubits} "
                f"qubits, but {obstacle}; {self._advice(option('device', 'classical'))}"
            )

    def _advice(self, device: str) -> str:
        smaller = self.preparer.smaller
        other = f"{option('encoding', smaller)}, " if smaller else ""
        return f"use {other}{device}, or a lower {option('order')}"
