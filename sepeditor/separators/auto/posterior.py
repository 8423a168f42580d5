"""From the members' variances to each source's share of a cell."""

from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import marks, ntf
from sepeditor.separators.auto.model import Priors
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.common.masks import soft_masks

_EXPONENTS = 1.6, 2.0
"""Of the shares of magnitude, as the priors' confidence goes from 0 to 1. Wiener's is 2; a lower one hedges."""
_OWNERSHIP_DISCOUNT = 0.45
"""Taken off that exponent where `ownership` counts in full, since the two learn from the same marks."""
_PITCH_SHARE = 0.35
"""Of the result, what comes straight from the tracked notes."""
_PRESENCE_STEPS = 8


def magnitude_shares(members: Sequence[ntf.Factors], data: ntf.Data) -> Array:
    """(sources, frames, bands): each source's share of the weighted magnitudes, averaged over the members."""
    total = np.zeros_like(data.weights)
    for factors in members:
        parts = factors.variances(data.floor)
        parts *= data.weights
        np.sqrt(parts, out=parts)
        parts *= 1 / (len(members) * parts.sum(0) + TINY)
        total += parts
    return total


def power_shares(observed: Observations, priors: Priors, of_magnitude: Array) -> Array:
    """Each source's expected share of each cell, given its `magnitude_shares` and the priors that come after them."""
    allowed, ownership = marks.allowed(observed.silence), priors.ownership
    weight = (1 - priors.confidence) * ownership.weight if ownership else 0
    exponent = np.interp(priors.confidence, (0, 1), _EXPONENTS) - _OWNERSHIP_DISCOUNT * weight
    logs = np.float32(exponent) * np.log(of_magnitude + TINY)
    if ownership:
        logits = ownership.logits(observed, observed.usage, priors.dictionary.spectra)
        logs += np.float32(weight) * (logits + np.log(allowed))
    shares = soft_masks(np.exp(logs - logs.max(0)))
    if priors.pitch:
        shares += np.float32(_PITCH_SHARE * priors.pitch.weight) * (soft_masks(observed.pitch * allowed) - shares)
    if len(observed.pinned):
        shares = shares * (1 - observed.pinned.sum(0)).clip(0) + observed.pinned
    if observed.presence.any():
        for _ in range(_PRESENCE_STEPS):
            shares = soft_masks(shares * marks.presence_weights(observed.presence, observed.magnitudes, shares))
    return shares
