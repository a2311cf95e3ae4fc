"""Multiplicative weights for an SDP whose constraints fix the trace, from their traces alone.

The state is that of H = β·(B_0 + Σ w_γ·B_γ). Each round measures how it violates the constraints,
and raises the energy where it has too much weight. Any w is dual feasible once it is shifted by the
least eigenvalue, so the objective is never measured, and noise can only loosen the bound. Where the
constraints are diagonal, a round is one setting (Brandão, França and Kueng, arXiv:1909.04613).

The constants were chosen together, on random graphs of 16 to 64 vertices, with 1e3 to 1e8 shots.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from plsos.mmw.budget import Plan
from plsos.mmw.certify.shift import Shifts
from plsos.mmw.certify.truncated import begin_rounds
from plsos.mmw.oracle import Hamiltonian, Oracle, Traces
from plsos.mmw.stopping import OutOfReach
from plsos.mmw.truncation import FLOOR
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil, flatten
from plsos.relaxation.slater import Span, identity
from plsos.runtime.types import Floats, Ints

PLAN = Plan(100, face=True, bounded=False)

FIRST_BETA, LAST_BETA, COLDEST = 9.0, 6.0, 1000.0
"""In units where the objective's root-mean-square eigenvalue is 1, β rises from the first. With s
shots a row it ends at √s, or the second times the root of that if it is more, but not past the
third."""

WARM = 0.6
"""The share of the rounds in which β rises. The weights of the rest are averaged."""

MOMENTUM = 0.8

NOISE = 3.0
"""A step shrinks as 1/(1 + this·the noise's mean square)."""

BACK_OFF, MOST_BACK_OFFS = 0.8, 40
"""β is multiplied by this for as long as a circuit would pass the device's limits."""

PRODUCTS, MARGIN = 100, 0.1
"""Products with H in following its lowest energy, and how far above 0 that is then put."""

PROOFS = 7
"""Spread over the rounds. Each takes a classical diagonalisation."""


@dataclass(frozen=True, eq=False)
class Dual:
    """Weights with w[0] = 1 and Σ w_γ·B_γ ⪰ 0, and a classical factor of their Gibbs state."""

    weights: Floats
    factors: list[Floats]


class Ascent:
    """Minimise tr(B_0 X) over X ⪰ 0 with tr(B_γ X) = target[γ], which must imply tr X = N."""

    def __init__(self, pencil: Pencil, target: Floats, oracle: Oracle) -> None:
        self._pencil = pencil = replace(pencil, reads_diagonal=pencil.has_diagonal_constraints)
        self._target, self._oracle, self._face = target, oracle, Face.whole(pencil)
        self._span, self._rows = Span(pencil.matrix[:, 1:]), sum(pencil.sizes)
        self._identity = self._fit(identity(pencil))
        cost = np.eye(1, pencil.count).ravel()
        self._start = cost - self._fit(pencil.combine(cost))
        size = np.linalg.norm(pencil.combine(self._start)) / math.sqrt(self._rows)
        self._unit = max(float(size), 1e-9)

    def unmeasured(self) -> Dual:
        """From the objective alone, less what the constraints fix of it."""
        return self._dual(self._start, FIRST_BETA)

    def run(
        self, shots: int | None, rng: np.random.Generator, rounds: int, mitigate: bool
    ) -> Iterator[tuple[float, Dual | None]]:
        """After each round, the share that is done. A calibration's count among the `rounds`."""
        rounds, each = self._schedule(shots, rounds, mitigate)
        root = math.inf if shots is None else math.sqrt(shots / self._rows)
        last = min(max(root, LAST_BETA * math.sqrt(root)), COLDEST)
        first, warm = min(FIRST_BETA, last), int(WARM * rounds)
        path, shifts, reach = [self._start] * 2, Shifts(self._face, rng, PRODUCTS), math.inf
        for number in range(1, rounds + 1):
            wanted = min(first * (last / first) ** min((number - 1) / max(warm, 1), 1), reach)
            ahead = path[-1] + MOMENTUM * (path[-1] - path[-2])
            beta, traces = self._measure(ahead, wanted, shifts, each)
            reach = beta if beta < wanted else reach
            path.append(ahead + self._unit / max(beta, first) * self._step(traces, rng))
            due = number * PROOFS // rounds > (number - 1) * PROOFS // rounds
            recent = path[1 + min(warm + 1, math.ceil(0.75 * number)) :]
            yield number / rounds, self._dual(np.mean(recent, axis=0), beta) if due else None

    def _schedule(self, shots: int | None, most: int, mitigate: bool) -> tuple[int, Ints | None]:
        """Quote and calibrate. It gives the rounds that are left, and each block's shots in one."""
        oracle, face = self._oracle, self._face
        least = oracle.least_shots(face.pencil, face)
        if shots is None:
            return most, None
        fewest = max(int(least.sum()), self._rows)

        def planned(budget: int) -> int:
            return min(most, budget // fewest)

        return begin_rounds(
            oracle, face, shots, least, fewest, planned, mitigate=mitigate, bounded=False
        )

    def _measure(
        self, weights: Floats, beta: float, shifts: Shifts, shots: Ints | None
    ) -> tuple[float, Traces]:
        """At this β, or the highest under it that the device reaches. The lowest energy is 0."""
        pencil, whole = self._pencil, self._oracle.truncation is None
        scaled = weights * beta / self._unit
        own = shifts.shifts(pencil.stacks(pencil.combine(scaled)), MARGIN * whole)
        scaled, own = scaled + own.max() * self._identity, (own - own.max()) * whole
        for share in BACK_OFF ** np.arange(MOST_BACK_OFFS):
            hamiltonian = Hamiltonian(pencil, share * scaled, share * own, face=self._face)
            with suppress(OutOfReach):
                return share * beta, self._oracle.traces(hamiltonian, shots)
        raise OutOfReach

    def _step(self, traces: Traces, rng: np.random.Generator) -> Floats:
        """About the logarithm of the state over its target, in the span of the constraints."""
        pencil, values = self._pencil, traces.values
        if self._oracle.truncation is not None:
            values = values - FLOOR * pencil.traces(identity(pencil))
        if not (total := self._identity @ values / self._rows) > 1e-12:
            return 0 * values
        errors = (traces.errors * rng.choice([-1, 1], pencil.count))[1:] / total
        noise = abs(errors @ self._span.weights(errors)) / self._rows
        excess = self._span.matrix @ self._span.weights((values / total - self._target)[1:])
        soft, parts = 2 + noise, map(np.linalg.eigh, pencil.stacks(excess))
        logs = [(u * soft * np.log1p(w.clip(-1) / soft)[:, None]) @ u.mT for w, u in parts]
        return self._fit(flatten(logs)) / (1 + NOISE * noise)

    def _fit(self, flat: Floats) -> Floats:
        return np.append(0.0, self._span.weights(self._span.traces(flat)))

    def _dual(self, weights: Floats, beta: float) -> Dual:
        self._oracle.tally.exponentials += 1
        parts = list(map(np.linalg.eigh, self._pencil.stacks(self._pencil.combine(weights))))
        lowest = min(w.min() for w, _ in parts)
        roots = [u * np.exp((lowest - w) * beta / self._unit / 2)[:, None] for w, u in parts]
        return Dual(weights - lowest * self._identity, roots)
