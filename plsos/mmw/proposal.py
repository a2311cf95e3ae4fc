"""What a method's loop hands to the prover."""

from __future__ import annotations

from dataclasses import dataclass

from plsos.relaxation.pencil import Basis
from plsos.runtime.types import Floats


@dataclass(frozen=True, eq=False)
class Proposal:
    """What a method has to offer after some work. Nothing in it is proved.

    `gram` meets the constraints, and is positive semidefinite but for its noise, which `errors`
    gives for each block, in `basis` if there is one. `moments` estimates the dual solution, whose
    first entry is 1. `done` runs from 0 to 1. `estimate` is a measured value of −tr(B_0 G) and
    its standard error, to report in place of the moments' value.
    """

    done: float
    gram: Floats | None = None
    moments: Floats | None = None
    errors: Floats | None = None
    basis: Basis | None = None
    estimate: tuple[float, float] | None = None
