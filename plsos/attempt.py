"""One run of the default method on one relaxation: its proposals become proofs and points."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from plsos.arrays import Floats
from plsos.bracket import Bracket
from plsos.certificate.build import round_draft
from plsos.certificate.claims import of_infeasibility
from plsos.certificate.draft import Draft, Drafter
from plsos.certificate.verify import NotProved
from plsos.mmw.reading import OutOfReach
from plsos.mmw.step import Proposal
from plsos.relaxation.frame import Frame
from plsos.relaxation.lasserre import Relaxation
from plsos.search.atoms import extract_atoms

SMALL = 10_000
"""With fewer Gram entries than this, a stage or an exact proof takes a few milliseconds."""

CAUTIONS = (1.0, 1e2, 1e4, 1e6)
"""The margins to try in turn, as multiples of the least, when rounding spoils a draft."""


class Ending(Enum):
    """Why an attempt stopped."""

    CLOSED = auto()
    FINISHED = auto()
    OUT_OF_REACH = auto()
    OUT_OF_RANGE = auto()
    OUT_OF_TIME = auto()
    INTERRUPTED = auto()
    NO_CERTIFICATE = auto()
    DEVICE_FAILED = auto()


class Attempt:
    """With `refute`, the objective is 0, so that any positive bound proves infeasibility."""

    def __init__(
        self, bracket: Bracket, frame: Frame, relaxation: Relaxation, *, refute: bool = False
    ) -> None:
        self._bracket, self._frame, self._relaxation = bracket, frame, relaxation
        self._refute = refute
        self._drafter = Drafter(relaxation)
        self._small = relaxation.pencil.offsets[-1] < SMALL
        self._best = -math.inf
        self._unproved: Draft | None = None
        self.moments: Floats | None = None

    def run(self, proposals: Iterator[Proposal], thrift: float = 1.0) -> Ending:
        """Go on until the bracket is within `thrift` times the tolerance, or the method ends."""
        bracket, ending, explored = self._bracket, Ending.FINISHED, 0.0
        try:
            for proposal in proposals:
                if proposal.gram is not None:
                    self._consider(
                        self._drafter.draft(proposal.gram, proposal.errors, proposal.basis)
                    )
                if proposal.moments is not None:
                    self.moments = proposal.moments
                    if not self._refute:
                        value = self._relaxation.bound(
                            float(self._relaxation.target @ self.moments)
                        )
                        bracket.estimate = value if math.isfinite(value) else None
                    if proposal.done >= explored + 0.2:
                        explored = proposal.done
                        self._extract()
                if self._small or self._would_close(thrift):
                    self._prove()
                bracket.report(proposal.done)
                if bracket.infeasible or (self._would_close(thrift) and self._unproved is None):
                    ending = Ending.CLOSED
                    break
                if bracket.out_of_time():
                    return Ending.OUT_OF_TIME
        except OutOfReach:
            ending = Ending.OUT_OF_REACH
        finally:
            self._prove()
        self._extract()
        return ending

    def _consider(self, draft: Draft | None) -> None:
        if draft is not None and draft.value > self._drafted:
            self._unproved = draft

    @property
    def _drafted(self) -> float:
        """The best value so far, proved or about to be."""
        return self._best if self._unproved is None else self._unproved.value

    def _would_close(self, thrift: float) -> bool:
        upper = self._bracket.upper
        if self._refute:
            return upper is not None or self._drafted > 0
        if upper is None:
            return False
        settings = self._bracket.settings
        # An absolute tolerance means little for an objective that is itself tiny.
        atol = settings.atol * min(1.0, float(self._relaxation.unit))
        goal = max(settings.tol * abs(upper), atol) * (thrift if self._small else 1.0)
        return upper - self._relaxation.bound(self._drafted) <= goal

    def _prove(self) -> None:
        first = self._unproved
        if first is None or (self._refute and first.value <= 0):
            self._unproved = None
            return
        for caution in CAUTIONS:
            draft = first if caution == 1 else self._drafter.draft(first.gram, caution=caution)
            if draft is None:
                break
            certificate = replace(round_draft(self._relaxation, draft), change=self._frame.change)
            with suppress(NotProved):
                if self._refute and not (certificate.bound or 0) > 0:
                    break
                self._bracket.accept(of_infeasibility(certificate) if self._refute else certificate)
                self._best = max(self._best, draft.value)
                break
        self._unproved = None

    def _extract(self) -> None:
        """Polish the points that the moments suggest."""
        relaxation, bracket = self._relaxation, self._bracket
        if self.moments is None or bracket.infeasible or not np.isfinite(self.moments).all():
            return
        matrices = relaxation.pencil.blocks(relaxation.pencil.combine(self.moments))
        for block, matrix in zip(relaxation.blocks, matrices, strict=True):
            if block.has_constant and block.monomials and len(matrix) > 1:
                names = relaxation.problem.variables
                for atom in extract_atoms(matrix, block.monomials, names, bracket.rng):
                    if not bracket.out_of_time():
                        bracket.search.polish(self._frame.invert(atom))
