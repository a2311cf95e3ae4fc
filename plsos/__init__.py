"""Proved bounds on polynomial minima, from QSVT Gibbs states measured with PennyLane.

Each name is imported when it is first used, so `import plsos` loads no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plsos.certificate.verify import NotProved
    from plsos.errors import DeviceError, InputError
    from plsos.parametric import ParametricBound
    from plsos.pipeline import solve
    from plsos.problem.estimates import portfolio
    from plsos.problem.polynomial import Polynomial, variables
    from plsos.problem.problem import Problem
    from plsos.quantum.trainable import GibbsState
    from plsos.result import Result, Status
    from plsos.runfile import verify
    from plsos.sdp.solve import SdpResult, solve_sdp
    from plsos.study.resources import estimate
    from plsos.study.sweeps import sweep

    __version__: str

__all__ = [
    "DeviceError",
    "GibbsState",
    "InputError",
    "NotProved",
    "ParametricBound",
    "Polynomial",
    "Problem",
    "Result",
    "SdpResult",
    "Status",
    "__version__",
    "estimate",
    "portfolio",
    "solve",
    "solve_sdp",
    "sweep",
    "variables",
    "verify",
]

_HOMES = {
    "DeviceError": "plsos.errors",
    "GibbsState": "plsos.quantum.trainable",
    "InputError": "plsos.errors",
    "NotProved": "plsos.certificate.verify",
    "ParametricBound": "plsos.parametric",
    "Polynomial": "plsos.problem.polynomial",
    "Problem": "plsos.problem.problem",
    "Result": "plsos.result",
    "SdpResult": "plsos.sdp.solve",
    "Status": "plsos.result",
    "estimate": "plsos.study.resources",
    "portfolio": "plsos.problem.estimates",
    "solve": "plsos.pipeline",
    "solve_sdp": "plsos.sdp.solve",
    "sweep": "plsos.study.sweeps",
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
