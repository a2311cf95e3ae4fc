"""Puts a local runner under the cap and the journal, a round at a time."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from plsos.backends.accounting.cap import Cap
from plsos.backends.accounting.fingerprint import of_circuit
from plsos.backends.accounting.ledger import Ledger, Step, weights_field
from plsos.backends.accounting.price import Size, joined, size_of
from plsos.quantum.circuit import Circuit
from plsos.quantum.runner import Job, Limits, Readout, Runner
from plsos.quantum.tapes import compile_setting, tasks


class RecordedRunner:
    """Answers from the ledger where it can.

    `rng` is the only source of `runner`'s randomness. Its state is recorded with each round, so
    the rounds after a resumption draw what they would have drawn without one.
    """

    def __init__(
        self,
        runner: Runner,
        rng: np.random.Generator,
        limits: Limits,
        ledger: Ledger,
        cap: Cap | None,
    ) -> None:
        self._runner, self._rng, self._limits = runner, rng, limits
        self._ledger, self._cap = ledger, cap
        self._replaying, self.by_block = bool(ledger.steps), runner.by_block

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        return self._runner.obstacle(qubits, work)

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        ledger, cap = self._ledger, self._cap
        mark = _mark([job.circuit for job in jobs], jobs)
        if self._replaying and not ledger.holds(mark) and ledger.strays():
            # A journal of format 1 may know a round by its fused gates, which are slow to build.
            fused = _mark([job.circuit.fused() for job in jobs], jobs)
            mark = fused if ledger.holds(fused) else mark
        sizes = self._sizes(jobs) if cap else []
        number = ledger.claim(mark)
        step = ledger.steps.get(number)
        if step is not None and step.reply is not None:
            readouts = self._replay(step, jobs)
        else:
            self._replaying = False
            if step is not None:
                ledger.write("failed", number, reason="the run ended before the counts came")
            if cap is not None:
                cap.reserve(number, mark, sizes)
            readouts = self._runner.run(jobs)
            ledger.write(
                "round",
                number,
                circuit=mark,
                tables=[readout.table.tolist() for readout in readouts],
                circuits=[readout.circuits for readout in readouts],
                stream=dict(self._rng.bit_generator.state),
                **weights_field(jobs[0].weights),
            )
        if cap is not None:
            cap.use(number, sizes)
        return readouts

    def _sizes(self, jobs: Sequence[Job]) -> list[Size]:
        """Of each task that a machine would get."""
        counted, limits, sizes = self._cap is not None and self._cap.by_gate, self._limits, []
        for job in jobs:
            for mask, shots in tasks(job, limits):
                tape = (
                    counted and compile_setting(job.circuit, mask, shots, None, limits.lattice)[0]
                )
                sizes.append(size_of(tape) if counted else Size(shots or 0))
        packs = limits.pack([size.shots for size in sizes])
        return [joined([sizes[number] for number in pack]) for pack in packs]

    def _replay(self, step: Step, jobs: Sequence[Job]) -> list[Readout]:
        assert step.reply is not None
        reply, readouts = step.reply, []
        try:
            for job, rows, circuits in zip(jobs, reply["tables"], reply["circuits"], strict=True):
                table = np.array(rows, dtype=float).reshape(job.circuit.settings, -1)
                fits = table.shape[1] == job.circuit.outcomes + 1 and np.isfinite(table).all()
                if not (fits and (table >= 0).all() and table.any(axis=1).all()):
                    raise ValueError("not a table of counts")
                readouts.append(Readout(table, int(circuits)))
            self._rng.bit_generator.state = reply["stream"]
        except (KeyError, OverflowError, TypeError, ValueError):
            raise self._ledger.damaged(step) from None
        return readouts


def _mark(circuits: list[Circuit], jobs: Sequence[Job]) -> str:
    return of_circuit([c.gates(range(c.qubits)) for c in circuits], [job.shots for job in jobs])
