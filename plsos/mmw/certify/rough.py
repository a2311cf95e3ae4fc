"""The test on the face with no device: rough Gibbs states, and a slack inside the tolerance.

It is the descent of `descent`, but the states come from products in single precision. That is
enough, as a state is projected onto the equations, and need only be positive afterwards.

A face may have a thin interior, or none. So G = exp(−H) − floor is allowed to be slightly
negative, and a positive E with tr(B_γ E) = 0 for γ ≥ 1 makes up for it. E lowers the level, and
changes no other equation. There is such an E where the constraints bound the variables.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice

import numpy as np

from plsos.mmw.certify.equations import Equations
from plsos.mmw.lbfgs import Lbfgs
from plsos.mmw.oracle import Tally
from plsos.mmw.proposal import Proposal
from plsos.relaxation.face import Face
from plsos.runtime.types import Floats

MEMORY = 30
"""The steps that L-BFGS remembers."""

PRIOR = 1.0
"""As in `equations`. With no acceptance to keep up, half of that takes a quarter fewer steps."""

LONGEST_STEP, MOST_BACKTRACKS = 3.0, 6
"""A step moves no entry of H by more than the first, and is shortened up to so many times."""

STRIDE, MOST_STEPS, INWARD_STEPS = 4, 400, 40
"""Steps between looks at the violation; and the most steps on the face, and in finding E."""

WINDOW, PROGRESS = 16, 0.7
"""The descent has stalled unless this many looks bring the violation down to this share."""

SPAN, SLOW = 3, 0.4
"""The weights' drift is reported if this many looks leave more than this share of the violation."""

FIRST_TRY, RETRY = 0.01, 0.35
"""The relative violation at which a state is first projected, and its fall between tries."""

DEPTH = 0.03
"""E is taken once it is at least this multiple of I, which the descent starts from."""

SPENT, FLOOR_SHARE = 0.99, 0.35
"""The share of the tolerance that E may use, and the share of that which the floor takes."""

FEWEST_SQUARINGS = 6
"""With these, exp(−x) is within 0.1% for |x| ≤ 3, where the weight of a state lies."""

PROJECTION = 1e-5
"""The relative error of a projection. The repair takes up the rest."""


def rough_exponential(stack: Floats) -> Floats:
    """exp(−H) for each matrix, by scaling and squaring a Taylor polynomial of degree 2."""
    h = stack.astype(np.float32)
    square = h @ h.mT
    norm = math.sqrt(np.abs(square).sum(axis=2).max())
    squarings = max(math.frexp(norm)[1], FEWEST_SQUARINGS)
    step = np.float32(0.5**squarings)
    power = (step * step / 2) * square - step * h + np.eye(h.shape[1], dtype=np.float32)
    for _ in range(squarings):
        power = power @ power.mT
    return power


def certify_roughly(
    face: Equations, goal: float, tally: Tally, *, bounded: bool
) -> Iterator[Proposal]:
    """Proposals until the descent stalls. Where the set is `bounded`, any G is within `goal`.

    If the level is too high, the weights drift along the moments of a better point, less some
    multiple of those of the face's own points. A slow descent gives that drift as its `moments`.
    """
    if not face.solvable():
        return
    face, pencil = face.sized(PRIOR), face.face.pencil
    lift = np.zeros(pencil.offsets[-1])
    if bounded and (inward := _inward(face.face, tally)) is not None:
        lift = SPENT * goal / pencil.traces(inward)[0] * inward
    floor = FLOOR_SHARE * face.face.lift(face.face.restrict(lift / face.face.entry_scales**2))
    states = _descend(face, face.target + pencil.traces(floor), tally)
    seen: list[float] = []
    trigger, earlier, due = FIRST_TRY, 0 * face.target, 1.0
    for number, (gram, violation, weights) in enumerate(islice(states, MOST_STEPS // STRIDE)):
        done, gram = number * STRIDE / MOST_STEPS, gram - floor
        if violation <= trigger:
            estimate = -float(pencil.traces(gram)[0]), 0.0
            projected = face.project(gram, PROJECTION) + lift
            # Without an E, the repair may still find a way inward.
            if not lift.any() or _lowest(face.face, projected) > 0:
                yield Proposal(done, projected, estimate=estimate)
            trigger = violation * RETRY
        seen.append(violation)
        if len(seen) > WINDOW and not min(seen[-WINDOW:]) < PROGRESS * min(seen[:-WINDOW]):
            return
        drift = None
        if number % SPAN == 0:
            if number >= due and min(seen[-SPAN:]) > SLOW * seen[-SPAN - 1]:
                drift, due = weights - earlier, 1.5 * number
            earlier = weights
        yield Proposal(done, moments=drift)


def _inward(face: Face, tally: Tally) -> Floats | None:
    """The E that is nearest to X = I in relative entropy, or one on the way to it."""
    pencil = replace(face.pencil, matrix=face.pencil.matrix[:, 1:])
    cone = replace(face.cone, pencil=pencil)
    equations = Equations(cone, np.zeros(pencil.count))
    states = _descend(equations, equations.target, tally)
    for gram, _, _ in islice(states, 1, INWARD_STEPS // STRIDE):
        inward = equations.project(gram, PROJECTION)
        if _lowest(cone, inward) > DEPTH:
            return inward
    return None


def _descend(
    equations: Equations, target: Floats, tally: Tally
) -> Iterator[tuple[Floats, float, Floats]]:
    """L-BFGS on F(w) = target·w + tr exp(−H). Each stride gives G, its relative violation and w."""
    face, pencil, lbfgs = equations.face, equations.face.pencil, Lbfgs(MEMORY)

    def state(stacks: list[Floats]) -> tuple[Floats, Floats]:
        tally.gibbs_states += 1
        tally.exponentials += 1
        gram = face.lift(list(map(rough_exponential, stacks)))
        return gram, target - pencil.traces(gram)

    hamiltonian = pencil.stacks(np.zeros(pencil.offsets[-1]))
    (gram, gradient), size = state(hamiltonian), target @ equations.inverse(target) or 1.0
    weights = 0 * target
    for steps in count():
        if steps % STRIDE == 0:
            yield gram, math.sqrt(abs(gradient @ equations.inverse(gradient)) / size), weights
        step = -lbfgs.step(gradient, equations.inverse)
        move = face.restrict(pencil.combine(step))
        length = LONGEST_STEP / max(LONGEST_STEP, *(np.abs(m).max() for m in move))
        for _ in range(MOST_BACKTRACKS):
            moved = [h + length * m for h, m in zip(hamiltonian, move, strict=True)]
            gram, trial = state(moved)
            # F's own value is lost in rounding, so this is the approximate Wolfe condition.
            if trial @ step <= -0.9 * (gradient @ step):
                break
            length /= 3
        else:
            return
        lbfgs.remember(length * step, trial - gradient)
        hamiltonian, gradient, weights = moved, trial, weights + length * step


def _lowest(face: Face, gram: Floats) -> float:
    """The least eigenvalue of G, in the face's scales."""
    stacks = face.pencil.stacks(gram / face.entry_scales)
    return min(float(np.linalg.eigvalsh(stack).min()) for stack in stacks)
