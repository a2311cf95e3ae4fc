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
from plsos.mmw.certify.shift import STIR
from plsos.mmw.lbfgs import Lbfgs, acceptable, backtracking
from plsos.mmw.oracle import Tally
from plsos.mmw.power import iterate, unit
from plsos.mmw.proposal import Proposal
from plsos.relaxation.face import Face
from plsos.relaxation.pencil import Pencil, flatten
from plsos.runtime.types import Floats

MEMORY = 30
"""The steps that L-BFGS remembers."""

PRIOR = 1.0
"""As in `equations`. With no acceptance to keep up, half of that takes a quarter fewer steps."""

LONGEST_STEP = 3.0
"""A step moves no entry of H by more than this."""

STRIDE, MOST_STEPS, INWARD_STEPS = 4, 2000, 40
"""Steps between looks at the violation; and the most steps on the face, and in finding E."""

WINDOW, PROGRESS = 16, 0.7
"""The descent has stalled unless its second half, of at least so many looks, brings the violation
down to this share."""

SPAN, SLOW = 3, 0.4
"""The weights' drift is reported if this many looks leave more than this share of the violation."""

FIRST_TRY, RETRY = 0.01, 0.35
"""The relative violation at which a state is first projected, and its fall between tries."""

DEPTH = 0.03
"""E is taken once it is at least this multiple of I, or a tenth of the violation that is left."""

SPENT, FLOOR_SHARE = 0.99, 0.35
"""The share of the tolerance that E may use, and the share of that which the floor takes."""

MOST_DOUBLINGS = 40
"""Of E, after a stall. That covers any tolerance that floats can meet."""

FEWEST_SQUARINGS = 4
"""(1 − x/s)^s stands in for exp(−x), from s = 16 up. Exact exponentials took as many steps."""

PRODUCTS = 2
"""Of the power iteration that follows H's highest energy, at each step. It must stay under s."""

PROJECTION = 1e-5
"""The relative error of a projection. The repair takes up the rest."""


def rough_exponential(stack: Floats, squarings: int) -> Floats:
    """About exp(−H) for each matrix, as (I − H/s)^s with s = 2^squarings."""
    power = stack * -(0.5**squarings)
    np.einsum("kii->ki", power)[:] += 1
    for _ in range(squarings):
        power = power @ power.mT
    return power


def certify_roughly(
    face: Equations, goal: float, tally: Tally, *, bounded: bool, patience: int = 1
) -> Iterator[Proposal]:
    """Proposals until the descent stalls. Where the set is `bounded`, each G is within `goal`.

    There a stall ends with one more: the best state, with as much of E as makes it positive.

    `patience` multiplies the least time that a stall takes.

    If the level is too high, the weights drift along the moments of a better point, less some
    multiple of those of the face's own points. A slow descent gives that drift as its `moments`.
    """
    face = replace(face, tolerance=PROJECTION)
    if not face.solvable():
        return
    face, pencil = face.sized(PRIOR), face.face.pencil
    lift = np.zeros(pencil.offsets[-1])
    if bounded and (inward := _inward(face.face, tally)) is not None:
        lift = SPENT * goal / pencil.traces(inward)[0] * inward
    floor = FLOOR_SHARE * face.face.image(lift / face.face.entry_scales**2)
    states = _descend(face, face.target + pencil.traces(floor), tally)
    seen: list[float] = []
    trigger, earlier, due = FIRST_TRY, 0 * face.target, 1.0
    for number, (state, violation, weights) in enumerate(islice(states, MOST_STEPS // STRIDE)):
        done = number * STRIDE / MOST_STEPS
        if not seen or violation < min(seen):
            best = state
        if violation <= trigger:
            gram = face.face.lift(state) - floor
            estimate = -float(pencil.traces(gram)[0]), 0.0
            projected = face.project(gram) + lift
            # Without an E, the repair may still find a way inward.
            if not lift.any() or _exceeds(face.face, projected, 0.0):
                yield Proposal(done, projected, estimate=estimate)
            trigger = violation * RETRY
        seen.append(violation)
        window = max(patience * WINDOW, len(seen) // 2)
        if len(seen) > window and not min(seen[-window:]) < PROGRESS * min(seen[:-window]):
            break
        drift = None
        if number % SPAN == 0:
            if number >= due and min(seen[-SPAN:]) > SLOW * seen[-SPAN - 1]:
                drift, due = weights - earlier, 1.5 * number
            earlier = weights
        yield Proposal(done, moments=drift)
    if lift.any():
        projected = face.project(face.face.lift(best) - floor)
        lifted = (projected + multiple * lift for multiple in 2.0 ** np.arange(MOST_DOUBLINGS))
        for gram in islice((g for g in lifted if _exceeds(face.face, g, 0.0)), 1):
            yield Proposal(done, gram)


def _inward(face: Face, tally: Tally) -> Floats | None:
    """The E that is nearest to X = I in relative entropy, or one on the way to it."""
    pencil = replace(face.pencil, matrix=face.pencil.matrix[:, 1:])
    cone = replace(face.cone, pencil=pencil)
    equations = Equations(cone, np.zeros(pencil.count), PROJECTION)
    states = _descend(equations, equations.target, tally)
    for state, violation, _ in islice(states, 1, INWARD_STEPS // STRIDE):
        inward = equations.project(cone.lift(state))
        if _exceeds(cone, inward, min(DEPTH, violation / 10)):
            return inward
    return None


def _descend(
    equations: Equations, target: Floats, tally: Tally
) -> Iterator[tuple[list[Floats], float, Floats]]:
    """L-BFGS on F(w) = target·w + tr exp(−H). Each stride gives X, its relative violation and w."""
    face, matrix, lbfgs = equations.face, equations.face.pencil.matrix.copy(), Lbfgs(MEMORY)
    matrix.data *= np.repeat(face.entry_scales, np.diff(matrix.indptr))
    pencil = Pencil(face.pencil.sizes, matrix.astype(np.float32))
    single = replace(face, removed=[v.astype(np.float32) for v in face.removed])
    size = target @ equations.inverse(target) or 1.0
    # H is 0 in the removed directions, so each state has the same VVᵀ there.
    target = (target + pencil.traces(flatten([v @ v.mT for v in face.removed]))).astype(np.float32)

    def precondition(vector: Floats) -> Floats:
        return equations.inverse(vector).astype(np.float32)

    def measure(stacks: list[Floats]) -> tuple[list[Floats], Floats]:
        tally.gibbs_states += 1
        tally.exponentials += 1
        state = [rough_exponential(stack, squarings) for stack in stacks]
        return state, target - pencil.traces(flatten(state))

    weights, squarings = 0 * target, FEWEST_SQUARINGS
    hamiltonian = pencil.stacks(pencil.combine(weights))
    state = [np.broadcast_to(np.eye(h.shape[1], dtype=h.dtype), h.shape) for h in hamiltonian]
    gradient = target - pencil.traces(flatten(state))
    probes = [np.zeros_like(h[..., :1]) for h in hamiltonian]
    for steps in count():
        if steps % STRIDE == 0:
            yield state, math.sqrt(abs(gradient @ precondition(gradient)) / size), weights
        step = lbfgs.direction(gradient, precondition)
        move = single.project(pencil.stacks(pencil.combine(step)))
        first = LONGEST_STEP / max(LONGEST_STEP, *(float(np.abs(m).max()) for m in move))
        for length in backtracking(first):
            moved = [h + length * m for h, m in zip(hamiltonian, move, strict=True)]
            state, trial = measure(moved)
            if acceptable(step, gradient, trial):  # F's own value is lost in rounding
                break
        else:
            return
        lbfgs.remember(length * step, trial - gradient)
        hamiltonian, gradient, weights = moved, trial, weights + length * step
        if max(map(_highest, hamiltonian, probes)) > 2**squarings:
            squarings += 1
            state, gradient = measure(hamiltonian)


def _highest(stack: Floats, probes: Floats) -> float:
    """About the largest norm in a stack, by a power iteration that goes on in `probes`."""
    size = stack.shape[1]
    probes += STIR * np.cos(np.arange(size) ** 2)[:, None] / math.sqrt(size)
    image = iterate(stack, probes, 0, PRODUCTS)[1]
    probes[:] = unit(image)
    return float(np.linalg.norm(image, axis=1).max())


def _exceeds(face: Face, gram: Floats, level: float) -> bool:
    """Whether every eigenvalue of G is above this level, in the face's scales."""
    try:
        for stack in face.pencil.stacks(gram / face.entry_scales):
            np.linalg.cholesky(stack - level * np.eye(stack.shape[1]))
    except np.linalg.LinAlgError:
        return False
    return True
