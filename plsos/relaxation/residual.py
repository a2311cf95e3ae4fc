"""Which Gram entries take up a residual, so that the certificate's identity holds exactly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from plsos.problem.polynomial import Monomial
from plsos.relaxation.assembly import Block, pair_products
from plsos.relaxation.echelon import Echelon, Terms, add_multiple
from plsos.relaxation.ideal import Ideal
from plsos.relaxation.pencil import Pencil

Entry = tuple[int, int, int]
"""(block, i, j), with i ≤ j."""


class ResidualMap:
    """Writes a polynomial as a combination of what the Gram entries multiply.

    Most monomials are *direct*: some entry of a plain sum of squares multiplies exactly that
    monomial. The rest are solved for by exact elimination over the other entries. A monomial
    that is neither direct nor a pivot there repeats other equations.
    """

    def __init__(
        self, blocks: Sequence[Block], ideal: Ideal, pencil: Pencil, monomials: list[Monomial]
    ) -> None:
        self._blocks, self._ideal = blocks, ideal
        self.direct: dict[Monomial, Entry] = {}
        for b, block in enumerate(blocks):
            if block.free:
                plain = [
                    (i, next(iter(p.terms)))
                    for i, p in enumerate(block.basis)
                    if list(p.terms.values()) == [1]
                ]
                for monomial, (i, j) in pair_products([m for _, m in plain])[1].items():
                    self.direct[monomial] = b, plain[i][0], plain[j][0]

        self.indirect: Echelon[Entry] = Echelon(lambda row: max(row, key=lambda m: abs(row[m])))
        missing = [k for k, m in enumerate(monomials) if m not in self.direct]
        spans = np.diff(pencil.matrix[:, missing].indptr)
        row, column = pencil.positions
        starts = np.cumsum([0, *pencil.sizes])
        candidates = np.flatnonzero((spans > 0) & (row <= column))
        for flat in candidates[np.argsort(spans[candidates], kind="stable")]:
            if len(self.indirect.rows) == len(missing):
                break
            b = int(np.searchsorted(starts, row[flat], side="right")) - 1
            entry = b, int(row[flat] - starts[b]), int(column[flat] - starts[b])
            reduced = ideal.span.remainder(blocks[b].entry(*entry[1:]).terms)
            self.indirect.add(self._not_direct(reduced), entry)

    def independent(self, monomial: Monomial) -> bool:
        """Whether this monomial's equation adds to the others."""
        return monomial in self.direct or monomial in self.indirect.rows

    def spans(self, standard: Terms) -> bool:
        """Whether some symmetric Gram matrices, positive or not, give this polynomial."""
        return not self.indirect.remainder(self._not_direct(standard))

    def absorb(self, residual: Terms) -> dict[Entry, fmpq]:
        """Take weight·entry from `residual`, in place, leaving a constant modulo the ideal.

        A term that the pencil lost to rounding may have no entry. It stays, and fails the proof.
        """
        weights = self.indirect.quotients(self._not_direct(self._ideal.span.remainder(residual)))
        for (b, i, j), weight in weights.items():
            add_multiple(residual, self._blocks[b].entry(i, j).terms, -weight)
        standard = self._ideal.span.remainder(residual)
        standard = {m: c for m, c in standard.items() if m and m in self.direct}
        for monomial, weight in standard.items():
            entry = self.direct[monomial]
            weights[entry] = weights.get(entry, 0) + weight
        add_multiple(residual, standard, fmpq(-1))
        return weights

    def _not_direct(self, terms: Terms) -> Terms:
        return {m: c for m, c in terms.items() if m not in self.direct}
