"""The Gibbs circuit as a PennyLane operator, for a user's own Hamiltonian."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from plsos.errors import InputError
from plsos.quantum.encodings.pauli import PauliSelect
from plsos.quantum.encodings.trainable_pauli import PauliFamily, PauliQuery
from plsos.quantum.gates.elementary import operators, preparation
from plsos.quantum.pauli_terms import pauli_terms
from plsos.quantum.preparation.qsvt import GibbsCircuit, circuit_qubits
from plsos.quantum.users_hamiltonian import Given, PauliSum, checked, encoding_of
from plsos.quantum.wires import Labels


class _Placed(NamedTuple):
    """A checked Hamiltonian, and where each of its circuit's qubits is among the wires."""

    given: Given
    layout: tuple[int, ...]
    coefficients: tuple[Any, ...]


class GibbsPrep(Operation):
    """Prepares the Gibbs state ρ = exp(−H)/tr exp(−H) by QSVT, from wires that are all 0.

    It succeeds only sometimes: where `herald_wires` all read 0, `system_wires` hold ρ, to 1e-5.
    The other wires hold a copy that purifies it. This is the circuit of Stilck França and Mai,
    arXiv:2511.14389, and it decomposes to RX, RY, RZ, CNOT, H, X, Y and Z.

    A sum of Pauli words is encoded as a linear combination of unitaries, and is never
    diagonalised. Its coefficients can be trained, under Autograd, JAX and PyTorch. Any other
    Hamiltonian is diagonalised to compile its gates, and is fixed.

    Args:
        hamiltonian: a Hermitian PennyLane operator, or a real or complex matrix.
        wires: `wire_count(hamiltonian)` labels. If an operator's own wires are among them, the
            state is put on those.
        bound: the largest Σ|c| to allow, for a sum of Pauli words. With it the coefficients move
            only RY angles. `partition_function`, `jax.jit` and `jax.vmap` need it.

    Example:
        >>> H = 0.7 * qml.Z(0) @ qml.Z(1) - 0.4 * qml.X(0)
        >>> prep = plsos.GibbsPrep(H, range(plsos.GibbsPrep.wire_count(H)))
        >>> @qml.qnode(qml.device("lightning.qubit"))
        ... def circuit():
        ...     qml.apply(prep)
        ...     return qml.probs(prep.herald_wires + prep.system_wires)
        >>> accepted = circuit()[:4]
        >>> (accepted / accepted.sum()).round(2)
        array([0.11, 0.39, 0.39, 0.11])
    """

    num_params = 0
    grad_method = None
    resource_keys = frozenset({"given"})

    def __init__(
        self, hamiltonian: Any, wires: Any, id: str | None = None, *, bound: float | None = None
    ) -> None:
        given, layout, coefficients = _place(hamiltonian, Wires(wires), bound)
        self.num_params, self._bounded = len(coefficients), bound is not None
        super().__init__(*coefficients, wires=wires, **_named(id))
        self.hyperparameters.update(given=given, layout=layout)

    def _flatten(self) -> tuple[Any, Any]:
        data, metadata = super()._flatten()
        return data, (*metadata, self._bounded)

    @classmethod
    def _unflatten(cls, data: Any, metadata: Any) -> GibbsPrep:
        wires, settings, bounded = metadata
        placed = _Placed(**dict(settings), coefficients=tuple(data))
        return cls(placed, wires, bound=dict(settings)["given"].bound if bounded else None)

    @classmethod
    def _primitive_bind_call(
        cls, hamiltonian: Any, wires: Any, id: str | None = None, *, bound: float | None = None
    ) -> Any:
        """Under program capture, all of H but its trainable coefficients is a constant."""
        placed = _place(hamiltonian, Wires(wires), bound)
        constants = {"placed": placed._replace(coefficients=()), "bound": bound, **_named(id)}
        return super()._primitive_bind_call(*placed.coefficients, wires=wires, **constants)

    @staticmethod
    def wire_count(hamiltonian: Any) -> int:
        """How many wires it takes for this Hamiltonian, whatever its coefficients' values."""
        if isinstance(hamiltonian, Operator):
            qml.QueuingManager.remove(hamiltonian)
        with qml.QueuingManager.stop_recording():
            if (terms := pauli_terms(hamiltonian)) is None:
                return _circuit_of(checked(hamiltonian)[0]).qubits
        select = PauliSelect(tuple(terms))
        return circuit_qubits(2**select.qubits, 2 + select.index_qubits)

    def partition_function(self, acceptance: Any) -> Any:
        """tr exp(−H), from the chance that the heralds all read 0.

        It is one fixed multiple of that chance for all coefficients of these words and this bound.
        """
        if not self._bounded:
            raise InputError(
                "without a bound, the acceptance is no fixed multiple of the partition function; "
                "give GibbsPrep a sum of Pauli words and a bound, the largest Σ|c| to allow"
            )
        return acceptance * (math.exp(self.hyperparameters["given"].shift) / self._circuit.gain)

    @property
    def herald_wires(self) -> Wires:
        """The wires that read 0 where the preparation has succeeded."""
        return self._register(0)

    @property
    def system_wires(self) -> Wires:
        """The wires of ρ, in the order of the Hamiltonian's own."""
        return self._register(1)

    @property
    def degree(self) -> int:
        """How many times the circuit uses the block encoding of H."""
        return self._circuit.degree

    @property
    def resource_params(self) -> dict[str, Any]:
        return {"given": self.hyperparameters["given"]}

    @property
    def _circuit(self) -> GibbsCircuit:
        return _circuit_of(self.hyperparameters["given"])

    def _register(self, number: int) -> Wires:
        return self.wires.subset(self._circuit.registers(self.hyperparameters["layout"])[number])

    @staticmethod
    def compute_decomposition(
        *coefficients: Any, wires: Any, given: Given, layout: tuple[int, ...]
    ) -> list[Operator]:
        return _queued(_gates(given, coefficients, [wires[place] for place in layout]))


def _from_capture(*values: Any, n_wires: int, placed: _Placed, **options: Any) -> GibbsPrep:
    """`values` are the coefficients and then the wires."""
    wires = [wire if qml.math.is_abstract(wire) else int(wire) for wire in values[-n_wires:]]
    placed = placed._replace(coefficients=values[:-n_wires])
    return type.__call__(GibbsPrep, placed, wires, **options)


if GibbsPrep._primitive is not None:  # it is None without JAX
    GibbsPrep._primitive.def_impl(_from_capture)


def _resources(given: Given) -> Counter[Any]:
    zeros = (0.0,) * len(given.words) if isinstance(given, PauliFamily) else ()
    gates = _opened(_gates(given, zeros, range(_circuit_of(given).qubits)))
    return Counter(qml.resource_rep(type(gate), **gate.resource_params) for gate in gates)


@qml.register_resources(_resources)
def _graph_rule(*coefficients: Any, wires: Any, given: Given, layout: tuple[int, ...]) -> None:
    _queued(_opened(_gates(given, coefficients, [wires[place] for place in layout])))


qml.add_decomps(GibbsPrep, _graph_rule)


def _circuit_of(given: Given) -> GibbsCircuit:
    return given.circuit() if isinstance(given, PauliFamily) else GibbsCircuit(encoding_of(given))


def _gates(given: Given, coefficients: tuple[Any, ...], labels: Labels) -> list[Operator]:
    with qml.QueuingManager.stop_recording():
        if isinstance(given, PauliFamily):
            return given.gates(coefficients, labels)
        return operators(preparation(_circuit_of(given), labels))


def _opened(gates: list[Operator]) -> list[Operator]:
    """The same in PennyLane's own gates, for which its graph has rules."""
    with qml.QueuingManager.stop_recording():
        parts = (g.decomposition() if isinstance(g, PauliQuery) else [g] for g in gates)
        return [gate for part in parts for gate in part]


def _queued(gates: list[Operator]) -> list[Operator]:
    return [qml.apply(gate) for gate in gates] if qml.QueuingManager.recording() else gates


def _named(id: str | None) -> dict[str, str]:
    """PennyLane has deprecated `id`, so it is passed on only where the user gave one."""
    return {} if id is None else {"id": id}


def _place(hamiltonian: Any, wires: Wires, bound: float | None) -> _Placed:
    if isinstance(hamiltonian, _Placed):
        return hamiltonian
    if isinstance(hamiltonian, Operator):
        qml.QueuingManager.remove(hamiltonian)
    with qml.QueuingManager.stop_recording():
        given, coefficients = checked(hamiltonian, bound)
        needed = _circuit_of(given).qubits
        if isinstance(given, PauliSum) and len(wires) < needed:
            given = given.without_zeros()  # a fixed H may leave out their wires
        circuit = _circuit_of(given)
    if len(wires) != circuit.qubits:
        raise InputError(
            f"this Hamiltonian needs {needed} wires, not {len(wires)}; "
            "GibbsPrep.wire_count gives that number"
        )
    layout = list(range(len(wires)))
    if isinstance(hamiltonian, Operator) and wires.contains_wires(hamiltonian.wires):
        own, start = wires.indices(hamiltonian.wires), 1 + circuit.encoding.ancillas
        layout = [place for place in layout if place not in own]
        layout[start:start] = own
    return _Placed(given, tuple(layout), coefficients)
