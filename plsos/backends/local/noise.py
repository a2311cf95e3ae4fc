"""A profile's noise: the rates in its [noise] table, or a user's own `qml.NoiseModel`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Channel, Operator
from pennylane.tape import QuantumScript

from plsos.backends.local.pauli_transfer import PAULIS, Step, of_channel, of_gate
from plsos.backends.profile import Profile
from plsos.errors import InputError
from plsos.quantum.gates.counts import Gate, Gates
from plsos.quantum.gates.elementary import operators
from plsos.quantum.wires import Labels
from plsos.runtime.types import Floats


@dataclass(frozen=True)
class Noise:
    """The chances of errors after each compiled gate. An idle qubit takes none.

    `one_qubit` and `two_qubit` are those of a uniformly random Pauli error after such a gate. With
    the chance `depolarizing`, each of its qubits is replaced by I/2. `readout` flips a bit.
    """

    depolarizing: float = 0.0
    readout: float = 0.0
    one_qubit: float = 0.0
    two_qubit: float = 0.0

    def steps(self, gates: Sequence[Gate], measured: Labels = ()) -> list[Step]:
        """The gates with their errors, and then those of reading the `measured` wires."""
        flip = np.diag([1, 1, 1 - 2 * self.readout, 1 - 2 * self.readout])
        noisy = [(self._shrinking[len(g.wires) - 1] * of_gate(g), g.wires) for g in gates]
        return [*noisy, *((flip, [wire]) for wire in measured)]

    def applied(self, tape: QuantumScript) -> QuantumScript:
        """The same, as PennyLane's channels."""

        @cache
        def channels(wires: Labels) -> list[Operator]:
            # PennyLane's parameter is the chance of an X, Y or Z, and 3/4 leaves I/2.
            rates = [0.75 * self.depolarizing, self.one_qubit * (len(wires) == 1)]
            found = [qml.DepolarizingChannel(p, wire) for p in rates if p for wire in wires]
            if len(wires) == 1 or not self.two_qubit:
                return found
            words = [np.kron(p, q) for p in PAULIS for q in PAULIS]
            chances = [1 - self.two_qubit, *[self.two_qubit / 15] * 15]
            kraus = [chance**0.5 * word for chance, word in zip(chances, words, strict=True)]
            return [*found, qml.QubitChannel(kraus, wires)]

        flip = [(1 - self.readout) ** 0.5 * PAULIS[0], self.readout**0.5 * PAULIS[1]]
        misread = tape.measurements[0].wires if self.readout else ()
        with qml.QueuingManager.stop_recording():
            noisy = [op for gate in tape.operations for op in (gate, *channels(gate.wires))]
            flips = [qml.QubitChannel(flip, wire) for wire in misread]
        return tape.copy(operations=[*noisy, *flips])

    @cached_property
    def _shrinking(self) -> list[Floats]:
        """What a gate on one wire, and one on two, multiply each Pauli word on them by."""
        single = np.array([1, *[1 - self.depolarizing] * 3])
        one = single * np.array([1, *[1 - self.one_qubit * 4 / 3] * 3])
        two = np.kron(single, single) * np.array([1, *[1 - self.two_qubit * 16 / 15] * 15])
        return [one[:, None], two[:, None]]


@dataclass(frozen=True)
class UsersNoise:
    """A `qml.NoiseModel`, which `qml.add_noise` applies to the compiled gates."""

    model: Any

    def steps(self, gates: Sequence[Gate], measured: Labels = ()) -> list[Step]:
        with qml.QueuingManager.stop_recording():
            reading = [qml.probs(wires=measured)] if measured else []
            noisy = self.applied(QuantumScript(operators(gates), reading))
        return [(_transfer(op), op.wires.labels) for op in noisy.operations if op.wires]

    def applied(self, tape: QuantumScript) -> QuantumScript:
        """A readout error applies if the model has it for counts, samples or probabilities."""
        model, readings = self.model, []
        with qml.QueuingManager.stop_recording():
            for wires in (measurement.wires for measurement in tape.measurements):
                kinds = [kind(wires=wires) for kind in (qml.counts, qml.sample, qml.probs)]
                readings = [m for m in kinds if any(meets(m) for meets in model.meas_map)][:1]
            if not readings:
                model = qml.NoiseModel(model.model_map, **model.metadata)
            (noisy,), _ = qml.add_noise(tape.copy(measurements=readings), model, level="device")
        return tape.copy(operations=noisy.operations)


def noise_of(given: Any) -> Noise | UsersNoise:
    return Noise(**given) if isinstance(given, Mapping) else UsersNoise(given)


def faults(profile: Profile, gates: Gates) -> float:
    """The errors to expect in a shot of so many gates. A channel's is 1 less its fidelity."""
    samples = [Gate("RY", (0,), (1.0,)), Gate("CNOT", (0, 1))]
    if pairs := profile.lattice.get("couplings"):
        samples = [Gate("Rot", pairs[0][:1], (0.0, 1.0, 0.0)), Gate("CZ", pairs[0])]
    total = 0.0
    for gate, count in zip(samples, (gates.total - gates.two_qubit, gates.two_qubit), strict=True):
        ideal, steps = of_gate(gate), [m for m, _ in noise_of(profile.noise).steps([gate])]
        errors = [m for m in steps if m.shape != ideal.shape or not np.allclose(m, ideal)]
        if len(errors) == len(steps) == 1:  # the gate and its noise are one step
            errors = [errors[0] @ ideal.T]
        total += count * sum(1 - np.trace(error) / len(error) for error in errors)
    return float(total)


@lru_cache(maxsize=1024)
def _transfer(op: Operator) -> Floats:
    if not (isinstance(op, Channel) or op.has_matrix):
        raise InputError(f"the noise model adds {op.name}, which is neither a gate nor a channel")
    return of_channel(op.kraus_matrices() if isinstance(op, Channel) else [op.matrix()])
