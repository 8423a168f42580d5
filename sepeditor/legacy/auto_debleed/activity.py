"""Detecting when each channel's own source plays, so that what is left in its rests can be removed.

While a source rests, the power in each band of its cleaned channel is predicted well by the power that was subtracted
from it, the power in its neighbours, and steady noise. That regression is learnt from the rests themselves. The source
is active where the power exceeds the prediction, as in the likelihood-ratio test of Sohn, Kim and Sung, "A statistical
model-based voice activity detection" (1999), and stays so while that excess would take to decay.

Arrays are (channels, bands, frames) here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from sepeditor.dsp.arrays import TINY, Array

_PRE_ECHO_FRAMES = 4
_SPREAD = (0.001, 0.004, 0.015, 0.05, 0.0, 0.37, 0.23, 0.15, 0.09, 0.06)
"""The shares of a sound's residual at each frame around it: the filters' pre-echo, then late reverberation."""
_EVIDENCE_FRAMES = 5
_EVIDENCE_DB = (12, 35)
"""The excess, summed over all bands and those frames, at which a sound begins to count and counts fully."""
_HOLD_DB = (0, 0, -1, -2, -4, -6, -8, -11, -14, -18, -23, -29, -36)
"""The level assumed of a detected sound at each frame after it, from 0."""
_LOOKAHEAD_DB = (0, -3, -12, -24)
"""The same, at each frame before it."""
REACH = (
    len(_SPREAD) - _PRE_ECHO_FRAMES + _EVIDENCE_FRAMES // 2 + len(_HOLD_DB) - 2,
    _PRE_ECHO_FRAMES + _EVIDENCE_FRAMES // 2 + len(_LOOKAHEAD_DB) - 1,
)
"""How many frames before and after a frame `gains` looks."""

_PRESENCE_EXPONENT = 3
"""A silent mark of default strength lowers the evidence of activity by 27 dB."""
_UNEXPLAINED_RATIO = 4
"""How much further above the threshold a sound must be to stay in a drum's track though it is no hit."""


@dataclass(frozen=True, eq=False)
class BandPowers:
    """What the detector observes."""

    cleaned: Array
    subtracted: Array
    apart: Array
    """The part of `cleaned` that lies in bins where little was subtracted, as a source's own harmonics do."""
    presence: Array
    """From 0 to 1: how far marks allow that the channel's own source sounds."""
    solo: Array
    """From 0 to 1: how far marks say that it does."""

    def predictors(self, channel: int, neighbours: Array) -> Array:
        """(bands, terms, frames): the subtracted power and each neighbour's, then their tails, then a constant."""
        direct = np.where(neighbours[:, None, None], self.cleaned, 0)
        direct[channel] = self.subtracted[channel]
        terms = [
            direct,
            convolve1d(direct, _SPREAD, mode="constant", origin=_PRE_ECHO_FRAMES - len(_SPREAD) // 2),
            np.ones_like(direct[:1]),
        ]
        return np.concatenate(terms).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class RestModel:
    """What one channel holds while its source rests."""

    weights: Array
    """(bands, terms): on `BandPowers.predictors`."""
    tolerances: Array
    """(bands,): the factor by which the power must exceed its prediction to be the source's."""

    def predict(self, predictors: Array) -> Array:
        return (self.weights[:, None] @ predictors)[:, 0] + TINY


def gains(powers: BandPowers, channel: int, neighbours: Array, model: RestModel) -> tuple[Array, Array]:
    """The (bands, frames) gains that remove a channel's rests, and the (frames,) of its source's activity."""
    expected = model.predict(powers.predictors(channel, neighbours))
    power = powers.cleaned[channel] * powers.presence[channel] ** _PRESENCE_EXPONENT
    held = _hold(_excess(power, expected, model.tolerances))
    solo = powers.solo[channel]
    overall = np.minimum(held.sum(0) / expected.sum(0), 1)
    bands = np.maximum(np.maximum(np.minimum(held / expected, 1), overall), solo)
    return bands, np.maximum(np.maximum(overall, bands.mean(0)), solo.max(0))


def unexplained(
    powers: BandPowers, channel: int, neighbours: Array, model: RestModel | None, hits: Array
) -> tuple[Array, Array]:
    """Of a drum's (bands, frames): the power that is neither `hits` nor bleed, as a brush's, and the bleed's."""
    power = powers.cleaned[channel]
    marked = _UNEXPLAINED_RATIO * powers.solo[channel] * power
    if model is None:
        return marked, _UNEXPLAINED_RATIO * power + TINY
    expected = model.predict(powers.predictors(channel, neighbours))
    power = np.maximum(power * powers.presence[channel] ** _PRESENCE_EXPONENT - hits, 0)
    excess = _excess(power, expected, _UNEXPLAINED_RATIO * model.tolerances)
    return marked + _hold(excess, ahead=False), expected


def _excess(power: Array, expected: Array, tolerances: Array) -> Array:
    """The power above the threshold, less the brief and narrow peaks that chance gives."""
    threshold = tolerances[:, None] * expected
    decibels = 10 * np.log10(np.maximum(power / threshold, 1)).sum(0)
    evidence = convolve1d(decibels, np.ones(_EVIDENCE_FRAMES), mode="constant")
    return np.maximum(power - threshold, 0) * np.interp(evidence, _EVIDENCE_DB, (0, 1)).astype(np.float32) ** 2


def _hold(power: Array, *, ahead: bool = True) -> Array:
    """The greatest of each frame's power and the decayed power of those around it."""
    held = power.copy()
    for lag, decibels in enumerate(_HOLD_DB[1:], 1):
        np.maximum(held[..., lag:], 10 ** (decibels / 10) * power[..., :-lag], out=held[..., lag:])
    for lag, decibels in enumerate(_LOOKAHEAD_DB[1:] if ahead else (), 1):
        np.maximum(held[..., :-lag], 10 ** (decibels / 10) * power[..., lag:], out=held[..., :-lag])
    return held
