"""A model of each drum's own hits: when they are, how hard, and how each band decays after one.

The power of a drum is its hits convolved with one template, as in Smaragdis, "Non-negative matrix factor deconvolution"
(2004). Here the hits are found first, from the onsets at which the drum's microphone is louder than the others can
account for, and the template is measured from the hardest of them. Whatever else the microphone holds is bleed, which
includes cymbals that have no close microphone to be subtracted.
"""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft

_INTRUSION_SECONDS = 1.0
"""For so long after an intrusion, a drum's track keeps nothing but its hits."""

_AGE_STEP = 0.01
HEADROOM = 8
"""The factor by which a hit may exceed its template and stay whole."""


@dataclass(frozen=True, eq=False)
class Drum:
    """One channel's hits."""

    times: Array
    """In ascending samples."""
    strengths: Array
    """Their powers, where the clearest have 1."""
    template: Array
    """(bands, ages): the power of a hit of strength 1, at every `_AGE_STEP` after it."""
    intrusions: Array
    """The ascending samples of onsets that are like one marked silent, of a sound with no microphone of its own."""

    def intruded(self, stft: Stft, centres: Array) -> Array:
        """(frames,): whether an intrusion sounds in the frames that are centred on these samples."""
        latest = np.r_[-np.inf, self.intrusions][self.intrusions.searchsorted(centres + stft.size)]
        return centres - latest < _INTRUSION_SECONDS * stft.rate

    def power(self, stft: Stft, centres: Array) -> Array:
        """(bands, frames): the most power that the drum can have in frames centred on these ascending samples."""
        power = np.zeros((len(self.template), len(centres)), np.float32)
        step, half = _AGE_STEP * stft.rate, stft.size // 2
        firsts = centres.searchsorted(self.times - half)
        lasts = centres.searchsorted(self.times + half + (self.template.shape[1] - 1) * step)
        for hit in np.flatnonzero(firsts < lasts):
            frames = slice(firsts[hit], lasts[hit])
            ages = np.maximum(centres[frames] - half // 2 - self.times[hit], 0) / step
            power[:, frames] += (
                self.strengths[hit] * self.template[:, np.minimum(ages.astype(int), self.template.shape[1] - 1)]
            )
        return power * HEADROOM
