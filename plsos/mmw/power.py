"""Power iteration, which finds an end of a spectrum from a few products with the matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from plsos.relaxation.pencil import gershgorin
from plsos.runtime.types import Floats

SQUARINGS = 7
"""With these, `energy_floor` errs by at most 1.4% of the spectrum's width at 32 rows."""


def iterate(
    matrix: Any, start: Floats, top: Any, products: int, removed: Floats | None = None
) -> tuple[Floats, Floats]:
    """A unit column x near the dominant eigenvector of top·I − H, and Hx. H may be a stack.

    With `top` above the spectrum, that is the lowest state. x is kept orthogonal to `removed`.
    """
    ahead = start
    for _ in range(products):
        x = unit(ahead if removed is None else ahead - removed @ (removed.mT @ ahead))
        image = matrix @ x
        ahead = top * x - image
    return x, image


def lowest_energy(x: Floats, image: Floats) -> Floats:
    """The Rayleigh quotient less its residual, which is under some eigenvalue."""
    mean = (x.mT.conj() @ image).real
    return mean[..., 0, 0] - np.linalg.norm(image - mean * x, axis=(-2, -1))


def energy_floor(matrix: Floats) -> float:
    """A number that is surely under every eigenvalue, from a Schatten norm of top·I − H."""
    top = float(gershgorin(matrix)[1])
    power, norm = top * np.eye(len(matrix)) - matrix, 1.0
    for squarings in range(SQUARINGS + 1):
        size = float(np.linalg.norm(power))
        norm, power = norm * size ** (0.5**squarings), power / (size or 1)
        power = power @ power
    return top - norm


def unit(columns: Floats) -> Floats:
    norms = np.linalg.norm(columns, axis=-2, keepdims=True)
    return columns / np.maximum(norms, np.finfo(norms.dtype).tiny)
