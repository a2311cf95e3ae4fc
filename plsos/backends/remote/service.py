"""All that plsos asks of a vendor: take one task, name the job, and say what became of it.

A service never sleeps, retries or polls in a loop, and it turns its SDK's retries off: the remote
runner does those, under the spending cap and the journal. Every request has a timeout.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

if TYPE_CHECKING:
    from pennylane.tape import QuantumScript

    from plsos.backends.accounting.price import Price, Size
    from plsos.backends.profile import Profile

    Program: TypeAlias = QuantumScript | tuple[QuantumScript, ...]
    """A task's circuit; or several with equal shots, where a profile's limits allow that."""

SERVICES = {
    "braket.aws.qubit": ("plsos.backends.remote.braket", "BraketService"),
    "ionq.simulator": ("plsos.backends.remote.ionq", "IonQService"),
    "ionq.qpu": ("plsos.backends.remote.ionq", "IonQService"),
}
"""The module and class of the service for each PennyLane device that sends jobs to a vendor."""


class ServiceError(Exception):
    """A request failed. The message is the vendor's reason; the runner takes the secrets out."""


class NotSent(ServiceError):
    """The request surely had no effect, as when no connection was made. It may be sent again."""


class Throttled(NotSent):
    """The vendor turned the request away for now, and may have said for how many seconds."""

    def __init__(self, reason: str, retry_after: float | None = None) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class Rejected(ServiceError):
    """The vendor turned the request down, and would again. It had no effect."""


class KeyRefused(Rejected):
    """The vendor does not accept the credentials."""


class OutcomeUnknown(ServiceError):
    """The request may have had its effect: a timeout, a dropped connection or a server's error."""


class Malformed(OutcomeUnknown):
    """The reply was cut short, or is not what the vendor's API describes.

    `raw` is what came, if it was the result of a job that has been paid for.
    """

    def __init__(self, reason: str, raw: object = None) -> None:
        super().__init__(reason)
        self.raw = raw


@dataclass(frozen=True)
class VendorTerms:
    """What the vendor says today: its `price`, its `estimate` for one task in USD, and its limits.

    `closed` is its word for a device that takes no jobs. `notes` are for the user.
    """

    price: Price | None = None
    estimate: Fraction | None = None
    wires: int | None = None
    min_shots: int = 1
    max_shots: int | None = None
    closed: str | None = None
    circuits: int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Pending:
    """The job is queued or running. `state` is the vendor's word for it."""

    state: str = "pending"


@dataclass(frozen=True)
class Done:
    """How often each outcome came, as bit strings in the order of the measured wires.

    The counts may be fractions, as probabilities times shots are, and need not add up exactly.
    If `expected`, they are a simulator's exact expectations, and the shots are still to be drawn.
    `usd` is what the vendor billed, where it says. In a task of several circuits, each outcome
    starts with its circuit's number and a colon. `leaked` shots have been left out.
    """

    counts: Mapping[str, float]
    expected: bool = False
    usd: Fraction | None = field(default=None, compare=False)
    leaked: int = 0


@dataclass(frozen=True)
class Failed:
    """The job ended without counts."""

    reason: str
    cancelled: bool = False
    usd: Fraction | None = field(default=None, compare=False)


class Service(Protocol):
    """One vendor's device. A failed request is a `ServiceError`; anything else that a method
    raises is taken as `OutcomeUnknown`."""

    idempotent: bool
    """Whether a token that is submitted twice surely makes one job, and gives its id both times."""

    @classmethod
    def from_profile(cls, profile: Profile) -> Self:
        """Called once the known price is checked. A missing extra or key is an `InputError`."""

    @classmethod
    def from_device(cls, device: Any) -> Self:
        """The service behind a user's own device of this vendor's plugin, without its facade."""

    def secrets(self) -> Sequence[str]:
        """Every string that must not reach a message or a file."""

    def terms(self, size: Size) -> VendorTerms:
        """Ask on what terms a task of this size would be taken now."""

    def submit(self, tape: Program, token: str) -> str:
        """Create one job, and return its id.

        `tape` is compiled, has its shots, and ends in one `qml.counts`. It is on wires 0 to n − 1,
        or else in native gates on a lattice's own qubits.
        `token` is 32 hexadecimal digits, which name this job and no other.
        """

    def find(self, token: str) -> str | None:
        """The id of the job that was submitted with this token; None if there is surely none.

        Raises `Rejected` if the vendor cannot tell. It is not called where `idempotent` holds.
        """

    def poll(self, job: str, tape: Program | None) -> Pending | Done | Failed:
        """Ask once. Another process may have submitted the job; `tape` is its circuit.

        Where that is not known, the counts are of all the qubits.
        """

    def cancel(self, job: str) -> None:
        """Ask the vendor to stop the job."""


@dataclass(frozen=True)
class Patience:
    """How long the remote runner waits, in seconds, and how often it tries again.

    `PATIENCE` holds the values in use. They are chosen by judgement, not measured on a service.
    """

    first_delay: float = 0.05
    """Between polls. It doubles while nothing arrives, so a quick simulator is not kept waiting."""
    retry_delay: float = 1.0
    """Before a failed request is tried again. It doubles each time."""
    longest_delay: float = 30.0
    """Neither delay grows past this, which is small beside a hardware queue."""
    request: float = 30.0
    """The timeout of one request."""
    stuck: float = math.inf
    """With no job ending for this long, those in flight are cancelled and the run stops. By default
    never: a queue or a reservation may take days, and to cancel loses the place in it."""
    tries: int = 6
    """Of one request: together they outlast half a minute of trouble."""
    reruns: int = 1
    """Of a job that failed. A second failure is most likely the circuit's or the device's own."""
    in_flight: int = 16
    """Jobs submitted and not yet collected, which keeps within the vendors' usual quotas."""


PATIENCE = Patience()
"""Read as `service.PATIENCE` at each use, so that a test can replace it."""
