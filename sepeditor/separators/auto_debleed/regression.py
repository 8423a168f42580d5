"""Predicting a power as a sum of other powers."""

import numpy as np

from sepeditor.dsp.arrays import TINY, Array

EM_ROUNDS = 3
"""How many times a regression and the weights of its observations are estimated in turn."""
_UPDATES = 30
_OUTLIER_RATIO = 6
"""No observation counts for more than this many times its prediction."""
_START_QUANTILE = 0.1


def regress(power: Array, predictors: Array, weights: Array, penalties: Array | float = 1e-20) -> Array:
    """The (..., terms) non-negative gains that minimise the weighted Itakura-Saito divergence, plus an L1 penalty.

    `power` and `weights` are (..., observations), and `predictors` (..., terms, observations).
    """
    # Each term starts as a share of the most that it could explain without often exceeding the power.
    ratios = power[..., None, :] / (predictors + TINY)
    spread = np.broadcast_to(weights[..., None, :] + TINY, ratios.shape)
    gains = np.quantile(ratios, _START_QUANTILE, -1, weights=spread, method="inverted_cdf") * predictors.any(-1) / 4
    for _ in range(_UPDATES):
        inverse = 1 / (np.vecmat(gains, predictors) + TINY)
        explained = np.matvec(predictors, np.minimum(power * inverse, _OUTLIER_RATIO) * inverse * weights)
        gains *= explained / (np.matvec(predictors, inverse * weights) + penalties)
    return gains
