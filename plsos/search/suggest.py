"""The points that a relaxation's moments suggest as minimizers."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from scipy import linalg

from plsos.problem.polynomial import Monomial
from plsos.relaxation.lasserre import Relaxation
from plsos.runtime.types import Floats
from plsos.search.atoms import extract_atoms

MOST_CLIQUES = 40
"""With more cliques than this only the mean is suggested, as extraction costs milliseconds each."""

MOST_POINTS = 40


def suggested_points(
    relaxation: Relaxation, moments: Floats, rng: np.random.Generator
) -> list[Floats]:
    """Atoms of each clique's moment matrix, joined where they agree. In the relaxation's units."""
    names = relaxation.problem.variables
    position = {name: i for i, name in enumerate(names)}
    mean, _ = relaxation.spread(moments)
    parts: dict[frozenset[str], list[tuple[list[Monomial], Floats]]] = defaultdict(list)
    matrices = relaxation.pencil.blocks(relaxation.pencil.combine(moments))
    for block, matrix in zip(relaxation.blocks, matrices, strict=True):
        if block.free and block.monomials and block.clique:
            parts[block.clique].append((block.monomials, matrix))
    if len(parts) > MOST_CLIQUES:
        return [mean]

    points = [np.full(len(names), np.nan)]
    for clique, blocks in parts.items():
        basis = [m for monomials, _ in blocks for m in monomials]
        graded = sorted(range(len(basis)), key=lambda i: len(basis[i]))
        matrix = linalg.block_diag(*(matrix for _, matrix in blocks))[np.ix_(graded, graded)]
        own = sorted(clique)
        atoms = extract_atoms(matrix, [basis[i] for i in graded], own, rng) if () in basis else []
        points = _join(points, atoms, [position[name] for name in own])
    return [mean, *(np.where(np.isnan(point), mean, point) for point in points)]


def _join(points: list[Floats], atoms: list[Floats], where: list[int]) -> list[Floats]:
    """Extend partial points by a clique's atoms, keeping those that disagree least."""
    joined = []
    for point in points:
        for atom in atoms:
            extended = point.copy()
            extended[where] = np.where(np.isnan(point[where]), atom, point[where])
            joined.append((np.abs(extended[where] - atom).max(), extended))
    joined.sort(key=lambda pair: pair[0])
    return [point for _, point in joined[:MOST_POINTS]] or points
