"""Learning each voice's timbre and range from the recording, and which source each voice is."""

from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d as blur

from sepeditor.dsp import harmonics, polyphony
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.scales import note_to_hz
from sepeditor.project.instrument import Instrument
from sepeditor.separators.auto import pitch_tracking
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.pitch_tracking import NOTE_OF, NOTES, PARTIALS, PitchTracks, Voices, WhitenedSpectrum
from sepeditor.separators.base import Control

_PARTIAL_HZ = note_to_hz(NOTES)[:, None] * np.arange(1, PARTIALS + 1)
_SIXTH_OCTAVES = (6 * np.log2(_PARTIAL_HZ / 50)).clip(0, 47).astype(int)
_ORDER_MARGIN = 0.2
_ORDERS_TRIED = 4
_MARKED_NOTE_WEIGHT = 5
"""How hard a mark on one note counts against that note wherever it is played."""
_FREEDOM_COST = 0.02
"""In nats a frame and voice: how much better the recording must fit for the voices to have no order."""
_HINT_BONUS = 0.15
"""In nats a frame: how much worse the recording may fit with the user's instruments and examples than without."""


class VoicePrior(NamedTuple):
    """One voice's rows of `Voices.timbres` and `Voices.ranges`, as expected before listening."""

    timbre: Array
    range: Array


class PitchFit(NamedTuple):
    voices: Voices
    tracks: PitchTracks
    hinted: bool
    """Whether it grew from the hints."""


def _shares(timbre: Array) -> Array:
    return (timbre / (timbre.sum(-1, keepdims=True) + TINY) + 1e-7).astype(np.float32)


GENERIC_VOICE = VoicePrior(
    _shares(np.arange(1, PARTIALS + 1) ** -0.5 / (1 + (_PARTIAL_HZ / 1000) ** 1.5)), np.zeros(len(NOTES), np.float32)
)


def instrument_hint(instrument: Instrument) -> VoicePrior:
    """No two instruments of a kind are the same, so the model is blurred, and leans toward no instrument."""
    timbre = np.zeros_like(GENERIC_VOICE.timbre)
    known = harmonics.partials_at(instrument.partials, instrument.lowest, NOTES)[:, :PARTIALS]
    timbre[:, : known.shape[1]] = known
    timbre = blur(_shares(timbre), 1.5, 0) + 0.02 * GENERIC_VOICE.timbre
    outside = np.maximum(instrument.lowest - NOTES, NOTES - instrument.highest).clip(0, 3)
    off_centre = np.minimum(((NOTES - (instrument.lowest + instrument.highest) / 2) / 12) ** 2 / 2, 3)
    return VoicePrior(_shares(timbre**0.8 * GENERIC_VOICE.timbre**0.2), -(outside + off_centre).astype(np.float32))


def example_hint(example: Features, hint: VoicePrior, control: Control) -> VoicePrior:
    """The timbre of a source heard alone, and its range, widened since another piece has other notes."""
    spectrum = whiten(example, example.evidence)
    voices = _start(spectrum, [hint])
    voices = _adapt(spectrum, voices, [hint], _follow(spectrum, voices, control), control)
    usual = blur(np.exp(voices.ranges[0]), 3)
    return VoicePrior(voices.timbres[0], np.log(usual / usual.max() + 0.02))


def whiten(features: Features, mark_cost: Array) -> WhitenedSpectrum:
    """With the emphasis that suits these frames."""
    return WhitenedSpectrum(
        features, (blur(np.sqrt(features.power[:, : features.bands.detailed]).mean(0), 20) + 0.01) ** -0.25, mark_cost
    )


def first_fit(spectrum: WhitenedSpectrum, count: int, control: Control) -> PitchFit:
    """A quick one, with no hints, and with the voices in any order."""
    voices = _start(spectrum, [GENERIC_VOICE] * count)
    return PitchFit(voices, _follow(spectrum, voices, control), False)


def improve(spectrum: WhitenedSpectrum, pitch_fit: PitchFit, hints: Sequence[VoicePrior], control: Control) -> PitchFit:
    """Learn from the tracks, and follow the voices again."""
    voices = _adapt(spectrum, pitch_fit.voices, hints, pitch_fit.tracks, control)
    return PitchFit(voices, _follow(spectrum, voices, control), pitch_fit.hinted)


def best_fit(spectrum: WhitenedSpectrum, hints: Sequence[VoicePrior], control: Control) -> PitchFit:
    """Try the likeliest orders of the voices, with the hints and without, and refine the one that fits best.

    An order may only show itself once timbres and ranges are learnt: in the wrong one, a source changes its sound
    whenever another falls silent.
    """
    blank = [GENERIC_VOICE] * len(hints)
    hinted = any(hint is not GENERIC_VOICE for hint in hints)
    trials = [(hints, order) for order in _likely_orders(spectrum, hints)]
    if len(hints) <= 3 and spectrum.evidence.any():
        trials.append((hints, ()))
    if hinted:
        trials.append((blank, _likely_orders(spectrum, blank)[0]))

    def attempt(index: int) -> PitchFit:
        expected, order = trials[index]
        part = control.part(0.1 + 0.7 * index / len(trials), 0.1 + 0.7 * (index + 1) / len(trials))
        voices = _start(spectrum, expected)._replace(order=np.array(order, int))
        pitch_fit = PitchFit(voices, _follow(spectrum, voices, part.part(0, 0.5)), hinted and expected is hints)
        return improve(spectrum, pitch_fit, expected, part.part(0.5, 1))

    def merit(pitch_fit: PitchFit) -> float:
        playing = (pitch_fit.tracks.pitches[:, 0] >= 0).mean(0)
        breadth = playing @ np.log(np.exp(pitch_fit.voices.ranges).sum(1) + TINY) / 2  # The ranges were not normalised.
        freedom = 0 if len(pitch_fit.voices.order) else _FREEDOM_COST * (len(hints) - 1)
        return float(pitch_fit.tracks.likelihoods.mean() - breadth - freedom + _HINT_BONUS * pitch_fit.hinted)

    best = max(control.map(attempt, range(len(trials))), key=merit)
    hints = hints if best.hinted else blank
    best = improve(spectrum, best, hints, control.part(0.8, 1))
    return best._replace(voices=_adapt(spectrum, best.voices, hints, best.tracks, control.part(1, 1)))


def rejected_hints(pitch_fit: PitchFit, hints: Sequence[VoicePrior]) -> Array:
    """For each voice, whether it had a hint that was set aside, or mostly plays notes that the hint rules out."""
    counts = _note_counts(pitch_fit.tracks.pitches[:, 0], 1)
    strays = (counts * (np.array([hint.range for hint in hints]) < -2.5)).sum(1) > counts.sum(1) / 2
    return np.array([hint is not GENERIC_VOICE for hint in hints]) & (strays | (not pitch_fit.hinted))


def harmonicity(spectrum: WhitenedSpectrum, pitch_fit: PitchFit) -> Array:
    """For each voice, how much of the sound that it is given lies on its partials, from 0 (chance) to 1."""
    detailed = len(spectrum.whitening)
    masks = pitch_tracking.voice_masks(spectrum, pitch_fit.voices, pitch_fit.tracks)[..., :detailed]
    power = spectrum.features.power[:, :detailed]
    pitches = pitch_fit.tracks.pitches[:, 0].T
    shapes = pitch_tracking.combs(spectrum.features.bands)[0]
    near = np.maximum.reduce([np.roll(shapes, shift, 0) for shift in (-2, 0, 2)]) > 0.15
    on = near[pitches] & (pitches >= 0)[..., None]
    found, chance = (
        (part * on).sum((1, 2)) / (part.sum((1, 2)) + TINY) for part in (masks * power, average(masks * power, 31, 2))
    )
    return (found - chance) / (1 - chance + TINY)


def _start(spectrum: WhitenedSpectrum, hints: Sequence[VoicePrior]) -> Voices:
    timbres, ranges = (np.array(rows) for rows in zip(*hints, strict=True))
    quiet = np.array(0.05 * (spectrum.peaks**2).sum(1).mean() + TINY, np.float32)
    return Voices(timbres, ranges, np.arange(len(hints))[::-1], spectrum.whitening, quiet)


def _follow(spectrum: WhitenedSpectrum, voices: Voices, control: Control) -> PitchTracks:
    """A batch at a time, which bounds the memory of the joint states."""
    frames, batch = (
        len(spectrum.peaks),
        polyphony.CHUNK * (20 if len(voices.timbres) < pitch_tracking.MOST_VOICES else 10),
    )
    parts = [
        pitch_tracking.follow(spectrum, voices, range(index * batch, min((index + 1) * batch, frames)))
        for index in control.steps(-(-frames // batch))
    ]
    return PitchTracks(*map(np.concatenate, zip(*parts, strict=True)))


def _likely_orders(spectrum: WhitenedSpectrum, hints: Sequence[VoicePrior]) -> list[tuple[int, ...]]:
    """Judged on single frames, by their fit and by how narrow each voice's range comes out.

    Where nothing tells them apart, the first source is the highest voice.
    """
    frames = len(spectrum.peaks)
    candidates, scores = pitch_tracking.score_states(
        spectrum, _start(spectrum, hints), np.arange(frames)[:: -(-frames // 200)]
    )
    likelihoods = np.exp(np.maximum(scores - scores.max(1, keepdims=True), -30))
    merits = {}
    for order in permutations(reversed(range(len(hints)))):
        joint = likelihoods * np.exp(pitch_tracking.order_scores(order, candidates.shape[1]))
        counts = _note_counts(pitch_tracking.choose(candidates, joint.argmax(1)[:, None], len(hints))[:, 0], 1)
        counts /= counts.sum(1, keepdims=True) + 1
        merits[order] = np.log(joint.sum(1)).mean() + (counts * np.log(blur(counts, 2) + 1e-4)).sum() / 2
    ranked = sorted(merits, key=lambda order: -round(float(merits[order]), 4))
    if not spectrum.evidence.any() and all(hint is GENERIC_VOICE for hint in hints):
        return list(merits)[:1]
    return [order for order in ranked[:_ORDERS_TRIED] if merits[order] > merits[ranked[0]] - _ORDER_MARGIN]


def _note_counts(pitches: Array, weights: Array | float) -> Array:
    """(voices, NOTES) from (frames, voices)."""
    return np.array([np.bincount(NOTE_OF[row], weights * (row >= 0), len(NOTES)) for row in pitches.T], np.float32)


def _adapt(
    spectrum: WhitenedSpectrum, voices: Voices, hints: Sequence[VoicePrior], tracks: PitchTracks, control: Control
) -> Voices:
    """Fit the timbres and ranges to the tracks."""
    pitches, timbres = tracks.pitches[:, 0], voices.timbres.copy()
    places = pitch_tracking.combs(spectrum.features.bands)[1][pitches.T].reshape(len(hints), -1)
    for _ in range(3):
        notes = spectrum.fit_notes(spectrum.spectra(timbres), pitches, noise=1)
        shares = notes * (spectrum.magnitudes / (notes.sum(1) + spectrum.noise))[:, None]
        for voice, hint in enumerate(hints):
            control.report(0)
            found, expected = (
                np.bincount(places[voice], part[:, voice].ravel(), hint.timbre.size).reshape(hint.timbre.shape)
                for part in (shares, notes)
            )
            timbres[voice] = _timbre(hint.timbre, found, expected / timbres[voice])
    counts = blur(_note_counts(pitches, np.sqrt(spectrum.magnitudes.sum(1))), 2)
    ranges = np.log(counts / (counts.max(1, keepdims=True) + TINY) + 0.01)
    return voices._replace(
        timbres=timbres, ranges=ranges - _MARKED_NOTE_WEIGHT * _marked_notes(spectrum, pitches, notes)
    )


def _marked_notes(spectrum: WhitenedSpectrum, pitches: Array, notes: Array) -> Array:
    """(voices, NOTES): the mean evidence against each voice where anyone plays a note, less the least of them."""
    marked = notes @ spectrum.features.evidence[..., : notes.shape[2]].transpose(1, 2, 0)
    sound = _note_counts(pitches.reshape(-1, 1), notes.sum(2).ravel())
    mark_cost = np.concatenate(
        [_note_counts(pitches.reshape(-1, 1), each.ravel()) for each in np.moveaxis(marked, 2, 0)]
    )
    return (mark_cost - mark_cost.min(0)) / (sound + 1e-3 * sound.sum() + TINY)


def _timbre(prior: Array, found: Array, exposure: Array) -> Array:
    """The prior, corrected toward `found / exposure` by frequency, then by register, then note by note.

    A partial that always lies under another voice's thus takes its height from those that were heard in the clear.
    """
    above, below = (blur(np.bincount(_SIXTH_OCTAVES.ravel(), x.ravel()), 1) for x in (found, exposure * prior))
    pseudocount = 1e-4 * below.sum() + 1e-9
    timbre = prior * ((above + pseudocount) / (below + pseudocount))[_SIXTH_OCTAVES]
    for semitones, caution in (4, 0.0013), (0.6, 0.02):
        above, below = blur(found, semitones, 0), blur(exposure * timbre, semitones, 0)
        pseudocount = caution * below.sum(0) + 1e-6 * below.sum() + 1e-9
        timbre *= (above + pseudocount) / (below + pseudocount)
    return _shares(timbre)
