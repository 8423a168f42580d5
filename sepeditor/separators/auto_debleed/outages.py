"""Finding where a microphone is off: it holds steady noise, while others play that it hears at other times."""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from sepeditor.dsp.arrays import TINY, Array

STEP_SECONDS = 0.25
_LEAST_STEPS = 21
_STEADY_DB, _QUIET_DB = 6, -25
"""The range of a level that is only noise, and how far under the channel's loudest that lies."""
_MISSING_DB = 15
"""How far above that noise the bleed would have been."""
_LEAKAGE_QUANTILE = 0.2
_LEAST_WITNESSES = 4
"""Steps."""


def find_outages(power: Array) -> Array:
    """(outages, 3): a channel, its first step and the one after its last.

    `power` is (channels, steps), and about 1 where each channel is loudest.
    """
    levels = 10 * np.log10(power + 1e-12 + TINY)
    if len(levels) < 2 or levels.shape[1] < _LEAST_STEPS:
        return np.zeros((0, 3), int)
    highest, lowest = maximum_filter1d(levels, _LEAST_STEPS), minimum_filter1d(levels, _LEAST_STEPS)
    steady = maximum_filter1d((highest - lowest < _STEADY_DB) & (highest < _QUIET_DB), _LEAST_STEPS)
    loudest, top = levels.argmax(0), levels.max(0)
    outages = []
    for channel in np.flatnonzero(steady.any(1)):
        leakage = np.full(len(levels), -np.inf)
        for source in set(range(len(levels))) - {channel}:
            if (heard := (loudest == source) & (top > -_MISSING_DB) & ~steady[channel]).sum() >= _LEAST_WITNESSES:
                leakage[source] = np.quantile((levels[channel] - top)[heard], _LEAKAGE_QUANTILE)
        missing = top + leakage[loudest] > levels[channel] + _MISSING_DB
        runs = np.flatnonzero(np.diff(steady[channel], prepend=False, append=False)).reshape(-1, 2)
        outages += [(channel, first, last) for first, last in runs if missing[first:last].sum() >= _LEAST_WITNESSES]
    return np.array(outages, int).reshape(-1, 3)
