"""Learning each voice's timbre and range from the recording alone.

Tracking and learning alternate, as in hard EM: pitches are tracked under the present timbres and ranges, and those are
then fitted to the tracks.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d as blur

from sepeditor.dsp import polyphony
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.smoothing import moving_mean
from sepeditor.separators.base import Control
from sepeditor.separators.common import pitch_tracking
from sepeditor.separators.common.masks import soft_masks
from sepeditor.separators.common.pitch_tracking import NOTE_OF, NOTES, PitchTracks, Voices, WhitenedSpectrum
from sepeditor.separators.common.voice_priors import GENERIC_VOICE, PARTIAL_HZ, normalised

_WHITENING_BANDS, _WHITENING_POWER, _LEAST_MEAN = 20, 0.25, 0.01
"""The mean spectrum is smoothed over so many bands, and the recording is divided by it to this power."""
_QUIET_SHARE = 0.05
"""`Voices.quiet`, over the mean energy of a frame's peaks."""
_BATCH_CHUNKS = 10

# Learning ranges.
_RANGE_SEMITONES, _LEAST_RANGE = 2, 0.01
"""A range is the histogram of a voice's notes, smoothed so far, plus this share of its peak."""

# Learning timbres. Pseudocounts are shares of all that was heard, and hold a gain near 1 where little was.
_TIMBRE_STEPS = 3
_FILTER_BANDS = (6 * np.log2(PARTIAL_HZ / 50)).clip(0, 47).astype(int)
"""For each partial of each note, the sixth of an octave above 50 Hz that it lies in."""
_FILTER_PSEUDOCOUNT = 1e-4
_REGISTERS = (4, 0.0013), (0.6, 0.02)
"""Semitones over which notes share a correction, with its pseudocount: for a register, and then for a note."""
_LEAST_PSEUDOCOUNT, _EMPTY_PSEUDOCOUNT = 1e-6, 1e-9

# Evidence.
_MISTUNINGS = -2, 0, 2
"""In steps of `PITCHES`."""
_ON_PARTIAL = 0.15
"""A band lies on a partial if it has this share of the partial's height."""
_CHANCE_BANDS = 31
_RUMBLE_HZ = 45
"""Sound below the lowest note says nothing of the voices."""
_HELD_STEPS = 2
"""A pitch is held if it moves by no more eighths of a semitone than this from one frame to the next."""


def whiten(bands: Filterbank, power: Array) -> WhitenedSpectrum:
    """(frames, bands) powers, under the whitening that suits them."""
    mean = blur(np.sqrt(power[:, : pitch_tracking.detailed(bands)]).mean(0), _WHITENING_BANDS)
    return WhitenedSpectrum(bands, power, (mean + _LEAST_MEAN) ** -_WHITENING_POWER)


def generic_voices(spectrum: WhitenedSpectrum, count: int) -> Voices:
    """Voices of which nothing is known yet."""
    timbres, ranges = (np.array([part] * count) for part in GENERIC_VOICE)
    quiet = np.array(_QUIET_SHARE * (spectrum.peaks**2).sum(1).mean() + TINY, np.float32)
    return Voices(timbres, ranges, spectrum.whitening, quiet)


def track(spectrum: WhitenedSpectrum, voices: Voices, control: Control, mark_cost: Array | None = None) -> PitchTracks:
    """`pitch_tracking.follow` on every frame, a batch at a time, which bounds the memory of the joint states."""
    frames, batch = len(spectrum.peaks), polyphony.CHUNK * _BATCH_CHUNKS

    def follow(first: int) -> PitchTracks:
        control.report(first / frames)
        return pitch_tracking.follow(spectrum, voices, range(first, min(first + batch, frames)), mark_cost)

    return PitchTracks(*map(np.concatenate, zip(*control.map(follow, range(0, frames, batch)), strict=True)))


def adapt(spectrum: WhitenedSpectrum, voices: Voices, tracks: PitchTracks) -> Voices:
    """Fit the timbres and ranges to the tracks."""
    pitches, timbres = tracks.pitches[:, 0], voices.timbres.copy()
    places = pitch_tracking.combs(spectrum.bands)[1][pitches.T].reshape(len(timbres), -1)
    for _ in range(_TIMBRE_STEPS):
        spectra = pitch_tracking.note_spectra(spectrum.bands, voices._replace(timbres=timbres))
        notes = spectrum.fit_notes(spectra, pitches, noise=1)
        heard = notes * (spectrum.magnitudes / (notes.sum(1) + spectrum.noise))[:, None]
        for voice, timbre in enumerate(timbres):
            found, expected = (
                np.bincount(places[voice], part[:, voice].ravel(), timbre.size).reshape(timbre.shape)
                for part in (heard, notes)
            )
            timbres[voice] = _timbre(GENERIC_VOICE.timbre, found, expected / timbre)
    loudness = np.sqrt(spectrum.magnitudes.sum(1))
    counts = np.array([np.bincount(NOTE_OF[row], loudness * (row >= 0), len(NOTES)) for row in pitches.T], np.float32)
    counts = blur(counts, _RANGE_SEMITONES)
    return voices._replace(
        timbres=timbres, ranges=np.log(counts / (counts.max(1, keepdims=True) + TINY) + _LEAST_RANGE)
    )


class Evidence(NamedTuple):
    """That a recording is made of some voices."""

    harmonicity: Array
    """For each voice, how much of the power that it is given lies on its partials, from 0 (chance) to 1."""
    held: Array
    """For each voice, the share of that power in which it holds its pitch: low for speech, high for instruments."""
    overlap: float
    """The mean number of voices that sound at once on partials of their own, less 1. Their levels do not count.

    It is near 0 where one soloist was split into high and low notes, or into octaves.
    """


def evidence(spectrum: WhitenedSpectrum, voices: Voices, tracks: PitchTracks) -> Evidence:
    notes = pitch_tracking.played_notes(spectrum, voices, tracks.pitches)
    masks = np.einsum("th,jhtf->jtf", tracks.posteriors, soft_masks((notes * np.sqrt(notes)).swapaxes(0, 1)))
    given, pitches = masks * spectrum.power[:, : masks.shape[2]], tracks.pitches[:, 0].T
    given *= spectrum.bands.frequencies[: masks.shape[2]] > _RUMBLE_HZ
    shapes = pitch_tracking.combs(spectrum.bands)[0]
    partials = np.maximum.reduce([np.roll(shapes, shift, 0) for shift in _MISTUNINGS]) > _ON_PARTIAL
    on = partials[pitches] & (pitches >= 0)[..., None]
    blurred = moving_mean(given, _CHANCE_BANDS, 2)
    found, chance = ((x * on).sum((1, 2)) / (x.sum((1, 2)) + TINY) for x in (given, blurred))
    held, power = np.abs(np.diff(pitches, prepend=pitches[:, :1])) <= _HELD_STEPS, given.sum(2) + TINY
    own = (given * (on & (on.sum(0) == 1))).sum(2)
    overlap = (np.sqrt(own / (own.sum(1, keepdims=True) + TINY)).sum(0) ** 2).sum() / len(own) - 1
    return Evidence((found - chance) / (1 - chance + TINY), np.average(held, 1, power), float(overlap))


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
