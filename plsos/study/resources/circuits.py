"""One encoding's circuits for a relaxation, and what a run of them takes on one device."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from plsos.backends.accounting import offer
from plsos.backends.accounting.price import Price
from plsos.backends.connect import STATE_VECTOR_DEVICES, limits_for
from plsos.backends.local.device import SHOTS_PER_CIRCUIT
from plsos.backends.local.target import BYTES_PER_AMPLITUDE
from plsos.backends.machines import price_of
from plsos.backends.profile import Profile
from plsos.mmw.budget import FEWEST, PLAN, Plan, norm_ceiling
from plsos.mmw.updates.expectations import FIRST_BATCH
from plsos.quantum.encodings.dense import Dense
from plsos.quantum.encodings.lcu import pauli_footprint
from plsos.quantum.encodings.monomials import Monomials
from plsos.quantum.encodings.registry import open_encoding
from plsos.quantum.gates.counts import Footprint, Gates, count_terms
from plsos.quantum.measurement.amplitude_estimation import PILOT_SHARES
from plsos.quantum.phases import MAX_DEGREE, tolerance_for, tolerances_up_to
from plsos.quantum.preparation.qsvt import circuit_qubits
from plsos.quantum.runner import Limits
from plsos.quantum.wires import system_qubits
from plsos.runtime.memory import available_memory
from plsos.runtime.messages import option
from plsos.solver.blocks import Blocks

FIGURES = (
    "qubits",
    "max_degree",
    "gates",
    "two_qubit_gates",
    "t_gates",
    "circuits",
    "shots",
    "cost_usd",
)

MOST_BUILT = 8_000
"""Circuits are built for bases with this many matrix entries in all: about a second's work."""

Source = Literal["counted", "formula"]


@dataclass(frozen=True)
class Resources:
    """The most that a run takes, with one encoding on one device.

    `gates`, `two_qubit_gates` and `t_gates` are those of the largest circuit, the last in Clifford
    and T gates. `cost_usd` is None where the price is unknown. `sources` marks each figure, and
    `reasons` says why it does not fit.
    """

    encoding: str
    device: str
    qubits: int
    max_degree: int
    gates: int
    two_qubit_gates: int
    t_gates: int
    circuits: int
    shots: int
    cost_usd: float | None
    sources: dict[str, Source]
    fits: bool
    reasons: tuple[str, ...]


class Circuits:
    """One encoding's circuits for some blocks, under a method that may start `attempts` times."""

    def __init__(self, blocks: Blocks, name: str, plan: Plan, attempts: int, amplify: bool) -> None:
        self.blocks, self._name, self._plan, self._amplify = blocks, name, plan, amplify
        self._rounds = max(plan.rounds, attempts * PLAN.rounds) * (1 + amplify * len(PILOT_SHARES))
        self._encoding = encoding = open_encoding(name)
        self.bases = bases = blocks.reduced if encoding.any_basis else blocks.whole
        self._settings = sum(count << system_qubits(b.size) for b, count in bases.items())
        if blocks.diagonal:
            self._rounds, self._settings = plan.rounds, bases.total()
        self._footprints: list[tuple[int, Footprint]] = []
        self._whole: list[Footprint] = []
        self._qubits, entries = 0, MOST_BUILT if blocks.listed else 0
        for basis in sorted(bases, key=lambda basis: -basis.size):
            if built := basis.size**2 <= entries:
                entries -= basis.size**2
            if blocks.diagonal and not encoding.any_basis:
                footprint = bound = pauli_footprint(basis.size)
            else:
                bound = encoding.by_formula(basis, count_terms(basis) if built else None)
                footprint = encoding.by_count(basis) if built else bound
            self._whole.append(footprint)
            if plan.face and not blocks.diagonal:
                footprint, bound = (encoding.on_face(f, basis) for f in (footprint, bound))
            self._footprints.append((basis.size, footprint))
            # A run may drop rows, and `arithmetic` can need more work wires for what is left.
            self._qubits = max(self._qubits, bound.qubits)

    def on(self, profile: Profile, shots: int) -> Resources:
        limits, prints = limits_for(profile), [p for _, p in self._footprints]
        shots = shots if prints else 0
        tolerances = list(tolerances_up_to(shots))
        highest = (
            MAX_DEGREE
            if self._plan.textbook or self._amplify or not self._plan.bounded
            else self._encoding.highest_degree(t, norm_ceiling(shots), self._plan.face)
            for t in tolerances
        )
        degree = min(max(highest, default=0), MAX_DEGREE)
        if self._amplify:
            # A face has polynomials of its own, which may be shorter.
            lowest = min(map(self._encoding.lowest_degree, tolerances), default=1)
            passes = MAX_DEGREE // (1 if self._plan.face else lowest)
            prints = [p.amplified(passes) for p in prints]
        sized = [(p.at(degree), p.counted) for p in prints]
        if prints and limits.gates is not None and self._fewest_gates(limits) <= limits.gates:
            # A run stops short of the limit, which no circuit reaches later than a 2×2 dense one.
            sized = [(p.at(min(degree, p.deepest(limits.gates))), p.counted) for p in prints]
            if self._amplify:
                sized = [(Gates(limits.gates, limits.gates, rotations=limits.gates), False)]
            degree = min(degree, Dense().by_formula(Monomials(1, 1)).deepest(limits.gates))
        gates, counted = max(sized, default=(Gates(), True))

        sources: dict[str, Source] = dict.fromkeys(FIGURES, "formula")
        if counted:
            sources["gates"] = sources["two_qubit_gates"] = "counted"
        if self._qubits == max((p.qubits for _, p in self._footprints if p.counted), default=0):
            sources["qubits"] = "counted"
        circuits = self._tasks(profile, limits, shots)
        price = price_of(profile) if shots else Price()
        most = Gates(gates.total, max((g.two_qubit for g, _ in sized), default=0))
        size = offer.sized(limits.min_shots, most)
        reasons = self._reasons(profile, limits, shots)
        return Resources(
            encoding=self._name,
            device=profile.name,
            qubits=self._qubits,
            max_degree=degree,
            gates=gates.total,
            two_qubit_gates=gates.two_qubit,
            t_gates=max((g.t_gates for g, _ in sized), default=0),
            circuits=circuits,
            shots=shots,
            cost_usd=None if price is None else float(price.worst(shots, circuits, size)),
            sources=sources,
            fits=not reasons,
            reasons=reasons,
        )

    def usual(self, most: Resources) -> tuple[int, Gates] | None:
        """The degree and the gates of a large problem's run; None if they are those of `most`.

        Shots that are spread over every entry of a large block resolve only a small H, so `dense`
        stays at its lowest degree. Otherwise H nears `norm_ceiling`, or α its limit: a textbook
        method lets H grow, a diagonal takes few shots, and α sums many coefficients.
        """
        if self._amplify or not most.shots:
            return None
        small = self._encoding.any_basis and not (self._plan.textbook or self.blocks.diagonal)
        norm = 0.0 if small else norm_ceiling(most.shots)
        degree = min(
            most.max_degree, self._encoding.highest_degree(tolerance_for(most.shots), norm)
        )
        gates = max(footprint.at(degree) for footprint in self._whole)
        return (degree, gates) if gates.total <= most.gates else None

    def _tasks(self, profile: Profile, limits: Limits, shots: int) -> int:
        most = limits.max_shots or max(shots, 1)
        drawn = profile.device in STATE_VECTOR_DEVICES or profile.noise
        if not drawn:
            most = min(most, max(SHOTS_PER_CIRCUIT, 2 * limits.min_shots))
        first = min(self._rounds * self._settings, shots // self._plan.batch)
        return replace(limits, max_shots=most).tasks(first, shots)

    def _fewest_gates(self, limits: Limits) -> int:
        """The gates of the largest circuit at H = 0, with the fewest shots."""
        lowest = self._encoding.lowest_degree
        return max(
            p.at(lowest(tolerance_for(limits.min_shots << system_qubits(size)))).total
            for size, p in self._footprints
        )

    def _reasons(self, profile: Profile, limits: Limits, shots: int) -> tuple[str, ...]:
        reasons = []
        if self._footprints:
            # A solve first asks for room for its largest basis, before symmetry splits it.
            size = max(self.blocks.admitted, 2)
            asked = circuit_qubits(size, self._encoding.ancillas(size))
            qubits = max(asked, *(p.qubits for _, p in self._footprints))
            # A state-vector simulator runs a circuit by block.
            held = circuit_qubits(size, 1) if profile.device in STATE_VECTOR_DEVICES else qubits
            gates = 0
            if limits.gates is not None:
                gates = max(self._fewest_gates(limits), self._encoding.least_gates(size))
            reasons += misfits(profile, limits, qubits, held, gates)
            batch = int(FIRST_BATCH * size) if self._plan.textbook else FEWEST**2
            batch = size if self.blocks.diagonal else batch
            if shots < (fewest := self._settings * max(limits.min_shots, batch)):
                reasons.append(
                    f"measuring every block takes {fewest:,} shots; raise {option('shots')}"
                )
        return (*reasons, *filter(None, [self.blocks.obstacle]))


def misfits(profile: Profile, limits: Limits, qubits: int, held: int, gates: int) -> list[str]:
    """Why a device cannot take a first circuit, of whose qubits a simulator holds `held`."""
    reasons = []
    if limits.wires is not None and qubits > limits.wires:
        reasons.append(f"it needs {qubits:,} qubits, and the device has {limits.wires:,}")
    needed = BYTES_PER_AMPLITUDE << held * (2 if profile.mixed else 1)
    if not profile.remote and needed > available_memory():
        reasons.append(f"simulating {held:,} qubits takes more memory than is free")
    if limits.gates is not None and gates > limits.gates:
        reasons.append(
            f"its first circuit has {gates:,} gates, and the device allows {limits.gates:,}"
        )
    return reasons
