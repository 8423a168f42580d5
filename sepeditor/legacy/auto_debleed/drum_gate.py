"""Keeping a drum's hits and nothing else, in frames short enough to follow an attack."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.auto_debleed.band import band_responses
from sepeditor.legacy.auto_debleed.drums import HEADROOM

_MOST_REMOVED = 2
"""From a hit, no more is taken than this many times the usual power of the bleed."""
_MOST_RISE = 2
"""No band ends with more than this many times the power that was recorded."""


@dataclass(frozen=True, eq=False)
class DrumPowers:
    """What a drum's channel is expected to hold, as (bands, frames)."""

    hits: Array
    """`Drum.power`."""
    unexplained: Array
    """Its other sounds: see `activity.unexplained`."""
    residual: Array
    """The bleed that subtraction has left. Where that is not known, it is all the power."""
    usual_bleed: Array
    """(bands, 1): the mean power that is subtracted between hits."""


def gate(cleaned: Array, recorded: Array, powers: DrumPowers, stft: Stft, depth: float) -> tuple[Array, Array]:
    """The gated spectra, and the share of each frame's power that is the drum's. Spectra are (frames, bins).

    `cleaned` is what the earlier stages made of `recorded`. At a `depth` of 0 it is mended, but not gated.
    """
    responses = band_responses(stft, stft)

    def band_power(spectra: Array) -> Array:
        return responses @ np.abs(spectra.T) ** 2 + TINY

    # Every other microphone hears a hit too, so what is subtracted from it beyond the usual is its own sound.
    heard, most = band_power(recorded), _MOST_REMOVED * powers.usual_bleed + TINY
    hits, removed = np.minimum(powers.hits / HEADROOM, heard), recorded - cleaned
    restored = hits / (hits + most) * np.maximum(1 - most / band_power(removed), 0)
    cleaned = cleaned + removed * (restored.T @ responses)
    # A Wiener gain, where the noise is the residual or all that the drum cannot be, whichever is less.
    power, own = band_power(cleaned), powers.hits + powers.unexplained
    gains = np.minimum(own / np.minimum(power, own + powers.residual), 1)
    activity = (gains * power).sum(0) / power.sum(0)
    # The longer frames of the earlier stages smear their errors to before a hit, where little was recorded.
    gains = np.minimum(1 - depth * (1 - gains), np.sqrt(_MOST_RISE * heard / power))
    return cleaned * (gains.T.astype(np.float32) @ responses), activity
