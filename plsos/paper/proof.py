"""A proved bound from the method's last Gram matrix. It is no part of the paper, and is loose."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from flint import fmpq

from plsos.certificate.repair import GramRepair
from plsos.certificate.rounding import round_candidate
from plsos.certificate.verify import Certificate
from plsos.paper.rescaling import Scaled
from plsos.problem.rational import to_exact, to_float
from plsos.relaxation.assembly import Assembly
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.lasserre import Relaxation
from plsos.relaxation.residual import ResidualMap
from plsos.runtime.types import Floats

MARGIN_FACTOR = 1e4
"""The repair's margin, as a multiple of its least. It costs nothing beside an error of ε."""


def certify(scaled: Scaled, state: Floats) -> Certificate | None:
    """A candidate for the verifier, from the blocks of the user's own constraints."""
    problem, blocks = scaled.scaling.apply(scaled.task.problem), scaled.blocks[: scaled.given]
    ideal = Ideal(problem, 0)
    assembly = Assembly(blocks, ideal)
    pencil, columns = assembly.pencil, assembly.columns
    terms, unit = problem.objective.terms, to_exact(scaled.unit)
    target = np.array([to_float(terms.get(m, fmpq(0)) / unit) if m else 0.0 for m in columns])
    residual_map = ResidualMap(assembly)
    relaxation = Relaxation(
        problem, blocks, ideal, columns, pencil, target, terms.get((), fmpq(0)), unit, residual_map
    )
    candidate = GramRepair(relaxation).candidate(
        state[: pencil.offsets[-1]], margin_factor=MARGIN_FACTOR
    )
    if candidate is None:
        return None
    return replace(round_candidate(relaxation, candidate), change=scaled.scaling.change)
