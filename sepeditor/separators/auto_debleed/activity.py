"""The probability that each channel's own source plays, so that what is left in its rests can be removed.

A band of a cleaned channel holds the louder of two sounds. One is the residual, whose power is regressed on what was
subtracted, on every neighbour and on steady noise. The other is the source: its usual spectrum at one of a few levels,
beside any drum hits that are known. The level is the state of a hidden Markov model, in which a sound starts at once
and dies away slowly. Both log powers have logistic distributions, and the model is learnt by EM.

Arrays are (channels, bands, frames) here.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d
from scipy.special import expit

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto_debleed.band import REVERB_TAIL
from sepeditor.separators.auto_debleed.regression import EM_ROUNDS, regress
from sepeditor.separators.auto_debleed.room_tone import NOISE_QUANTILE

_PRE_ECHO = (0.001, 0.004, 0.015, 0.05)
"""The shares of a sound's residual that the filters put in each of the frames before it."""
_SPREAD = _PRE_ECHO + REVERB_TAIL
_PAST_FRAMES, _COMING_FRAMES = 10, 5
"""The evidence that counts for a frame. With a limit, spans that are rendered apart join exactly."""
REACH = (len(REVERB_TAIL) + _PAST_FRAMES + 1, len(_PRE_ECHO) + _COMING_FRAMES + 1)
"""How many frames before and after a frame `infer` looks."""

_LEVELS = np.r_[0, 10 ** (np.arange(-42, 1, 6) / 10)].astype(np.float32)
"""A rest, then shares of the source's usual power."""
_RISE, _FALL = 0.002, 0.25
"""The probabilities, in a frame, of going to any one higher level, and to the next lower."""
_SOURCE_SCALE, _RESIDUAL_SCALE = np.float32(1.2), np.float32(0.7)
"""Of the logistic distributions of log power in a band: deviations of 9 and 5.5 dB."""
_SURE_RATIO = 80
"""The power over the residual's at which one band alone is as likely as not to be the source's."""
_MOST_SWELL = 3
"""See `_swell`."""
_INDEPENDENCE = 0.3
"""The weight of one band's evidence. Neighbouring bands and frames say much the same."""
_MOST_PRIOR_ODDS = 8
_KEPT_FROM = 0.15
"""The probability at which half of a sound is kept. Losing the source costs far more than leaving bleed."""

_SMOOTHING_FRAMES = 5
_QUIET_SHARE, _LEFT_SHARE = 0.003, 0.1
"""Rests are learnt from what is quieter than a share of the source's loudest, plus a share of what was subtracted."""
_LOUD_QUANTILE = 0.995
_STEEPNESS = 3
"""See `above`."""
_SPARSITY = 10
"""An L1 penalty on the neighbours' weights. In a band that the rests hardly excite, any weight would fit."""
_PRIOR_SHARE, PRIOR_FRAMES = 0.01, 40
"""The share of the subtracted power that is taken to be left, and how many frames of rest outweigh that."""
_BETWEEN_EXPONENT = 10
"""The higher, the further a cell must lie above a drum's hits to count as between them."""
_MOST_FRAMES = 400
_MARKED_DB = 6
"""The most by which marks move the residual's level, over the whole track."""
_PRESENCE_EXPONENT = 3
"""A silent mark of default strength lowers the evidence of activity by 27 dB."""


@dataclass(frozen=True, eq=False)
class BandPowers:
    """What the model observes."""

    cleaned: Array
    subtracted: Array
    apart: Array
    """The part of `cleaned` that lies in bins where little was subtracted, as a source's own harmonics do."""
    presence: Array
    """From 0 to 1: how far marks allow that the channel's own source sounds."""
    plays: Array
    """From 0 to 1: how far marks say that it does."""

    def predictors(self, channel: int, neighbours: Array) -> Array:
        """(bands, terms, frames): the subtracted power and each neighbour's, then their tails, then a constant."""
        direct = np.where(neighbours[:, None, None], self.cleaned, 0)
        direct[channel] = self.subtracted[channel]
        terms = [
            direct,
            convolve1d(direct, _SPREAD, mode="constant", origin=len(_PRE_ECHO) - len(_SPREAD) // 2),
            np.ones_like(direct[:1]),
        ]
        return np.concatenate(terms).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class ActivityModel:
    """Of one channel."""

    weights: Array
    """(bands, terms): on `BandPowers.predictors`, for the residual's power."""
    spectrum: Array
    """(bands,): the source's usual power."""
    rests: Array
    """The share of the excerpt in which the source rests."""

    def residual(self, predictors: Array) -> Array:
        return np.vecmat(self.weights, predictors) + TINY


@dataclass(frozen=True, eq=False)
class Activity:
    """Of one channel."""

    frames: Array
    """(frames,): the probability that the source plays, and is not lost under the residual."""
    bands: Array
    """(bands, frames): the probability that it is the louder there."""
    residual: Array
    """(bands, frames) of power."""

    @property
    def anywhere(self) -> Array:
        """(frames,): the probability that the source is heard at all, if only in one band."""
        return np.maximum(self.frames, self.bands.max(0))


def keep(probability: Array) -> Array:
    """How much of a sound is kept, from 0 to 1, given the probability that it is the source's."""
    odds = (probability * (1 - _KEPT_FROM)) ** 2
    return odds / (odds + ((1 - probability) * _KEPT_FROM) ** 2)


def above(power: Array, level: Array | float) -> Array:
    """From 0 to 1: how surely a power is above a level. It is a half where the two are equal."""
    return expit(_STEEPNESS * (np.log(power + TINY) - np.log(level + TINY)))


def infer(powers: BandPowers, channel: int, neighbours: Array, model: ActivityModel, hits: Array | None) -> Activity:
    """`hits` is the most power that a drum's own hits can have. The activity is then that of its other sounds."""
    power = powers.cleaned[channel] * powers.presence[channel] ** _PRESENCE_EXPONENT
    found = _posterior(power, model.residual(powers.predictors(channel, neighbours)), model, hits)
    # A source that seldom rests is more likely to be hidden than to have stopped.
    odds, plays = float(np.clip(1 / (model.rests + TINY) - 1, 1, _MOST_PRIOR_ODDS)), powers.plays[channel]
    frames = np.maximum(odds * found.frames / (1 + (odds - 1) * found.frames), np.average(plays, 0, power + TINY))
    return Activity(frames, np.maximum(found.bands, plays), found.residual)


def learn(powers: BandPowers, channel: int, neighbours: Array, usable: Array, hits: Array | None) -> ActivityModel:
    """EM, from the frames that are most surely rests. `usable` says which frames may be learnt from."""
    power, predictors = powers.cleaned[channel] + TINY, powers.predictors(channel, neighbours)
    plays = usable & powers.plays[channel].any(0)
    silent = usable & (np.average(powers.presence[channel], 0, power) < 0.5)
    candidates, rests = _likely_rests(powers, channel, usable, hits)
    prior = np.zeros(predictors.shape[:2], np.float32)
    prior[:, channel : -1 : len(neighbours)] = _PRIOR_SHARE
    penalties = np.where(prior[0] > 0, 1, _SPARSITY).astype(np.float32)
    penalties[-1] = TINY
    for _ in range(EM_ROUNDS):
        weights = np.ones_like(power) * np.maximum(rests * ~plays, silent).astype(np.float32)
        model = _maximise(power, predictors, weights * usable, prior, penalties, usable)
        found = _posterior(power, model.residual(predictors), model, hits)
        rests = candidates * (1 - keep(found.frames if hits is None else found.bands))
    marked = _marked_level(power / found.residual, silent, plays)
    share = (1 - keep(found.frames))[usable].sum() / max(usable.sum(), 1)
    return ActivityModel(model.weights * marked, model.spectrum, np.array(share))


def between_hits(power: Array, hits: Array) -> Array:
    """From 0 to 1: how surely each cell of a drum's power is not of the `hits`."""
    return (power / (power + hits + TINY)) ** _BETWEEN_EXPONENT


def _likely_rests(powers: BandPowers, channel: int, usable: Array, hits: Array | None) -> tuple[Array, Array]:
    """How far each frame or cell may ever be learnt from as a rest, and how far it is at first.

    Without these limits, EM would in the end explain a source that plays all the time by its neighbours, who do too.
    """

    def total(power: Array) -> Array:
        return uniform_filter1d(np.maximum(power[1:], 0).sum(0), _SMOOTHING_FRAMES).clip(0) + TINY

    power, seen = powers.cleaned[channel], usable | ~usable.any()
    quiet = _QUIET_SHARE * np.quantile(total(power)[seen], _LOUD_QUANTILE)
    if hits is not None:
        # A busy drum never rests in all its bands at once. Loud cells may hold hits that were not found.
        between = between_hits(power, hits)
        return between, between * above(quiet, power)
    # Steady hum and noise are apart from the bleed too, but say nothing of the source.
    floor = np.minimum(3 * np.quantile(power[:, seen], NOISE_QUANTILE, 1, keepdims=True), quiet)
    apart = total(powers.apart[channel] - floor)
    soft = above(quiet + _LEFT_SHARE * total(powers.subtracted[channel]), total(power))
    rests = soft * above(np.maximum(total(power - floor) + floor[1:].sum() - apart, 0), apart)
    return rests, rests


def _maximise(
    power: Array, predictors: Array, weights: Array, prior: Array, penalties: Array, usable: Array
) -> ActivityModel:
    """The model that fits best, where (bands, frames) `weights` say how surely each cell holds only the residual."""
    # Frames are drawn at even steps of their total weight, which bounds the work.
    cumulative = np.cumsum(weights.mean(0), dtype=float)
    count = min(_MOST_FRAMES, int(cumulative[-1]) + 1)
    frames = cumulative.searchsorted((np.arange(count) + 0.5) / count * cumulative[-1])
    drawn = weights[:, frames] / (weights[:, frames].mean(0) + TINY)
    seen = weights.sum(1, keepdims=True)
    trust = seen**2 / (seen**2 + PRIOR_FRAMES**2)
    gains = trust * regress(power[:, frames], predictors[..., frames], drawn, penalties) + (1 - trust) * prior
    residual = np.vecmat(gains, predictors) + TINY
    own = np.maximum(power - 4 * residual, 0) * usable
    loudness = np.sqrt(own.sum(0))
    spectrum = own @ loudness / (loudness.sum() + TINY) + TINY
    return ActivityModel(gains.astype(np.float32), spectrum, np.array(0.0))


def _marked_level(ratios: Array, silent: Array, plays: Array) -> Array:
    """(bands, 1) factors on the residual, to cover what was marked silent, and then to pass what was marked to play."""
    most, excess = 10 ** (_MARKED_DB / 10), ratios * np.exp(-4 * _RESIDUAL_SCALE)
    factors = np.quantile(excess[:, silent], 0.97, 1).clip(1, most) if silent.any() else np.ones(len(ratios))
    if plays.any():
        factors *= np.clip(np.quantile((excess[:, plays] / factors[:, None]).max(0), 0.75) / 2, 1 / most, 1)
    return factors[:, None].astype(np.float32)


def _posterior(power: Array, residual: Array, model: ActivityModel, hits: Array | None) -> Activity:
    residual = residual * _swell(power, residual)
    known = residual if hits is None else residual + hits
    level, own = np.log(power + TINY), _LEVELS[1:, None, None] * model.spectrum[:, None]
    # The density of the greater of two variables is f G + F g. It is divided here by the residual's, f.
    below = expit((level - np.log(own + TINY)) / _SOURCE_SCALE)
    hazard = _RESIDUAL_SCALE * (1 + np.exp(np.minimum((level - np.log(known)) / _RESIDUAL_SCALE, 30)))
    louder = below * (1 - below) / _SOURCE_SCALE * hazard
    ratios = below + louder + np.float32(1e-20)
    states = smooth(np.pad(_INDEPENDENCE * np.log(ratios).sum(1), [(1, 0), (0, 0)]), transitions())[1:]
    audible = own.sum(1) / (own.sum(1) + residual.sum(0))
    bands = np.einsum("lt,lbt->bt", states, louder / ratios)
    # Far above the residual, even one band is the source's, however unlike its usual spectrum that is.
    bands += (1 - bands) * above(power, _SURE_RATIO * known)
    frames = np.maximum((states * audible).sum(0), np.maximum(np.average(bands, 0, power + TINY), bands.mean(0)))
    return Activity(frames, bands, residual)


def _swell(power: Array, residual: Array) -> Array:
    """(frames,): the factor by which the residual exceeds its prediction in all bands, as when a talker turns."""
    return np.median(power / residual, 0).clip(1, _MOST_SWELL)


def transitions() -> Array:
    """(levels, levels): the probability of going from the row to the column."""
    steps = np.subtract.outer(np.arange(len(_LEVELS)), np.arange(len(_LEVELS)))
    matrix = np.where(steps > 0, _FALL**steps, _RISE * (steps < 0))
    matrix[1:] += np.where(steps < 0, (_FALL / 2) ** np.abs(steps), 0)[1:]
    return (matrix + np.diag(1 - matrix.sum(1))).astype(np.float32)


def smooth(log_likelihoods: Array, matrix: Array) -> Array:
    """(states, frames) of posterior probabilities, by forward and backward passes that reach only so many frames.

    Each pass moves every frame's message on by one frame, so that all frames are done at once.
    """
    likelihoods = np.exp(np.maximum(log_likelihoods - log_likelihoods.max(0), -40), dtype=np.float32)
    forward, backward = np.ones((2, *likelihoods.shape), np.float32)
    for _ in range(_PAST_FRAMES):
        message = (forward * likelihoods)[:, :-1]
        forward[:, 1:] = matrix.T @ (message / message.sum(0))
    for _ in range(_COMING_FRAMES):
        message = (backward * likelihoods)[:, 1:]
        backward[:, :-1] = matrix @ (message / message.sum(0))
    posterior = forward * likelihoods * backward
    return posterior / posterior.sum(0)
