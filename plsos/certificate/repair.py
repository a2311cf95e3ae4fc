"""From a method's Gram matrices to floating-point ones that are ready to round.

The repair is linear algebra on what was measured: drop the eigenvalues that are only noise,
project onto the constraints, and step inward until the matrices are positive definite. It never
iterates and never looks for a better solution, so a bound is as good as the measurement was.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from plsos.mmw.anneal.metric import Metric
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.pencil import Basis, flatten
from plsos.runtime.arrays import among
from plsos.runtime.types import Floats

MARGIN = 8 * float(np.finfo(float).eps)
"""Times a block's size and the largest entry: room for the residual that rounding leaves."""

NOISE_CUT = 2.0
"""An eigenvalue under this many standard errors is taken for zero."""

NULL_WEIGHT = 0.2
"""How far the projection may move G within its null space, as a share of the noise. Anything from
0.05 to 1 gave the same errors."""

INWARD_STEPS = (1, 2, 4)
"""Multiples of the shortest step that makes G positive: a nearly singular G pays dearly for its
Schur complement. A search over longer steps would be a classical solver of its own."""

WIDENING_COST, WIDENINGS = 8.0, 3
"""A margin costs a block 2·margin·‖b(x*)‖², which is about the first number of margins for a point
in the unit ball. If it costs more, the margin is cut by that factor, up to so many times."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """Gram matrices that meet the constraints, each at least 2·margin·I. `value` is −tr(B_0 G).

    A Cholesky factor may be rounded to multiples of `grid`; with 0, all of its bits are needed.
    """

    gram: Floats
    value: float
    margin: float
    grid: float = 0.0


class GramRepair:
    """Repairs proposals for one relaxation."""

    def __init__(self, relaxation: Relaxation) -> None:
        pencil = self._pencil = relaxation.pencil
        self._target = relaxation.target
        self._free = np.array([block.free for block in relaxation.blocks])
        self._has_constant = np.array([block.has_constant for block in relaxation.blocks])
        direct = among(relaxation.monomials, relaxation.residual_map.direct)
        self._indirect = None if direct.all() else Metric(pencil, np.flatnonzero(direct))
        alone = pencil.spread(self._free) & (np.diff(pencil.matrix.indptr) == 1)
        direct[0] = False
        self._spread = sparse.csr_array(pencil.matrix.multiply(alone[:, None]).multiply(direct))
        self._counts = np.where(direct, self._spread.power(2).sum(axis=0), np.inf)
        self._anchors: list[tuple[Candidate, float]] = []

    @cached_property
    def _metric(self) -> Metric:
        return Metric(self._pencil)

    def candidate(
        self,
        gram: Floats,
        errors: Floats | None = None,
        basis: Basis | None = None,
        margin_factor: float = 1.0,
        enough: float = np.inf,
    ) -> Candidate | None:
        """The best candidate near these Gram matrices, with `margin_factor` times the margin.

        If the plain projection has a value that is `enough`, no other is tried.
        """
        if not np.isfinite(gram).all():
            return None
        margin = margin_factor * MARGIN * max(self._pencil.sizes) * max(np.abs(gram).max(), 1e-3)
        repaired = self._repair(gram, margin)
        candidates = [self._complete(repaired, margin)]
        if candidates[0] is not None and candidates[0].value >= enough:
            return candidates[0]
        if self._metric.direct or errors is not None or not (candidates[0] or self._anchors):
            basis = basis or Basis.standard(self._pencil)
            candidates.append(self._moved_inward(gram, errors, basis, margin))
        elif self._anchors:
            candidates.append(self._mixed(repaired, margin))
        if not self._metric.direct and candidates[0] is not None:
            self._anchors.append((candidates[0], self._depth(candidates[0].gram)))
        return max(filter(None, candidates), key=lambda candidate: candidate.value, default=None)

    def coarsened(self, candidate: Candidate, spare: float) -> Candidate | None:
        """The same with a wider margin, and so a coarser grid, for at most `spare` of its value.

        Rounding to a grid moves an entry by about grid·√(largest entry), and a row has to hold
        as many of those as its block has rows.
        """
        margin = spare / (WIDENING_COST * max(self._has_constant.sum(), 1))
        for _ in range(WIDENINGS):
            if margin <= candidate.margin:
                break
            wider = self._complete(candidate.gram, margin)
            if wider is not None and candidate.value - wider.value <= spare:
                row = max(self._pencil.sizes) * np.sqrt(np.abs(wider.gram).max())
                return replace(wider, grid=margin / row)
            margin /= WIDENING_COST
        return None

    def _mixed(self, gram: Floats, margin: float) -> Candidate | None:
        """A candidate mixed with an earlier, more interior one, where projections are costly."""
        hope = -self._pencil.traces(gram)[0]
        self._anchors.sort(key=lambda pair: abs(hope - pair[0].value) / pair[1])
        del self._anchors[2:]
        anchor, depth = self._anchors[0]
        share = (max(-self._depth(gram), 0) + 4 * margin) / depth
        shares = (min(k * share, 1) for k in (0.5, 1.0, 1.5, 3.0))
        candidates = [self._complete(gram + s * (anchor.gram - gram), margin) for s in shares]
        return max(filter(None, candidates), key=lambda candidate: candidate.value, default=None)

    def _depth(self, gram: Floats) -> float:
        """The least eigenvalue of the plain sums of squares, leaving out the constant's row."""
        depth, pencil = np.inf, self._pencil
        masks = pencil.split(self._free), pencil.split(self._has_constant)
        for stack, free, has_constant in zip(pencil.stacks(gram), *masks, strict=True):
            for part in stack[has_constant, 1:, 1:], stack[free & ~has_constant]:
                depth = np.linalg.eigvalsh(part).min(initial=depth)
        return float(depth)

    def _moved_inward(
        self, gram: Floats, errors: Floats | None, basis: Basis, margin: float
    ) -> Candidate | None:
        """A candidate for a G with several eigenvalues near zero.

        The projection's metric, Γ_ij = w_i + w_j, turns G's null space but adds next to nothing
        within it. So an error of ε leaves eigenvalues of −ε², and only that much is paid for.
        """
        pencil = self._pencil
        pairs = [np.linalg.eigh(stack) for stack in basis.inward(pencil.stacks(gram))]
        vectors = basis.columns([u for _, u in pairs])
        identity = flatten([u @ u.mT for u in vectors])
        noise = pencil.split(np.zeros(len(pencil.sizes)) if errors is None else errors)
        doubt = max(4 * margin, *(-w.min() for w, _ in pairs), *(e.max() for e in noise))
        kept = [w * (w > NOISE_CUT * e[:, None]) for (w, _), e in zip(pairs, noise, strict=True)]
        clean = flatten([(u * w[:, None]) @ u.mT for u, w in zip(vectors, kept, strict=True)])
        means = [w[:, None] + w[..., None] + NULL_WEIGHT * doubt for w in kept]
        tangent, zero = self._metric.at(vectors, means), np.zeros(pencil.count)
        base = self._absorb(tangent.project(clean, self._target), self._target)
        inward = self._absorb(tangent.project(identity, zero), zero)
        best = self._climb(base, inward, basis, margin)
        return None if best is None else self._complete(self._repair(best.gram, margin), margin)

    def _climb(self, base: Floats, inward: Floats, basis: Basis, margin: float) -> Candidate | None:
        """A candidate just inside the cone, along a ray."""
        lowest = min(
            np.linalg.eigvalsh(stack).min() for stack in basis.inward(self._pencil.stacks(base))
        )
        length = max(-lowest, 0) / 16 + 8 * margin
        while length < 1 and self._complete(base + length * inward, 2 * margin) is None:
            length *= 2
        candidates = [self._complete(base + k * length * inward, 2 * margin) for k in INWARD_STEPS]
        return max(filter(None, candidates), key=lambda candidate: candidate.value, default=None)

    def _repair(self, gram: Floats, margin: float) -> Floats:
        """Make the multipliers' blocks positive, then meet the constraints to rounding error."""
        pencil = self._pencil
        stacks, vectors, means = [], [], []
        for stack, free in zip(pencil.stacks(gram), pencil.split(self._free), strict=True):
            if free.all() and self._indirect is None:
                stacks.append(stack)
                continue
            w, u = np.linalg.eigh(stack)
            w = np.maximum(w, 3 * margin)
            stacks.append(np.where(free[:, None, None], stack, (u * w[:, None]) @ u.mT))
            vectors.append(u)
            means.append(np.sqrt(w[:, None] * w[..., None]))
        gram = flatten(stacks)
        if self._indirect is not None:
            # G + √G·Z·√G stays positive for every small Z, however singular G is.
            gram = self._indirect.at(vectors, means).project(gram, self._target, 1e-13)
        return self._absorb(gram, self._target)

    def _absorb(self, gram: Floats, target: Floats) -> Floats:
        """Spread each direct monomial's violation evenly over the entries that multiply it."""
        return gram + self._spread @ ((target - self._pencil.traces(gram)) / self._counts)

    def _complete(self, gram: Floats, margin: float) -> Candidate | None:
        """Give each G[0, 0] that is free its least value, a Schur complement."""
        gram = gram.copy()
        runs = zip(self._pencil.stacks(gram), self._pencil.split(self._has_constant), strict=True)
        try:
            for stack, has_constant in runs:
                inner = stack - 2 * margin * np.eye(stack.shape[1])
                np.linalg.cholesky(inner[~has_constant])
                # With the constant last, the rest of its row of the factor has that squared norm.
                turned = inner[has_constant, ::-1, ::-1]
                turned[:, -1, -1] = 1e30
                reach = np.sum(np.linalg.cholesky(turned)[:, -1, :-1] ** 2, axis=1)
                stack[has_constant, 0, 0] = reach * (1 + 1e-14) + 2 * margin
        except np.linalg.LinAlgError:
            return None
        if not np.isfinite(gram).all():
            return None
        return Candidate(gram, float(-self._pencil.traces(gram)[0]), margin)
