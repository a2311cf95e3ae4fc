"""Which Gram entries take up a residual, so that the certificate's identity holds exactly."""

from __future__ import annotations

from itertools import compress, filterfalse

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from plsos.relaxation.assembly import Assembly, Entry
from plsos.relaxation.echelon import Echelon, Terms, add_multiple
from plsos.runtime.arrays import among


class ResidualMap:
    """Writes a polynomial as a combination of what the Gram entries multiply.

    Most monomials are *direct*: some entry of a plain sum of squares multiplies exactly that
    monomial. The rest are solved for by exact elimination over the other entries. A monomial
    that is neither direct nor a pivot there repeats other equations.
    """

    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self.direct = assembly, assembly.direct()
        blocks, ideal, pencil = assembly.blocks, assembly.ideal, assembly.pencil
        self.indirect: Echelon[Entry] = Echelon(lambda row: max(row, key=lambda m: abs(row[m])))
        missing = np.flatnonzero(~among(assembly.columns, self.direct))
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

    def independent(self) -> NDArray[np.bool_]:
        """Whether each of the assembly's equations adds to the others."""
        columns = self.assembly.columns
        return among(columns, self.direct) | among(columns, self.indirect.rows)

    def spans(self, standard: Terms) -> bool:
        """Whether some symmetric Gram matrices, positive or not, give this polynomial."""
        return not self.indirect.remainder(self._not_direct(standard))

    def absorb(self, residual: Terms) -> tuple[dict[Entry, fmpq], fmpq]:
        """Weights for the entries, and the constant that they leave, modulo the ideal.

        What the indirect entries multiply is taken from `residual`, in place. A term that the
        pencil lost to rounding may have no entry. It is passed over, and fails the proof.
        """
        blocks, span = self.assembly.blocks, self.assembly.ideal.span
        weights = self.indirect.quotients(span.remainder(residual)) if self.indirect.rows else {}
        for (b, i, j), weight in weights.items():
            add_multiple(residual, blocks[b].entry(i, j).terms, -weight)
        standard = span.remainder(residual)
        constant, direct = standard.pop((), fmpq(0)), among(standard, self.direct).tolist()
        entries = map(self.direct.__getitem__, compress(standard, direct))
        found = dict(zip(entries, compress(standard.values(), direct), strict=True))
        add_multiple(found, weights, fmpq(1))
        return found, constant

    def _not_direct(self, terms: Terms) -> Terms:
        return {m: terms[m] for m in filterfalse(self.direct.__contains__, terms)}
