"""The Gibbs circuit as a PennyLane operator, for a user's own Hamiltonian."""

from __future__ import annotations

from collections import Counter
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.operation import Operation, Operator
from pennylane.wires import Wires

from plsos.errors import InputError
from plsos.quantum.gates.counts import Gate
from plsos.quantum.gates.elementary import operators, preparation
from plsos.quantum.preparation.qsvt import GibbsCircuit
from plsos.quantum.users_hamiltonian import Matrix, PauliSum, checked, encoding_of
from plsos.quantum.wires import Labels


class _Placed(NamedTuple):
    """A checked Hamiltonian, and where each of its circuit's qubits is among the wires."""

    given: PauliSum | Matrix
    layout: tuple[int, ...]


class GibbsPrep(Operation):
    """Prepares the Gibbs state ρ = exp(−H)/tr exp(−H) by QSVT, from wires that are all 0.

    It succeeds only sometimes: where `herald_wires` all read 0, `system_wires` hold ρ, to 1e-5.
    The other wires hold a copy that purifies it. This is the circuit of Stilck França and Mai,
    arXiv:2511.14389, and it decomposes to RX, RY, RZ, CNOT, H, X, Y and Z.

    A sum of Pauli words is encoded as a linear combination of unitaries, and is never
    diagonalised. Any other Hamiltonian is diagonalised to compile its gates. H is not trainable.

    Args:
        hamiltonian: a Hermitian PennyLane operator, or a real or complex matrix.
        wires: `wire_count(hamiltonian)` labels. If an operator's own wires are among them, the
            state is put on those.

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

    def __init__(self, hamiltonian: Any, wires: Any, id: str | None = None) -> None:
        placed = _place(hamiltonian, Wires(wires))
        super().__init__(wires=wires, **_named(id))
        self.hyperparameters.update(placed._asdict())

    @classmethod
    def _unflatten(cls, data: Any, metadata: Any) -> GibbsPrep:
        return cls(_Placed(**dict(metadata[1])), metadata[0])

    @classmethod
    def _primitive_bind_call(cls, hamiltonian: Any, wires: Any, id: str | None = None) -> Any:
        """Under program capture, H is a constant of the operation."""
        placed = _place(hamiltonian, Wires(wires))
        return super()._primitive_bind_call(wires=wires, hamiltonian=placed, **_named(id))

    @staticmethod
    def wire_count(hamiltonian: Any) -> int:
        """How many wires it takes for this Hamiltonian."""
        if isinstance(hamiltonian, Operator):
            qml.QueuingManager.remove(hamiltonian)
        with qml.QueuingManager.stop_recording():
            return GibbsCircuit(encoding_of(checked(hamiltonian))).qubits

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
        return GibbsCircuit(encoding_of(self.hyperparameters["given"]))

    def _register(self, number: int) -> Wires:
        return self.wires.subset(self._circuit.registers(self.hyperparameters["layout"])[number])

    @staticmethod
    def compute_decomposition(
        wires: Any, given: PauliSum | Matrix, layout: tuple[int, ...]
    ) -> list[Operator]:
        gates = operators(_compiled(given, [wires[place] for place in layout]))
        return [qml.apply(gate) for gate in gates] if qml.QueuingManager.recording() else gates


@qml.register_resources(lambda given: Counter(getattr(qml, gate.name) for gate in _compiled(given)))
def _graph_rule(wires: Any, given: PauliSum | Matrix, layout: tuple[int, ...]) -> None:
    GibbsPrep.compute_decomposition(wires, given, layout)


qml.add_decomps(GibbsPrep, _graph_rule)


def _compiled(given: PauliSum | Matrix, labels: Labels | None = None) -> list[Gate]:
    circuit = GibbsCircuit(encoding_of(given))
    return preparation(circuit, labels or range(circuit.qubits))


def _named(id: str | None) -> dict[str, str]:
    """PennyLane has deprecated `id`, so it is passed on only where the user gave one."""
    return {} if id is None else {"id": id}


def _place(hamiltonian: Any, wires: Wires) -> _Placed:
    if isinstance(hamiltonian, _Placed):
        return hamiltonian
    if isinstance(hamiltonian, Operator):
        qml.QueuingManager.remove(hamiltonian)
    with qml.QueuingManager.stop_recording():
        given = checked(hamiltonian)
        circuit = GibbsCircuit(encoding_of(given))
    if len(wires) != circuit.qubits:
        raise InputError(
            f"this Hamiltonian needs {circuit.qubits} wires, not {len(wires)}; "
            "GibbsPrep.wire_count gives that number"
        )
    layout = list(range(len(wires)))
    if isinstance(hamiltonian, Operator) and wires.contains_wires(hamiltonian.wires):
        own, start = wires.indices(hamiltonian.wires), 1 + circuit.encoding.ancillas
        layout = [place for place in layout if place not in own]
        layout[start:start] = own
    return _Placed(given, tuple(layout))
