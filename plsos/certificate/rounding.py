"""Rounding a candidate to an exact certificate. Only the verifier decides whether it is one."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
from flint import fmpq

from plsos.certificate.repair import Candidate
from plsos.certificate.verify import Certificate, Squares, expand
from plsos.problem.polynomial import Polynomial
from plsos.problem.rational import to_exact
from plsos.relaxation.assembly import Block
from plsos.relaxation.lasserre import Relaxation
from plsos.runtime.types import Floats

ROOT_BITS = 52
"""The bits kept of each Cholesky factor: all that a float holds."""


def round_candidate(relaxation: Relaxation, candidate: Candidate) -> Certificate:
    """A certificate for `relaxation.problem`, whose identity holds exactly.

    Each G becomes LLᵀ + margin·I, with L rounded. The exact residual of the identity then goes
    into the second part, which stays diagonally dominant if the residual is as small as it should
    be. What is left of the constant term is the bound.
    """
    grams = relaxation.pencil.blocks(candidate.gram)
    squares = [
        _round_block(block, gram, candidate.margin, relaxation.unit)
        for block, gram in zip(relaxation.blocks, grams, strict=True)
    ]
    parts = [
        -block.multiplier.polynomial * expand(rounded)
        for block, rounded in zip(relaxation.blocks, squares, strict=True)
    ]
    residual = dict(Polynomial.sum([relaxation.problem.objective, *parts]).terms)
    slack: dict[int, list[tuple[int, int, fmpq]]] = defaultdict(list)
    for (b, i, j), weight in relaxation.residual_map.absorb(residual).items():
        slack[b].append((i, j, weight if i == j else weight / 2))
    return Certificate(
        bound=relaxation.ideal.span.remainder(residual).get((), fmpq(0)),
        change={},
        squares=[replace(s, slack=[*s.slack, *slack[b]]) for b, s in enumerate(squares)],
        ideal=relaxation.ideal.multipliers(residual),
    )


def _round_block(block: Block, gram: Floats, margin: float, unit: fmpq) -> Squares:
    inner = gram - margin * np.eye(len(gram))
    try:
        root = np.linalg.cholesky(inner[::-1, ::-1])[::-1]
    except np.linalg.LinAlgError:
        w, u = np.linalg.eigh(inner)
        root = u * np.sqrt(np.maximum(w, 0))
    shift = ROOT_BITS - math.frexp(np.abs(root).max())[1]
    return Squares(
        factors=block.multiplier.factors,
        basis=block.basis,
        scale=unit * fmpq(4) ** -shift,
        root=np.rint(np.ldexp(root, shift)).astype(np.int64).tolist(),
        slack=[(i, i, unit * to_exact(margin)) for i in range(len(gram))],
    )
