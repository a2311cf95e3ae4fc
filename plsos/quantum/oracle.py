"""The device oracle: a preparer, a measurement and a runner, and a count of what they do."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pkgutil import resolve_name
from typing import Protocol, TypeVar

import numpy as np
from pennylane.exceptions import DecompositionUndefinedError

from plsos.errors import InputError
from plsos.mmw.oracle import (
    Forecast,
    Hamiltonian,
    Observer,
    RowFinder,
    StateEstimate,
    Tally,
    Traces,
)
from plsos.quantum.circuit import Circuit
from plsos.quantum.estimation import state_of, traces_of
from plsos.quantum.gates.counts import Gates
from plsos.quantum.gates.elementary import gate_counts
from plsos.quantum.measurement import MEASUREMENTS, Bench, Execute, Measured
from plsos.quantum.phases import FINEST_TOLERANCE
from plsos.quantum.planning import CircuitPlanner
from plsos.quantum.preparation.state import OnState, Preparer
from plsos.quantum.rounds import Batch, Transcript
from plsos.quantum.runner import Job, Limits, Readout, Runner
from plsos.quantum.workload import Workload
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil
from plsos.runtime.messages import option
from plsos.runtime.types import Ints

E = TypeVar("E", StateEstimate, Traces)


class Meter(Protocol):
    """What a priced device's oracle answers to."""

    def quote(self, work: Workload) -> None: ...

    @property
    def cost(self) -> Fraction | None: ...


class DeviceOracle:
    """The `Oracle` that runs circuits. `measure` names one of MEASUREMENTS."""

    samples = True
    observer: Observer | None = None

    def __init__(
        self,
        runner: Runner,
        preparer: Preparer,
        measure: str = "entries",
        *,
        amplify: bool = False,
        limits: Limits | None = None,
        meter: Meter | None = None,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.runner, self.preparer, self.limits = runner, preparer, limits or Limits()
        self.amplified, self.any_basis, self._meter = amplify, preparer.any_basis, meter
        self.acceptance: Callable[[int], float] = preparer.acceptance
        self.truncation, self._deepest = preparer.truncation, dict[Hashable, Circuit]()
        self.tally = Tally(cost=None if meter is None else meter.cost, largest=self._largest)
        way, home = MEASUREMENTS[measure], "plsos.quantum.measurement."
        if way.finder and not preparer.tunable:
            raise InputError(
                f"{option('measure', measure)} must set the error of each state, which a preparer "
                f"of your own does not let it; use {option('measure', 'hadamard')}"
            )
        self.entries, self._measure = way.gives in ("entries", "snapshots"), measure
        bench = Bench(preparer, self.limits, amplify, np.random.default_rng(rng))
        self.measurement = resolve_name(home + way.measurement)(bench)
        self.planner = CircuitPlanner(preparer, self.measurement, runner, self.limits)
        self.finder: RowFinder | None = (
            resolve_name(home + way.finder)(self) if way.finder else None
        )

    def quote(self, forecast: Forecast) -> None:
        def samples() -> list[tuple[Circuit, Circuit]]:
            pairs: list[tuple[Circuit, Circuit]] = []
            # A run that starts on a face may go on to the whole cone, whose blocks are larger.
            for face in [forecast.face, forecast.face.cone] if forecast.face else [None]:
                zero = Hamiltonian.zero(forecast.pencil, face)
                if not self.preparer.tunable:  # its circuits may drop the gates that H = 0 spares
                    zero = replace(zero, weights=0.01 * np.cos(np.arange(len(zero.weights))))
                coarse = self.planner.coarsest(zero)
                fine = self.planner.circuits(zero, dict.fromkeys(coarse, FINEST_TOLERANCE))
                pairs += zip(self.planner.circuits(zero, coarse), fine, strict=True)
            return pairs

        if self._meter is not None:
            tasks = self.measurement.circuits(
                int(self.settings(forecast.pencil).sum()), forecast.pencil
            )
            repeats = self.amplified or self.finder is not None
            self._meter.quote(
                Workload(forecast, tasks, self.limits, self.preparer, samples, repeats)
            )

    def admit(self, size: int) -> None:
        self.planner.admit(size)

    def least_shots(self, pencil: Pencil, face: Face | None = None) -> Ints:
        """This also refuses, before any shot is spent, a pencil whose circuits cannot run."""
        zero = Hamiltonian.zero(pencil, face)
        self.planner.check_smallest(zero, self.planner.coarsest(zero))
        return self.planner.least(zero)

    def settings(self, pencil: Pencil, face: Face | None = None) -> Ints:
        return self.measurement.settings(Hamiltonian.zero(pencil, face))

    def reaches(self, hamiltonian: Hamiltonian) -> bool:
        return self.planner.reaches(hamiltonian)

    def measure(self, hamiltonian: Hamiltonian, shots: Ints | None) -> StateEstimate:
        return self._estimate(hamiltonian, shots, partial(state_of, entries=self.entries))

    def traces(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Traces:
        assemble = partial(traces_of, sampled=shots is not None, truncation=self.truncation)
        return self._estimate(hamiltonian, shots, assemble)

    def calibrate(self, face: Face, shots: Ints, rounds: int) -> float:
        by_size = {size: int(n) for size, n in zip(face.sizes, shots, strict=True) if size > 1}
        with self.round(Hamiltonian.zero(face.pencil, face), calibration=True) as execute:
            self.tally.fidelity = float(self.measurement.calibrate(by_size, rounds, execute))
        return self.tally.fidelity

    def largest(self) -> Gates:
        """Those of the largest circuit so far."""
        counts = (gate_counts(circuit, self.limits.lattice) for circuit in self._deepest.values())
        return max(counts, default=Gates())

    def on(self, runner: Runner, rng: np.random.Generator) -> DeviceOracle:
        """The same circuits and estimator on another runner, which costs nothing."""
        limits, amplify = self.limits, self.amplified
        return DeviceOracle(
            runner, self.preparer, self._measure, amplify=amplify, limits=limits, rng=rng
        )

    @contextmanager
    def round(
        self,
        hamiltonian: Hamiltonian,
        estimate: Callable[[Execute], StateEstimate | Traces] | None = None,
        calibration: bool = False,
    ) -> Iterator[Execute]:
        """Runs and counts one round's jobs. One that is cut short is observed if it spent shots."""
        batches: list[Batch] = []
        before, finished = self.tally.shots, False
        weights = None if calibration else hamiltonian.weights

        def execute(jobs: list[Job]) -> Sequence[Readout]:
            jobs = [Job(job.circuit, self._usable(job.shots), weights) for job in jobs]
            try:
                batches.append((jobs, self.runner.run(jobs)))
            finally:
                self.tally.cost = None if self._meter is None else self._meter.cost
            for job, readout in zip(*batches[-1], strict=True):
                self._count(job, readout)
            return batches[-1][1]

        try:
            yield execute
            finished = True
        finally:
            if self.observer and ((spent := self.tally.shots - before) or finished):
                transcript = Transcript(batches, self.limits, spent)
                self.observer(hamiltonian, estimate if finished else None, transcript)

    def _estimate(
        self,
        hamiltonian: Hamiltonian,
        shots: Ints | None,
        assemble: Callable[[Hamiltonian, Iterator[Measured]], E],
    ) -> E:
        hamiltonian = hamiltonian.copy() if self.observer else hamiltonian
        planned = self.planner.plan(hamiltonian, shots, first=not self.tally.circuits)

        def estimate(execute: Execute) -> E:
            return assemble(hamiltonian, self.measurement.measure(planned, hamiltonian, execute))

        with self.round(hamiltonian, None if self.finder else estimate) as execute:
            found = estimate(execute)
            self.tally.gibbs_states += 1
        return found

    def _usable(self, shots: Ints | None) -> Ints | None:
        """Without those that no tasks within the limits can hold."""
        return None if shots is None else np.array([self.limits.usable(n) for n in shots.tolist()])

    def _count(self, job: Job, readout: Readout) -> None:
        tally = self.tally
        tally.circuits += readout.circuits
        tally.shots += 0 if job.shots is None else int(job.shots.sum())
        tally.accepted += float(readout.table[:, :-1].sum())
        tally.by_block |= self.runner.by_block and not (self.entries and self.any_basis)
        tally.qubits = max(tally.qubits, job.circuit.qubits)
        queries = job.circuit.queries
        tally.max_degree = max(tally.max_degree, queries)
        tally.queries += queries * (readout.circuits if job.shots is None else int(job.shots.sum()))
        circuit = job.circuit
        size = circuit.state.size if isinstance(circuit, OnState) else 0
        shape = type(circuit), size, circuit.qubits, circuit.settings
        if queries > self._deepest.setdefault(shape, circuit).queries:
            self._deepest[shape] = circuit

    def _largest(self) -> tuple[int, int] | None:
        try:
            gates = self.largest()
        except DecompositionUndefinedError:  # as for a gate of the user's own
            return None
        return gates.total, gates.two_qubit
