"""Detecting when each channel's own source plays, so that what is left in its rests can be removed.

While a source rests, the power in each band of its cleaned channel is predicted well by the power that was subtracted
from it, the power in its neighbours, and steady noise. That regression is learnt from the rests themselves. The source
is active where the power exceeds the prediction, as in the likelihood-ratio test of Sohn, Kim and Sung, "A statistical
model-based voice activity detection" (1999), and stays so while that excess would take to decay.

Arrays are (channels, bands, frames) here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_opening, convolve1d, uniform_filter1d

from sepeditor.dsp.arrays import TINY, Array

_PRE_ECHO_FRAMES = 4
_SPREAD = (0.001, 0.004, 0.015, 0.05, 0.0, 0.37, 0.23, 0.15, 0.09, 0.06)
"""The shares of a sound's residual at each frame around it: the filters' pre-echo, then late reverberation."""
_EVIDENCE_FRAMES = 5
_EVIDENCE_DB = (12, 35)
"""The excess, summed over all bands and those frames, at which a sound begins to count and counts fully."""
_DOUBTFUL_APART, _MOST_DOUBTFUL = 0.85, 0.4
"""Rests are not believed if frames with more than the first share `apart` hold more than the second of their power."""
_HOLD_DB = (0, 0, -1, -2, -4, -6, -8, -11, -14, -18, -23, -29, -36)
"""The level assumed of a detected sound at each frame after it, from 0."""
_LOOKAHEAD_DB = (0, -3, -12, -24)
"""The same, at each frame before it."""
REACH = (
    len(_SPREAD) - _PRE_ECHO_FRAMES + _EVIDENCE_FRAMES // 2 + len(_HOLD_DB) - 2,
    _PRE_ECHO_FRAMES + _EVIDENCE_FRAMES // 2 + len(_LOOKAHEAD_DB) - 1,
)
"""How many frames before and after a frame `gains` looks."""

_SMOOTHING_FRAMES = 5
_REST_APART, _SEED_APART = 0.8, 0.6
"""A frame may be a rest if less than the first share of its power is `apart`. The surest must have under the second."""
_SEED_QUANTILE, _SEED_RANGE = 0.1, 0.35
"""The first rests have the least share `apart`: up to so much above a quantile."""
_LEAST_RUN_FRAMES, _LEAST_REST_FRAMES = 7, 24
"""The shortest rest, and the least rest in all."""
_FLOOR_QUANTILE, _FLOOR_RATIO, _FLOOR_DEPTH = 0.02, 2, 1e-3
"""A frame is silence if its power is within a ratio of a low quantile, and under a share of the source's."""
_SPARSITY = 10
"""An L1 penalty on the neighbours' weights. In a band that the rests hardly excite, any weight would fit."""
_PLAYING_QUANTILE = 0.995
_LEAST_CONTRAST, _CONTRAST_APART = (30, 300), (0.25, 0.4)
"""A source's playing power must be so many times that of its rests, or they may be its own soft playing. The ratio
goes from the first to the second as the surest rests' share `apart` does."""
_ROUNDS, _UPDATES = 3, 10
_MOST_FRAMES = 400
"""The frames of rest that are enough for the regression."""
_OUTLIER_RATIO = 6
"""No frame counts for more than this many times its prediction."""
_TOLERANCE_SIGMAS = 3.0
_TOLERANCE_DB = (6, 12)
"""The least and most by which a band must exceed its prediction."""
_MARKED_DB = 6
"""The most by which marks move that threshold."""
_MARKED_QUANTILE = 0.97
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


def learn(powers: BandPowers, channel: int, neighbours: Array, usable: Array, hits: Array | None) -> RestModel | None:
    """The model of a channel's rests, or None if it has none. `hits` is the expected power of a drum's own hits.

    The regression starts from the surest rests, and is repeated on those that it then finds.
    """
    if usable.sum() < _LEAST_REST_FRAMES:
        return None
    power, predictors = powers.cleaned[channel], powers.predictors(channel, neighbours)
    # Steady hum and rumble are apart from the bleed too, but say nothing of the source.
    hum = _FLOOR_RATIO * np.quantile(powers.apart[channel][:, usable], _SEED_QUANTILE, 1, keepdims=True)
    total, varying, apart = (
        uniform_filter1d(np.maximum(x, 0).sum(0), _SMOOTHING_FRAMES) + TINY
        for x in (power, power - hum, powers.apart[channel] - hum)
    )
    apart /= varying
    solo = usable & powers.solo[channel].any(0)
    silent = usable & (np.average(powers.presence[channel], 0, power + TINY) < 0.5)
    floor, playing = np.quantile(total[usable], [_FLOOR_QUANTILE, _PLAYING_QUANTILE])
    quiet = usable & ~solo & (total < min(_FLOOR_RATIO * floor, _FLOOR_DEPTH * playing))
    if hits is None:
        candidates = _sustained(usable & ~solo & (apart < _REST_APART))
        least = np.quantile(apart[candidates], _SEED_QUANTILE) if candidates.any() else 1
        rests = _sustained(candidates & (apart <= least + _SEED_RANGE)) & (least < _SEED_APART)
    else:
        rests = candidates = usable & ~solo & between_hits(powers, channel, hits)
    for _ in range(_ROUNDS):
        if (rests | silent).sum() < _LEAST_REST_FRAMES:
            return None
        model = _regress(power, predictors, rests | silent | quiet, channel)
        expected = model.predict(predictors)
        inactive = usable & (_hold(_excess(power, expected, model.tolerances).sum(0)) < expected.sum(0))
        rests = candidates & inactive
    if hits is None:
        # A source that plays softly under its neighbours must not pass for one that rests.
        removed = varying * (inactive & ~silent)
        doubtful = removed @ (apart > _DOUBTFUL_APART) > _MOST_DOUBTFUL * (varying @ (inactive | silent))
        steady = not silent.any() and playing < np.interp(least, _CONTRAST_APART, _LEAST_CONTRAST) * np.median(
            expected.sum(0)[candidates]
        )
        if doubtful or steady:
            return None
    return RestModel(model.weights, _marked_tolerances(model.tolerances, power / expected, silent, solo))


def between_hits(powers: BandPowers, channel: int, hits: Array) -> Array:
    """(frames,): where a drum's hits can be little of what its microphone heard."""
    return hits.sum(0) < (powers.cleaned[channel] + powers.subtracted[channel]).sum(0)


def _sustained(frames: Array) -> Array:
    """Only the true frames that lie in a long enough run."""
    return binary_opening(frames, np.ones(_LEAST_RUN_FRAMES))


def _regress(power: Array, predictors: Array, rests: Array, channel: int) -> RestModel:
    """Non-negative regression under the Itakura-Saito divergence, by multiplicative updates."""
    frames = np.flatnonzero(rests)
    frames = frames[:: -(-len(frames) // _MOST_FRAMES)]
    power, predictors = power[:, frames] + TINY, predictors[..., frames]
    # Each term starts as a share of the most that it could explain without often exceeding the power.
    weights = np.quantile(power[:, None] / (predictors + TINY), _SEED_QUANTILE, 2) * predictors.any(2)
    model = RestModel((weights / 4).astype(np.float32), np.ones(len(power), np.float32))
    penalties = np.full(weights.shape[1], _SPARSITY, np.float32)
    penalties[channel :: len(penalties) // 2] = 1
    penalties[-1] = TINY
    for _ in range(_UPDATES):
        inverse = 1 / model.predict(predictors)
        ratios = np.minimum(power * inverse, _OUTLIER_RATIO)
        model.weights[:] *= np.matvec(predictors, ratios * inverse) / (np.matvec(predictors, inverse) + penalties)
    median, upper = np.quantile(10 * np.log10(power / model.predict(predictors)), [0.5, 0.84], 1)
    model.tolerances[:] = 10 ** (np.clip(median + _TOLERANCE_SIGMAS * (upper - median), *_TOLERANCE_DB) / 10)
    return model


def _marked_tolerances(tolerances: Array, ratios: Array, silent: Array, solo: Array) -> Array:
    """Thresholds raised to cover what was marked silent, then lowered to pass what was marked as the source."""
    most = 10 ** (_MARKED_DB / 10)
    if silent.any():
        tolerances = np.clip(np.quantile(ratios[:, silent], _MARKED_QUANTILE, 1), tolerances, most * tolerances)
    if solo.any():
        reached = np.quantile((ratios[:, solo] / tolerances[:, None]).max(0), 0.75)
        tolerances = tolerances * np.clip(reached / 2, 1 / most, 1)
    return tolerances.astype(np.float32)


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
