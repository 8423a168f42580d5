"""Names for the kinds of array in use."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

TINY = np.float32(1e-12)
"""Added to divisors of data scaled to about 1. Its square and its inverse square are still normal in float32."""
