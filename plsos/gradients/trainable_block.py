"""One block of a `GibbsState`: its circuit, whose angles follow the weights."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from plsos.errors import InputError
from plsos.gradients.trainable_query import Query, fused_query
from plsos.quantum.encodings.hankel import ALPHA_STEPS
from plsos.quantum.encodings.hankel_block import HankelBlock, Wiring
from plsos.quantum.encodings.operators import preparation_angles
from plsos.quantum.encodings.trainable import turns_of
from plsos.quantum.measurement.masks import estimate_density, setting_gates
from plsos.quantum.phases import FINEST_TOLERANCE, round_alpha, tolerance_for
from plsos.quantum.preparation.qsvt import GibbsCircuit
from plsos.quantum.qsvt_polynomials import OFFSET, Plateau
from plsos.quantum.wires import Labels
from plsos.runtime.settings import whole
from plsos.runtime.types import Floats

EXACT_ERROR = 1e-7
"""The error allowed in ρ without shots. A derivative's is about ten times as large."""

HEADROOM = 1.1
"""α is this much more than the weights can use. PREPARE's angles are smooth only while some of it
is unused, and their slopes multiply the shot noise."""

FUSING_DEVICES = ("default.qubit", "default.mixed", "lightning.qubit")


@dataclass(frozen=True, eq=False)
class _Weighted(HankelBlock):
    """A block whose query is given, so that its angles stay in the caller's autodiff graph."""

    gates: list[Operator] = field(default_factory=list)

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        return self.gates


class TrainableBlock:
    """exp(−Σ c_δ·B^(δ)) over the terms of `wiring`, for Σ|c| ≤ `bound`. The weights give the c."""

    def __init__(
        self,
        wiring: Wiring,
        bound: float,
        coefficients: Callable[[Any], Any],
        device: Any,
        shots: int | None,
    ) -> None:
        # Each ‖B^(δ)‖ is 1, so this shift makes H + shift positive for every allowed c.
        self.shift = bound
        exact = max(FINEST_TOLERANCE, EXACT_ERROR * math.exp(-2 * bound))
        tolerance = exact if shots is None else tolerance_for(shots)
        least = max(HEADROOM * 2 * bound / (1 - OFFSET), Plateau.least_alpha(tolerance))
        self.alpha = round_alpha(least, ALPHA_STEPS)
        fused = device.name in FUSING_DEVICES
        self._block = HankelBlock(wiring, np.zeros(0), self.alpha, tolerance, fused)
        circuit = GibbsCircuit(self._block)
        self.degree, self._outcomes = circuit.degree, circuit.outcomes
        self._wires = list(device.wires or range(circuit.qubits))[: circuit.qubits]
        if len(self._wires) < circuit.qubits:
            raise InputError(
                f"this Gibbs state needs {circuit.qubits} wires, and the device has "
                f"{len(self._wires)}; give it more, or lower the order"
            )
        self._estimator = (
            _estimator(circuit.outcomes, circuit.size) * math.exp(bound) / circuit.gain
        )
        self._backprop = shots is None and device.name == "default.qubit"

        def gibbs_state(weights: Any, mask: int = 0) -> qml.measurements.ProbabilityMP:
            heralds, system = circuit.registers(self._wires)
            if whole("mask", mask, 0) >= self._outcomes:
                raise InputError(f"mask must be below {self._outcomes}, not {mask}")
            for gate in self._gates(coefficients(weights)):
                qml.apply(gate)
            setting_gates(int(mask), system)
            return qml.probs(wires=[*heralds, *system])

        method = "backprop" if self._backprop else "parameter-shift"
        self.qnode = qml.set_shots(qml.QNode(gibbs_state, device, diff_method=method), shots=shots)

    def exponential(self, weights: Any) -> Any:
        """exp(−H), flat, from the accepted outcomes of every setting."""
        table = [self.qnode(weights, mask=m)[: self._outcomes] for m in range(self._outcomes)]
        return qml.math.dot(self._estimator, qml.math.concatenate(table))

    def _gates(self, weights: Any) -> list[Operator]:
        block, identity = self._block, np.array([self.shift + OFFSET * self.alpha])
        coefficients = qml.math.concatenate([weights, identity])
        angles = preparation_angles([coefficients], block.wiring.terms, self.alpha)
        (_, *ancillas), system = GibbsCircuit(block).registers(self._wires)
        wires = [*ancillas, *system, *self._wires[len(self._wires) - block.work :]]
        with qml.QueuingManager.stop_recording():
            if self._backprop:
                query = fused_query(angles, block.wiring, wires)
            else:
                query = [
                    Query(
                        *turns_of(angles), wiring=block.wiring, fused=block.simulated, wires=wires
                    )
                ]
        weighted = _Weighted(*(getattr(block, f.name) for f in fields(block)), gates=query)  # type: ignore[misc]
        return GibbsCircuit(weighted).gates(self._wires)


def _estimator(outcomes: int, size: int) -> Floats:
    """`estimate_density`, which is linear in the accepted probabilities, as a matrix."""
    units = np.eye(outcomes**2).reshape(-1, outcomes, outcomes)
    tables = (np.column_stack([unit, 1 - unit.sum(axis=1)]) for unit in units)
    return np.column_stack([estimate_density(table, size).ravel() for table in tables])
