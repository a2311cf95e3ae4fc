"""A Gibbs state whose Hamiltonian's weights can be trained, with gradients through its circuit."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pennylane as qml
from flint import fmpq
from pennylane.operation import Operator

from plsos.backends.lookup import profile_of
from plsos.errors import InputError
from plsos.gradients.trainable_query import Query, fused_query, query_turns
from plsos.problem.coercion import Reader
from plsos.problem.polynomial import Monomial, Polynomial
from plsos.problem.problem import Problem
from plsos.quantum.encodings import Labels
from plsos.quantum.encodings.hankel import ALPHA_STEPS
from plsos.quantum.encodings.hankel_block import HankelBlock, Wiring
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.encodings.packed import Packed
from plsos.quantum.encodings.terms import Terms
from plsos.quantum.gibbs import GibbsCircuit
from plsos.quantum.measurement import estimate_density, setting_gates
from plsos.quantum.phases import FINEST_TOLERANCE, round_alpha, tolerance_for
from plsos.quantum.qsvt_polynomials import OFFSET, Plateau
from plsos.runtime.settings import non_negative, whole
from plsos.runtime.types import Floats

LARGEST_BOUND = 8.0
"""The shift costs a factor exp(−bound) in acceptance. Beyond this, the finest polynomial would no
longer give derivatives to 1e-5."""

EXACT_ERROR = 1e-7
"""The error allowed in ρ without shots. A derivative's is about ten times as large."""

HEADROOM = 1.1
"""α is this much more than the weights can use. PREPARE's angles are smooth only while some of it
is unused, and their slopes multiply the shot noise."""

MOST_TERMS = 64
"""More monomials than this make a circuit of over 18 qubits, too wide to differentiate."""

FUSING_DEVICES = ("default.qubit", "default.mixed", "lightning.qubit")


@dataclass(frozen=True, eq=False)
class _Weighted(HankelBlock):
    """A block whose query is given, so that its angles stay in the caller's autodiff graph."""

    gates: list[Operator] = field(default_factory=list)

    def query(self, ancillas: Labels, system: Labels, work: Labels = ()) -> list[Operator]:
        return self.gates


class GibbsState:
    """ρ(w) = exp(−H)/tr exp(−H) for H = Σ_γ w_γ·B_γ, prepared by QSVT on the `lcu` encoding.

    B_γ has a 1 at (α, β) where x^α·x^β = x^γ, over the monomials of degree up to `order`.

    Args:
        variables: their names, such as "x y".
        order: the highest degree of a row's monomial.
        bound: the largest Σ|w_γ| to allow. It fixes α, the shift and the phases.
        device: a local PennyLane device; by default default.qubit, or with shots lightning.qubit.
        shots: for each circuit, shifted ones included; None for exact probabilities.
        seed: for the default device.

    Attributes:
        basis: the monomial of each row.
        monomials: the monomial γ of each weight.
        matrices: the B_γ, stacked.
        qnode: takes the weights and a setting's mask, and returns the probabilities of the wires
            that must read 0 followed by the system. So the accepted outcomes come first.
        alpha, shift, degree: the circuit applies a polynomial of this degree to (H + shift)/α + ⅓.
    """

    def __init__(
        self,
        variables: Any,
        order: int = 1,
        *,
        bound: float = 1.0,
        device: Any = None,
        shots: float | None = None,
        seed: int | None = None,
    ) -> None:
        names = Problem(0, variables=variables).variables
        order = whole("order", order, 1)
        shots = None if shots is None else whole("shots", shots, 1)
        if not 0 < non_negative("bound", bound) <= LARGEST_BOUND:
            raise InputError(f"bound must be above 0 and at most {LARGEST_BOUND:g}, not {bound!r}")
        rows, terms = Monomials(len(names), order), Monomials(len(names), 2 * order)
        if not names or terms.size >= MOST_TERMS:
            raise InputError(
                f"{len(names)} variables at order {order} give {terms.size:,} weights; "
                f"choose them to give from 3 to {MOST_TERMS - 1}"
            )

        def named(powers: tuple[int, ...]) -> Monomial:
            return tuple(sorted(x for x, k in zip(names, powers, strict=True) for _ in range(k)))

        self._terms = [named(gamma) for gamma in terms.members]
        self.basis = [_text(named(alpha)) for alpha in rows.members]
        self.monomials = list(map(_text, self._terms))
        sums = np.array(rows.members)[:, None] + np.array(rows.members)
        self.matrices = np.array([(sums == gamma).all(axis=2) for gamma in terms.members], float)

        # Each ‖B_γ‖ is 1, so this shift makes H + shift positive for every allowed w.
        self.bound = self.shift = float(bound)
        exact = max(FINEST_TOLERANCE, EXACT_ERROR * math.exp(-2 * bound))
        tolerance = exact if shots is None else tolerance_for(shots)
        least = max(HEADROOM * 2 * bound / (1 - OFFSET), Plateau.least_alpha(tolerance))
        self.alpha = round_alpha(least, ALPHA_STEPS)
        wiring = Wiring(Terms(tuple(Packed.shared(rows)), ((*terms.members, None),)))
        device = _checked_device(device, shots, seed)
        fused = device.name in FUSING_DEVICES
        self._block = HankelBlock(wiring, np.zeros(terms.size + 1), self.alpha, tolerance, fused)
        circuit = GibbsCircuit(self._block)
        self.degree, self._outcomes = circuit.degree, circuit.outcomes
        self._wires = list(device.wires or range(circuit.qubits))[: circuit.qubits]
        if len(self._wires) < circuit.qubits:
            raise InputError(
                f"this Gibbs state needs {circuit.qubits} wires, and the device has "
                f"{len(self._wires)}; give it more, or lower the order"
            )
        self._estimator = _estimator(circuit.outcomes, rows.size)
        self._backprop = shots is None and device.name == "default.qubit"

        def gibbs_state(weights: Any, mask: int = 0) -> qml.measurements.ProbabilityMP:
            heralds, system, _ = circuit.registers(self._wires)
            if whole("mask", mask, 0) >= self._outcomes:
                raise InputError(f"mask must be below {self._outcomes}, not {mask}")
            for gate in self._gates(weights):
                qml.apply(gate)
            setting_gates(int(mask), system)
            return qml.probs(wires=[*heralds, *system])

        method = "backprop" if self._backprop else "parameter-shift"
        self.qnode = qml.set_shots(qml.QNode(gibbs_state, device, diff_method=method), shots=shots)

    def weights(self, polynomial: Any) -> Floats:
        """A polynomial's coefficients, in the order of `monomials`."""
        terms = Reader(None).objective(polynomial).terms
        if extra := terms.keys() - set(self._terms):
            raise InputError(
                f"{_text(min(extra))} is not one of this state's monomials; "
                "raise the order, or name its variables"
            )
        return np.array([float(terms.get(monomial, 0)) for monomial in self._terms])

    def density(self, weights: Any) -> Any:
        """ρ, from the accepted outcomes of every setting, divided by the measured acceptance."""
        size = len(self.basis)
        table = [self.qnode(weights, mask=m)[: self._outcomes] for m in range(self._outcomes)]
        accepted = qml.math.dot(self._estimator, qml.math.concatenate(table))
        acceptance = qml.math.sum(accepted[:: size + 1])
        if not acceptance > 0:
            raise InputError("no shot was accepted; raise shots, or lower bound")
        return qml.math.reshape(accepted / acceptance, (size, size))

    def expectations(self, weights: Any) -> Any:
        """tr(B_γ ρ) for each γ."""
        flat = self.matrices.reshape(len(self.matrices), -1)
        return qml.math.dot(flat, qml.math.reshape(self.density(weights), (-1,)))

    def _gates(self, weights: Any) -> list[Operator]:
        if isinstance(weights, list | tuple):
            weights = qml.math.stack(weights)
        if qml.math.shape(weights) != (len(self.monomials),):
            raise InputError(
                f"give one weight for each of {', '.join(self.monomials)}, "
                f"not an array of shape {qml.math.shape(weights)}"
            )
        total = float(np.abs(qml.math.toarray(weights)).sum())
        if not total <= self.bound * (1 + 1e-12):
            raise InputError(
                f"the weights' sizes add up to {total:.6g}, and the circuit was built for at most "
                f"{self.bound:g}; make the GibbsState with a larger bound"
            )
        block, identity = self._block, np.array([self.shift + OFFSET * self.alpha])
        turns = query_turns(qml.math.concatenate([weights, identity]), block.wiring, self.alpha)
        (_, *ancillas), system, _ = GibbsCircuit(block).registers(self._wires)
        wires = [*ancillas, *system, *self._wires[len(self._wires) - block.work :]]
        with qml.QueuingManager.stop_recording():
            if self._backprop:
                query = fused_query(turns, block.wiring, wires)
            else:
                query = [Query(*turns, wiring=block.wiring, fused=block.simulated, wires=wires)]
        weighted = _Weighted(*(getattr(block, f.name) for f in fields(block)), gates=query)  # type: ignore[misc]
        return GibbsCircuit(weighted).gates(self._wires)


def _checked_device(device: Any, shots: int | None, seed: int | None) -> Any:
    if device is None:
        name = "default.qubit" if shots is None else "lightning.qubit"
        rng = np.random.default_rng(None if seed is None else whole("seed", seed, 0))
        return qml.device(name, seed=rng)
    if not isinstance(device, qml.devices.Device):
        raise InputError(f"device must be an object from qml.device(...), not {device!r}")
    if profile_of(device) is not None:
        raise InputError(
            "one gradient is thousands of circuits, and no spending cap holds for a QNode; "
            "use a local device"
        )
    if seed is not None:
        raise InputError("seed is for the default device; pass yours to qml.device instead")
    return device


def _estimator(outcomes: int, size: int) -> Floats:
    """`estimate_density`, which is linear in the accepted probabilities, as a matrix."""
    units = np.eye(outcomes**2).reshape(-1, outcomes, outcomes)
    tables = (np.column_stack([unit, 1 - unit.sum(axis=1)]) for unit in units)
    return np.column_stack([estimate_density(table, size).ravel() for table in tables])


def _text(monomial: Monomial) -> str:
    return str(Polynomial({monomial: fmpq(1)}))
