"""What has been sent, paid for and received: the sum of the journal's records.

A *step* is one task of a remote device, or one round of a local one. A run claims a recorded step
by its circuit's fingerprint, so a journal serves a release that builds other circuits too.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from plsos.backends.accounting.journal import Journal
from plsos.backends.accounting.price import Price, Size
from plsos.errors import InputError
from plsos.runtime.types import Floats

_FIELDS: dict[str, dict[str, type]] = {
    "intent": {"circuit": str, "token": str, "usd": str},
    "submitted": {"job": str},
    "counts": {"counts": dict},
    "unsent": {},
    "lost": {},
    "failed": {"reason": str},
    "round": {"circuit": str, "tables": list, "circuits": list, "stream": dict},
}


class Replan(Exception):
    """Nothing new has been paid for, and the run must start again with what has been learnt."""


@dataclass
class Step:
    """A step that has begun. `reply` is the record that ended it, at `line` of the journal."""

    circuit: str
    token: str = ""
    usd: Fraction = Fraction(0)
    job: str | None = None
    reply: dict[str, Any] | None = None
    line: int = 0
    raw: str | None = None
    """A result that could not be read."""
    underpriced: bool = False
    weights: Floats | None = None
    """Those of the round that it begins."""


class Ledger:
    """A run's steps, and what they cost.

    `spent` is the price of all that a device took, and `wasted` the part that gave no counts.

    `held` is the price of requests that got no answer, and of which the vendor then had no record.

    An intent with no `tasks` was priced without gates or minimums. If today's `price` has either,
    that step counts for at least what this price makes of it.
    """

    def __init__(
        self, journal: Journal | None, notice: Callable[[str], None], price: Price | None = None
    ) -> None:
        self.journal, self._notice = journal, notice
        self._floor = price if price and (price.by_gate or price.included(Size(0))) else None
        self.limits: dict[str, int | None] | None = None
        """Those under which the steps were planned, if they are not the profile's."""
        self.reports_strays = False
        """Whether to raise `Replan`, before a new step, if there are `stranded` weights."""
        self.stranded: list[Floats] = []
        self._known = journal is None or bool(journal.records)
        self.steps: dict[int, Step] = {}
        self.spent = self.wasted = self.held = Fraction(0)
        if journal is not None:
            for line, record in enumerate(journal.records, 2):
                try:
                    self._apply(record, line)
                except (KeyError, TypeError, ValueError):
                    raise journal.damaged(line) from None
        self.rewind()

    def rewind(self) -> None:
        """Start a run, which has claimed no step."""
        self._unclaimed: dict[str, list[int]] = {}
        for number, step in sorted(self.steps.items()):
            if not (step.reply or {}).get("stray"):
                self._unclaimed.setdefault(step.circuit, []).append(number)
        self._taken, self._claimed, self._next = set(self.steps), set[int](), 0

    def write(self, event: str, number: int, **fields: Any) -> None:
        record = {"event": event, "step": number, **fields}
        if self.journal is not None:
            self.journal.append(record)
            if not self._known:
                self._known = True
                self._notice(f"recording to the journal {self.journal.path}")
        self._apply(record, 0)

    def holds(self, circuit: str) -> bool:
        """Whether an unclaimed step has this fingerprint."""
        return bool(self._unclaimed.get(circuit))

    def claim(self, circuit: str) -> int:
        """The number of the first unclaimed step with this fingerprint, or else a new number."""
        if self.holds(circuit):
            number = self._unclaimed[circuit].pop(0)
        else:
            self._report_strays()
            while self._next in self._taken:
                self._next += 1
            self._taken.add(number := self._next)
        self._claimed.add(number)
        return number

    def strays(self) -> list[int]:
        """The recorded steps that the run has not claimed."""
        return sorted(self.steps.keys() - self._claimed)

    def abandon(self, number: int) -> None:
        """Let no later circuit claim this stray."""
        waiting = self._unclaimed.get(self.steps[number].circuit, [])
        waiting[:] = [other for other in waiting if other != number]

    def reprice(self, number: int, sizes: Sequence[Size]) -> None:
        if self._floor and (step := self.steps[number]).underpriced:
            self._settle(step, max(step.usd, sum(map(self._floor.task, sizes), Fraction(0))))

    def damaged(self, step: Step) -> InputError:
        """The error for a reply that does not fit its circuit."""
        assert self.journal is not None
        return self.journal.damaged(step.line)

    def _report_strays(self) -> None:
        if self.reports_strays:
            self.reports_strays, steps = False, map(self.steps.__getitem__, self.strays())
            self.stranded = [step.weights for step in steps if step.weights is not None]
            if self.stranded:
                raise Replan

    def _apply(self, record: dict[str, Any], line: int) -> None:
        event, number = record["event"], record["step"]
        for name, kind in {"step": int, **_FIELDS[event]}.items():
            if type(record[name]) is not kind:
                raise TypeError(name)
        if event == "intent":
            if number in self.steps:
                raise ValueError(event)
            step = self.steps[number] = Step(record["circuit"], record["token"])
            step.weights = _weights(record)
            usd, step.underpriced = _usd(record), "tasks" not in record
            if step.underpriced and self._floor:
                usd = max(usd, self._floor.task(Size(int(record["shots"]))))
            self._settle(step, usd)
            self.limits = _limits(record["limits"]) if "limits" in record else self.limits
            return
        if event == "round":
            self.steps.setdefault(number, Step(record["circuit"])).weights = _weights(record)
        step = self.steps[number]
        if "usd" in record:
            self._settle(step, _usd(record))
            step.underpriced = False
        if event == "submitted":
            step.job, step.raw = record["job"], record.get("raw")
        elif event in ("counts", "round"):
            step.reply, step.line = record, line
        else:
            del self.steps[number]
            if event == "failed":
                self.wasted += step.usd
            else:
                self.spent -= step.usd
                self.held += step.usd if event == "lost" else 0

    def _settle(self, step: Step, usd: Fraction) -> None:
        self.spent += usd - step.usd
        step.usd = usd


def _usd(record: dict[str, Any]) -> Fraction:
    if not re.fullmatch(r"\d+(\.\d+)?", record["usd"]):
        raise ValueError("usd")
    return Fraction(record["usd"])


def _weights(record: dict[str, Any]) -> Floats | None:
    if "weights" not in record:
        return None
    weights = np.array(record["weights"], dtype=float)
    if weights.ndim != 1 or not np.isfinite(weights).all():
        raise ValueError("weights")
    return weights


def weights_field(weights: Floats | None) -> dict[str, Any]:
    """What a round's record says of them."""
    return (
        {} if weights is None or not np.isfinite(weights).all() else {"weights": weights.tolist()}
    )


def _limits(table: Any) -> dict[str, int | None]:
    limits = {key: table[key] for key in ("wires", "gates", "min_shots", "max_shots")}
    limits["circuits"] = table.get("circuits") or 1
    if not all(n is None or (type(n) is int and n > 0) for n in limits.values()):
        raise ValueError("limits")
    return limits | {"min_shots": limits["min_shots"] or 1}
