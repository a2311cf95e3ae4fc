"""What a solve returns, and what it reports on the way."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum

from plsos.certificate.verify import Certificate
from plsos.problem.problem import Problem


class Status(StrEnum):
    OPTIMAL = "optimal"
    """The bracket is within the tolerance."""
    BOUNDED = "bounded"
    """A bound is proved, and the bracket is wider than the tolerance."""
    INFEASIBLE = "infeasible"
    """It is proved that no point meets the constraints."""
    NO_BOUND = "no_bound"
    """Nothing is proved; the message says why."""


@dataclass(frozen=True)
class Usage:
    """What was really run. `acceptance` is None where no circuit ran."""

    gibbs_states: int
    circuits: int
    shots: int
    qubits: int
    max_degree: int
    acceptance: float | None
    seconds: float


@dataclass(frozen=True)
class Progress:
    """The bracket at one moment of a solve, in the user's units. `done` runs from 0 to 1."""

    done: float
    seconds: float
    shots: int
    gibbs_states: int
    lower_bound: float | None
    estimate: float | None
    upper_bound: float | None


@dataclass(frozen=True)
class Result:
    """The answer. `lower_bound` is proved or None; under `maximize`, `upper_bound` is."""

    status: Status
    message: str
    lower_bound: float | None
    estimate: float | None
    upper_bound: float | None
    variables: list[str]
    minimizers: list[list[float]]
    order: int
    method: str
    device: str
    seed: int
    usage: Usage
    problem: Problem = field(repr=False, compare=False)
    certificate: Certificate | None = field(repr=False, compare=False)
    history: tuple[Progress, ...] = field(repr=False, compare=False)
