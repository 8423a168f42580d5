"""A model of each drum's own hits: when they are, how hard, and how each band decays after one.

The power of a drum is its hits convolved with one template, as in Smaragdis, "Non-negative matrix factor deconvolution"
(2004). Here each onset first gets a probability of being a hit, from how loud it is and how far the other
microphones account for it, and the template is measured from the hardest hits. So bleed can be told from the drum even
where it has no close microphone to be subtracted, as a cymbal's.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed.activity import keep
from sepeditor.separators.auto_debleed.band import band_responses
from sepeditor.separators.auto_debleed.onsets import BODY_SECONDS, Onsets
from sepeditor.separators.auto_debleed.regression import regress

_SEEDS, _SEED_DB = 3, 5
"""The clearest hits define the drum: at most so many, ranked within so much of the first."""
_LOUD_DB = 15
"""They are sought this far under the loudest onset."""
_LIKE_DB = 8
"""An onset within so much of the clearest hits, in level or in how it stands out, is likely to be a hit."""
_EXCESS_DB = 6
"""Any other is as likely as not if it exceeds its predicted bleed by so much."""
_EXCESS_SCALE_DB, _LIKE_SCALE_DB = 1.3, 0.9
"""The change in each that multiplies the odds by e."""
_ROUNDS, _PRIOR_ONSETS = 3, 2
"""Of learning the bleed, and how many onsets must show it before it is half believed."""
_LEAST_PROBABILITY = 0.003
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
HEADROOM = 2.5
"""The factor by which a hit may exceed its template and stay whole."""


@dataclass(frozen=True, eq=False)
class Drum:
    """One channel's hits."""

    times: Array
    """In ascending samples."""
    strengths: Array
    """Their powers, where the clearest have 1."""
    probabilities: Array
    """That each is a hit at all."""
    template: Array
    """(bands, ages): the power of a hit of strength 1, at every `_AGE_STEP` after it."""
    intrusions: Array
    """The ascending samples of onsets that are like one marked silent, of a sound with no microphone of its own."""

    @property
    def usual_power(self) -> float:
        """Of the clearest hits, just after their attack."""
        return float(self.template[:, int(np.ceil(_ATTACK_SECONDS / _AGE_STEP))].sum())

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
        # The Wiener gain would pass nearly all of a hit that was only a little weakened.
        strengths = self.strengths * keep(self.probabilities) ** 3
        for hit in np.flatnonzero(firsts < lasts):
            frames = slice(firsts[hit], lasts[hit])
            ages = np.maximum(centres[frames] - half // 2 - self.times[hit], 0) / step
            power[:, frames] += (
                strengths[hit] * self.template[:, np.minimum(ages.astype(int), self.template.shape[1] - 1)]
            )
        return power * HEADROOM

    def probability(self, stft: Stft, centres: Array) -> Array:
        """(frames,): that a hit has just begun, in the frames that are centred on these samples."""
        latest = self.times.searchsorted(centres + stft.hop)
        recent = centres - np.r_[-np.inf, self.times][latest] < BODY_SECONDS * stft.rate
        return np.r_[0, self.probabilities][latest] * recent


def find_hits(
    onsets: Onsets, channel: int, neighbours: Array, silent: Array, plays: Array
) -> tuple[Array, Array, Array, Array]:
    """`Drum.times`, `strengths`, `probabilities` and `intrusions`. `silent` and `plays` say which onsets are marked."""
    chosen = onsets.channels == channel
    times, powers = onsets.times[chosen], onsets.powers(chosen)
    after, before, others = powers[:, channel], powers[:, -1], powers[:, :-1][:, neighbours]
    if silent.all() or not neighbours.any():
        return times[:0], np.zeros(0, np.float32), np.zeros(0, np.float32), times[:0]
    rise = np.maximum(after - _RINGING_SHARE * before, 0.01 * after)
    intruding = _intrusions(rise, others, silent, plays)
    seeds = _clearest(rise, others, silent | intruding, plays)
    # The bands in which the drum exceeds the usual bleed by most tell the two apart best.
    tone = rise[seeds].mean(0)
    usual = np.full_like(tone, tone.max())
    for _ in range(2):
        weights = (tone / (usual + 0.1 * tone.max())) ** 2
        weights /= tone @ weights
        own, elsewhere = rise @ weights, others @ weights
        balances = 10 * np.log10(own[:, None] / elsewhere)
        likeness = np.maximum(10 * np.log10(own), np.median(balances - np.median(balances[seeds], 0), 1)) + _LIKE_DB
        usual = np.median(after[likeness < 0], 0) if (likeness < 0).any() else usual
    unlike = np.maximum(expit(-likeness / _EXCESS_SCALE_DB) * ~plays, silent) * ~intruding
    predictors, bleeds = np.vstack([elsewhere.T, np.ones(len(own))]), unlike**2
    prior = 0.0
    for _ in range(_ROUNDS):
        # Bleed is never learnt from what is like a hit: the overheads would then seem to account for every hit.
        bleed = regress(own, predictors, bleeds) @ predictors * bleeds.sum() / (bleeds.sum() + _PRIOR_ONSETS)
        excess = 10 * np.log10(own / (bleed + TINY))
        evidence = (excess - _EXCESS_DB) / _EXCESS_SCALE_DB + np.logaddexp(0, likeness / _LIKE_SCALE_DB)
        # An onset is more likely a hit of a drum that is played often.
        evidence += prior
        prior = np.log((expit(evidence).sum() + 1) / (expit(-evidence).sum() + 1))
        bleeds = unlike * np.maximum(expit(-evidence), silent)
    # A mark moves the odds of every onset, until the marked one would have been judged rightly without it.
    most = _EXCESS_DB / _EXCESS_SCALE_DB
    shift = -np.clip(evidence[silent & ~intruding].max(initial=-most) + most / 2, 0, most / 2)
    shift += np.clip(-shift - evidence[plays & _strongest(own, plays)].min(initial=most), 0, most / 2)
    probabilities = np.maximum(expit(evidence + shift), plays) * (~silent & ~intruding & (own > _LEAST_HIT))
    kept, strengths = probabilities > _LEAST_PROBABILITY, np.minimum(after @ weights, _MOST_HIDDEN * own)
    return times[kept], strengths[kept].astype(np.float32), probabilities[kept].astype(np.float32), times[intruding]


def _strongest(own: Array, marked: Array) -> Array:
    """The onsets that are not much softer than the hardest of those marked. A mark covers some bleed too."""
    return own > _HARD_HIT * own[marked].max(initial=0)


def _intrusions(rise: Array, others: Array, silent: Array, plays: Array) -> Array:
    """(onsets,): those that no neighbour accounts for, and that have the tone of such a one under a silent mark.

    A mark may also be meant to take out one of the drum's own hits. So it is only carried to other onsets if the drum
    has a sound of another tone that is louder, or is marked to play.
    """
    power = rise.sum(1)
    alone, tones = power > others.sum(2).max(1), np.sqrt(rise / power[:, None])
    intruding = np.zeros(len(rise), bool)
    for marked in np.flatnonzero(silent & alone):
        like = alone & (tones @ tones[marked] > _SAME_TONE)
        own = ~like & ~silent & (plays | (alone & (power > power[like].max())))
        if own.any() and not (like & plays).any():
            intruding |= like
    return intruding


def _clearest(rise: Array, others: Array, silent: Array, plays: Array) -> Array:
    """The indices of the onsets that are most surely hits: loud, and louder than in the other channels."""
    level = np.where(silent, -np.inf, 10 * np.log10(rise.sum(1)))
    shares = rise / rise.sum(1, keepdims=True)
    elsewhere = np.median(10 * np.log10(np.matvec(others, shares)) - 10 * np.log10(np.vecdot(rise, shares))[:, None], 1)
    loud = level > level.max() - _LOUD_DB
    scores = np.where(loud & plays if (loud & plays).any() else loud, level - elsewhere, -np.inf)
    best = np.argsort(-scores)[:_SEEDS]
    return best[scores[best] > scores.max() - _SEED_DB]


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
