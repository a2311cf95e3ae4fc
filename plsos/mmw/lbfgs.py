"""The limited-memory BFGS direction (Nocedal, 1980), for loops that measure their own gradients."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from plsos.runtime.types import Floats


class Lbfgs:
    """The last `memory` steps, each with its change in the gradient, and its curvature."""

    def __init__(self, memory: int) -> None:
        self.pairs: deque[tuple[Floats, Floats, float]] = deque(maxlen=memory)

    def remember(self, step: Floats, change: Floats) -> bool:
        """False, and nothing is kept, if the pair shows no curvature."""
        if (curvature := float(step @ change)) > 0:
            self.pairs.append((step, change, curvature))
        return curvature > 0

    def step(
        self,
        gradient: Floats,
        precondition: Callable[[Floats], Floats] = np.copy,
        free: Floats | None = None,
    ) -> Floats:
        """The inverse Hessian times the gradient, within the coordinates where `free` is 1."""
        curved = list(self.pairs)
        if free is not None:
            pairs = [(s * free, y * free) for s, y, _ in curved]
            curved = [(s, y, c) for s, y in pairs if (c := float(s @ y)) > 0]
        step, shares = gradient * (1.0 if free is None else free), []
        for s, y, curvature in reversed(curved):
            shares.append(s @ step / curvature)
            step -= shares[-1] * y
        step = precondition(step)
        if curved:
            _, y, curvature = curved[-1]
            step *= curvature / (y @ precondition(y))
        for (s, y, curvature), share in zip(curved, reversed(shares), strict=True):
            step += s * (share - y @ step / curvature)
        return step
