"""Makes requests of a service: bounded retries, and no secret in what comes back."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, TypeVar
from urllib.parse import quote

from plsos.backends.remote import service
from plsos.backends.remote.service import (
    KeyRefused,
    OutcomeUnknown,
    Rejected,
    Service,
    ServiceError,
    Throttled,
)
from plsos.errors import DeviceError, InputError
from plsos.runtime.deadline import Clock, TimeLimit

T = TypeVar("T")

LONGEST_REASON = 600
"""Characters. A gateway's error can be a whole web page."""


class RetryingClient:
    """A service with bounded retries and exponential backoff. `connect` is called at first use."""

    def __init__(self, device: str, connect: Callable[[], Service], clock: Clock) -> None:
        self.device, self._connect, self._clock = device, connect, clock

    @cached_property
    def vendor(self) -> Service:
        try:
            return self._connect()
        except InputError:
            raise
        except Exception as error:
            # Its text could hold a key, and there is no service yet to say what the keys are.
            kind = type(error).__name__
        raise DeviceError(f"device {self.device} could not be opened ({kind})")

    def once(self, request: Callable[..., T], *arguments: Any) -> T:
        """Whatever else the service raises becomes `OutcomeUnknown`."""
        try:
            return request(*arguments)
        except (ServiceError, DeviceError):
            raise
        except Exception as error:
            raise OutcomeUnknown(f"{type(error).__name__}: {error}") from None

    def repeat(self, what: str, request: Callable[[], T]) -> T:
        """Make a request that does no harm if it arrives twice."""
        for retry in self.retries():
            try:
                return self.once(request)
            except ServiceError as error:
                retry(what, error)
        raise AssertionError("the last retry raises")

    def retries(self) -> Iterator[Callable[[str, ServiceError], None]]:
        """For each try, what to call if it fails. That waits, or raises if no try should follow."""
        return (partial(self._retry, tries) for tries in range(1, service.PATIENCE.tries + 1))

    def wait(self, seconds: float) -> None:
        """Sleep. The time limit ends a solve with the jobs left in flight."""
        left = self._clock.left
        time.sleep(max(min(seconds, left), 0))
        if left <= seconds:
            raise TimeLimit

    def redact(self, said: object) -> str:
        """On one line, without the secrets. They go first, so that no cut leaves a part of one."""
        return " ".join(self.scrub(str(said)).split())[:LONGEST_REASON]

    def scrub(self, text: str) -> str:
        for secret in sorted(filter(None, self.vendor.secrets()), key=len, reverse=True):
            text = text.replace(secret, "[key]").replace(quote(secret, safe=""), "[key]")
        return text

    def failure(self, what: str) -> DeviceError:
        return DeviceError(f"device {self.device}: {self.redact(what)}")

    def _retry(self, tries: int, what: str, error: ServiceError) -> None:
        patience = service.PATIENCE
        if isinstance(error, KeyRefused):
            raise self.failure(f"the key was refused: {error}") from None
        if isinstance(error, Rejected):
            raise self.failure(f"{what}: {error}") from None
        if tries == patience.tries:
            raise self.failure(f"{what} in {tries} tries: {error}") from None
        asked = error.retry_after if isinstance(error, Throttled) else None
        delay = max(patience.retry_delay * 2 ** (tries - 1), asked or 0)
        self.wait(min(delay, patience.longest_delay))
