"""The device oracle: Gibbs states from QSVT circuits, estimated from their counts."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from plsos.errors import InputError
from plsos.mmw.classical import LOWEST_ENERGY
from plsos.mmw.oracle import Estimate, Forecast, Hamiltonian, RowFinder, Tally, Traces
from plsos.mmw.stopping import OutOfReach
from plsos.quantum.amplification import (
    PILOT_SHARES,
    AmplifiedCircuit,
    AmplitudeEstimation,
    run_together,
)
from plsos.quantum.circuit import Circuit
from plsos.quantum.elementary import gate_count
from plsos.quantum.encodings import Encoding, system_qubits
from plsos.quantum.gibbs import GibbsCircuit, circuit_qubits
from plsos.quantum.measurement import split_shots
from plsos.quantum.phases import FINEST_TOLERANCE, MAX_DEGREE, PEAK, tolerance_for, tolerances_up_to
from plsos.quantum.runner import Job, Limits, Readout, Runner
from plsos.quantum.workload import Workload
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil
from plsos.runtime.messages import option
from plsos.runtime.types import Floats, Ints


class Meter(Protocol):
    """What a priced device's oracle answers to."""

    def quote(self, work: Workload) -> None: ...

    @property
    def cost(self) -> Fraction | None: ...


class Measured(NamedTuple):
    """One block's estimate of exp(−H), flat and in H's own rows, and its trace on the face.

    tr(B·state) has the variance Σ B²·`variances`. `error` is as in `Estimate`.
    """

    block: int
    state: Floats
    variances: Floats
    partition: float
    error: float


class DeviceOracle:
    """An `Oracle` that gives each block larger than 1×1 a circuit of its own."""

    samples = entries = True

    def __init__(
        self,
        runner: Runner,
        encoding: Encoding,
        *,
        amplify: bool = False,
        limits: Limits | None = None,
        meter: Meter | None = None,
    ) -> None:
        self.runner, self.encoding, self.limits = runner, encoding, limits or Limits()
        self.amplified, self.any_basis, self._meter = amplify, encoding.any_basis, meter
        self.tally = Tally(cost=None if meter is None else meter.cost)

    @property
    def finder(self) -> RowFinder | None:
        return None

    def quote(self, forecast: Forecast) -> None:
        def samples() -> list[tuple[Circuit, Circuit]]:
            pairs: list[tuple[Circuit, Circuit]] = []
            # A run that starts on a face may go on to the whole cone, whose blocks are larger.
            for face in [forecast.face, forecast.face.cone] if forecast.face else [None]:
                zero = zero_hamiltonian(forecast.pencil, face)
                coarse = self._coarsest(zero)
                fine = self._circuits(zero, dict.fromkeys(coarse, FINEST_TOLERANCE))
                pairs += zip(self._circuits(zero, coarse), fine, strict=True)
            return pairs

        if self._meter is not None:
            tasks, repeats = self._tasks_a_round(forecast.pencil), self.amplified or self.finder
            work = Workload(forecast, tasks, self.limits, self.encoding, samples, bool(repeats))
            self._meter.quote(work)

    def circuit(self, gibbs: GibbsCircuit, hamiltonian: Hamiltonian, block: int) -> Circuit:
        """What measures a block."""
        return gibbs

    def admit(self, size: int) -> None:
        if size > 1:
            self._check_width(size, circuit_qubits(size, self.encoding.ancillas(size)))
            self._check_gates(size, self.encoding.least_gates(size))

    def least_shots(self, pencil: Pencil, face: Face | None = None) -> Ints:
        """This also refuses, before any shot is spent, a pencil that the encoding cannot run."""
        zero = zero_hamiltonian(pencil, face)
        self._check_smallest(zero, self._coarsest(zero))
        return self._least(zero)

    def settings(self, pencil: Pencil, face: Face | None = None) -> Ints:
        return np.array([(size > 1) << system_qubits(size) for size in (face or pencil).sizes])

    def acceptance(self, shots: int) -> float:
        """The least share of shots accepted at H = 0, on a block with up to this many shots.

        Shot noise in exp(−H) has a variance in inverse proportion to it.
        """
        return (PEAK * min(map(self.encoding.height, tolerances_up_to(shots)), default=1.0)) ** 2

    def reaches(self, hamiltonian: Hamiltonian) -> bool:
        """MAX_DEGREE is judged at the finest tolerance, so that it holds for any number of shots.

        That would waste half of a gate limit, which is judged for the fewest shots instead. More
        shots need a finer polynomial: if that passes the limit, `measure` raises `OutOfReach`.
        """
        tolerances = dict.fromkeys(_circuit_blocks(hamiltonian), FINEST_TOLERANCE)
        encodings = self.encoding.encode(hamiltonian, tolerances)
        if not all(encoding.polynomial.within(MAX_DEGREE) for encoding in encodings):
            return False
        if self.limits.gates is None:
            return True
        return all(map(self._fits, self._circuits(hamiltonian, self._coarsest(hamiltonian))))

    def measure(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Estimate:
        offsets = hamiltonian.pencil.offsets
        state, errors = _numbers(hamiltonian), np.zeros(len(offsets) - 1)
        partitions = state[offsets[:-1]]
        for block, measured, _, partition, error in self._measured(hamiltonian, shots):
            partitions[block], errors[block] = partition, error
            state[offsets[block] : offsets[block + 1]] = measured
        self.tally.gibbs_states += 1
        return Estimate(state, errors, partitions=None if self.entries else partitions)

    def traces(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Traces:
        face, pencil = hamiltonian.face, hamiltonian.pencil
        assert face is not None
        gram, partitions = _face_numbers(face, hamiltonian.weights)
        variances = np.zeros(len(gram))
        for block, state, variance, partition, _ in self._measured(hamiltonian, shots):
            scale = np.exp(hamiltonian.shifts[block])
            entries = slice(pencil.offsets[block], pencil.offsets[block + 1])
            gram[entries], partitions[block] = scale * state, scale * partition
            variances[entries] = 0 if shots is None else scale**2 * variance
        self.tally.gibbs_states += 1
        return Traces(pencil.traces(gram), np.sqrt(pencil.squared.traces(variances)), partitions)

    def _measured(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Iterator[Measured]:
        """The variances take the entries as independent."""
        planned, fewest = self._planned(hamiltonian, shots), self.limits.min_shots
        estimations = [
            AmplitudeEstimation(gibbs, split, self._most_passes(gibbs), fewest)
            for _, gibbs, split in planned
        ]
        run_together(estimations, self._run)
        for (block, gibbs, _), estimation in zip(planned, estimations, strict=True):
            density, columns = estimation.density() / gibbs.gain, gibbs.encoding.columns
            error = FINEST_TOLERANCE if shots is None else estimation.error() / gibbs.gain
            norms = np.sum(columns**2, axis=1)
            variances = error**2 * (2 - np.eye(len(norms))) * np.outer(norms, norms)
            state = columns @ density @ columns.T
            yield Measured(block, state.ravel(), variances.ravel(), np.trace(density), error)

    def _tasks_a_round(self, pencil: Pencil) -> int:
        return int(self.settings(pencil).sum()) * (1 + len(PILOT_SHARES) * self.amplified)

    def _least(self, hamiltonian: Hamiltonian) -> Ints:
        return self.limits.min_shots * self.settings(hamiltonian.pencil, hamiltonian.face)

    def _coarsest(self, hamiltonian: Hamiltonian) -> dict[int, float]:
        """Each block's tolerance at its fewest shots."""
        least = self._least(hamiltonian).tolist()
        return {block: tolerance_for(least[block]) for block in _circuit_blocks(hamiltonian)}

    def _circuits(self, hamiltonian: Hamiltonian, tolerances: dict[int, float]) -> list[Circuit]:
        pairs = zip(tolerances, self.encoding.encode(hamiltonian, tolerances), strict=True)
        return [self.circuit(GibbsCircuit(encoding), hamiltonian, b) for b, encoding in pairs]

    def _fits(self, circuit: Circuit) -> bool:
        limit = self.limits.gates
        return limit is None or (circuit.queries <= limit and gate_count(circuit) <= limit)

    def _check_smallest(self, zero: Hamiltonian, tolerances: dict[int, float]) -> None:
        """Raise `InputError` unless the circuits of H = 0 fit. No others are smaller."""
        for block, circuit in zip(tolerances, self._circuits(zero, tolerances), strict=True):
            size, work = zero.sizes[block], circuit.qubits - circuit.fused().qubits
            self._check_width(size, circuit.qubits, work)
            if self.limits.gates is not None:
                self._check_gates(size, gate_count(circuit))

    def _check_gates(self, size: int, gates: int) -> None:
        if (limit := self.limits.gates) is not None and gates > limit:
            raise InputError(
                f"a {size}×{size} block needs a circuit of at least {gates:,} gates, but the "
                f"device allows {limit:,}; {self._advice('another ' + option('device'))}"
            )

    def _check_width(self, size: int, qubits: int, work: int = 0) -> None:
        spared = qubits - circuit_qubits(size, 1) if self.runner.by_block else work
        if obstacle := self.runner.obstacle(qubits, spared):
            exact = self.encoding.any_basis or work
            width = f"{qubits} qubits" if exact else f"at least {qubits} qubits"
            raise InputError(
                f"a {size}×{size} block needs a circuit of {width}, but {obstacle}; "
                + self._advice(option("device", "classical"))
            )

    def _advice(self, device: str) -> str:
        smaller = self.encoding.smaller
        other = f"{option('encoding', smaller)}, " if smaller else ""
        return f"use {other}{device}, or a lower {option('order')}"

    def _planned(
        self, hamiltonian: Hamiltonian, shots: Ints | None
    ) -> list[tuple[int, GibbsCircuit, Ints | None]]:
        """Each block that needs a circuit, its Gibbs circuit, and the shots of its settings."""
        blocks, least = _circuit_blocks(hamiltonian), self._least(hamiltonian).tolist()
        budgets = {b: None if shots is None else int(shots[b]) for b in blocks}
        for block, budget in budgets.items():
            size, settings = hamiltonian.sizes[block], least[block] // self.limits.min_shots
            if budget is not None and budget < least[block]:
                raise InputError(
                    f"{budget} shots cannot measure a {size}×{size} block, which has {settings} "
                    f"settings and needs {least[block]}; raise {option('shots')}"
                )
        tolerances = {block: tolerance_for(budget) for block, budget in budgets.items()}
        encodings = self.encoding.encode(hamiltonian, tolerances)

        planned = []
        for (block, budget), encoding in zip(budgets.items(), encodings, strict=True):
            if not encoding.polynomial.within(MAX_DEGREE):
                if hamiltonian.face is not None:
                    raise OutOfReach
                raise InputError(
                    f"a Hamiltonian of norm {encoding.alpha:.3g} needs a QSVT degree above "
                    f"{MAX_DEGREE}; rescale the problem, or use {option('device', 'classical')}"
                )
            gibbs = GibbsCircuit(encoding)
            if not self._fits(circuit := self.circuit(gibbs, hamiltonian, block)):
                if not self.tally.circuits:
                    zero = zero_hamiltonian(hamiltonian.pencil, hamiltonian.face)
                    self._check_smallest(zero, tolerances)
                raise OutOfReach
            split = None if budget is None else split_shots(budget, circuit.settings)
            planned.append((block, gibbs, split))
        return planned

    def _most_passes(self, circuit: GibbsCircuit) -> int:
        if not self.amplified:
            return 1
        most = MAX_DEGREE // max(circuit.degree, 1)
        if self.limits.gates is None:
            return most
        plain = gate_count(circuit)
        iteration = gate_count(AmplifiedCircuit(circuit.encoding, 1)) - plain
        return min(most, 1 + 2 * ((self.limits.gates - plain) // iteration))

    def _usable(self, job: Job) -> Job:
        """The job without the shots that no tasks within the limits can hold."""
        if job.shots is None:
            return job
        return Job(job.circuit, np.array([self.limits.usable(n) for n in job.shots.tolist()]))

    def _run(self, jobs: list[Job]) -> list[Readout]:
        jobs = list(map(self._usable, jobs))
        try:
            readouts = self.runner.run(jobs)
        finally:
            self.tally.cost = None if self._meter is None else self._meter.cost
        for job, readout in zip(jobs, readouts, strict=True):
            self._count(job, readout)
        return readouts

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


def zero_hamiltonian(pencil: Pencil, face: Face | None) -> Hamiltonian:
    return Hamiltonian(pencil, np.zeros(pencil.count), np.zeros(len(pencil.sizes)), face=face)


def _circuit_blocks(hamiltonian: Hamiltonian) -> list[int]:
    return [block for block, size in enumerate(hamiltonian.sizes) if size > 1]


def _face_numbers(face: Face, weights: Floats) -> tuple[Floats, Floats]:
    """G and the traces on the face, for the blocks that it leaves one row of; 0 for the others."""
    stacks = face.restrict(face.pencil.combine(weights))
    energies = np.concatenate([np.trace(stack, axis1=1, axis2=2) for stack in stacks])
    values = np.exp(-np.maximum(energies, LOWEST_ENERGY)) * np.equal(face.sizes, 1)
    diagonal = face.pencil.spread(values) * np.equal(*face.pencil.positions)
    return face.lift(face.pencil.stacks(diagonal)), values


def _numbers(hamiltonian: Hamiltonian) -> Floats:
    """A flat state that holds exp(−H) for the 1×1 blocks, and 0 for the others."""
    pencil = hamiltonian.pencil
    blocks = np.flatnonzero(np.diff(pencil.offsets) == 1)
    entries = pencil.offsets[blocks]
    if hamiltonian.basis is None:
        energies = pencil.matrix[entries] @ hamiltonian.weights + hamiltonian.shifts[blocks]
    else:
        energies = hamiltonian.flat()[entries] + hamiltonian.shifts[blocks]
    state = np.zeros(pencil.offsets[-1])
    state[entries] = np.exp(-np.maximum(energies, LOWEST_ENERGY))
    return state
