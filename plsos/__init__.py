"""Proved bounds on polynomial minima, from QSVT Gibbs states measured with PennyLane.

Each name is imported when it is first used, so `import plsos` loads no numerical library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from plsos.certificate.verify import NotProved
    from plsos.errors import DeviceError, InputError
    from plsos.finance.from_arrays import portfolio
    from plsos.gradients.bound import ParametricBound
    from plsos.gradients.gibbs_state import GibbsState
    from plsos.problem.polynomial import Polynomial, variables
    from plsos.problem.problem import Problem
    from plsos.results.result import Result, Status
    from plsos.results.runfile import verify
    from plsos.sdp.solve import SdpResult, solve_sdp
    from plsos.solver.pipeline import solve
    from plsos.study.resources.estimate import estimate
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
    "GibbsState": "plsos.gradients.gibbs_state",
    "InputError": "plsos.errors",
    "NotProved": "plsos.certificate.verify",
    "ParametricBound": "plsos.gradients.bound",
    "Polynomial": "plsos.problem.polynomial",
    "Problem": "plsos.problem.problem",
    "Result": "plsos.results.result",
    "SdpResult": "plsos.sdp.solve",
    "Status": "plsos.results.result",
    "estimate": "plsos.study.resources.estimate",
    "portfolio": "plsos.finance.from_arrays",
    "solve": "plsos.solver.pipeline",
    "solve_sdp": "plsos.sdp.solve",
    "sweep": "plsos.study.sweeps",
    "variables": "plsos.problem.polynomial",
    "verify": "plsos.results.runfile",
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
