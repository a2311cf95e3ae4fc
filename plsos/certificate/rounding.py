"""Rounding a candidate to an exact certificate. Only the verifier decides whether it is one."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from flint import fmpq

from plsos.certificate.repair import Candidate
from plsos.certificate.verify import Certificate, Factor, Squares, expand
from plsos.problem.polynomial import Monomial, Polynomial
from plsos.problem.rational import to_exact
from plsos.relaxation.assembly import pair_products
from plsos.relaxation.lasserre import Relaxation
from plsos.runtime.types import Floats

ROOT_BITS = 52
"""The bits kept of each Cholesky factor: all that a float holds."""

LIMB, FEWEST_ROWS, MOST_ROWS = 18, 16, 4096
"""Three limbs of these bits hold an entry of L. With up to 4096 rows their sums fit in 64 bits."""


def round_candidate(relaxation: Relaxation, candidate: Candidate) -> Certificate:
    """A certificate for `relaxation.problem`, whose identity holds exactly.

    Each G becomes LLᵀ + margin·I, with L rounded. The exact residual of the identity then goes
    into the second part, which stays diagonally dominant if the residual is as small as it should
    be. What is left of the constant term is the bound.
    """
    grams = relaxation.pencil.blocks(candidate.gram)
    squares = [
        round_gram(block.multiplier.factors, block.basis, gram, candidate.margin, relaxation.unit)
        for block, gram in zip(relaxation.blocks, grams, strict=True)
    ]
    parts = [
        -block.multiplier.polynomial * expand_rounded(rounded, block.monomials)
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


def expand_rounded(squares: Squares, monomials: Sequence[Monomial] | None) -> Polynomial:
    """The verifier's `expand` for what `round_gram` gives, but faster on a large monomial basis.

    L is cut into limbs so short that their products are exact in floats.
    """
    if monomials is None or not FEWEST_ROWS <= len(monomials) <= MOST_ROWS:
        return expand(squares)
    root, (pairs, products) = np.array(squares.root, np.int64), pair_products(monomials)
    limbs = [1.0 * np.sign(root) * (abs(root) >> at & 2**LIMB - 1) for at in (0, LIMB, 2 * LIMB)]
    sums = np.zeros((5, len(products)), dtype=np.int64)
    for a, b in combinations_with_replacement(range(3), 2):
        part = (limbs[a] @ limbs[b].T).astype(np.int64).ravel()
        np.add.at(sums[a + b], pairs, part if a == b else 2 * part)
    whole = np.array([1 << LIMB * place for place in range(5)], object) @ sums.astype(object)
    terms = dict(zip(products, map(squares.scale.__mul__, whole), strict=True))
    for i, _, value in squares.slack:
        terms[tuple(sorted(2 * monomials[i]))] += value
    return Polynomial(terms)


def round_gram(
    factors: Sequence[Factor], basis: Sequence[Polynomial], gram: Floats, margin: float, unit: fmpq
) -> Squares:
    """unit·(LLᵀ + margin·I), with an integer L, near unit·gram."""
    inner = gram - margin * np.eye(len(gram))
    try:
        root = np.linalg.cholesky(inner[::-1, ::-1])[::-1]
    except np.linalg.LinAlgError:
        w, u = np.linalg.eigh(inner)
        root = u * np.sqrt(np.maximum(w, 0))
    shift = ROOT_BITS - math.frexp(np.abs(root).max())[1]
    return Squares(
        factors=factors,
        basis=basis,
        scale=unit * fmpq(4) ** -shift,
        root=np.rint(np.ldexp(root, shift)).astype(np.int64).tolist(),
        slack=[(i, i, unit * to_exact(margin)) for i in range(len(gram))],
    )
