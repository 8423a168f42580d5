"""Following what moves within a second or so: a player's sway, a singer's head, a ridden fader.

Any of them turns the true bleed into the predicted bleed times a complex gain that varies slowly over time and
frequency. That gain is estimated around every cell, by the same variance-normalised least squares as the filters, under
a Gaussian prior about 1 whose variance is learnt too.
"""

import numpy as np
from scipy.ndimage import convolve1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto_debleed.band import Band, local_power

_BAND_BINS = 8
"""The bins that share a gain: about 90 Hz."""
_RADIUS_BANDS, _RADIUS_FRAMES = 8, 7
"""How far around them it is estimated: about 700 Hz and 0.3 s."""
_VARIANCES = (0.004, 0.25)
"""The least and most prior variance. The least still follows a fader that was not moved in the excerpt."""
_WELL_MEASURED = 100
"""The precision from which an estimate of the gain tells how much the gain varies."""
_MISADJUSTMENT = np.float32(0.05)
"""The share of the predicted bleed's power that no gain is expected to explain."""
_BINS_OF_A_NOTE = 4
REACH = _RADIUS_FRAMES + 2
"""How many frames before and after a frame `follow_level` and then `correct` look."""


def correct(cleaned: Band, subtracted: Array, channel: int, variances: Array | None = None) -> Array:
    """Move what a varying gain on a channel of `subtracted` explains from `cleaned.spectra` to it, in place.

    Returns the (bands,) prior variances of that gain, which are learnt from these spectra unless they are given.
    """
    left, bleed = cleaned.spectra[:, channel], subtracted[:, channel]
    bleed_power, weights = _weights(cleaned, subtracted, channel)
    cross, precision = _local_sums(left * bleed.conj() * weights), _local_sums(bleed_power * weights)
    if variances is None:
        trust = (precision / (precision + _WELL_MEASURED)) ** 2
        squares = np.abs(cross / (precision + 1 / _VARIANCES[1])) ** 2
        variances = np.clip(np.vecdot(trust, squares) / (trust.sum(1) + 1), *_VARIANCES)
    change = (cross / (precision + 1 / variances[:, None])).repeat(_BAND_BINS, 0)[: len(bleed)] * bleed
    left -= change
    bleed += change
    return variances


def follow_level(cleaned: Band, subtracted: Array, channel: int, variance: float | None = None) -> float:
    """Like `correct`, for one real gain on each whole frame, as automatic gain or a gate gives. It may change fast."""
    left, bleed = cleaned.spectra[:, channel], subtracted[:, channel]
    bleed_power, weights = _weights(cleaned, subtracted, channel)
    cross, precision = ((x * weights).sum(0) for x in ((left * bleed.conj()).real, bleed_power))
    if variance is None:
        trust = (precision / (precision + _WELL_MEASURED)) ** 2
        variance = float(trust @ np.minimum(cross / (precision + 1), 1) ** 2 / (trust.sum() + 1))
    # A note in unison with its bleed passes for a change in the gain, but only in its own few bins.
    change = cross * variance / (precision * variance + _BINS_OF_A_NOTE) * bleed
    left -= change
    bleed += change
    return variance


def _weights(cleaned: Band, subtracted: Array, channel: int) -> tuple[Array, Array]:
    """The predicted bleed's power, and the inverse of the power that no gain on it can explain."""
    bleed_power, variance = np.abs(subtracted[:, channel]) ** 2, local_power(cleaned.spectra[:, channel])
    if cleaned.presence is not None:
        variance *= cleaned.presence[:, channel]
    return bleed_power, 1 / (variance + _MISADJUSTMENT * bleed_power + TINY)


def band_count(bins: int) -> int:
    return -(-bins // _BAND_BINS)


def _local_sums(cells: Array) -> Array:
    """(bands, frames): (bins, frames) summed over the surroundings of each band and frame.

    A band is left out of its own sum. Otherwise a note in unison with its bleed would pass for a change in the gain.
    """
    whole = len(cells) // _BAND_BINS
    sums = np.zeros((band_count(len(cells)), cells.shape[1]), cells.dtype)
    sums[:whole] = cells[: whole * _BAND_BINS].reshape(whole, _BAND_BINS, -1).sum(1)
    across, along = (np.hanning(2 * radius + 3)[1:-1] for radius in (_RADIUS_BANDS, _RADIUS_FRAMES))
    across[_RADIUS_BANDS] = 0
    return convolve1d(convolve1d(sums, along, 1, mode="constant"), across, 0, mode="constant")
