"""A view of each round, for `solve(on_round=...)`. It costs nothing until it is looked at."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian, Observer, StateEstimate, Traces
from plsos.quantum.measurement import Execute
from plsos.relaxation.pencil import flatten
from plsos.runtime.types import Floats

if TYPE_CHECKING:
    import pennylane as qml

    from plsos.quantum.runner import Job, Readout

RESAMPLINGS = 48
"""With these, a standard error is itself good to 10%."""

Batch = tuple[Sequence["Job"], Sequence["Readout"]]


class Transcript(NamedTuple):
    """A round's jobs with their readouts, the device's `Limits`, and the shots that it spent."""

    batches: Sequence[Batch]
    limits: Any
    shots: int


@dataclass(frozen=True, eq=False, repr=False)
class Round:
    """One round of a solve: the state ρ ∝ exp(−Σ weights[γ]·B_γ), and what was measured of it.

    The B_γ are those of the relaxation in the solver's own coordinates. `anneal` may take the
    exponential in a changed basis, and `certify` takes it on a face.

    Attributes:
        weights: the weight of each B_γ.
        shots: the shots that it spent, discarded ones included.

    Example:
        >>> rounds = []
        >>> result = plsos.solve("x^4 - x", shots=1e4, seed=1, on_round=rounds.append)
        >>> sum(r.shots for r in rounds) == result.usage.shots
        True
        >>> first = rounds[0]
        >>> again = first.traces_from([qnode() for qnode in first.qnodes])
        >>> bool(all(abs(again - first.traces) <= 7 * first.errors))
        True
    """

    weights: Floats
    shots: int
    _estimate: Callable[[Execute], Floats] | None
    _transcript: Transcript

    @cached_property
    def traces(self) -> Floats | None:
        """tr(B_γ ρ) for each γ, as measured. None under `measure="search"`, which measures none."""
        return None if self._estimate is None else self._with(lambda _, table: table)

    @cached_property
    def errors(self) -> Floats | None:
        """Their standard errors, from resampling the counts. Without shots they are 0."""
        if self._estimate is None or not self.shots:
            return None if self._estimate is None else np.zeros(len(self.weights))
        rng = np.random.default_rng(0)

        def resampled(job: Job, table: Floats) -> Floats:
            smooth = table + 1 / table.shape[1]  # so that few shots never pass for certainty
            shares = smooth / smooth.sum(axis=1, keepdims=True)
            return rng.multinomial(np.asarray(job.shots), shares).astype(float)

        return np.std([self._with(resampled) for _ in range(RESAMPLINGS)], axis=0)

    @cached_property
    def qnodes(self) -> list[qml.QNode]:
        """One for each task that hardware would get, in its gates and with its shots.

        They take no arguments and return counts, or probabilities where the run has no shots.
        They are on `lightning.qubit`, so they cost nothing; `qnode.update(device=...)` moves one.
        """
        if not self._transcript.batches:
            return []
        from plsos.quantum.tapes import task_qnode  # which loads PennyLane

        lattice = self._transcript.limits.lattice
        return [task_qnode(job.circuit, k, shots, lattice) for job, k, shots in self._tasks()]

    def traces_from(self, results: Sequence[Any]) -> Floats:
        """The traces that the solver would make of these results, one for each of `qnodes`."""
        from plsos.quantum.tapes import counts_row, probabilities_row

        tasks = list(self._tasks())
        if self._estimate is None or len(results) != len(tasks):
            raise InputError(
                f"give {len(tasks)} results, one for each QNode of a round with traces"
            )
        tables = {
            job: np.zeros((job.circuit.settings, job.circuit.outcomes + 1)) for job, _, _ in tasks
        }
        for (job, number, shots), result in zip(tasks, results, strict=True):
            row = (
                counts_row(result, job.circuit, shots)
                if shots
                else probabilities_row(result, job.circuit)
            )
            tables[job][number] += row
        return self._with(lambda job, _: tables[job])

    def __repr__(self) -> str:
        return f"Round({len(self.weights)} weights, {self.shots:,} shots)"

    def _tasks(self) -> Iterator[tuple[Job, int, int | None]]:
        from plsos.quantum.tapes import tasks

        batches, limits, _ = self._transcript
        for job in (job for jobs, _ in batches for job in jobs):
            yield from ((job, *task) for task in tasks(job, limits))

    def _with(self, table: Callable[[Job, Floats], Floats]) -> Floats:
        """Other counts for the last batch. Any before it are pilots, which chose its circuits."""
        assert self._estimate is not None
        replies = [readouts for _, readouts in self._transcript.batches]
        for jobs, readouts in self._transcript.batches[-1:]:
            pairs = zip(jobs, readouts, strict=True)
            replies[-1] = [replace(old, table=table(job, old.table)) for job, old in pairs]
        return self._estimate(lambda _: replies.pop(0))


def observer(callback: Callable[[Round], object]) -> Observer:
    """The `Observer` that shows each round to `callback`."""

    def observe(hamiltonian: Hamiltonian, estimate: Any, transcript: Transcript | None) -> None:
        def traces(execute: Execute) -> Floats:
            return _normalised(hamiltonian, estimate(execute))

        transcript = transcript or Transcript([], None, 0)
        callback(
            Round(hamiltonian.weights.copy(), transcript.shots, estimate and traces, transcript)
        )

    return observe


def _normalised(hamiltonian: Hamiltonian, found: StateEstimate | Traces) -> Floats:
    """The traces of the state whose own trace is 1."""
    if isinstance(found, Traces):
        return found.values / found.partitions.sum()
    pencil, sizes = hamiltonian.pencil, np.exp(hamiltonian.shifts - hamiltonian.shifts.max())
    gram = found.state * pencil.spread(sizes)
    if hamiltonian.basis is not None:
        gram = flatten(hamiltonian.basis.outward(pencil.stacks(gram)))
    if found.partitions is not None:
        return pencil.traces(gram) / (sizes @ found.partitions)
    return pencil.traces(gram) / gram[np.equal(*pencil.positions)].sum()
