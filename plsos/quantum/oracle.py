"""The device oracle: Gibbs states from QSVT circuits, estimated from their counts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from plsos.errors import InputError
from plsos.mmw.classical import LOWEST_ENERGY
from plsos.mmw.oracle import Estimate, Forecast, Hamiltonian, Tally, Traces
from plsos.mmw.stopping import OutOfReach
from plsos.quantum.amplification import AmplifiedCircuit, AmplitudeEstimation, run_together
from plsos.quantum.elementary import gate_count
from plsos.quantum.encodings import Encoding, system_qubits
from plsos.quantum.gibbs import GibbsCircuit, circuit_qubits
from plsos.quantum.measurement import split_shots
from plsos.quantum.phases import FINEST_TOLERANCE, MAX_DEGREE, PEAK, tolerance_for, tolerances_up_to
from plsos.quantum.runner import Job, Limits, Readout, Runner
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil
from plsos.runtime.messages import option
from plsos.runtime.types import Floats, Ints


class DeviceOracle:
    """An `Oracle` that gives each block larger than 1×1 a circuit of its own."""

    samples = True

    def __init__(
        self,
        runner: Runner,
        encoding: Encoding,
        *,
        amplify: bool = False,
        limits: Limits | None = None,
    ) -> None:
        self.runner = runner
        self.limits = limits or Limits()
        self.amplified = amplify
        self.encoding = encoding
        self.tally = Tally()
        self.any_basis = self.encoding.any_basis

    def quote(self, forecast: Forecast) -> None:
        """It costs nothing, unless it is a `CappedOracle`."""

    def admit(self, size: int) -> None:
        if size > 1:
            self._check_width(size, circuit_qubits(size, self.encoding.ancillas(size)))
            self._check_gates(size, self.encoding.least_gates(size))

    def least_shots(self, pencil: Pencil, face: Face | None = None) -> Ints:
        """This also refuses, before any shot is spent, a pencil that the encoding cannot run."""
        zero = _zero(pencil, face)
        self._check_smallest(zero, self._coarsest(zero))
        return np.array([self._least(size) for size in zero.sizes], dtype=np.int64)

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
        encodings = self.encoding.encode(hamiltonian, self._coarsest(hamiltonian))
        return all(self._fits(GibbsCircuit(encoding)) for encoding in encodings)

    def measure(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Estimate:
        pencil = hamiltonian.pencil
        state, errors = _numbers(hamiltonian), np.zeros(len(pencil.sizes))
        for block, columns, density, error in self._densities(hamiltonian, shots):
            entries = slice(pencil.offsets[block], pencil.offsets[block + 1])
            state[entries], errors[block] = (columns @ density @ columns.T).ravel(), error
        return Estimate(state, errors)

    def traces(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Traces:
        """Each trace is a linear function of the counts. Its error takes entries as independent."""
        face, pencil = hamiltonian.face, hamiltonian.pencil
        assert face is not None
        gram, partitions = _face_numbers(face, hamiltonian.weights)
        variances = np.zeros(len(partitions))
        for block, columns, density, error in self._densities(hamiltonian, shots):
            scale = np.exp(hamiltonian.shifts[block])
            entries = slice(pencil.offsets[block], pencil.offsets[block + 1])
            gram[entries] = scale * (columns @ density @ columns.T).ravel()
            partitions[block] = scale * np.trace(density)
            variances[block] = 0 if shots is None else (scale * error) ** 2
        return Traces(pencil.traces(gram), _trace_errors(face, variances), partitions)

    def _densities(
        self, hamiltonian: Hamiltonian, shots: Ints | None
    ) -> Iterator[tuple[int, Floats, Floats, float]]:
        """Each block that has a circuit, its `columns`, its estimate of exp(−H), and its error."""
        jobs, fewest = self._jobs(hamiltonian, shots), self.limits.min_shots
        estimations = [
            AmplitudeEstimation(job, self._most_passes(job.circuit), fewest)
            for job in jobs.values()
        ]
        run_together(estimations, self._run)
        self.tally.gibbs_states += 1
        for (block, job), estimation in zip(jobs.items(), estimations, strict=True):
            gain = job.circuit.gain
            error = FINEST_TOLERANCE if shots is None else estimation.error() / gain
            yield block, job.circuit.encoding.columns, estimation.density() / gain, error

    def _least(self, size: int) -> int:
        return self.limits.min_shots * 2 ** system_qubits(size) if size > 1 else 0

    def _coarsest(self, hamiltonian: Hamiltonian) -> dict[int, float]:
        """Each block's tolerance at its fewest shots."""
        sizes = hamiltonian.sizes
        return {b: tolerance_for(self._least(sizes[b])) for b in _circuit_blocks(hamiltonian)}

    def _fits(self, circuit: GibbsCircuit) -> bool:
        if (limit := self.limits.gates) is None:
            return True
        return circuit.encoding.polynomial.within(limit) and gate_count(circuit) <= limit

    def _check_smallest(self, zero: Hamiltonian, tolerances: dict[int, float]) -> None:
        """Raise `InputError` unless the circuits of H = 0 fit. No others are smaller."""
        for encoding in self.encoding.encode(zero, tolerances):
            circuit = GibbsCircuit(encoding)
            self._check_width(encoding.size, circuit.qubits, encoding.work)
            if self.limits.gates is not None:
                self._check_gates(encoding.size, gate_count(circuit))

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

    def _jobs(self, hamiltonian: Hamiltonian, shots: Ints | None) -> dict[int, Job]:
        """The job of each block that needs a circuit."""
        blocks = _circuit_blocks(hamiltonian)
        budgets = {b: None if shots is None else int(shots[b]) for b in blocks}
        for block, budget in budgets.items():
            size = hamiltonian.sizes[block]
            if budget is not None and budget < self._least(size):
                raise InputError(
                    f"{budget} shots cannot measure a {size}×{size} block, which has "
                    f"{2 ** system_qubits(size)} settings and needs {self._least(size)}; "
                    f"raise {option('shots')}"
                )
        tolerances = {block: tolerance_for(budget) for block, budget in budgets.items()}
        encodings = self.encoding.encode(hamiltonian, tolerances)

        jobs = {}
        for (block, budget), encoding in zip(budgets.items(), encodings, strict=True):
            if not encoding.polynomial.within(MAX_DEGREE):
                if hamiltonian.face is not None:
                    raise OutOfReach
                raise InputError(
                    f"a Hamiltonian of norm {encoding.alpha:.3g} needs a QSVT degree above "
                    f"{MAX_DEGREE}; rescale the problem, or use {option('device', 'classical')}"
                )
            circuit = GibbsCircuit(encoding)
            if not self._fits(circuit):
                if not self.tally.circuits:
                    self._check_smallest(_zero(hamiltonian.pencil, hamiltonian.face), tolerances)
                raise OutOfReach
            split = None if budget is None else split_shots(budget, circuit.outcomes)
            jobs[block] = Job(circuit, split)
        return jobs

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
        readouts = self.runner.run(jobs)
        for job, readout in zip(jobs, readouts, strict=True):
            self._count(job, readout)
        return readouts

    def _count(self, job: Job, readout: Readout) -> None:
        tally = self.tally
        tally.circuits += readout.circuits
        tally.shots += 0 if job.shots is None else int(job.shots.sum())
        tally.accepted += float(readout.table[:, :-1].sum())
        tally.by_block |= self.runner.by_block and job.circuit.encoding.ancillas > 1
        tally.qubits = max(tally.qubits, job.circuit.qubits)
        queries = job.circuit.degree * job.circuit.passes
        tally.max_degree = max(tally.max_degree, queries)
        tally.queries += queries * (readout.circuits if job.shots is None else int(job.shots.sum()))


def _zero(pencil: Pencil, face: Face | None) -> Hamiltonian:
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


def _trace_errors(face: Face, variances: Floats) -> Floats:
    """The standard errors of the traces, from the variance of an entry in each block."""
    pencil = face.pencil
    row, column = pencil.positions
    kept = np.concatenate([1 - np.sum(v**2, axis=2).ravel() for v in face.removed]).clip(0)
    shares = (2 - (row == column)) * kept[row] * kept[column] * face.entry_scales**2
    return np.sqrt(pencil.squared.traces(shares * pencil.spread(variances)))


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
