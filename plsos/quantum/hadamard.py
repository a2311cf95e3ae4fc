"""Measuring tr(B^(δ) ρ) from one qubit: a Hadamard test of U_δ, after the Gibbs circuit.

There is a setting for each product δ of two of a block's monomials, and each B_γ is a combination
of the B^(δ). On a face the test is of TᵀB^(δ)T, through the same gates as the query's.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from plsos.mmw.oracle import Hamiltonian
from plsos.quantum.circuit import Circuit, Simulate
from plsos.quantum.encodings import Labels, system_qubits
from plsos.quantum.encodings.face_block import FaceWiring
from plsos.quantum.encodings.hankel_block import Wiring
from plsos.quantum.encodings.operators import ReversibleCircuit
from plsos.quantum.encodings.terms import Terms
from plsos.quantum.encodings.wirings import Wirings
from plsos.quantum.gibbs import GibbsCircuit
from plsos.quantum.oracle import DeviceOracle, Measured, zero_hamiltonian
from plsos.quantum.phases import FINEST_TOLERANCE
from plsos.quantum.runner import Job
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil
from plsos.relaxation.products import product_classes
from plsos.runtime.types import Floats, Ints


def term_traces(accepted: Floats, wiring: Wiring, face: FaceWiring | None) -> Floats:
    """Each term's mean in the accepted amplitudes, by SELECT's own gates. The identity is last."""
    size = wiring.register.basis.size if face is None else face.size
    state = accepted[:size] if face is None else face.images @ accepted[:size]
    density = (state @ state.conj().T).real
    term, row, new_term, new_row = wiring.moves
    means = np.bincount(term, density[new_row, row] * (term == new_term))
    return means[: len(wiring.terms.gammas[0])].astype(float)


@dataclass(frozen=True, eq=False)
class HadamardCircuit:
    """A `Circuit` whose outcome is the test qubit: P(0) − P(1) is the term's mean.

    After the Gibbs circuit's wires come the test qubit, U_δ's flag, the qubits that its register
    has beyond the system's, two ancillas on a face, and work wires. With `identity`, its one
    setting tests nothing, and so measures only the acceptance.
    """

    gibbs: GibbsCircuit
    wiring: Wiring
    face: FaceWiring | None
    identity: bool = False
    outcomes = 2

    @property
    def settings(self) -> int:
        return 1 if self.identity else len(self.wiring.terms.gammas[0]) - 1

    @property
    def queries(self) -> int:
        return self.gibbs.queries

    @cached_property
    def qubits(self) -> int:
        if self.identity:
            return self.gibbs.qubits + 1
        work = max(self.wiring.packing.work, *(test.work for test in _tests(self.wiring)))
        return self.gibbs.qubits + self._added + work

    def gates(self, wires: Labels) -> list[Operator]:
        return self.gibbs.gates(wires)

    def measured(self, wires: Labels) -> Labels:
        return [*self.gibbs.registers(wires)[0], wires[self.gibbs.qubits]]

    def setting(self, number: int, wires: Labels) -> list[Operator]:
        """SELECT over the identity and U_δ, indexed by the test qubit, is the controlled U_δ."""
        if self.identity:
            return []
        start, packing, select = self.gibbs.qubits, self.wiring.packing, _tests(self.wiring)[number]
        test, flag, *added = wires[start : start + self._added]
        pair, work = added[len(added) - 2 * select.weighted :], wires[start + self._added :]
        register = [*added[: len(added) - len(pair)], *self.gibbs.registers(wires)[1]]
        gates = [] if self.face is None else self.face.gates(register[-self.face.qubits :], pair[0])
        if packing.gates:
            gates.append(ReversibleCircuit(packing, [*register, *work[: packing.work]], True))
        selected = [flag, test, *register, *pair, *work[: select.work]]
        return [*gates, qml.H(test), ReversibleCircuit(select, selected), qml.H(test)]

    def fused(self) -> Self:
        return replace(self, gibbs=self.gibbs.fused())

    def factored(self) -> Self:
        return replace(self, gibbs=self.gibbs.factored())

    def probabilities(self, simulate: Simulate, by_block: bool) -> Floats:
        traces = term_traces(self.gibbs.accepted(simulate, by_block), self.wiring, self.face)
        means, accepted = traces[-1:] if self.identity else traces[:-1], traces[-1]
        table = np.transpose([accepted + means, accepted - means, 2 - 2 * accepted + 0 * means])
        return table.clip(0) / table.clip(0).sum(axis=1, keepdims=True)

    @property
    def _added(self) -> int:
        beyond = self.wiring.register.qubits - system_qubits(self.gibbs.encoding.size)
        return 2 + beyond + 2 * self.wiring.terms.weighted


@lru_cache(maxsize=32)
def _tests(wiring: Wiring) -> list[Terms]:
    terms = wiring.terms
    return [replace(terms, gammas=((None, delta),)) for delta in terms.gammas[0][:-1]]


class HadamardOracle(DeviceOracle):
    """An `Oracle` that measures the traces, and no entry of a state."""

    entries = False

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.wirings = Wirings(self.encoding.register)

    def settings(self, pencil: Pencil, face: Face | None = None) -> Ints:
        zero = zero_hamiltonian(pencil, face)
        counts = [
            len(_tests(self.wirings.of(zero, b)[0])) if n > 1 else 0
            for b, n in enumerate(zero.sizes)
        ]
        return np.array(counts, dtype=np.int64)

    def circuit(self, gibbs: GibbsCircuit, hamiltonian: Hamiltonian, block: int) -> Circuit:
        wiring, _, face = self.wirings.of(hamiltonian, block)
        return HadamardCircuit(gibbs, wiring, face)

    def _measured(self, hamiltonian: Hamiltonian, shots: Ints | None) -> Iterator[Measured]:
        """Each term's trace is spread evenly over its entries, which gives every B_γ its own."""
        planned, pencil = self._planned(hamiltonian, shots), hamiltonian.pencil
        jobs = [Job(self.circuit(gibbs, hamiltonian, b), split) for b, gibbs, split in planned]
        readouts = self._run(jobs) if jobs else []
        for (block, gibbs, split), readout in zip(planned, readouts, strict=True):
            totals, face = readout.table.sum(axis=1), self.wirings.of(hamiltonian, block)[2]
            plus, minus, _ = readout.table.T / totals
            scale = (1.0 if face is None else face.scales.max() ** 2) / gibbs.gain
            terms, counts = product_classes(pencil.monomials[block] if pencil.monomials else None)
            terms = terms % len(totals)  # the acceptance alone has one setting
            # One more shot of each sign, so that few shots never pass for certainty.
            variances = (
                (plus + minus - (plus - minus) ** 2 + 2 / totals) / totals * (split is not None)
            )
            error = FINEST_TOLERANCE if split is None else float(np.sqrt(variances.mean())) * scale
            state, partition = (
                scale * (plus - minus)[terms] / counts,
                np.mean(plus + minus) / gibbs.gain,
            )
            yield Measured(
                block, state, scale**2 * variances[terms] / counts, float(partition), error
            )
