"""The runner for a vendor's service: every job is in the ledger before and after it is sent."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pennylane.tape import QuantumScript

from plsos.backends.accounting.cap import Cap
from plsos.backends.accounting.fingerprint import of_circuit
from plsos.backends.accounting.ledger import Ledger, Step
from plsos.backends.remote import service
from plsos.backends.remote.retry import RetryingClient
from plsos.backends.remote.service import (
    Done,
    Failed,
    KeyRefused,
    Malformed,
    NotSent,
    Pending,
    Rejected,
)
from plsos.errors import DeviceError
from plsos.quantum.circuit import Circuit
from plsos.quantum.runner import Job, Limits, Readout
from plsos.quantum.tapes import compile_setting, counts_row, tasks
from plsos.runtime.types import Floats


@dataclass(eq=False)
class _Task:
    """One circuit's shots. `sent` counts this process's submissions, and `row` its counts."""

    number: int
    circuit: Circuit
    tape: QuantumScript
    shots: int
    fingerprint: str
    row: Floats
    sent: int = 0
    state: str = "pending"


class RemoteRunner:
    """Keeps a round's tasks in flight together, and pays for none that the ledger already has."""

    by_block = False

    def __init__(
        self, client: RetryingClient, limits: Limits, ledger: Ledger, cap: Cap, seed: int
    ) -> None:
        self._client, self._limits, self._ledger, self._cap = client, limits, ledger, cap
        self._seed, self._steps = seed, 0

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        if (wires := self._limits.wires) is not None and qubits > wires:
            return f"device {self._client.device} has {wires} wires"
        return None

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        readouts, todo = [], []
        for job in jobs:
            parts = tasks(job, self._limits)
            table = np.zeros((job.circuit.settings, job.circuit.outcomes + 1))
            readouts.append(Readout(table, len(parts)))
            for mask, shots in parts:
                assert shots is not None
                tape, measured = compile_setting(job.circuit, mask, shots)
                mark = of_circuit(tape.operations, measured, shots)
                todo.append(_Task(self._steps, job.circuit, tape, shots, mark, table[mask]))
                self._steps += 1
        # All are checked against the journal before any is sent.
        self._collect([task for task in todo if not self._answered(task)])
        # In a fixed order, as a sum of fractional counts depends on it.
        for task in todo:
            step = self._step(task)
            assert step.reply is not None
            try:
                task.row += counts_row(step.reply["counts"], task.circuit, task.shots)
            except (TypeError, ValueError):
                raise self._ledger.damaged(step) from None
            self._cap.use(task.shots, 1)
        return readouts

    def _step(self, task: _Task) -> Step:
        return self._ledger.steps[task.number]

    def _answered(self, task: _Task) -> bool:
        step = self._ledger.recall(task.number, task.fingerprint)
        return step is not None and step.reply is not None

    def _collect(self, missing: list[_Task]) -> None:
        patience, waiting = service.PATIENCE, deque(missing)
        flying: deque[_Task] = deque()
        delay, heard = patience.first_delay, time.monotonic()
        while waiting or flying:
            while waiting and len(flying) < patience.in_flight:
                if not self._submit(waiting[0], crowded=bool(flying)):
                    break
                flying.append(waiting.popleft())
            before = len(flying)
            for task in list(flying):
                if self._poll(task):
                    flying.remove(task)
                    if not self._answered(task):
                        waiting.append(task)
            if len(flying) < before:
                delay, heard = patience.first_delay, time.monotonic()
            elif time.monotonic() - heard >= patience.stuck:
                raise self._give_up(flying)
            else:
                self._client.wait(delay)
                delay = min(2 * delay, patience.longest_delay)

    def _submit(self, task: _Task, *, crowded: bool) -> bool:
        """See that the task has a job. False if the vendor has no room until another job ends."""
        ledger, client = self._ledger, self._client
        step = ledger.steps.get(task.number)
        if step is not None and step.job is not None:
            return True
        vendor = client.vendor  # Built before anything is charged, as it may be refused.
        # Whether the step's token may have made a job whose id is not known.
        doubt = inherited = step is not None
        for retry in client.retries():
            if doubt and not vendor.idempotent:
                if self._find(task):
                    return True
                # A request of this process may still be on its way, so its price stays held.
                ledger.write("unsent" if inherited else "lost", task.number)
                doubt = inherited = False
            if not doubt:
                self._cap.reserve(task.number, task.fingerprint, task.shots, 1)
            try:
                job = client.once(vendor.submit, task.tape, self._step(task).token)
            except service.ServiceError as error:
                doubt = doubt or not isinstance(error, NotSent | Rejected)
                if not doubt:
                    ledger.write("unsent", task.number)
                    if crowded and isinstance(error, service.Throttled):
                        return False
                retry("a job could not be submitted", error)
            else:
                ledger.write("submitted", task.number, job=client.redact(job))
                task.sent += 1
                return True
        raise AssertionError("the last retry raises")

    def _find(self, task: _Task) -> bool:
        """Adopt the job that the step's token made, if it made one."""
        client, token = self._client, self._step(task).token

        def find() -> str | None:
            try:
                return client.vendor.find(token)
            except KeyRefused:
                raise
            except Rejected as error:
                reason = client.redact(error)
            self._ledger.write("failed", task.number, reason=f"outcome unknown: {reason}")
            raise client.failure(
                f"a job named {token} may have been created, and it cannot be looked up "
                f"({reason}). It counts as paid, and a resumed run sends its circuit again"
            )

        if (job := client.repeat(f"the job named {token} could not be looked up", find)) is None:
            return False
        self._ledger.write("submitted", task.number, job=client.redact(job))
        task.sent += 1
        return True

    def _poll(self, task: _Task) -> bool:
        """Whether the job has ended: with counts, or so that the task may be sent again."""
        client, job = self._client, self._step(task).job
        assert job is not None

        def ask() -> Pending | Done | Failed:
            reply = client.vendor.poll(job, task.tape)
            if isinstance(reply, Done):
                try:
                    counts_row(reply.counts, task.circuit, task.shots)
                except (AttributeError, TypeError, ValueError) as error:
                    raise Malformed(f"the reply is malformed: {error}") from None
            return reply

        reply = client.repeat(f"job {job} could not be read", ask)
        if isinstance(reply, Pending):
            task.state = reply.state
            return False
        if isinstance(reply, Done):
            counts = {bits: n if type(n) is int else float(n) for bits, n in reply.counts.items()}
            if reply.expected:
                counts = _drawn(
                    counts, task.shots, np.random.default_rng([self._seed, task.number])
                )
            self._ledger.write("counts", task.number, counts=counts)
            return True
        self._ledger.write("failed", task.number, reason=client.redact(reply.reason))
        # Someone meant a cancelled job to stop. To run the command again says otherwise.
        if task.sent > (0 if reply.cancelled else service.PATIENCE.reruns):
            verb = "was cancelled" if reply.cancelled else "failed"
            raise client.failure(f"job {job} {verb}: {reply.reason}")
        return True

    def _give_up(self, flying: Sequence[_Task]) -> DeviceError:
        """The jobs stay in the ledger, so a resumed run collects any that ended after all."""
        client = self._client
        for task in flying:
            with suppress(service.ServiceError):
                client.once(client.vendor.cancel, self._step(task).job)
        return client.failure(
            f"job {self._step(flying[0]).job} is stuck: still {flying[0].state} after "
            f"{service.PATIENCE.stuck:,g} s in which no job ended. The vendor was asked to cancel "
            "the jobs in flight"
        )


def _drawn(expected: dict[str, Any], shots: int, rng: np.random.Generator) -> dict[str, Any]:
    """Counts from their expectations. A reply that is short by more than rounding stays short."""
    total = sum(expected.values())
    drawn = shots if total > 0.99 * shots else round(total)
    counts = rng.multinomial(drawn, np.array(list(expected.values())) / total)
    return {bits: int(n) for bits, n in zip(expected, counts, strict=True) if n}
