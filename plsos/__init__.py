"""Proved bounds on polynomial minima, from QSVT Gibbs states measured with PennyLane.

Each name is imported when it is first used, so `import plsos` loads no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plsos.certificate.verify import NotProved
    from plsos.errors import DeviceError, InputError
    from plsos.pipeline import solve
    from plsos.problem.estimates import portfolio
    from plsos.problem.polynomial import Polynomial, variables
    from plsos.problem.problem import Problem
    from plsos.result import Result, Status
    from plsos.runfile import verify
    from plsos.sdp.solve import SdpResult, solve_sdp

    __version__: str

__all__ = [
    "DeviceError",
    "InputError",
    "NotProved",
    "Polynomial",
    "Problem",
    "Result",
    "SdpResult",
    "Status",
    "__version__",
    "portfolio",
    "solve",
    "solve_sdp",
    "variables",
    "verify",
]

_HOMES = {
    "DeviceError": "plsos.errors",
    "InputError": "plsos.errors",
    "NotProved": "plsos.certificate.verify",
    "Polynomial": "plsos.problem.polynomial",
    "Problem": "plsos.problem.problem",
    "Result": "plsos.result",
    "SdpResult": "plsos.sdp.solve",
    "Status": "plsos.result",
    "portfolio": "plsos.problem.estimates",
    "solve": "plsos.pipeline",
    "solve_sdp": "plsos.sdp.solve",
    "variables": "plsos.problem.polynomial",
    "verify": "plsos.runfile",
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("plsos")
        if name in _HOMES:
            return getattr(import_module(_HOMES[name]), name)
        raise AttributeError(f"module 'plsos' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
