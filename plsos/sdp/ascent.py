"""`mmw.ascent` on a plain SDP: where its constraints are diagonal, or its circuits are shallow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from plsos.mmw.ascent import PLAN, Ascent, Dual
from plsos.mmw.stopping import StopReason
from plsos.relaxation.centre import centred
from plsos.relaxation.pencil import Basis, Pencil, flatten
from plsos.relaxation.slater import Span, identity
from plsos.sdp.bounds import SdpBounds
from plsos.sdp.standard import Standard
from plsos.solver.run import Run


@dataclass(frozen=True, eq=False)
class Centre:
    """The program in the basis of its analytic centre."""

    pencil: Pencil
    basis: Basis

    @classmethod
    def of(cls, standard: Standard) -> Centre | None:
        """None unless the constraints bound the trace, and leave some block to a circuit."""
        if standard.ceiling is None or max(standard.pencil.sizes) == 1:
            return None
        slacks = np.append(False, standard.sdp.inequality)
        weights = standard.ceiling + slacks / (2 * max(slacks.sum(), 1))
        found = centred(standard.pencil, np.append(0.0, standard.rhs), weights)
        return None if found is None else cls(*found)

    def ascend(self, bounds: SdpBounds, run: Run) -> StopReason:
        standard = bounds.standard
        ascent = Ascent(self.pencil, np.append(0.0, standard.rhs), run.oracle)
        schedule = (run.plan.rounds, run.plan.mitigate) if run.plan else (PLAN.rounds, False)
        bounds.remark = "The circuits gave the dual vector, and X is computed from it classically."
        for _, dual in ascent.run(run.shots_left, run.rng, *schedule):
            if dual is not None:
                bounds.offer_weights(dual.weights)
                self._offer_matrix(bounds, dual)
                bounds.offer_estimate(float(standard.dual(dual.weights) @ standard.sdp.rhs))
            if bounds.closed(run.options):
                return StopReason.CLOSED
            if run.clock.expired():
                return StopReason.TIME_LIMIT
        return StopReason.FINISHED

    def _offer_matrix(self, bounds: SdpBounds, dual: Dual) -> None:
        """The Gibbs state. Its rows are scaled to meet diagonal constraints."""
        pencil, rhs = self.pencil, bounds.standard.rhs
        flat, diagonal = flatten([f @ f.mT for f in dual.factors]), identity(pencil) > 0
        flat *= diagonal.sum() / flat[diagonal].sum()
        if pencil.has_diagonal_constraints:
            roots = sparse.diags_array(np.sqrt(flat[diagonal]), format="csr")
            rows = pencil.matrix[np.flatnonzero(diagonal)][:, 1:]
            change = rows @ Span(roots @ rows).weights(rhs - pencil.traces(flat)[1:])
            scales, (row, column) = np.sqrt(np.maximum(1 + change, 0)), pencil.positions
            flat *= scales[row] * scales[column]
        flat = flatten(self.basis.outward(pencil.stacks(flat)))
        bounds.offer_matrix(flat[: bounds.standard.main.offsets[-1]])
