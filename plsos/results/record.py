"""The data that a solve returns, and reports on the way."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from plsos.certificate.finding import Source
from plsos.certificate.verify import Cases, Certificate
from plsos.mmw.stopping import StopReason
from plsos.problem.problem import Problem

if TYPE_CHECKING:
    from plsos.mmw.oracle import Tally

FORMAT = 1
"""The version of the JSON result, and of a run file whose proof has no cases."""


class Status(StrEnum):
    """What a solve has proved. Each member equals its name in lower case.

    Example:
        >>> result = plsos.solve("x^4 - 2*x^2", device="classical")
        >>> result.status == plsos.Status.OPTIMAL == "optimal"
        True
    """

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
    cost_usd: float | None = None
    """At the profile's prices, with the runs that this one resumed. None if it has no prices."""
    exponentials: int = 0
    """How often the solver itself diagonalised or exponentiated H."""
    queries: int = 0
    """Uses of a Hamiltonian's block encoding, over all shots; without shots, over circuits."""
    simulated_by_block: bool = False
    """Whether a simulator ran on the queries' blocks. The other fields are the real circuits'."""
    fidelity: float | None = None
    """Under `mitigate`, the least share of a state's signal that survived the device's noise."""
    gates: int | None = 0
    """Of the largest circuit, as a device would get it. None if it has a gate that none takes."""
    two_qubit_gates: int | None = 0

    @classmethod
    def of(cls, tally: Tally, seconds: float) -> Usage:
        tries = tally.shots or tally.circuits
        gates, two_qubit_gates = tally.largest() or (None, None)
        return cls(
            gibbs_states=tally.gibbs_states,
            circuits=tally.circuits,
            shots=tally.shots,
            qubits=tally.qubits,
            max_degree=tally.max_degree,
            acceptance=tally.accepted / tries if tries else None,
            seconds=seconds,
            cost_usd=None if tally.cost is None else float(tally.cost),
            exponentials=tally.exponentials,
            queries=tally.queries,
            simulated_by_block=tally.by_block,
            fidelity=tally.fidelity,
            gates=gates,
            two_qubit_gates=two_qubit_gates,
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields, with the optional ones only where they say something."""
        silent = {"cost_usd": None, "simulated_by_block": False, "fidelity": None}
        return {k: v for k, v in asdict(self).items() if k not in silent or v is not silent[k]}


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

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data."""
        return _strict(asdict(self))


@dataclass(frozen=True)
class Assumption:
    """A hypothesis of a theorem: `checked` for this problem, or else assumed."""

    statement: str
    checked: bool


@dataclass(frozen=True)
class Guarantee:
    """The interval in which a theorem of the paper puts the relaxation's value.

    It is in the user's units, and holds under the `assumptions`. It is not a proof. Where no
    theorem applies both ends are None, and `reason` says why.
    """

    low: float | None
    high: float | None
    theorem: str
    assumptions: tuple[Assumption, ...]
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON data, with `reason` only where there is one."""
        data = {
            "low": self.low,
            "high": self.high,
            "theorem": self.theorem,
            "assumptions": [
                {"statement": a.statement, "status": "checked" if a.checked else "assumed"}
                for a in self.assumptions
            ],
        }
        return _strict(data if self.reason is None else data | {"reason": self.reason})


@dataclass(frozen=True)
class Control:
    """What the same classical steps prove without the device: from nothing, or from random bits.

    It has a `lower_bound`, or under `maximize` an `upper_bound`, or neither. `as_good` says that
    the run did no better, to within its tolerance. It is not `complete` if the time ran out.
    """

    lower_bound: float | None
    upper_bound: float | None
    as_good: bool
    complete: bool
    draws: int = 0
    """How often the method was run on random bits."""
    p_value: float = 1.0
    """At most the chance that a dead device would rank as high among those draws."""
    bounds: tuple[float | None, ...] = ()
    """What each draw proved."""
    as_good_uncalibrated: bool | None = None
    """Under `mitigate`, whether random bits do as well if no calibration stops them."""

    def to_dict(self, maximize: bool) -> dict[str, Any]:
        bound = {"upper_bound": self.upper_bound} if maximize else {"lower_bound": self.lower_bound}
        test = {"draws": self.draws, "p_value": self.p_value}
        if self.as_good_uncalibrated is not None:
            test["as_good_uncalibrated"] = self.as_good_uncalibrated
        return bound | test | ({} if self.complete else {"complete": False})


@dataclass(frozen=True)
class Record:
    """The data of a `Result`, for the code that writes, shows and plots one."""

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
    certificate: Certificate | Cases | None = field(repr=False, compare=False)
    history: tuple[Progress, ...] = field(repr=False, compare=False)
    guarantee: Guarantee | None = None
    """Only the paper's method has one."""
    estimate_error: float | None = None
    """The standard error of `estimate`, where that is a mean over shots."""
    control: Control | None = None
    _stop: StopReason = field(default=StopReason.FINISHED, repr=False, compare=False)
    source: Source | None = None
    """What gave the proof: "circuits", "numpy", "classical" or "mixed"."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: strict JSON data, with None for a number that is not finite."""
        return _strict(
            {
                "format": FORMAT,
                "status": self.status.value,
                "message": self.message,
                "lower_bound": self.lower_bound,
                "estimate": self.estimate,
                "upper_bound": self.upper_bound,
                "variables": self.variables,
                "minimizers": self.minimizers,
                "order": self.order,
                "method": self.method,
                "device": self.device,
                "seed": self.seed,
                "usage": self.usage.to_dict(),
                "source": self.source and self.source.value,
            }
            | ({} if self.guarantee is None else {"guarantee": self.guarantee.to_dict()})
            | ({} if self.estimate_error is None else {"estimate_error": self.estimate_error})
            | (
                {}
                if self.control is None
                else {"control": self.control.to_dict(self.problem.maximize)}
            )
        )


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
