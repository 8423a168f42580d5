"""Keeping a drum's hits and nothing else, in frames short enough to follow an attack."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto_debleed.activity import PRIOR_FRAMES, BandPowers, above, between_hits
from sepeditor.separators.auto_debleed.band import MOST_RISE
from sepeditor.separators.auto_debleed.drums import HEADROOM

_MOST_REMOVED = 4
"""From a hit, no more is taken than this many times the usual power of the bleed."""
_ERROR_COST = 8
"""How much worse it is to subtract a hit's own sound than to leave bleed in it."""
_RINGING_SHARE, _LOUD_SHARE = 0.05, 0.12
"""Shares of the usual hit's power. A drum that still rings above the first can hide the onset of its next hit, so any
sound above the second is then kept."""


@dataclass(frozen=True, eq=False)
class DrumPowers:
    """What a drum's channel is expected to hold, as (bands, frames)."""

    hits: Array
    """`Drum.power`."""
    other: Array
    """From 0 to 1: how far the band is kept as another of the drum's sounds, such as a brush's."""
    residual: Array
    """The bleed that subtraction has left."""
    subtraction: Array
    """(2, bands, 1): see `measure_subtraction`."""
    usual_hit: float
    """The power of the clearest hits, in all bands together."""


def measure_subtraction(powers: BandPowers, channel: int, usable: Array, hits: Array) -> Array:
    """(2, bands): the mean power that is subtracted from a drum between its hits, and the share of a hit beyond that.

    The second is the drum's own sound, which the filters took from the other microphones.
    """
    subtracted = powers.subtracted[channel]
    heard = powers.cleaned[channel] + subtracted + TINY
    between, during = between_hits(heard, hits) * usable, (hits / (heard + hits)) ** 2 * usable
    usual = np.vecdot(between, subtracted) * between.sum(1) / (between.sum(1) ** 2 + PRIOR_FRAMES**2)
    beyond = np.maximum(np.vecdot(during, subtracted) - usual * during.sum(1), 0)
    return np.array([usual, beyond / (np.vecdot(during, heard) + TINY)])


def gate(cleaned: Array, recorded: Array, powers: DrumPowers, responses: Array) -> tuple[Array, Array, Array]:
    """The spectra with their hits mended, their (bands, frames) of power, and the gains that keep only the drum.

    `cleaned` is what the earlier stages made of `recorded`. Spectra are (frames, bins).
    """
    heard, (usual, error) = _band_power(recorded, responses), powers.subtraction + TINY
    loud = above(powers.hits.sum(0), _RINGING_SHARE * powers.usual_hit)
    loud *= above(_band_power(cleaned, responses).sum(0), _LOUD_SHARE * powers.usual_hit)
    hits, removed = np.clip(powers.hits / HEADROOM, loud**2 * heard, heard), recorded - cleaned
    # Every other microphone hears a hit too, so what is subtracted from it beyond the usual is its own sound.
    most, own = _MOST_REMOVED * usual, _ERROR_COST * error * hits
    excess = hits / (hits + most) * np.maximum(1 - most / _band_power(removed, responses), 0)
    restored = 1 - (1 - excess) * usual / (usual + own)
    cleaned = cleaned + removed * (restored.T @ responses)
    # A Wiener gain, where the noise is the residual or all that the drum cannot be, whichever is less.
    power = _band_power(cleaned, responses)
    gains = np.minimum(powers.hits / np.minimum(power, powers.hits + powers.residual), 1)
    return cleaned, power, gains + np.maximum(powers.other, loud) * (1 - gains)


def limited(gains: Array, power: Array, recorded: Array, responses: Array) -> Array:
    """The longer frames of the earlier stages smear their errors to before a hit, where little was recorded."""
    return np.minimum(gains, np.sqrt(MOST_RISE * _band_power(recorded, responses) / power)).astype(np.float32)


def _band_power(spectra: Array, responses: Array) -> Array:
    return responses @ np.abs(spectra.T) ** 2 + TINY
