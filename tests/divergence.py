"""The cost that the NMF updates are meant to lower."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array


def divergence(data: Array, model: Array, *, beta: float = 1) -> float:
    """The β-divergence, summed."""
    x, y = data.astype(float) + TINY, model.astype(float) + TINY
    if beta == 0:
        return float((x / y - np.log(x / y) - 1).sum())
    if beta == 1:
        return float((x * np.log(x / y) - x + y).sum())
    return float((x**beta + (beta - 1) * y**beta - beta * x * y ** (beta - 1)).sum() / (beta * (beta - 1)))
