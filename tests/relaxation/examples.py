"""Small problems, and their relaxations without a change of variables."""

from itertools import combinations_with_replacement

from plsos import Problem
from plsos.relaxation.block_structure import BlockStructure
from plsos.relaxation.lasserre import relax


def polynomial(text):
    return Problem(text).objective


def random_polynomial(rng, names, degree):
    """The text of a dense polynomial, with coefficients of two decimals in [−1, 1]."""
    monomials = [m for d in range(degree + 1) for m in combinations_with_replacement(names, d)]
    return " + ".join("*".join([f"({rng.uniform(-1, 1):.2f})", *m]) for m in monomials)


def relaxed(problem, order, split=True):
    structure = (BlockStructure.of if split else BlockStructure.whole)(problem, order)
    ideal = structure.ideal(problem)
    return relax(problem, structure.blocks(problem, ideal), ideal)
