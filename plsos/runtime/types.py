"""Names for the kinds of array in this package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Objects = NDArray[Any]
"""Of exact numbers, in Python's types or in 64 bits; or of monomials."""
