"""Reads a PennyLane operator as Σ coefficient·word, and keeps the coefficients differentiable.

`pauli_rep` will not do: it copies a scalar, which takes a PyTorch tensor out of its graph.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from autograd.tracer import getval, isbox
from pennylane.operation import Operator
from pennylane.pauli import PauliWord

from plsos.errors import InputError

_Terms = list[tuple[PauliWord, Any]]


def pauli_terms(hamiltonian: Any) -> dict[str, Any] | None:
    """Each word's coefficient, be it 0, with the identity last. None if it is no such sum."""
    if isbox(hamiltonian) and isinstance(np.asarray(getval(hamiltonian)).flat[0], Operator):
        raise InputError(
            "Autograd takes coefficient * operator for an array, and loses the gradient; "
            "write qml.Hamiltonian(coefficients, terms)"
        )
    if not isinstance(hamiltonian, Operator) or (terms := _expanded(hamiltonian)) is None:
        return None
    if not (wires := hamiltonian.wires):
        raise InputError("the Hamiltonian acts on no wire")
    sums: dict[str, Any] = {}
    for word, coefficient in terms:
        if qml.math.ndim(coefficient):
            raise InputError("each coefficient must be one number; loop over a batch")
        text = "".join(word[wire] for wire in wires)
        sums[text] = sums.get(text, 0.0) + coefficient
    identity = "I" * len(wires)
    sums[identity] = sums.pop(identity, 0.0)
    return sums


def is_traced(value: Any) -> bool:
    """Whether a framework is recording what is done with it."""
    interface = qml.math.get_interface(value)
    if interface == "torch":
        return bool(value.requires_grad)
    return interface in ("autograd", "jax") and type(value).__name__.endswith(("Box", "Tracer"))


def value_of(number: Any) -> complex | None:
    """None under `jax.jit` and `jax.vmap`, where it has no value yet."""
    if qml.math.get_interface(number) == "torch":
        return complex(number.detach())
    if qml.math.get_interface(number) == "jax" and is_traced(number):
        number = number.to_concrete_value()
    return None if number is None else complex(getval(number))


def _expanded(op: Operator) -> _Terms | None:
    if isinstance(op, qml.ops.LinearCombination):
        return _sum(*op.terms())
    if isinstance(op, qml.ops.Sum):
        return _sum([1.0] * len(op), op.operands)
    if isinstance(op, qml.ops.SProd):
        return _sum([op.scalar], [op.base])
    if isinstance(op, qml.ops.Prod):
        return _product(op.operands)
    if op.pauli_rep is None or any(map(is_traced, op.data)):
        return None
    return list(op.pauli_rep.items())


def _sum(scalars: Any, ops: Any) -> _Terms | None:
    total: _Terms = []
    for scalar, op in zip(scalars, ops, strict=True):
        if (terms := _expanded(op)) is None:
            return None
        total += [(word, _times(scalar, coefficient)) for word, coefficient in terms]
    return total


def _product(ops: Any) -> _Terms | None:
    total: _Terms = [(PauliWord({}), 1.0)]
    for op in ops:
        if (terms := _expanded(op)) is None:
            return None
        total = [
            (word, _times(_times(a, b), phase))
            for left, a in total
            for right, b in terms
            for word, phase in (left @ right).items()
        ]
    return total


def _times(a: Any, b: Any) -> Any:
    """NumPy's numbers become Python's, which every framework can multiply by."""
    a, b = (_plain(x) if qml.math.get_interface(x) == "numpy" else x for x in (a, b))
    return a * b


def _plain(number: Any) -> Any:
    if qml.math.ndim(number):
        return number
    number = complex(number)
    return number if number.imag else number.real
