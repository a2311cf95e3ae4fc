"""What the trainable queries share: PREPARE, in the angles of the plain RY gates it compiles to.

Each angle occurs once in PREPARE and once in its inverse. So a probability has the frequencies 1
and 2 in an angle of one query, and four shifted circuits give its derivative.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operation
from scipy.linalg import block_diag

from plsos.quantum.gates.elementary import gray_mixing
from plsos.runtime.types import Floats

ONE_MATRIX = 7
"""Up to this many wires a simulator gets a query as one matrix, as a gate's overhead is then more
than its arithmetic."""


class TrainableQuery(Operation):
    """One QSVT query of a linear combination. Its parameters come from `turns_of`."""

    ndim_params = property(lambda self: (0,) * len(self.data))
    parameter_frequencies = property(lambda self: [(1, 2)] * len(self.data))
    grad_method = "A"

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return base_label or "U(w)"


def turns_of(angles: Any) -> list[Any]:
    """PREPARE's RY angles, in the order of its gates."""
    turns = qml.math.dot(_mixing(len(angles)), angles)
    return [turns[k] for k in range(len(angles))]


def angles_of(turns: Any) -> Any:
    """The inverse of `turns_of`, for an array."""
    return qml.math.dot(np.linalg.inv(_mixing(len(turns))), turns)


@lru_cache(maxsize=8)
def _mixing(count: int) -> Floats:
    """From the angles of PREPARE's multiplexed rotations to those of their plain ones."""
    return block_diag(*(gray_mixing(2**layer) for layer in range(count.bit_length())))
