"""What a form of the paper provides: a trace-one SDP, and what its value says about a problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from plsos.certificate.verify import Certificate
from plsos.problem.problem import Problem
from plsos.relaxation.pencil import Pencil
from plsos.results.record import Assumption
from plsos.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class Task:
    """A minimisation in the user's variables, and what is known before the method starts.

    `points` are the best that the local search found, feasible only to a tolerance; there may be
    none. `known_lower` is the user's lower bound on the relaxation's value.
    """

    problem: Problem
    order: int
    points: Sequence[Floats]
    known_lower: float | None
    rng: np.random.Generator


@dataclass(frozen=True)
class Accuracy:
    """A theorem's claim: 0 ≤ λ* − λ_T ≤ factor·ε, for the lower end λ_T of the binary search.

    Where no theorem applies, `factor` is None and `reason` says why.
    """

    theorem: str
    assumptions: tuple[Assumption, ...]
    factor: float | None
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class Program:
    """λ* = min tr(CX) over X ⪰ 0 with tr X = 1 and tr(AᵢX) = bᵢ, or ≤ bᵢ if `inequality`.

    Column 0 of `pencil` is C, column i is Aᵢ, and `target[i]` is bᵢ; `target[0]` is not used.
    Every matrix has a norm of at most 1, and λ* lies in [low, high]. The relaxation's value, in
    the units of the task, is offset + slope·λ*.

    `prove`, if the form has one, tries to turn a flat X into a certificate for the task's problem.
    With `spare`, the last block only takes up the trace that a solution does not need.
    """

    pencil: Pencil
    target: Floats
    inequality: bool
    low: float
    high: float
    offset: float
    slope: float
    accuracy: Accuracy
    prove: Callable[[Floats], Certificate | None] | None = None
    spare: bool = False

    def value(self, level: float) -> float:
        """A value of tr(CX), in the units of the task."""
        return self.offset + self.slope * level


@dataclass(frozen=True)
class Form:
    """One way to pose a problem, as `--form` names it.

    `misfit(problem, order)` says why the form cannot take a minimisation, or None if it can.
    `pose` raises `InputError` if it lacks something that the user can give.
    """

    name: str
    misfit: Callable[[Problem, int], str | None]
    pose: Callable[[Task], Program]
