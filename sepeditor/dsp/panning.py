"""The constant-power pan law. A position runs from -1 (left) through 0 (centre) to 1 (right)."""

import numpy as np
from numpy.typing import ArrayLike

from sepeditor.dsp.arrays import Array


def pan_gains(position: ArrayLike) -> Array:
    """(..., 2): the left and right amplitudes `cos θ` and `sin θ`, with `θ = (position + 1) π / 4`."""
    angle = (np.asarray(position, float) + 1) * np.pi / 4
    return np.stack([np.cos(angle), np.sin(angle)], -1)


def pan_position(left: ArrayLike, right: ArrayLike) -> Array:
    """The position at which a source has these amplitudes, whatever their signs. Silence lies at -1."""
    return np.arctan2(np.abs(right), np.abs(left)) * (4 / np.pi) - 1
