"""From a method's Gram matrices to floating-point ones that are ready to round.

The repair is one clip and one projection, never an iteration: the quality of a bound is the
quality of what the oracle measured.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from plsos.arrays import Floats
from plsos.mmw.metric import Metric
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.pencil import flatten

MARGIN = 8 * np.finfo(float).eps
"""Times a block's size and the largest entry: room for the residual that rounding leaves."""

SHARES = 2.0 ** -np.arange(48)
"""The shares of an anchor that a mixture may hold."""


@dataclass(frozen=True, eq=False)
class Draft:
    """Gram matrices that meet the constraints, each at least 2·margin·I. `value` is −tr(B_0 G)."""

    gram: Floats
    value: float
    margin: float


@dataclass(frozen=True, eq=False)
class _Anchor:
    """A draft with room to spare: `depth` is the least eigenvalue that the bound cannot pay for."""

    draft: Draft
    depth: float


class Drafter:
    """Repairs proposals for one relaxation, and remembers interior ones to mix into later ones."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation = relaxation
        pencil = self._pencil = relaxation.pencil
        self._free = np.array([block.free for block in relaxation.blocks])
        self._has_constant = np.array([block.has_constant for block in relaxation.blocks])
        direct = np.array([m in relaxation.carriers.direct for m in relaxation.monomials])
        self._indirect = None if direct.all() else Metric(pencil, np.flatnonzero(direct))
        alone = pencil.spread(self._free) & (np.diff(pencil.matrix.indptr) == 1)
        direct[0] = False
        self._spread = sparse.csr_array(pencil.matrix.multiply(alone[:, None]).multiply(direct))
        self._counts = np.maximum(self._spread.power(2).sum(axis=0), 1e-300)
        self._anchors: list[_Anchor] = []

    def draft(self, gram: Floats, caution: float = 1.0) -> Draft | None:
        """The best draft near these Gram matrices, if any. `caution` widens the margin."""
        if not np.isfinite(gram).all():
            return None
        margin = caution * MARGIN * max(self._pencil.sizes) * max(np.abs(gram).max(), 1e-3)
        gram = self._repair(gram, margin)
        best = self._complete(gram, margin)
        if self._anchors:
            hope = -self._pencil.traces(gram)[0]
            ranked = sorted(self._anchors, key=lambda a: abs(hope - a.draft.value) / a.depth)
            mixed = self._mix(gram, ranked[0].draft.gram, margin)
            self._anchors = ranked[:3]
        else:
            mixed = None
        if best is not None:
            self._anchors.append(_Anchor(best, self._depth(best.gram)))
        return max(filter(None, [best, mixed]), key=lambda draft: draft.value, default=None)

    def _repair(self, gram: Floats, margin: float) -> Floats:
        """Make the multipliers' blocks positive, then meet the constraints again."""
        pencil, target = self._pencil, self.relaxation.target
        stacks, vectors, means = [], [], []
        for stack, free in zip(pencil.stacks(gram), pencil.split(self._free), strict=True):
            if free.all() and self._indirect is None:
                stacks.append(stack)
                continue
            w, u = np.linalg.eigh(stack)
            w = np.maximum(w, 4 * margin)
            stacks.append(np.where(free[:, None, None], stack, (u * w[:, None, :]) @ u.mT))
            vectors.append(u)
            means.append(np.sqrt(w[:, :, None] * w[:, None, :]))
        gram = flatten(stacks)
        if self._indirect is not None:
            # G + √G·Z·√G stays positive for every small Z, however singular G is.
            z = self._indirect.solve(vectors, means, target - pencil.traces(gram), 1e-13)
            gram = gram + self._indirect.response(vectors, means, z)
        return gram + self._spread @ ((target - pencil.traces(gram)) / self._counts)

    def _complete(self, gram: Floats, margin: float) -> Draft | None:
        """Give each G[0, 0] that is free its least value, a Schur complement."""
        gram = gram.copy()
        runs = zip(self._pencil.stacks(gram), self._pencil.split(self._has_constant), strict=True)
        try:
            for stack, has_constant in runs:
                inner = stack - 2 * margin * np.eye(stack.shape[1])
                np.linalg.cholesky(inner[~has_constant])
                # With the constant last, the last pivot is G[0, 0] less the Schur complement.
                turned = inner[has_constant, ::-1, ::-1]
                turned[:, -1, -1] = 1e30
                reach = np.sum(np.linalg.cholesky(turned)[:, -1, :-1] ** 2, axis=1)
                stack[has_constant, 0, 0] = reach * (1 + 1e-14) + 2 * margin
        except np.linalg.LinAlgError:
            return None
        return Draft(gram, float(-self._pencil.traces(gram)[0]), margin)

    def _mix(self, gram: Floats, anchor: Floats, margin: float) -> Draft | None:
        """The best mixture. Its value is concave in the anchor's share, so bisection finds it."""
        low, high, best = 0, len(SHARES) - 1, None
        while low < high:
            middle = (low + high) // 2
            more, less = (
                self._complete(gram + share * (anchor - gram), margin)
                for share in SHARES[middle : middle + 2]
            )
            if less is None or (more is not None and more.value > less.value):
                high, best = middle, more or best
            else:
                low, best = middle + 1, less
        return best

    def _depth(self, gram: Floats) -> float:
        depth = 1.0
        masks = self._pencil.split(self._free), self._pencil.split(self._has_constant)
        for stack, free, has_constant in zip(self._pencil.stacks(gram), *masks, strict=True):
            for part in stack[has_constant, 1:, 1:], stack[free & ~has_constant]:
                depth = np.linalg.eigvalsh(part).min(initial=depth)
        return max(float(depth), 1e-300)
