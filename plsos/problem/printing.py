"""A polynomial's terms as text that parses back exactly."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby

from flint import fmpq

from plsos.problem.names import format_name, natural_key
from plsos.problem.rational import format_number


def format_terms(terms: Mapping[tuple[str, ...], fmpq]) -> str:
    """Highest degree first, and then in the natural order of the variables."""
    names = sorted(set().union(*terms), key=natural_key)
    rank = {name: i for i, name in enumerate(names)}
    spelled = [format_name(name) for name in names]
    rows = sorted((-len(m), sorted(rank[name] for name in m), c) for m, c in terms.items())
    pieces = []
    for _, ranks, coefficient in rows:
        factors = [] if ranks and abs(coefficient) == 1 else [format_number(abs(coefficient))]
        for i, repeats in groupby(ranks):
            power = len(list(repeats))
            factors.append(spelled[i] if power == 1 else f"{spelled[i]}^{power}")
        pieces += [" - " if coefficient < 0 else " + ", "*".join(factors)]
    if not pieces:
        return "0"
    return ("-" if pieces[0] == " - " else "") + "".join(pieces[1:])
