"""What a control proves of an SDP with no Gibbs state.

If the constraints bound the trace, some W = Σ wᵢAᵢ is positive definite. The best y = t·w then has
the least eigenvalue of C relative to W for its t. For MaxCut, it proves n·λ_min(C).
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from plsos.mmw.stopping import StopReason
from plsos.sdp.bounds import SdpBounds


def prove_unmeasured(bounds: SdpBounds) -> StopReason:
    """Offer y = 0, and the best multiple of the ceiling's weights, of either sign."""
    main, ceiling = bounds.standard.main, bounds.standard.ceiling
    cost = np.eye(1, main.count).ravel()
    bounds.offer_weights(cost)
    if ceiling is not None:
        pairs = zip(*(main.blocks(main.combine(w)) for w in (cost, ceiling)), strict=True)
        lowest = min(linalg.eigvalsh(c, w, subset_by_index=(0, 0))[0] for c, w in pairs)
        bounds.offer_weights(cost - lowest * ceiling)
        bounds.offer_weights(ceiling)  # a negative bound on the trace refutes the constraints
    return StopReason.FINISHED
