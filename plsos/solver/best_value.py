"""The best point's value as a level to prove: its equations, and a direct classical test."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from plsos.mmw.certify.equations import Equations
from plsos.mmw.certify.rough import certify_roughly
from plsos.mmw.proposal import Proposal
from plsos.relaxation.face import Face
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.scaling import Scaling
from plsos.runtime.types import Floats
from plsos.solver.bracket import Bracket
from plsos.solver.prover import Prover

MOST_FACES = 4
"""How many best points are tried before annealing takes over."""

LAST_STARTS = 16
"""Random starts after a stall. They find a minimum with a fifth of the space 97 times in 100."""


def tests_at_best(
    bracket: Bracket, scaling: Scaling, relaxation: Relaxation
) -> tuple[Equations, Equations]:
    """The best value's equations on the face of the best points, and on the whole cone."""
    points = [(x - scaling.centre) / scaling.scale for x in bracket.best_points()]
    assert bracket.search.value is not None
    level = (bracket.search.value - float(relaxation.constant)) / float(relaxation.unit)
    equations = Equations(Face.of(relaxation, points), relaxation.target).at(level)
    return equations, replace(equations, face=equations.face.cone)


def prove_on_face(bracket: Bracket, scaling: Scaling, relaxation: Relaxation) -> None:
    """Try to prove the best value with no device, and start again at each better point.

    A slow descent suggests that there is one. It is sought where the weights drift, and from one
    more random start each time.
    """
    remark = "The bound is from the face of the best point, with no annealing."
    prover, search = Prover(bracket, scaling, relaxation, remark=remark), bracket.search

    def improves(starts: Iterable[Floats], level: float) -> bool:
        for start in starts:
            if not bracket.out_of_time():
                search.polish(scaling.invert(start))
            if (search.value or 0) < level:
                return True
        return False

    def scattered(count: int) -> Floats:
        return bracket.rng.uniform(-1, 1, (count, len(scaling.variables)))

    def proposals() -> Iterator[Proposal]:
        for _ in range(MOST_FACES):
            value, (equations, _) = search.value or 0, tests_at_best(bracket, scaling, relaxation)
            goal, drifts = prover.goal(value, 1.0), 0
            relative, better = goal / float(relaxation.unit), value - goal / 10
            for found in certify_roughly(
                equations, relative, bracket.tally, bounded=search.bounded
            ):
                if found.moments is not None:
                    start = (bracket.best_points()[0] - scaling.centre) / scaling.scale
                    ahead = _ahead(relaxation, equations.face, found.moments, start)
                    if improves([ahead, *scattered(drifts)], better):
                        break
                    drifts += 1
                yield replace(found, moments=None)
            else:
                if not (drifts and improves(scattered(LAST_STARTS), better)):
                    return

    prover.run(proposals())


def _ahead(relaxation: Relaxation, face: Face, drift: Floats, start: Floats) -> Floats:
    """`start`, with the variables of the first block moved to the point that the drift shows.

    That block of the drift is about vvᵀ, for the basis v at the point, plus a matrix that the face
    removes. So the drift's leading eigenvector on the face is taken to a multiple of v.
    """
    flat = face.pencil.combine(drift)
    leading = np.linalg.eigh(face.restrict(flat)[0][0])[1][:, -1]
    image = face.pencil.stacks(flat)[0][0] @ (face.scales[0][0] * leading)
    values = dict(zip(relaxation.blocks[0].monomials or (), image, strict=False))
    pairs = zip(relaxation.problem.variables, start, strict=True)
    return np.array([values[(x,)] / values.get((), 1.0) if (x,) in values else s for x, s in pairs])
