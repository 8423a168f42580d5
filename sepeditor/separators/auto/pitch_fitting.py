"""Learning each voice's timbre and range from the recording, and which source each voice is.

Tracking and learning alternate, as in hard EM: pitches are tracked under the present timbres and ranges, and those are
then fitted to the tracks.
"""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d as blur

from sepeditor.dsp import polyphony
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import pitch_tracking, sampling
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.masks import sharpened
from sepeditor.separators.auto.pitch_tracking import NOTE_OF, NOTES, PitchTracks, Voices, WhitenedSpectrum
from sepeditor.separators.auto.voice_priors import GENERIC_VOICE, PARTIAL_HZ, VoicePrior, normalised
from sepeditor.separators.base import Control

_WHITENING_BANDS, _WHITENING_POWER, _LEAST_MEAN = 20, 0.25, 0.01
"""The mean spectrum is smoothed over so many bands, and the recording is divided by it to this power."""
_QUIET_SHARE = 0.05
"""`Voices.quiet`, over the mean energy of a frame's peaks."""
_BATCH_CHUNKS, _BATCH_CHUNKS_OF_MOST_VOICES = 20, 10

# Choosing the order of the voices. Costs are in nats a frame.
_RANKING_FRAMES, _TRIAL_FRAMES = 200, 640
_LEAST_LOG_LIKELIHOOD = -30
_LEAST_NOTE_SHARE = 1e-4
_ORDERS_TRIED = 4
_ORDER_MARGIN = 0.2
"""An order that is ranked this far behind the best is not tried."""
_MOST_UNORDERED_VOICES = 3
_UNORDERED_COST = 0.02
"""For each voice but one: how much better the recording must fit for the voices to have no order."""
_HINT_BONUS = 0.15
"""How much worse the recording may fit with the user's instruments and examples than without."""
_RULED_OUT = -2.5
"""A prior's range rules out the notes whose log-probability is below this."""

# Learning ranges.
_RANGE_SEMITONES, _LEAST_RANGE = 2, 0.01
"""A range is the histogram of a voice's notes, smoothed so far, plus this share of its peak."""
_EXAMPLE_RANGE_SEMITONES, _LEAST_EXAMPLE_RANGE = 3, 0.02
_MARKED_NOTE_WEIGHT = 5
"""How hard a mark on one note counts against that note wherever it is played."""
_RARE_NOTE_SHARE = 1e-3

# Learning timbres. Pseudocounts are shares of all that was heard, and hold a gain near 1 where little was.
_TIMBRE_STEPS = 3
_FILTER_BANDS = (6 * np.log2(PARTIAL_HZ / 50)).clip(0, 47).astype(int)
"""For each partial of each note, the sixth of an octave above 50 Hz that it lies in."""
_FILTER_PSEUDOCOUNT = 1e-4
_REGISTERS = (4, 0.0013), (0.6, 0.02)
"""Semitones over which notes share a correction, with its pseudocount: for a register, and then for a note."""
_LEAST_PSEUDOCOUNT, _EMPTY_PSEUDOCOUNT = 1e-6, 1e-9

# Harmonicity.
_MISTUNINGS = -2, 0, 2
"""In steps of `PITCHES`."""
_ON_PARTIAL = 0.15
"""A band lies on a partial if it has this share of the partial's height."""
_CHANCE_BANDS = 31
_HELD_STEPS = 2
"""A pitch is held if it moves by no more eighths of a semitone than this from one frame to the next."""


class PitchFit(NamedTuple):
    voices: Voices
    tracks: PitchTracks
    hinted: bool
    """Whether it grew from the user's instruments and examples."""


def whiten(features: Features, mark_cost: Array) -> WhitenedSpectrum:
    """The frames, under the whitening that suits them."""
    mean = blur(np.sqrt(features.power[:, : features.bands.detailed]).mean(0), _WHITENING_BANDS)
    return WhitenedSpectrum(features, (mean + _LEAST_MEAN) ** -_WHITENING_POWER, mark_cost)


def example_prior(example: Features, prior: VoicePrior, control: Control) -> VoicePrior:
    """The timbre of a source heard alone, and its range, widened since another piece has other notes."""
    spectrum = whiten(example, example.evidence)
    voices = _first_voices(spectrum, [prior])
    voices = _adapt(spectrum, voices, [prior], _follow(spectrum, voices, control), control)
    usual = blur(np.exp(voices.ranges[0]), _EXAMPLE_RANGE_SEMITONES)
    return VoicePrior(voices.timbres[0], np.log(usual / usual.max() + _LEAST_EXAMPLE_RANGE))


def first_fit(spectrum: WhitenedSpectrum, count: int, control: Control) -> PitchFit:
    """One pass of tracking with generic voices, the first of which is the highest."""
    voices = _first_voices(spectrum, [GENERIC_VOICE] * count)
    return PitchFit(voices, _follow(spectrum, voices, control), False)


def improve(spectrum: WhitenedSpectrum, fit: PitchFit, priors: Sequence[VoicePrior], control: Control) -> PitchFit:
    """Learn timbres and ranges from the tracks, and track again."""
    voices = _adapt(spectrum, fit.voices, priors, fit.tracks, control)
    return PitchFit(voices, _follow(spectrum, voices, control), fit.hinted)


def best_fit(spectrum: WhitenedSpectrum, priors: Sequence[VoicePrior], control: Control) -> PitchFit:
    """Try the likeliest orders of the voices, with the user's hints and without, and refine the one that fits best.

    An order may only show itself once timbres and ranges are learnt: in the wrong one, a source changes its sound
    whenever another falls silent.
    """
    generic = [GENERIC_VOICE] * len(priors)
    hinted = any(prior is not GENERIC_VOICE for prior in priors)
    trials = [(priors, order) for order in _likely_orders(spectrum, priors)]
    if len(priors) <= _MOST_UNORDERED_VOICES and spectrum.mark_cost.any():
        trials.append((priors, ()))
    if hinted:
        trials.append((generic, _likely_orders(spectrum, generic)[0]))
    sample = spectrum.only(sampling.thinned(np.arange(len(spectrum.peaks)), _TRIAL_FRAMES))

    def attempt(index: int) -> PitchFit:
        expected, order = trials[index]
        part = control.part(0.1, 0.8).part(index / len(trials), (index + 1) / len(trials))
        voices = _first_voices(spectrum, expected)._replace(order=np.array(order, int))
        fit = PitchFit(voices, _follow(sample, voices, part.part(0, 0.5)), hinted and expected is priors)
        return improve(sample, fit, expected, part.part(0.5, 1))

    def merit(fit: PitchFit) -> float:
        playing = (fit.tracks.pitches[:, 0] >= 0).mean(0)
        breadth = playing @ np.log(np.exp(fit.voices.ranges).sum(1) + TINY) / 2  # The ranges were not normalised.
        freedom = 0 if len(fit.voices.order) else _UNORDERED_COST * (len(priors) - 1)
        return float(fit.tracks.likelihoods.mean() - breadth - freedom + _HINT_BONUS * fit.hinted)

    best = max(control.map(attempt, range(len(trials))), key=merit)
    priors = priors if best.hinted else generic
    voices = _adapt(sample, best.voices, priors, best.tracks, control.part(0.8, 0.8))
    tracks = _follow(spectrum, voices, control.part(0.8, 1))
    return PitchFit(_adapt(spectrum, voices, priors, tracks, control.part(1, 1)), tracks, best.hinted)


def rejected_hints(fit: PitchFit, priors: Sequence[VoicePrior]) -> Array:
    """For each voice, whether it had a hint that was set aside, or mostly plays notes that the hint rules out."""
    counts = _note_counts(fit.tracks.pitches[:, 0], 1)
    strays = (counts * (np.array([prior.range for prior in priors]) < _RULED_OUT)).sum(1) > counts.sum(1) / 2
    return np.array([prior is not GENERIC_VOICE for prior in priors]) & (strays | (not fit.hinted))


def harmonicity(spectrum: WhitenedSpectrum, fit: PitchFit) -> Array:
    """For each voice, how much of the power that it is given lies on its partials, from 0 (chance) to 1."""
    notes = pitch_tracking.played_notes(spectrum, fit.voices, fit.tracks.pitches)
    masks = np.einsum("th,jhtf->jtf", fit.tracks.posteriors, sharpened(notes.swapaxes(0, 1)))
    given, pitches = masks * spectrum.features.power[:, : masks.shape[2]], fit.tracks.pitches[:, 0].T
    shapes = pitch_tracking.combs(spectrum.features.bands)[0]
    partials = np.maximum.reduce([np.roll(shapes, shift, 0) for shift in _MISTUNINGS]) > _ON_PARTIAL
    on = partials[pitches] & (pitches >= 0)[..., None]
    found, chance = ((x * on).sum((1, 2)) / (x.sum((1, 2)) + TINY) for x in (given, average(given, _CHANCE_BANDS, 2)))
    return (found - chance) / (1 - chance + TINY)


def held_share(spectrum: WhitenedSpectrum, fit: PitchFit) -> float:
    """The share of the energy in frames where the voices hold their pitch: low for speech, high for instruments."""
    pitches = fit.tracks.pitches[:, 0]
    held = np.abs(np.diff(pitches, axis=0, prepend=pitches[:1])) <= _HELD_STEPS
    return float(np.average(held.mean(1), weights=(spectrum.magnitudes**2).sum(1) + TINY))


def _first_voices(spectrum: WhitenedSpectrum, priors: Sequence[VoicePrior]) -> Voices:
    timbres, ranges = (np.array(rows) for rows in zip(*priors, strict=True))
    quiet = np.array(_QUIET_SHARE * (spectrum.peaks**2).sum(1).mean() + TINY, np.float32)
    return Voices(timbres, ranges, np.arange(len(priors))[::-1], spectrum.whitening, quiet)


def _follow(spectrum: WhitenedSpectrum, voices: Voices, control: Control) -> PitchTracks:
    """Track every frame, a batch at a time, which bounds the memory of the joint states."""
    chunks = _BATCH_CHUNKS if len(voices.timbres) < pitch_tracking.MOST_VOICES else _BATCH_CHUNKS_OF_MOST_VOICES
    frames, batch = len(spectrum.peaks), polyphony.CHUNK * chunks
    parts = [
        pitch_tracking.follow(spectrum, voices, range(index * batch, min((index + 1) * batch, frames)))
        for index in control.steps(-(-frames // batch))
    ]
    return PitchTracks(*map(np.concatenate, zip(*parts, strict=True)))


def _likely_orders(spectrum: WhitenedSpectrum, priors: Sequence[VoicePrior]) -> list[tuple[int, ...]]:
    """The best few orders of the voices, judged on single frames by their fit and by how narrow the ranges come out.

    Where nothing tells the voices apart, the first source is the highest.
    """
    highest_first = tuple(reversed(range(len(priors))))
    if not spectrum.mark_cost.any() and all(prior is GENERIC_VOICE for prior in priors):
        return [highest_first]
    rows = np.arange(len(spectrum.peaks))[:: -(-len(spectrum.peaks) // _RANKING_FRAMES)]
    candidates, scores = pitch_tracking.score_states(spectrum, _first_voices(spectrum, priors), rows)
    likelihoods = np.exp(np.maximum(scores - scores.max(1, keepdims=True), _LEAST_LOG_LIKELIHOOD))
    merits = {}
    for order in permutations(highest_first):
        joint = likelihoods * np.exp(pitch_tracking.order_scores(order, candidates.shape[1]))
        counts = _note_counts(pitch_tracking.pitches_of(candidates, joint.argmax(1)[:, None], len(priors))[:, 0], 1)
        counts /= counts.sum(1, keepdims=True) + 1
        narrowness = (counts * np.log(blur(counts, _RANGE_SEMITONES) + _LEAST_NOTE_SHARE)).sum()
        merits[order] = round(float(np.log(joint.sum(1)).mean() + narrowness / 2), 4)  # Ties keep their order.
    ranked = sorted(merits, key=lambda order: -merits[order])
    return [order for order in ranked[:_ORDERS_TRIED] if merits[order] > merits[ranked[0]] - _ORDER_MARGIN]


def _note_counts(pitches: Array, weights: Array | float) -> Array:
    """(voices, NOTES): the weighted histogram of (frames, voices) pitches."""
    return np.array([np.bincount(NOTE_OF[row], weights * (row >= 0), len(NOTES)) for row in pitches.T], np.float32)


def _adapt(
    spectrum: WhitenedSpectrum, voices: Voices, priors: Sequence[VoicePrior], tracks: PitchTracks, control: Control
) -> Voices:
    """Fit the timbres and ranges to the tracks."""
    pitches, timbres = tracks.pitches[:, 0], voices.timbres.copy()
    places = pitch_tracking.combs(spectrum.features.bands)[1][pitches.T].reshape(len(priors), -1)
    for _ in range(_TIMBRE_STEPS):
        notes = spectrum.fit_notes(spectrum.note_spectra(timbres), pitches, noise=1)
        heard = notes * (spectrum.magnitudes / (notes.sum(1) + spectrum.noise))[:, None]
        for voice, prior in enumerate(priors):
            control.report(0)
            found, expected = (
                np.bincount(places[voice], part[:, voice].ravel(), prior.timbre.size).reshape(prior.timbre.shape)
                for part in (heard, notes)
            )
            timbres[voice] = _timbre(prior.timbre, found, expected / timbres[voice])
    counts = blur(_note_counts(pitches, np.sqrt(spectrum.magnitudes.sum(1))), _RANGE_SEMITONES)
    ranges = np.log(counts / (counts.max(1, keepdims=True) + TINY) + _LEAST_RANGE)
    ranges -= _MARKED_NOTE_WEIGHT * _marked_notes(spectrum.features, pitches, notes)
    return voices._replace(timbres=timbres, ranges=ranges)


def _marked_notes(features: Features, pitches: Array, notes: Array) -> Array:
    """(voices, NOTES): the mean evidence against each voice where anyone plays a note, less the least of them."""
    marked = notes @ features.evidence[..., : notes.shape[2]].transpose(1, 2, 0)
    sound = _note_counts(pitches.reshape(-1, 1), notes.sum(2).ravel())
    cost = np.concatenate([_note_counts(pitches.reshape(-1, 1), each.ravel()) for each in np.moveaxis(marked, 2, 0)])
    return (cost - cost.min(0)) / (sound + _RARE_NOTE_SHARE * sound.sum() + TINY)


def _timbre(prior: Array, found: Array, exposure: Array) -> Array:
    """The prior, corrected toward `found / exposure` by frequency, then by register, then note by note.

    A partial that always lies under another voice's thus takes its height from those that were heard in the clear.
    """
    above, below = (blur(np.bincount(_FILTER_BANDS.ravel(), x.ravel()), 1) for x in (found, exposure * prior))
    pseudocount = _FILTER_PSEUDOCOUNT * below.sum() + _EMPTY_PSEUDOCOUNT
    timbre = prior * ((above + pseudocount) / (below + pseudocount))[_FILTER_BANDS]
    for semitones, share in _REGISTERS:
        above, below = blur(found, semitones, 0), blur(exposure * timbre, semitones, 0)
        pseudocount = share * below.sum(0) + _LEAST_PSEUDOCOUNT * below.sum() + _EMPTY_PSEUDOCOUNT
        timbre *= (above + pseudocount) / (below + pseudocount)
    return normalised(timbre)
