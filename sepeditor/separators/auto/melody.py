"""One source that plays single notes over others that do not, followed through a committee's estimate of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import pitch_fitting, pitch_tracking
from sepeditor.separators.auto.ensemble import Ensemble
from sepeditor.separators.auto.features import Features
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_HARMONICITY = (0.7, 0.74, 0.82, 0.88)
_SHARES = (0, 0.5, 0.5, 1)
"""The melody's share of the result at each harmonicity. Speech lies on the plateau, so strokes do not sway it."""
_CROWDING = 0.07
"""The more sources share a recording, the purer each estimate looks by chance."""
_LEAST_SHARE = 0.15
_MOST_SOURCES = 8


class Melody(NamedTuple):
    source: int
    share: float
    pitch_fit: pitch_fitting.PitchFit


def estimate(features: Features, masks: Array, source: int) -> Features:
    """The frames of one source alone."""
    return replace(features, power=features.power * masks[source] ** 2, silence=features.silence[source, None])


def find_melody(features: Features, mark_cost: Array, masks: Array, control: Control) -> Melody | None:
    """The source whose estimate is most like one note at a time, if it is enough so."""
    if not 2 <= len(masks) <= _MOST_SOURCES:
        return None

    def track_source(source: int) -> tuple[float, int, pitch_fitting.PitchFit]:
        spectrum = pitch_fitting.whiten(estimate(features, masks, source), mark_cost[source, None])
        pitch_fit = pitch_fitting.first_fit(spectrum, 1, control)
        if pitch_fitting.harmonicity(spectrum, pitch_fit)[0] > _HARMONICITY[0] - 0.1:
            pitch_fit = pitch_fitting.improve(spectrum, pitch_fit, [pitch_fitting.GENERIC_VOICE], control)
            return float(pitch_fitting.harmonicity(spectrum, pitch_fit)[0]), source, pitch_fit
        return 0, source, pitch_fit

    harmonicity, source, pitch_fit = max(control.map(track_source, range(len(masks))))
    share = float(np.interp(harmonicity - _CROWDING * (len(masks) - 2), _HARMONICITY, _SHARES))
    return Melody(source, share, pitch_fit) if share >= _LEAST_SHARE else None


def propose(
    solo: Ensemble,
    spectrum: pitch_tracking.WhitenedSpectrum,
    tracks: pitch_tracking.PitchTracks,
    features: Features,
    masks: Array,
) -> Array:
    """The committee's masks of the mixture that was `features`, with the soloist's redrawn from its notes."""
    voice, source, share = solo.voices, solo.source, solo.share
    assert voice is not None
    notes = spectrum.fit_notes(
        spectrum.spectra(voice.timbres, skirt=pitch_tracking.SKIRT), tracks.pitches[:, 0], noise=0.3
    )
    detailed, masks = len(voice.whitening), masks.copy()
    # Consonants, breath and attacks lie between the partials, so a less pure source keeps them where they prevail.
    left = (spectrum.magnitudes - notes[:, 0]).clip(0)
    unpitched = (left**2).sum(1, keepdims=True) / ((spectrum.magnitudes**2).sum(1, keepdims=True) + TINY)
    drawn = notes[:, 0] + (1 - share) * unpitched * left
    masks[source, :, :detailed] = drawn / (np.sqrt(features.power[:, :detailed]) * voice.whitening + np.float32(1e-6))
    return soft_masks(masks * np.sqrt(masks))
