"""The two errors that reach users."""

from typing import Any


class InputError(ValueError):
    """Bad input or a refused run. The message says what is wrong, where, and what to do."""


class DeviceError(RuntimeError):
    """A device failed while it ran circuits. `result` is the best that the solve had by then."""

    result: Any = None
