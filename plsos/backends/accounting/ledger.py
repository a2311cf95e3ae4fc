"""What has been sent, paid for and received: the sum of the journal's records.

A *step* is one task of a remote device, or one round of a local one. Steps are numbered in the
order that the solve asks for them, which is the same each time that it is run.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from plsos.backends.accounting.journal import Journal, elsewhere
from plsos.errors import InputError

_FIELDS: dict[str, dict[str, type]] = {
    "intent": {"circuit": str, "token": str, "usd": str},
    "submitted": {"job": str},
    "counts": {"counts": dict},
    "unsent": {},
    "lost": {},
    "failed": {"reason": str},
    "round": {"circuit": str, "tables": list, "circuits": list, "stream": dict},
}


@dataclass
class Step:
    """A step that has begun. `reply` is the record that ended it, at `line` of the journal."""

    circuit: str
    token: str = ""
    usd: Fraction = Fraction(0)
    job: str | None = None
    reply: dict[str, Any] | None = None
    line: int = 0


class Ledger:
    """A run's steps, and what they cost.

    `spent` is the price of all that a device took, and `wasted` the part that gave no counts.

    `held` is the price of requests that got no answer, and of which the vendor then had no record.
    """

    def __init__(self, journal: Journal | None, notice: Callable[[str], None]) -> None:
        self.journal, self._notice = journal, notice
        self._known = journal is None or bool(journal.records)
        self.steps: dict[int, Step] = {}
        self.spent = self.wasted = self.held = Fraction(0)
        if journal is not None:
            for line, record in enumerate(journal.records, 2):
                try:
                    self._apply(record, line)
                except (KeyError, TypeError, ValueError):
                    raise journal.damaged(line) from None

    def write(self, event: str, number: int, **fields: Any) -> None:
        record = {"event": event, "step": number, **fields}
        if self.journal is not None:
            self.journal.append(record)
            if not self._known:
                self._known = True
                self._notice(f"recording to the journal {self.journal.path}")
        self._apply(record, 0)

    def recall(self, number: int, circuit: str) -> Step | None:
        """What is known of this step, which must be for the circuit with this fingerprint."""
        step = self.steps.get(number)
        if step is not None and step.circuit != circuit:
            assert self.journal is not None
            raise InputError(
                f"the journal {self.journal.path} holds another circuit for step {number:,} than "
                "this run builds; resume it with the versions of plsos and its libraries that "
                f"wrote it, or {elsewhere()}"
            )
        return step

    def damaged(self, step: Step) -> InputError:
        """The error for a reply that does not fit its circuit."""
        assert self.journal is not None
        return self.journal.damaged(step.line)

    def _apply(self, record: dict[str, Any], line: int) -> None:
        event, number = record["event"], record["step"]
        for name, kind in {"step": int, **_FIELDS[event]}.items():
            if type(record[name]) is not kind:
                raise TypeError(name)
        if event == "intent":
            if number in self.steps or not re.fullmatch(r"\d+(\.\d+)?", record["usd"]):
                raise ValueError(event)
            self.steps[number] = Step(record["circuit"], record["token"], Fraction(record["usd"]))
            self.spent += self.steps[number].usd
            return
        if event == "round":
            self.steps.setdefault(number, Step(record["circuit"]))
        step = self.steps[number]
        if event == "submitted":
            step.job = record["job"]
        elif event in ("counts", "round"):
            step.reply, step.line = record, line
        else:
            del self.steps[number]
            if event == "failed":
                self.wasted += step.usd
            else:
                self.spent -= step.usd
                self.held += step.usd if event == "lost" else 0
