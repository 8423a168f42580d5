"""A model of each drum's own hits: when they are, how hard, and how each band decays after one.

The power of a drum is its hits convolved with one template, as in Smaragdis, "Non-negative matrix factor deconvolution"
(2004). Here the hits are found first, from the onsets at which the drum's microphone is louder than the others can
account for, and the template is measured from the hardest of them. Whatever else the microphone holds is bleed, which
includes cymbals that have no close microphone to be subtracted.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed.band import band_responses
from sepeditor.separators.auto_debleed.onsets import Onsets

_SEEDS, _SEED_DB = 3, 5
"""The clearest hits define the drum: at most so many, ranked within so much of the first."""
_LOUD_DB = 15
"""They are sought this far under the loudest onset."""
_SAME_BALANCE_DB = 4
"""An onset is a hit if it is as loud as the clearest within this, or stands out from the other channels as much."""
_EXCESS_RATIO = 5
"""It is also one if it has this many times the power that its bleed is predicted to have."""
_UPDATES, _OUTLIER_RATIO = 15, 4
_RINGING_SHARE = 0.7
"""The share of the power before an onset that is taken to ring on after it."""
_MOST_HIDDEN = 4
"""A hit on a ringing drum may be this many times stronger than the rise that it causes."""
_LEAST_HIT = 3e-4
"""As a share of the clearest hits' power."""
_SAME_TONE = 0.97
"""The cosine between two onsets' magnitude spectra from which they are taken for the same sound."""
_INTRUSION_SECONDS = 1.0
"""For so long after an intrusion, a drum's track keeps nothing but its hits."""

_TEMPLATE_HITS = 12
_HARD_HIT = 0.15
"""The share of another hit's power above which a hit is not much softer."""
_SPAN_QUANTILE = 0.6
"""Of the frames in a span. A mean would follow the other drums' hits."""
_BLEED_MOMENTS, _BLEED_SECONDS = 200, 0.25
_AUDIBLE_RATIO = 4
"""A decay is taken as measured while it has this many times the power of the bleed."""
_FADE_SECONDS = 1.0
_AGES = np.array([0, 0.035, 0.07, 0.12, 0.2, 0.3, 0.45, 0.65, 0.9, 1.25, 1.7, 2.3, 3, 4])
"""In seconds after a hit: the edges of the spans over which the template is measured."""
_PEAK_SPANS = 3
"""A hit is at its loudest in one of the first spans."""
_AGE_STEP = 0.01
_DECAY_DB, _DECAY_HZ = 25, 500
"""Where bleed hides a decay, it goes on at so many dB a second, and twice as fast at so many Hz."""
_LEAST_DECAY_HZ, _LEAST_DECAY_DB = (200, 1500), (10, 45)
"""No decay is slower than so many dB a second, at these frequencies. A crash that follows every fill is not the tom."""
_ATTACK_SECONDS, _ATTACK_HEADROOM = 0.045, 6
"""The attack varies most from hit to hit, and is allowed so many times more."""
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


def find_hits(
    onsets: Onsets, channel: int, neighbours: Array, silent: Array, solo: Array
) -> tuple[Array, Array, Array]:
    """`Drum.times`, `strengths` and `intrusions`. `silent` and `solo` say which of its onsets are so marked."""
    chosen = onsets.channels == channel
    times, powers = onsets.times[chosen], onsets.powers(chosen)
    after, before, others = powers[:, channel], powers[:, -1], powers[:, :-1][:, neighbours]
    if silent.all() or not neighbours.any():
        return times[:0], np.zeros(0, np.float32), times[:0]
    rise = np.maximum(after - _RINGING_SHARE * before, 0.01 * after)
    intruding = _intrusions(rise, others, silent, solo)
    seeds = _clearest(rise, others, silent | intruding, solo)
    # The bands in which the drum exceeds the usual onset by most tell it best from bleed.
    tone = rise[seeds].mean(0)
    weights = tone / (np.median(after, 0) + 0.1 * tone.max())
    weights = weights**2 / (tone @ weights**2)
    own, others, whole = rise @ weights, others @ weights, after @ weights
    balances = 10 * np.log10(own[:, None] / others)
    balance = np.median(balances - np.median(balances[seeds], 0), 1)
    certain = ((balance > -_SAME_BALANCE_DB) | (10 * np.log10(own) > -_SAME_BALANCE_DB) | solo) & ~silent
    bleed = _predict_bleed(own, others, ~certain & ~intruding)
    excess = own / bleed
    threshold = max(_EXCESS_RATIO, 1.2 * excess[silent & ~intruding].max(initial=0))
    threshold = min(threshold, max(excess[solo].min(initial=np.inf) / 1.5, 2))
    hits = (certain | (excess > threshold)) & ~silent & ~intruding & (own > _LEAST_HIT)
    return times[hits], np.minimum(whole, _MOST_HIDDEN * own)[hits].astype(np.float32), times[intruding]


def _intrusions(rise: Array, others: Array, silent: Array, solo: Array) -> Array:
    """(onsets,): those that no neighbour accounts for, and that have the tone of such a one under a silent mark.

    A mark may also be meant to take out one of the drum's own hits. So it is only carried to other onsets if the drum
    has a sound of another tone that is louder, or is marked solo.
    """
    power = rise.sum(1)
    alone, tones = power > others.sum(2).max(1), np.sqrt(rise / power[:, None])
    intruding = np.zeros(len(rise), bool)
    for marked in np.flatnonzero(silent & alone):
        like = alone & (tones @ tones[marked] > _SAME_TONE)
        own = ~like & ~silent & (solo | (alone & (power > power[like].max())))
        if own.any() and not (like & solo).any():
            intruding |= like
    return intruding


def _clearest(rise: Array, others: Array, silent: Array, solo: Array) -> Array:
    """The indices of the onsets that are most surely hits: loud, and louder than in the other channels."""
    level = np.where(silent, -np.inf, 10 * np.log10(rise.sum(1)))
    shares = rise / rise.sum(1, keepdims=True)
    elsewhere = np.median(10 * np.log10(np.matvec(others, shares)) - 10 * np.log10(np.vecdot(rise, shares))[:, None], 1)
    loud = level > level.max() - _LOUD_DB
    scores = np.where(loud & solo if (loud & solo).any() else loud, level - elsewhere, -np.inf)
    best = np.argsort(-scores)[:_SEEDS]
    return best[scores[best] > scores.max() - _SEED_DB]


def _predict_bleed(own: Array, others: Array, training: Array) -> Array:
    """The power at each onset, from a non-negative Itakura-Saito regression on the other channels at some of them."""
    if not training.any():
        return np.full(len(own), TINY)
    power, predictors = own[training], others[training]
    weights = np.quantile(power[:, None] / predictors, 0.2, 0) / 2
    for _ in range(_UPDATES):
        inverse = 1 / (predictors @ weights)
        weights *= (np.minimum(power * inverse, _OUTLIER_RATIO) * inverse) @ predictors / (inverse @ predictors)
    return others @ weights


def measure_template(audio: Recording, channel: int, stft: Stft, times: Array, strengths: Array) -> Array:
    """`Drum.template`, from the hard hits that ring longest before the next."""
    responses = band_responses(stft, stft)

    def band_powers(start: int, seconds: float) -> Array:
        first, last = stft.span(range(round(seconds * audio.rate / stft.hop)))
        return responses @ (np.abs(stft.forward(audio.read(start + first, start + last)[channel])) ** 2).T

    gaps = _seconds_to_next(times, strengths, audio.rate, audio.length)
    hard = strengths > _HARD_HIT * min(strengths.max(), 1)
    chosen = np.argsort(-strengths * hard * np.minimum(gaps, _AGES[-1]) ** 0.5)[: min(_TEMPLATE_HITS, hard.sum())]
    measured = np.full((len(_AGES) - 1, len(chosen), len(responses)), np.nan)
    for row, hit in enumerate(chosen):
        power = band_powers(times[hit], _AGES[-1]) / strengths[hit]
        ages = stft.times(np.arange(power.shape[1]))
        measured[0, row] = power[:, ages < _AGES[1]].max(1)
        for index, (young, old) in enumerate(pairwise(_AGES[1:]), 1):
            if old < gaps[hit]:
                measured[index, row] = np.quantile(power[:, (ages >= young) & (ages < old)], _SPAN_QUANTILE, 1)
    # The bleed is measured where the drum has been left alone the longest.
    moments = np.linspace(0, audio.length - _BLEED_SECONDS * audio.rate, _BLEED_MOMENTS).astype(int)
    lately = np.r_[-np.inf, times[hard]][times[hard].searchsorted(moments + _BLEED_SECONDS * audio.rate)]
    moments = moments[np.argsort(-np.minimum(moments - lately, _AGES[-1] * audio.rate))[:_TEMPLATE_HITS]]
    bleed = np.quantile(np.hstack([band_powers(start, _BLEED_SECONDS) for start in moments]), _SPAN_QUANTILE, 1)
    return _decay_curves(measured, bleed / strengths[chosen].mean(), responses @ stft.frequencies / responses.sum(1))


def _decay_curves(measured: Array, bleed: Array, hz: Array) -> Array:
    """The template from the (spans, hits, bands) of measured power, which is NaN after the next hit."""
    middles = (_AGES[:-1] + _AGES[1:]) / 2
    rates = _DECAY_DB * (1 + np.sqrt(hz / _DECAY_HZ))
    levels = [np.median(measured[0], 0)]
    for span, seconds in zip(measured[1:], np.diff(middles), strict=True):
        known, decayed = span[np.isfinite(span[:, 0])], levels[-1] * 10 ** (-rates * seconds / 10)
        level = np.median(known, 0) if len(known) else decayed
        # A drum's modes beat, so its level may come back up to what it was a little earlier.
        levels.append(np.minimum(level, np.where(level > _AUDIBLE_RATIO * bleed, np.max(levels[-3:], 0), decayed)))
    slowest = 10 ** (-np.outer(middles - middles[0], np.interp(hz, _LEAST_DECAY_HZ, _LEAST_DECAY_DB)) / 10)
    most = np.max(levels[:_PEAK_SPANS], 0) * slowest
    falling = np.maximum.accumulate(np.minimum(levels, most)[::-1])[::-1]
    ages = np.arange(0, _AGES[-1], _AGE_STEP)
    template = np.exp([np.interp(ages, middles, row) for row in np.log(falling.T + TINY)])
    template[:, ages < _ATTACK_SECONDS] *= _ATTACK_HEADROOM
    return (template * np.minimum((_AGES[-1] - ages) / _FADE_SECONDS, 1) ** 2).astype(np.float32)


def _seconds_to_next(times: Array, strengths: Array, rate: int, end: int) -> Array:
    """For each hit, the time until one that is not much softer, or until the sample `end`."""
    gaps = (end - times) / rate
    for ahead in range(min(16, len(times) - 1), 0, -1):
        hard = strengths[ahead:] > _HARD_HIT * strengths[:-ahead]
        gaps[:-ahead][hard] = (times[ahead:] - times[:-ahead])[hard] / rate
    return gaps
