"""A model of each drum's own hits: when they are, how hard, and how each band decays after one.

The power of a drum is its hits convolved with one template, as in Smaragdis, "Non-negative matrix factor deconvolution"
(2004). Here each onset first gets a probability of being a hit, from how loud it is and how far the other
microphones account for it, and the template is a sum of exponential decays, learnt around the hardest hits. So
bleed can be told from the drum even where it has no close microphone to be subtracted, as a cymbal's.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed.activity import keep
from sepeditor.separators.auto_debleed.band import band_responses
from sepeditor.separators.auto_debleed.onsets import BODY_EDGES_HZ, BODY_SECONDS, Onsets
from sepeditor.separators.auto_debleed.regression import EM_ROUNDS, regress

_SEEDS = 3
"""The clearest hits define the drum: at most so many, ranked within `_LIKE_DB` of the first."""
_LOUD_DB = 15
"""They are sought this far under the loudest onset."""
_LIKE_DB = 8
"""An onset within so much of the clearest hits, in level or in how it stands out, is likely to be a hit."""
_HARD_HIT = 10 ** (-_LIKE_DB / 10)
"""The same, as a share of their power."""
_BALANCE_QUANTILE, _NEARBY_DB, _NEARBY_DB_A_SECOND = 0.75, 4, 8
"""See `_likeness`. A hit vouches for the onsets round it by so much more than its own level, which falls so quickly."""
_EXCESS_DB = 6
"""Any other is as likely as not if it exceeds its predicted bleed by so much."""
_SCALE_DB = 1.2
"""The change in either that multiplies the odds by e."""
_PRIOR_ONSETS = 2
"""How many onsets must show the bleed before it is half believed."""
_MOST_HIDDEN = 4
"""A hit on a ringing drum may be this many times stronger than the rise that it causes."""
_LEAST_HIT = 3e-4
"""As a share of the clearest hits' power."""
_SAME_TONE = 0.97
"""The cosine between two onsets' magnitude spectra from which they are taken for the same sound."""
_INTRUSION_SECONDS = 1.0
"""For so long after an intrusion, a drum's track keeps nothing but its hits."""

_TEMPLATE_HITS, _TEMPLATE_SECONDS = 12, 3
"""The template is learnt from so long after each of so many hits."""
_DECAY_SECONDS = np.geomspace(0.012, 0.4, 5)[:, None]
"""The time constants of the exponential decays of power that a template is a sum of. Only a drum's body rings as
long as the last."""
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
    """That each is a hit at all. It is 0 only for one that is like a hit, and marked silent."""
    template: Array
    """(bands, decays): the power with which each of `_DECAY_SECONDS` starts, in a hit of strength 1."""
    intrusions: Array
    """The ascending samples of onsets that are like one marked silent, of a sound with no microphone of its own."""

    @property
    def usual_power(self) -> float:
        """Of the clearest hits, just after their attack."""
        return float((self.template @ np.exp(-BODY_SECONDS / _DECAY_SECONDS)).sum())

    def as_played(self) -> "Drum":
        """With the hits that marks take out. They are no guide to how loud the bleed is."""
        return replace(self, probabilities=np.where(self.probabilities > 0, self.probabilities, 1))

    def intruded(self, stft: Stft, centres: Array) -> Array:
        """(frames,): whether an intrusion sounds in the frames that are centred on these samples."""
        latest = np.r_[-np.inf, self.intrusions][self.intrusions.searchsorted(centres + stft.size)]
        return centres - latest < _INTRUSION_SECONDS * stft.rate

    def power(self, stft: Stft, centres: Array) -> Array:
        """(bands, frames): the most power that the drum can have in frames centred on these ascending samples."""
        return HEADROOM * self.template @ self.decays(stft, centres)

    def decays(self, stft: Stft, centres: Array) -> Array:
        """(decays, frames): the hits convolved with each decay, in the frames that are centred on these samples."""
        # The Wiener gain would pass nearly all of a hit that was only a little weakened.
        strengths, steps = self.strengths * keep(self.probabilities) ** 3, _DECAY_SECONDS * stft.rate
        times, strengths = np.r_[0, self.times], np.r_[0, strengths.astype(float)]
        sums = np.logaddexp.accumulate(np.log(strengths + TINY) + times / steps, 1)
        # A hit counts in full from when it enters a frame until it is a quarter of the frame before the centre.
        moments, totals = np.maximum(centres - stft.size // 4, 0), np.cumsum(strengths)
        past, begun = self.times.searchsorted(moments), self.times.searchsorted(centres + stft.size // 2)
        return (np.exp(sums[:, past] - moments / steps) + totals[begun] - totals[past] + TINY).astype(np.float32)

    def probability(self, stft: Stft, centres: Array) -> Array:
        """(frames,): that a hit has just begun, in the frames that are centred on these samples."""
        latest = self.times.searchsorted(centres + stft.hop)
        recent = centres - np.r_[-np.inf, self.times][latest] < BODY_SECONDS * stft.rate
        return np.r_[0, self.probabilities][latest] * recent


def find_hits(
    onsets: Onsets, channel: int, neighbours: Array, silent: Array, plays: Array, rate: int
) -> tuple[Array, Array, Array, Array]:
    """`Drum.times`, `strengths`, `probabilities` and `intrusions`. `silent` and `plays` say which onsets are marked."""
    chosen = onsets.channels == channel
    times, powers = onsets.times[chosen], onsets.powers(chosen)
    after, rise, others = powers[:, channel], powers[:, -1], powers[:, :-1][:, neighbours]
    if silent.all() or not neighbours.any():
        return times[:0], np.zeros(0, np.float32), np.zeros(0, np.float32), times[:0]
    intruding = _intrusions(rise, others, silent, plays)
    seeds = _clearest(rise, others, silent | intruding, plays)
    # The bands in which the drum exceeds the usual bleed by most tell the two apart best.
    tone = rise[seeds].mean(0)
    usual = np.full_like(tone, tone.max())
    for _ in range(2):
        weights = (tone / (usual + 0.1 * tone.max())) ** 2
        weights /= tone @ weights
        own, elsewhere = rise @ weights, others @ weights
        likeness = _likeness(times / rate, own, after @ weights, elsewhere, seeds)
        usual = np.median(after[likeness < 0], 0) if (likeness < 0).any() else usual
    unlike = np.maximum(expit(-likeness / _SCALE_DB) * ~plays, silent) * ~intruding
    predictors, bleeds = np.vstack([elsewhere.T, np.ones(len(own))]), unlike**2
    prior = 0.0
    for _ in range(EM_ROUNDS):
        # Bleed is never learnt from what is like a hit: the overheads would then seem to account for every hit.
        bleed = regress(own, predictors, bleeds) @ predictors * bleeds.sum() / (bleeds.sum() + _PRIOR_ONSETS)
        excess = 10 * np.log10(own / (bleed + TINY))
        evidence = (excess - _EXCESS_DB) / _SCALE_DB + np.logaddexp(0, likeness / _SCALE_DB)
        # An onset is more likely a hit of a drum that is played often.
        evidence += prior
        prior = np.log((expit(evidence).sum() + 1) / (expit(-evidence).sum() + 1))
        bleeds = unlike * np.maximum(expit(-evidence), silent)
    # A mark moves the odds of every onset, until the marked one would have been judged rightly without it.
    most = _EXCESS_DB / _SCALE_DB
    shift = -np.clip(evidence[silent & ~intruding].max(initial=-most) + most / 2, 0, most / 2)
    shift += np.clip(-shift - evidence[plays & _strongest(own, plays)].min(initial=most), 0, most / 2)
    probabilities = np.maximum(expit(evidence + shift) + TINY, plays) * ~silent
    kept = (~silent | (likeness > 0)) & ~intruding & (own > _LEAST_HIT)
    strengths = np.minimum(after @ weights, _MOST_HIDDEN * own)
    return times[kept], strengths[kept].astype(np.float32), probabilities[kept].astype(np.float32), times[intruding]


def _likeness(seconds: Array, own: Array, whole: Array, elsewhere: Array, seeds: Array) -> Array:
    """(onsets,) in dB, positive for those like the `seeds`: in level, or in their balance against the neighbours.

    The neighbours also hear earlier hits ring, and other drums may be hit at once. So the `whole` sound, against the
    neighbours where it stands out most, counts too. But only near hard hits: a tom also rings in sympathy.
    """
    own, whole, elsewhere = (10 * np.log10(power) for power in (own, whole, elsewhere))
    new, ringing = (x[:, None] - elsewhere - np.median(x[seeds, None] - elsewhere[seeds], 0) for x in (own, whole))
    own -= min(np.median(own[own > -_LIKE_DB]), 0)  # Among many hits, the clearest are far above the usual one.
    fall = _NEARBY_DB_A_SECOND * seconds
    before, later = np.maximum.accumulate(own + fall) - fall, np.maximum.accumulate((own - fall)[::-1])[::-1] + fall
    among_hits = np.minimum(np.quantile(ringing, _BALANCE_QUANTILE, 1), np.maximum(before, later) + _NEARBY_DB)
    return np.max([own, np.median(new, 1), among_hits], 0) + _LIKE_DB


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
    return best[scores[best] > scores.max() - _LIKE_DB]


def learn_template(audio: Recording, channel: int, neighbours: Array, stft: Stft, drum: Drum) -> Array:
    """`Drum.template`, from the sound after the hard hits that ring longest before the next.

    The channel's power is regressed on the decays, and on what would be there without them: its neighbours' power and
    steady noise. So a hi-hat or a crash that follows every hit is not learnt as a part of it.
    """
    sure = drum.probabilities > 0.5
    hard = sure & (drum.strengths > _HARD_HIT * min(drum.strengths[sure].max(), 1))
    gaps = np.minimum(np.diff(drum.times[hard], append=audio.length), _TEMPLATE_SECONDS * audio.rate)
    starts = drum.times[hard][np.argsort(-drum.strengths[hard] * np.sqrt(gaps))[:_TEMPLATE_HITS]] // stft.hop
    frames = np.unique(starts[:, None] + np.arange(round(_TEMPLATE_SECONDS * audio.rate / stft.hop)))
    frames = frames[frames * stft.hop < audio.length]
    responses, rows = band_responses(stft, stft), np.r_[channel, np.flatnonzero(neighbours)]
    runs = (range(run[0], run[-1] + 1) for run in np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1))
    powers = np.hstack([np.abs(stft.forward(audio.read(*stft.span(run))[rows])) ** 2 @ responses.T for run in runs])
    own, decays = powers[0].T, drum.decays(stft, frames * stft.hop)
    # The neighbours hear the drum too, and must not account for it.
    attacks = decays[0] ** 2 @ powers
    powers[1:] = np.maximum(powers[1:] - HEADROOM * powers[0] * (attacks[1:] / (attacks[0] + TINY))[:, None], 0)
    terms = np.ones((len(responses), len(decays) + len(rows), len(frames)), np.float32)
    terms[:, : len(decays)], terms[:, len(decays) : -1] = decays, powers[1:].transpose(2, 0, 1)
    terms[responses @ stft.frequencies / responses.sum(1) > BODY_EDGES_HZ[-1], len(decays) - 1] = 0
    return regress(own, terms, (own > 0).astype(np.float32))[:, : len(decays)].astype(np.float32)
