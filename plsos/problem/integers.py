"""Variables that take whole values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence

from flint import fmpq

from plsos.errors import InputError
from plsos.problem.polynomial import Constraint, Polynomial
from plsos.runtime.messages import quote


def zero_or_one(name: str) -> Constraint:
    """b² − b = 0."""
    return Constraint(Polynomial({(name, name): fmpq(1), (name,): fmpq(-1)}), equality=True)


def binary_names(constraints: Iterable[Constraint]) -> set[str]:
    """The variables that an equality holds to 0 or 1."""
    return {
        name
        for c in constraints
        if c.equality and len(terms := c.polynomial.terms) == 2
        for name in c.polynomial.names
        if terms.get((name, name), 0) == -terms.get((name,), 0) != 0
    }


def require_bounds(integer: Sequence[str], constraints: Sequence[Constraint]) -> None:
    """Raise `InputError` unless the constraints bound each of these variables on both sides."""
    rows = [c.polynomial for c in constraints] + [-c.polynomial for c in constraints if c.equality]
    known: set[tuple[str, int]] = set()
    while missing := [(x, side) for x in integer for side in (-1, 1) if (x, side) not in known]:
        count = len(known)
        for row in rows:
            known |= _bounded_by(row, known)
        if len(known) == count:
            name, side = missing[0]
            raise InputError(
                f"the integer variable {quote(name)} has no {'upper' if side > 0 else 'lower'} "
                "bound; an integer needs finite bounds, so state one"
            )


def _bounded_by(row: Polynomial, known: set[tuple[str, int]]) -> set[tuple[str, int]]:
    """The pairs (x, ±1) such that row ≥ 0 keeps x from ±∞, given those that are `known`."""
    leading: dict[str, tuple[int, fmpq]] = {}
    for monomial, c in row.terms.items():
        if len(powers := Counter(monomial)) == 1:
            leading[monomial[0]] = max(leading.get(monomial[0], (0, c)), (len(monomial), c))
        elif any((x, side) not in known for x in powers for side in (-1, 1)):
            return set()
    ends = {(x, side): c * side**d for x, (d, c) in leading.items() for side in (-1, 1)}
    rising = {x for (x, side), sign in ends.items() if sign > 0 and (x, side) not in known}
    return {(x, side) for (x, side), sign in ends.items() if sign < 0 and rising <= {x}}
