"""The device that a runner sends circuits to: what it has room for, and how it fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import pennylane as qml

from plsos.errors import DeviceError, InputError
from plsos.quantum.runner import Limits
from plsos.runtime.memory import available_memory

BYTES_PER_AMPLITUDE = 16 * 8
"""A complex number, eight times over: the state, the `dense` gate (which is as large), and the
working copies of each. At 18 qubits lightning.qubit took 59 bytes, and default.qubit 90."""


@dataclass(frozen=True)
class Target:
    """A local device. `device(n)` builds it with at least n wires, for n up to `wires`."""

    name: str
    device: Callable[[int], qml.devices.Device]
    wires: int | None = None
    mixed: bool = False
    """Whether it simulates a density matrix."""
    limits: Limits = field(default_factory=Limits)

    def obstacle(self, qubits: int, spared: int = 0) -> str | None:
        """Why a circuit this wide cannot run; None if it can. `spared` wires take no memory."""
        if self.wires is not None and qubits > self.wires:
            return f"device {self.name} has {self.wires} wires"
        needed = BYTES_PER_AMPLITUDE * (4 if self.mixed else 2) ** (qubits - spared)
        if needed > (available := available_memory()):
            return (
                f"simulating it takes about {needed / 1e9:,.1f} GB of memory and "
                f"{available / 1e9:,.1f} GB is available"
            )
        return None

    @contextmanager
    def failures(self) -> Iterator[None]:
        """Turn whatever the device raises into a `DeviceError`. Ctrl-C passes through."""
        try:
            yield
        except (DeviceError, InputError):
            raise
        except Exception as error:
            reason = f"{type(error).__name__}: {error}"
            raise DeviceError(f"device {self.name} failed: {reason}") from error
