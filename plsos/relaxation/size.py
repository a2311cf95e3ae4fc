"""The order of a relaxation, and its size before it is built."""

from __future__ import annotations

import math
from itertools import islice

from plsos.errors import InputError
from plsos.memory import available_memory
from plsos.problem.problem import Problem
from plsos.relaxation.basis import newton_basis

BYTES_PER_ENTRY = 1000
"""Peak memory for each entry of the largest block, most of it the exact proof's; measured."""

BYTES_PER_NONZERO = 100
"""The same for each non-zero of the localizing matrices."""


def highest_degree(problem: Problem) -> int:
    return max([problem.objective.degree, *(c.polynomial.degree for c in problem.constraints)])


def lowest_order(problem: Problem) -> int:
    return max(1, math.ceil(highest_degree(problem) / 2))


def check_order(problem: Problem, order: int) -> None:
    if order < lowest_order(problem):
        raise InputError(
            f"order {order} is too low for degree {highest_degree(problem)}; "
            f"use --order {lowest_order(problem)}"
        )


def largest_block(problem: Problem, order: int) -> int:
    """The rows of the moment matrix. Raises `InputError` if the relaxation cannot fit in memory."""
    count, memory = len(problem.variables), available_memory()

    def rows(degree: int) -> int:
        return math.comb(count + degree, count)

    size, nonzeros, at_least = rows(order), 0, ""
    for constraint in problem.constraints:
        g = constraint.polynomial
        entries = rows(order - math.ceil(g.degree / 2)) ** 2
        nonzeros += len(g.terms) * (rows(2 * order - g.degree) if constraint.equality else entries)
    if not problem.constraints:
        most = math.isqrt(memory // BYTES_PER_ENTRY) + 1
        size = sum(1 for _ in islice(newton_basis(problem.objective), most))
        at_least = "at least " if size == most else ""
    needed = BYTES_PER_ENTRY * size**2 + BYTES_PER_NONZERO * nonzeros
    if needed > memory:
        lower = problem.constraints and order > lowest_order(problem)
        raise InputError(
            f"at order {order} in {count} variables the moment matrix has {at_least}{_big(size)} "
            f"rows, and the relaxation needs {at_least}{_big(needed // 10**9)} GB, but "
            f"{memory / 1e9:.0f} GB are free; "
            + ("use a lower --order" if lower else "use fewer variables or a lower degree")
        )
    return size


def _big(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"about 1e{math.log10(number):.0f}"
