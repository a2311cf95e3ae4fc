"""The two errors that reach users."""


class InputError(ValueError):
    """Bad input or a refused run. The message says what is wrong, where, and what to do."""


class DeviceError(RuntimeError):
    """A device failed while it ran circuits."""
