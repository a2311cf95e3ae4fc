"""A user's own way to prepare Gibbs states: `solve(preparer=...)`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.wires import Wires
from scipy import sparse

from plsos.errors import InputError
from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.encodings.monomials import Register
from plsos.quantum.encodings.packed import Packed
from plsos.quantum.preparation.state import State
from plsos.quantum.wires import Labels, system_qubits
from plsos.runtime.types import Floats

REMEMBERED = 256
"""Preparations that are kept, as a method may check a Hamiltonian's circuit before it runs it."""

NORM_ERROR = 1e-5
"""The most that a state vector's norm may differ from 1, which allows single precision."""


@dataclass(frozen=True, eq=False)
class Preparation:
    """A circuit for one Gibbs state, as a `preparer` returns it.

    Where the heralds read 0, the system is left in an unnormalised state. That state, times
    `scale`, stands for exp(−H). The rows of H are the system's first basis states.

    Args:
        ops: PennyLane gates, which act on wires that start at 0. Any labels will do.
        system_wires: the wires that hold the state, the most significant first.
        herald_wires: the wires that must read 0. All other wires are traced out.
        scale: without heralds, it is tr exp(−H).

    Example:
        >>> import numpy as np
        >>> def purified(H):
        ...     energies, vectors = np.linalg.eigh(H)
        ...     n, root = (len(H) - 1).bit_length(), vectors * np.exp(-energies / 2)
        ...     amplitudes = np.pad(root, (0, 2**n - len(H))).ravel()
        ...     ops = [qml.StatePrep(amplitudes, range(2 * n), normalize=True)]
        ...     return plsos.Preparation(ops, range(n), scale=np.exp(-energies).sum())
        >>> result = plsos.solve("x^4 - 2*x^2", preparer=purified, seed=1)
        >>> -1.01 < result.lower_bound <= -1
        True
    """

    ops: Any
    system_wires: Any
    herald_wires: Any = ()
    scale: float = field(kw_only=True)

    def __post_init__(self) -> None:
        try:
            ops = (self.ops,) if isinstance(self.ops, Operator) else tuple(self.ops)
        except TypeError:
            raise InputError(f"ops must be a list of PennyLane gates, not {self.ops!r}") from None
        for op in ops:
            _check_gate(op)
        system, heralds = (
            _wires(name, vars(self)[name]) for name in ("system_wires", "herald_wires")
        )
        if shared := Wires.shared_wires([system, heralds]):
            raise InputError(f"the wire {shared[0]!r} is in both system_wires and herald_wires")
        scale = self.scale.item() if getattr(self.scale, "shape", None) == () else self.scale  # type: ignore[attr-defined]
        if not (isinstance(scale, Real) and 0 < float(scale) < math.inf):
            raise InputError(f"scale must be a finite real number above 0, not {scale!r}")
        vars(self).update(ops=ops, system_wires=system, herald_wires=heralds, scale=float(scale))


@dataclass(frozen=True, eq=False)
class UsersState(State):
    """Any system wires beyond those that the rows need count as heralds."""

    given: Preparation
    embedding: Floats

    @property
    def columns(self) -> Floats:
        return self.embedding

    @property
    def qubits(self) -> int:
        return len(self._labels)

    @property
    def gain(self) -> float:
        return 1 / self.given.scale

    def registers(self, wires: Labels) -> tuple[Labels, Labels]:
        end = len(self.given.herald_wires) + len(self.given.system_wires)
        start = end - system_qubits(self.size)
        return wires[:start], wires[start:end]

    def forward(self, wires: Labels) -> list[Operator]:
        places = dict(zip(self._labels, wires, strict=False))
        with qml.QueuingManager.stop_recording():
            return [op.map_wires(places) for op in self.given.ops]

    @cached_property
    def _labels(self) -> Wires:
        given = self.given
        used = (
            w for op in given.ops for w in (op.wires, Wires(getattr(op, "work_wires", None) or ()))
        )
        return Wires.all_wires([given.herald_wires, given.system_wires, *used])


class UsersPreparer:
    """The `Preparer` that calls a user's function with each block, shifted, as a matrix."""

    any_basis, tunable, truncation = True, False, None
    smaller: str | None = None
    register: type[Register] = Packed

    def __init__(self, function: Callable[[Floats], Preparation]) -> None:
        self._function, self._acceptance = function, 1.0
        self._call = lru_cache(REMEMBERED)(self._checked)

    def prepare(
        self, hamiltonian: Hamiltonian, tolerances: Mapping[int, float]
    ) -> list[UsersState]:
        return [
            UsersState(self._call(matrix.tobytes(), len(matrix)), columns)
            for matrix, columns in hamiltonian.matrices(tolerances)
        ]

    def least(self, size: int) -> tuple[int, int]:
        return system_qubits(size), 0

    def acceptance(self, shots: int) -> float:
        """The least so far."""
        return self._acceptance

    def highest_degree(self, tolerance: float, norm: float, face: bool = False) -> int:
        return 0

    def _checked(self, entries: bytes, size: int) -> Preparation:
        matrix = np.frombuffer(entries).reshape(size, size)
        if not np.isfinite(matrix).all():
            raise OverflowError
        with qml.QueuingManager.stop_recording():
            given = self._function((matrix + matrix.T) / 2)
        if not isinstance(given, Preparation):
            kind = type(given).__name__
            raise InputError(f"the preparer must return a plsos.Preparation, not {kind}")
        if len(given.system_wires) < system_qubits(size):
            raise InputError(
                f"a block of {size} rows needs {system_qubits(size)} system_wires, and the "
                f"preparer gave {len(given.system_wires)}"
            )
        self._acceptance = min(self._acceptance, size / given.scale)
        return given


def _check_gate(op: object) -> None:
    if not isinstance(op, Operator):
        raise InputError(
            f"ops must hold PennyLane gates, and one is {op!r}; leave out measurements"
        )
    if isinstance(op, Channel) or not (op.has_decomposition or op.has_matrix):
        raise InputError(f"{op.name} in ops is no unitary gate; use more wires, or herald_wires")
    if op.batch_size is not None:
        raise InputError(f"{op.name} in ops has a batch of parameters; give it one value")
    values = [np.asarray(x.data if sparse.issparse(x) else x) for x in op.data]
    if not all(np.isfinite(value).all() for value in values):
        raise InputError(f"{op.name} in ops has a parameter that is not finite")
    if isinstance(op, qml.StatePrep) and abs(np.linalg.norm(values[0]) - 1) > NORM_ERROR:
        raise InputError("StatePrep in ops needs a vector of norm 1; put its size in scale")


def _wires(name: str, given: Any) -> Wires:
    try:
        return Wires(given)
    except (qml.exceptions.WireError, TypeError):
        raise InputError(f"{name} must list wires, each once, not {given!r}") from None
