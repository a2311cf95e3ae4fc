"""The runner for a vendor's service: every job is in the ledger before and after it is sent."""

from __future__ import annotations

import json
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from plsos.backends.accounting.cap import Cap
from plsos.backends.accounting.ledger import Ledger, Step, weights_field
from plsos.backends.accounting.price import Size, in_full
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
from plsos.backends.remote.tasks import Submission, as_tasks
from plsos.errors import DeviceError, InputError
from plsos.quantum.runner import Job, Limits, Readout
from plsos.runtime.messages import count


@dataclass(eq=False)
class _Flight:
    """A step that needs a job's counts. `sent` counts this process's submissions.

    It has no `task` if it is a stray: an open job of a circuit that this run does not build.
    """

    number: int
    task: Submission | None = None
    sent: int = 0
    state: str = "pending"


class RemoteRunner:
    """Keeps a round's tasks in flight together, and pays for none that the ledger already has."""

    by_block = False

    def __init__(
        self, client: RetryingClient, limits: Limits, ledger: Ledger, cap: Cap, seed: int
    ) -> None:
        self._client, self._limits, self._ledger, self._cap = client, limits, ledger, cap
        self._seed, self._abandoned = seed, set[int]()

    def obstacle(self, qubits: int, work: int = 0) -> str | None:
        if (wires := self._limits.wires) is not None and qubits > wires:
            return f"device {self._client.device} has {wires} wires"
        return None

    def run(self, jobs: Sequence[Job]) -> list[Readout]:
        readouts, todo = as_tasks(jobs, self._limits)
        numbered = {self._ledger.claim(task.fingerprint): task for task in todo}
        self._collect([_Flight(n, task) for n, task in numbered.items() if not self._answered(n)])
        # In a fixed order, as a sum of fractional counts depends on it.
        for number, task in numbered.items():
            step = self._ledger.steps[number]
            assert step.reply is not None
            try:
                for part, row in zip(task.parts, task.rows(step.reply["counts"]), strict=True):
                    part.row[:] += row
            except (TypeError, ValueError):
                raise self._ledger.damaged(step) from None
            self._cap.use(number, [task.size])
        return readouts

    def _step(self, flight: _Flight) -> Step:
        return self._ledger.steps[flight.number]

    def _answered(self, number: int) -> bool:
        step = self._ledger.steps.get(number)
        return step is not None and step.reply is not None

    def _collect(self, missing: list[_Flight]) -> None:
        if not missing:
            return
        # What may have been paid for comes first, so that no refusal leaves it behind.
        missing.sort(key=lambda flight: flight.number not in self._ledger.steps)
        patience, waiting, flying = service.PATIENCE, deque(missing), deque(self._strays())
        delay, heard = patience.first_delay, time.monotonic()
        while waiting or flying:
            while waiting and len(flying) < patience.in_flight:
                if not self._submit(waiting[0], crowded=bool(flying)):
                    break
                flying.append(waiting.popleft())
            before = len(flying)
            for flight in list(flying):
                if self._poll(flight):
                    flying.remove(flight)
                    if flight.task and not self._answered(flight.number):
                        waiting.append(flight)
            if len(flying) < before:
                delay, heard = patience.first_delay, time.monotonic()
            elif time.monotonic() - heard >= patience.stuck:
                raise self._give_up(flying)
            else:
                self._client.wait(delay)
                delay = min(2 * delay, patience.longest_delay)

    def _strays(self) -> Iterator[_Flight]:
        """The journal's open jobs that no circuit has claimed. One that is untraceable counts."""
        ledger = self._ledger
        for flight in [_Flight(n) for n in ledger.strays() if not self._answered(n)]:
            if flight.number in self._abandoned:
                continue
            self._abandoned.add(flight.number)
            ledger.abandon(flight.number)
            with suppress(DeviceError):
                if self._step(flight).job is not None or self._find(flight):
                    yield flight
                else:
                    ledger.write("unsent", flight.number)

    def _submit(self, flight: _Flight, *, crowded: bool) -> bool:
        """See that the task has a job. False if there is no room until another job ends."""
        ledger, client, task = self._ledger, self._client, flight.task
        step = ledger.steps.get(flight.number)
        if step is not None and step.job is not None:
            return True
        assert task is not None
        vendor = client.vendor  # Built before anything is charged, as it may be refused.
        # Whether the step's token may have made a job whose id is not known.
        doubt = inherited = step is not None
        for retry in client.retries():
            if doubt and not vendor.idempotent:
                if self._find(flight):
                    return True
                # A request of this process may still be on its way, so its price stays held.
                ledger.write("unsent" if inherited else "lost", flight.number)
                doubt = inherited = False
            if not doubt:
                self._agree(task.size)
                try:
                    self._cap.reserve(
                        flight.number, task.fingerprint, [task.size], **weights_field(task.weights)
                    )
                except (DeviceError, InputError):
                    if crowded:  # a job in flight may yet cost less than is held for it
                        return False
                    raise
            try:
                job = client.once(vendor.submit, task.program, self._step(flight).token)
            except service.ServiceError as error:
                doubt = doubt or not isinstance(error, NotSent | Rejected)
                if not doubt:
                    ledger.write("unsent", flight.number)
                    if crowded and isinstance(error, service.Throttled):
                        return False
                retry("a job could not be submitted", error)
            else:
                ledger.write("submitted", flight.number, job=client.redact(job))
                flight.sent += 1
                return True
        raise AssertionError("the last retry raises")

    def _agree(self, size: Size) -> None:
        """Ask for today's price, limits and status, any of which can change between two tasks."""
        client = self._client
        terms = client.repeat("its terms could not be read", lambda: client.vendor.terms(size))
        if terms.closed:
            raise client.failure(f"it is {terms.closed}, and takes no jobs")
        for note in terms.notes:
            self._cap.tell(note, f"device {client.device}: {note}")
        self._cap.hear(terms.price, terms.estimate, size)
        limits = self._limits.narrowed(
            terms.wires, terms.min_shots, terms.max_shots, terms.circuits
        )
        most, fewest = limits.max_shots or size.shots, limits.min_shots
        allowed = f"it takes from {terms.min_shots:,} to {terms.max_shots or most:,} shots a task"
        if fewest > most:
            raise InputError(f"device {client.device}: {allowed}; correct the profile's [limits]")
        fits = fewest * size.circuits <= size.shots <= most and size.circuits <= limits.circuits
        fits = fits and size.qubits <= (limits.wires or size.qubits)
        shots_differ = (fewest, most) != (self._limits.min_shots, self._limits.max_shots)
        # A resumed run keeps its plan while it can, as another plan has other circuits.
        if not self._cap.begun and (not fits or (shots_differ and not self._ledger.steps)):
            raise self._cap.replan(limits)
        if not fits:
            room = f"{count(limits.circuits, 'circuit')} of up to {limits.wires} qubits"
            raise client.failure(f"{allowed} now, in {room}")

    def _find(self, flight: _Flight) -> bool:
        """Adopt the job that the step's token made, if it made one."""
        client, token = self._client, self._step(flight).token

        def find() -> str | None:
            try:
                return client.vendor.find(token)
            except KeyRefused:
                raise
            except Rejected as error:
                reason = client.redact(error)
            self._ledger.write("failed", flight.number, reason=f"outcome unknown: {reason}")
            raise client.failure(
                f"a job named {token} may have been created, and it cannot be looked up "
                f"({reason}). It counts as paid, and a resumed run sends its circuit again"
            )

        if (job := client.repeat(f"the job named {token} could not be looked up", find)) is None:
            return False
        self._ledger.write("submitted", flight.number, job=client.redact(job))
        flight.sent += 1
        return True

    def _poll(self, flight: _Flight) -> bool:
        """Whether the job has ended: with counts, or so that the task may be sent again."""
        client, number, task, job = self._client, flight.number, flight.task, self._step(flight).job
        try:
            reply = self._read(flight)
        except DeviceError:
            if task is None:  # it stays open in the journal, and the run does not need it
                return True
            raise
        if isinstance(reply, Pending):
            flight.state = reply.state
            return False
        fields: dict[str, Any] = {}
        if reply.usd is not None:
            self._cap.billed(number, reply.usd)
            fields["usd"] = in_full(reply.usd)
        if isinstance(reply, Done):
            counts = {bits: n if type(n) is int else float(n) for bits, n in reply.counts.items()}
            if reply.leaked:
                fields["leaked"] = reply.leaked
                self._cap.tell("leaked", "shots that the vendor reports as leaked are left out")
            if task is None:
                fields["stray"] = True
            elif reply.expected:
                rng = np.random.default_rng([self._seed, number])
                counts = _drawn(counts, task.size.shots, rng)
            self._ledger.write("counts", number, counts=counts, **fields)
            return True
        self._ledger.write("failed", number, reason=client.redact(reply.reason), **fields)
        # Someone meant a cancelled job to stop. To run the command again says otherwise.
        if task and flight.sent > (0 if reply.cancelled else service.PATIENCE.reruns):
            verb = "was cancelled" if reply.cancelled else "failed"
            raise client.failure(f"job {job} {verb}: {reply.reason}")
        return True

    def _read(self, flight: _Flight) -> Pending | Done | Failed:
        """A result that stays unreadable goes into the journal as it came."""
        client, step, task = self._client, self._step(flight), flight.task
        raws: list[object] = []

        def ask() -> Pending | Done | Failed:
            assert step.job is not None
            try:
                reply = client.vendor.poll(step.job, task.program if task else None)
                if task and isinstance(reply, Done):
                    _check(reply, task)
            except Malformed as error:
                raws.extend([] if error.raw is None else [error.raw])
                raise
            return reply

        try:
            return client.repeat(f"job {step.job} could not be read", ask)
        except DeviceError as error:
            if not raws:
                raise
            raw = client.scrub(json.dumps(raws[-1], default=str))
            if raw != step.raw:
                self._ledger.write("submitted", flight.number, job=step.job, raw=raw)
            raise DeviceError(f"{error}. The raw reply is kept in the journal") from None

    def _give_up(self, flying: Sequence[_Flight]) -> DeviceError:
        """A job that has not ended stays in the ledger, so a resumed run collects it."""
        client, first = self._client, self._step(flying[0]).job
        for flight in flying:
            with suppress(service.ServiceError, DeviceError):
                client.once(client.vendor.cancel, self._step(flight).job)
                self._poll(flight)
        return client.failure(
            f"job {first} is stuck: still {flying[0].state} after {service.PATIENCE.stuck:,g} s "
            "in which no job ended. The vendor was asked to cancel the jobs in flight"
        )


def _check(reply: Done, task: Submission) -> None:
    try:
        task.rows(reply.counts)
    except (AttributeError, TypeError, ValueError) as error:
        raise Malformed(f"the reply is malformed: {error}", reply.counts) from None


def _drawn(expected: dict[str, Any], shots: int, rng: np.random.Generator) -> dict[str, Any]:
    """Counts from their expectations. A reply that is short by more than rounding stays short."""
    total = sum(expected.values())
    drawn = shots if total > 0.99 * shots else round(total)
    counts = rng.multinomial(drawn, np.array(list(expected.values())) / total)
    return {bits: int(n) for bits, n in zip(expected, counts, strict=True) if n}
