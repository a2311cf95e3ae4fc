"""The two errors that reach users."""

from typing import Any


class InputError(ValueError):
    """Bad input or a refused run. The message says what is wrong, where, and what to do.

    Example:
        >>> plsos.Problem("x", binary="y")
        Traceback (most recent call last):
        plsos.errors.InputError: binary: unknown variable 'y'; add it to variables, or correct it
    """


class DeviceError(RuntimeError):
    """A device failed while it ran circuits. `result` is the best that the solve had by then.

    Example:
        >>> try:
        ...     result = plsos.solve("x^2 - x", shots=1e4)
        ... except plsos.DeviceError as error:
        ...     result = error.result
        >>> result.lower_bound <= -0.25
        True
    """

    result: Any = None
