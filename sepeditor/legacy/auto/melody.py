"""Sources that play one note at a time over others that do not, tracked through an ensemble's estimate of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.legacy.auto import pitch_tracking
from sepeditor.legacy.auto.cues import average
from sepeditor.legacy.auto.features import Features
from sepeditor.legacy.auto.masks import sharpened
from sepeditor.legacy.auto.pitch_tracking import PitchTracks, Voices, WhitenedSpectrum

_ENVELOPE_BANDS, _RESIDUAL_BANDS = 31, 61
_MOST_ENVELOPE_GAIN = 10
_LEAST_MAGNITUDE = np.float32(1e-6)


class Melody(NamedTuple):
    source: int
    """Its index."""
    share: float
    """How far its masks are drawn from its notes, from 0 to 1."""
    steadiness: float
    """How far it holds its notes: 0 for speech, whose partials are smeared by gliding, and 1 for most instruments."""
    voice: Voices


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
