"""Which of the sounds that were removed may have been the source's own."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from sepeditor.dsp.arrays import Array
from sepeditor.separators.base import Doubt

_LEAST_LOSS = 1e-6
"""A sound's probability times its share of the track's loudest power. Nobody would miss less."""
_REACH_STEPS = 8
"""A sound is the greatest loss within so many steps, and lasts no longer than that to each side."""


def find_doubts(removed: Array, probabilities: Array, edges: Array) -> tuple[Doubt, ...]:
    """One for each peak of the expected loss.

    Both arrays are (channels, steps), and the steps lie between the samples of `edges`. The power that was `removed` is
    a share of the channel's loudest. What is removed beside a sound that is surely the source's is in no doubt.
    """
    losses = removed * probabilities * (probabilities < 0.5)
    doubts = []
    for channel, peak in np.argwhere(
        (losses > _LEAST_LOSS) & (losses == maximum_filter1d(losses, 2 * _REACH_STEPS + 1))
    ):
        first = max(peak - _REACH_STEPS, 0)
        steps = first + np.flatnonzero(losses[channel, first : peak + _REACH_STEPS + 1] > losses[channel, peak] / 10)
        level, probability = float(10 * np.log10(removed[channel, peak])), float(probabilities[channel, peak])
        doubts.append(Doubt(int(channel), int(edges[steps[0]]), int(edges[steps[-1] + 1]), level, probability))
    return tuple(doubts)
