"""Sources that play one note at a time over others that do not, tracked through an ensemble's estimate of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import pitch_fitting, pitch_tracking
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.auto.masks import sharpened
from sepeditor.separators.auto.pitch_tracking import PitchTracks, Voices, WhitenedSpectrum
from sepeditor.separators.auto.voice_priors import GENERIC_VOICE
from sepeditor.separators.base import Control

_HARMONICITY = (0.7, 0.74, 0.82, 0.88)
_SHARES = 0, 0.5, 0.5, 1
"""A melody's share of the result at each `pitch_fitting.harmonicity`. Speech lies on the plateau."""
_GAIN_FROM_LEARNING = 0.1
"""The most that harmonicity rises once the timbre is learnt. A source that is further short is not tried."""
_CROWDING = 0.07
"""Taken off the harmonicity for each source beyond two: the more there are, the purer an estimate looks by chance."""
_HELD = 0.6, 0.85
"""Between these shares of a melody's energy in held frames, its steadiness goes from 0 to 1."""
_ENVELOPE_BANDS, _RESIDUAL_BANDS = 31, 61
_MOST_ENVELOPE_GAIN = 10
_MOST_SOURCES = 8
_LEAST_MAGNITUDE = np.float32(1e-6)


class Melody(NamedTuple):
    source: int
    """Its index."""
    share: float
    """How far its masks are drawn from its notes, from 0 to 1."""
    steadiness: float
    """How far it holds its notes: 0 for speech, whose partials are smeared by gliding, and 1 for most instruments."""
    voice: Voices


def find_melodies(
    features: Features, masks: Array, sources: Sequence[int], control: Control
) -> list[tuple[Melody, PitchTracks]]:
    """Those of the sources whose estimates under the masks are harmonic enough, with their pitches."""

    def track(source: int) -> tuple[Melody, PitchTracks]:
        spectrum = pitch_fitting.whiten(_estimate(features, masks, source), features.evidence[source, None])
        fit, crowding = pitch_fitting.first_fit(spectrum, 1, control), _CROWDING * (len(masks) - 2)
        harmonicity = pitch_fitting.harmonicity(spectrum, fit)[0] - crowding
        if harmonicity > _HARMONICITY[0] - _GAIN_FROM_LEARNING:
            fit = pitch_fitting.improve(spectrum, fit, [GENERIC_VOICE], control)
            harmonicity = pitch_fitting.harmonicity(spectrum, fit)[0] - crowding
        steadiness = float(np.interp(pitch_fitting.held_share(spectrum, fit), _HELD, (0, 1)))
        share = float(np.interp(harmonicity, _HARMONICITY, _SHARES))
        return Melody(source, min(share, (1 + steadiness) / 2), steadiness, fit.voices), fit.tracks

    tried = control.map(track, sources if 2 <= len(masks) <= _MOST_SOURCES else ())
    return [(melody, tracks) for melody, tracks in tried if melody.share > 0]


def spectrum_of(melody: Melody, features: Features, masks: Array) -> WhitenedSpectrum:
    """What the tracker sees of a melody: its estimate under the masks."""
    alone = _estimate(features, masks, melody.source)
    return WhitenedSpectrum(alone, melody.voice.whitening, features.evidence[melody.source, None])


def pitch_masks(melodies: Sequence[Melody], tracks: Sequence[PitchTracks], features: Features, masks: Array) -> Array:
    """The masks, with each melody's drawn again from the partials of its notes."""
    redrawn, most = masks.copy(), max(melody.share for melody in melodies)
    for melody, track in zip(melodies, tracks, strict=True):
        spectrum, whitening = spectrum_of(melody, features, masks), melody.voice.whitening
        drawn = _harmonic_part(melody, spectrum, track)
        drawn /= np.sqrt(features.power[:, : len(whitening)]) * whitening + _LEAST_MAGNITUDE
        own = redrawn[melody.source, :, : len(whitening)]
        own += melody.share / most * (drawn - own)
    return sharpened(redrawn.clip(0))


def blend(melodies: Sequence[Melody], masks: Array, redrawn: Array, guided: Array) -> Array:
    """The result, from an ensemble's masks, their `pitch_masks`, and the masks of members that those guided."""
    share = max(melody.share for melody in melodies)
    steady = max(melody.share * melody.steadiness for melody in melodies)
    return (1 - share) * masks + (share - steady) * redrawn + steady * guided


def _harmonic_part(melody: Melody, spectrum: WhitenedSpectrum, track: PitchTracks) -> Array:
    """The magnitudes of a melody's notes under each frame's own formants."""
    magnitudes, notes = (
        spectrum.magnitudes,
        pitch_tracking.played_notes(spectrum, melody.voice, track.pitches[:, :1])[0, 0],
    )
    envelope = average(magnitudes * notes, _ENVELOPE_BANDS, 1) / (average(notes**2, _ENVELOPE_BANDS, 1) + TINY)
    notes *= np.minimum(envelope, _MOST_ENVELOPE_GAIN)
    # Consonants, breath and glides lie between the partials, so an unsteady melody keeps them where they prevail.
    residual = (magnitudes - notes).clip(0)
    unpitched = average(residual**2, _RESIDUAL_BANDS, 1) / (average(magnitudes**2, _RESIDUAL_BANDS, 1) + TINY)
    return notes + (1 - melody.share * melody.steadiness) * np.sqrt(unpitched) * residual


def _estimate(features: Features, masks: Array, source: int) -> Features:
    return replace(features, power=features.power * masks[source] ** 2, silence=features.silence[source, None])
