"""The least tr(CX) over X ⪰ 0 with ones on its diagonal, by Burer and Monteiro's X = VVᵀ.

It uses no Gibbs state. With about √(2n) columns, a local minimum is almost always the global one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy import sparse

from plsos.mmw.lbfgs import Lbfgs, acceptable, backtracking
from plsos.runtime.types import Floats

MEMORY = 6
"""The steps that L-BFGS remembers."""

FIRST_LOOK, SPACING, MOST_STEPS = 50, 1.5, 20_000
"""The step at which V is first given, the factor between such steps, and the last."""


def factors(cost: sparse.csr_array, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
    """Ever better V with unit rows, each with its y, which has (C + Diag y)·V = 0 at the end."""
    size = cost.shape[0]
    shape, lbfgs = (size, math.isqrt(2 * size) + 2), Lbfgs(MEMORY)
    inverse = np.repeat(1 / np.sqrt(cost.power(2).sum(axis=1) + 1e-30), shape[1])

    def at(flat: Floats) -> tuple[Floats, Floats, Floats]:
        """V, y and half the gradient."""
        lengths = np.linalg.norm(flat.reshape(shape), axis=1, keepdims=True)
        image = cost @ (factor := flat.reshape(shape) / lengths)
        dual = -np.einsum("ij,ij->i", image, factor)
        return factor, dual, ((image + dual[:, None] * factor) / lengths).ravel()

    point, due = at(rng.standard_normal(shape))[0].ravel(), FIRST_LOOK
    factor, dual, gradient = at(point)
    for steps in count(1):
        for step in backtracking(lbfgs.direction(gradient, inverse.__mul__)):
            trial = at(point + step)
            if acceptable(step, gradient, trial[2], (dual.sum() - trial[1].sum()) / 2):
                break
        else:
            break
        lbfgs.remember(step, trial[2] - gradient)
        point, (factor, dual, gradient) = point + step, trial
        if steps == MOST_STEPS:
            break
        if steps >= due:
            due = int(due * SPACING)
            yield factor, dual
    yield factor, dual
