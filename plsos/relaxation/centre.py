"""An SDP with a bounded trace, in the basis where its analytic centre is the identity.

The centre depends on the constraints alone. In that basis they fix the trace, and the maximally
mixed state meets them, so a method can start from H = 0. Diagonal constraints stay diagonal.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from plsos.relaxation.pencil import Basis, Pencil, flatten
from plsos.relaxation.slater import Span, identity
from plsos.runtime.types import Floats

MOST_STEPS, NEAR = 20, 0.01
"""Newton's method ends once a step changes no eigenvalue by more than this share."""


def centred(pencil: Pencil, target: Floats, weights: Floats) -> tuple[Pencil, Basis] | None:
    """From weights of the constraints with Σ w_γ·B_γ ≻ 0; None if they show that no X ≻ 0 is there.

    It minimises target·w − log det Σ w_γ·B_γ.
    """
    rows, diagonal = sum(pencil.sizes), pencil.has_diagonal_constraints
    for _ in range(MOST_STEPS):
        if not target @ weights > 0:
            return None
        weights = weights * rows / (target @ weights)
        parts = map(np.linalg.eigh, pencil.stacks(pencil.combine(weights)))
        basis = Basis([(u / np.sqrt(w)[:, None]) @ u.mT for w, u in parts])
        moved = _in_basis(pencil, basis, diagonal)
        step = Span(moved.matrix[:, 1:]).weights((moved.traces(identity(moved)) - target)[1:])
        step = np.append(0.0, step)
        change = max(np.abs(np.linalg.eigvalsh(s)).max() for s in moved.stacks(moved.combine(step)))
        if change < NEAR:
            break
        weights = weights + step / (1 + change)
    return moved, basis


def _in_basis(pencil: Pencil, basis: Basis, diagonal: bool) -> Pencil:
    if diagonal:
        roots = (np.einsum("kii->ki", stack) for stack in basis.stacks)
        scales = flatten([d[:, :, None] * d[:, None] for d in roots])
        return Pencil(pencil.sizes, sparse.diags_array(scales, format="csr") @ pencil.matrix)
    columns = [flatten(basis.dual(pencil.stacks(b))) for b in pencil.matrix.T.toarray()]
    return Pencil(pencil.sizes, sparse.csr_array(np.transpose(columns)))
