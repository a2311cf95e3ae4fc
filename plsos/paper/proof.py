"""A proved bound from the method's last Gram matrix. It is no part of the paper, and is loose."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from flint import fmpq

from plsos.certificate.repair import Drafter
from plsos.certificate.rounding import round_draft
from plsos.certificate.verify import Certificate
from plsos.paper.rescaling import Scaled
from plsos.problem.rational import to_exact, to_float
from plsos.relaxation.assembly import assemble
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.pencil import Pencil
from plsos.relaxation.residual import Carriers
from plsos.runtime.types import Floats

CAUTION = 1e4
"""The drafter's margin, as a multiple of its least. It costs nothing beside an error of ε."""


def certify(scaled: Scaled, state: Floats) -> Certificate | None:
    """A candidate for the verifier, from the blocks of the user's own constraints."""
    problem, blocks = scaled.frame.apply(scaled.task.problem), scaled.blocks[: scaled.given]
    ideal = Ideal(problem, 0)
    matrix, columns = assemble(blocks, ideal)
    pencil = Pencil(tuple(len(block.basis) for block in blocks), matrix)
    terms, unit = problem.objective.terms, to_exact(scaled.unit)
    target = np.array([to_float(terms.get(m, fmpq(0)) / unit) if m else 0.0 for m in columns])
    carriers = Carriers(blocks, ideal, pencil, columns)
    relaxation = Relaxation(
        problem, blocks, ideal, columns, pencil, target, terms.get((), fmpq(0)), unit, carriers
    )
    draft = Drafter(relaxation).draft(state[: pencil.offsets[-1]], caution=CAUTION)
    if draft is None:
        return None
    return replace(round_draft(relaxation, draft), change=scaled.frame.change)
