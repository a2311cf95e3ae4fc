"""A view of each round, for `solve(on_round=...)`. It costs nothing until it is looked at."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from plsos.errors import InputError
from plsos.mmw.oracle import Estimate, Hamiltonian, Oracle, RowQuery, Tally, Traces
from plsos.relaxation.pencil import flatten
from plsos.runtime.types import Floats, Ints

if TYPE_CHECKING:
    import pennylane as qml

    from plsos.quantum.runner import Job, Limits, Readout

RESAMPLINGS = 48
"""With these, a standard error is itself good to 10%."""

Batch = tuple[Sequence["Job"], Sequence["Readout"]]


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
    _estimate: Callable[[Sequence[Batch]], Floats] | None
    _batches: Sequence[Batch]
    _limits: Limits | None

    @cached_property
    def traces(self) -> Floats | None:
        """tr(B_γ ρ) for each γ, as measured. None under `measure="search"`, which measures none."""
        return None if self._estimate is None else self._estimate(self._batches)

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
        if not self._batches:
            return []
        from plsos.quantum.tapes import task_qnode  # which loads PennyLane

        return [task_qnode(job.circuit, number, shots) for job, number, shots in self._tasks()]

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

        for job in (job for jobs, _ in self._batches for job in jobs):
            assert self._limits is not None
            yield from ((job, *task) for task in tasks(job, self._limits))

    def _with(self, table: Callable[[Job, Floats], Floats]) -> Floats:
        """Other counts for the last batch. Any before it are pilots, which chose its circuits."""
        assert self._estimate is not None
        batches = list(self._batches)
        for jobs, readouts in batches[-1:]:
            pairs = zip(jobs, readouts, strict=True)
            batches[-1] = jobs, [replace(old, table=table(job, old.table)) for job, old in pairs]
        return self._estimate(batches)


@dataclass
class _Tap:
    """A `Runner` that keeps what passes through it; or, given `replies`, gives those."""

    runner: Any
    replies: Iterator[Batch] | None = None
    batches: list[Batch] = field(default_factory=list)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.runner, name)

    def run(self, jobs: Sequence[Job]) -> Sequence[Readout]:
        readouts = self.runner.run(jobs) if self.replies is None else next(self.replies)[1]
        self.batches.append((jobs, readouts))
        return readouts


class _Watched:
    """An `Oracle` that shows each round to a callback, and changes nothing."""

    def __init__(self, oracle: Any, callback: Callable[[Round], object]) -> None:
        self._oracle, self._callback = oracle, callback
        self._tap = _Tap(oracle.runner if oracle.samples else None)
        if oracle.samples:
            oracle.runner = self._tap

    def __getattr__(self, name: str) -> Any:
        return getattr(self._oracle, name)

    @property
    def finder(self) -> _Watched | None:
        return None if self._oracle.finder is None else self

    def measure(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Estimate:
        hamiltonian, shots = _kept(hamiltonian), copy.copy(shots)

        def traces(oracle: Oracle) -> Floats:
            pencil, shifts = hamiltonian.pencil, hamiltonian.shifts
            estimate, sizes = oracle.measure(hamiltonian, shots), np.exp(shifts - shifts.max())
            gram = estimate.state * pencil.spread(sizes)
            if hamiltonian.basis is not None:
                gram = flatten(hamiltonian.basis.outward(pencil.stacks(gram)))
            if estimate.partitions is not None:
                return pencil.traces(gram) / (sizes @ estimate.partitions)
            return pencil.traces(gram) / gram[np.equal(*pencil.positions)].sum()

        shown = traces if self._oracle.finder is None else None
        return self._round(hamiltonian, lambda: self._oracle.measure(hamiltonian, shots), shown)

    def traces(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Traces:
        hamiltonian, shots = _kept(hamiltonian), copy.copy(shots)

        def traces(oracle: Oracle) -> Floats:
            found = oracle.traces(hamiltonian, shots)
            return found.values / found.partitions.sum()

        return self._round(hamiltonian, lambda: self._oracle.traces(hamiltonian, shots), traces)

    def find(self, hamiltonian: Hamiltonian, query: RowQuery, shots: int | None) -> Any:
        return self._round(hamiltonian, lambda: self._oracle.find(hamiltonian, query, shots), None)

    def _round(
        self,
        hamiltonian: Hamiltonian,
        work: Callable[[], Any],
        traces: Callable[[Oracle], Floats] | None,
    ) -> Any:
        """A round that is cut short is still shown if it spent shots, but has no traces."""
        oracle, before, weights = self._oracle, self._oracle.tally.shots, hamiltonian.weights.copy()
        batches: list[Batch] = []
        self._tap.batches = batches

        def estimate(replies: Sequence[Batch]) -> Floats:
            assert traces is not None
            again = copy.copy(oracle)
            again.tally, again.runner = Tally(), _Tap(self._tap.runner, iter(replies))
            return traces(again)

        finished = False
        try:
            found, finished = work(), True
            return found
        finally:
            if (spent := oracle.tally.shots - before) or finished:
                shown = estimate if finished and traces else None
                self._callback(
                    Round(weights, spent, shown, batches, oracle.limits if batches else None)
                )


def _kept(hamiltonian: Hamiltonian) -> Hamiltonian:
    """A copy that stays as it is when the method moves on."""
    return replace(
        hamiltonian, weights=hamiltonian.weights.copy(), shifts=hamiltonian.shifts.copy()
    )


def watched(oracle: Oracle, callback: Callable[[Round], object]) -> Oracle:
    """The same oracle, which calls `callback` after each round."""
    return cast(Oracle, _Watched(oracle, callback))
