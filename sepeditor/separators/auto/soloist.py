"""One source that plays single notes over others that do not, followed through a committee's estimate of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.separators.auto import tracking, voices
from sepeditor.separators.auto.hearing import Heard
from sepeditor.separators.auto.panel import Panel
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

_PURITY = (0.7, 0.74, 0.82, 0.88)
_SHARES = (0, 0.5, 0.5, 1)
"""The soloist's share of the result at each `voices.purity`. Speech lies on the plateau, so strokes do not sway it."""
_CROWDING = 0.07
"""The more sources share a recording, the purer each estimate looks by chance."""
_LEAST_SHARE = 0.15
_MOST_SOURCES = 8


class Soloist(NamedTuple):
    source: int
    share: float
    reading: voices.Reading


def estimate(heard: Heard, masks: Array, source: int) -> Heard:
    """The frames of one source alone."""
    return replace(heard, power=heard.power * masks[source] ** 2, silence=heard.silence[source, None])


def find_soloist(heard: Heard, against: Array, masks: Array, control: Control) -> Soloist | None:
    """The source whose estimate is most like one note at a time, if it is enough so."""
    if not 2 <= len(masks) <= _MOST_SOURCES:
        return None

    def audition(source: int) -> tuple[float, int, voices.Reading]:
        passage = voices.listen(estimate(heard, masks, source), against[source, None])
        reading = voices.first_reading(passage, 1, control)
        if voices.purity(passage, reading)[0] > _PURITY[0] - 0.1:
            reading = voices.improve(passage, reading, [voices.NO_HINT], control)
            return float(voices.purity(passage, reading)[0]), source, reading
        return 0, source, reading

    purity, source, reading = max(control.map(audition, range(len(masks))))
    share = float(np.interp(purity - _CROWDING * (len(masks) - 2), _PURITY, _SHARES))
    return Soloist(source, share, reading) if share >= _LEAST_SHARE else None


def propose(solo: Panel, passage: tracking.Passage, tracks: tracking.Tracks, heard: Heard, masks: Array) -> Array:
    """The committee's masks of the mixture that was `heard`, with the soloist's redrawn from its notes."""
    voice, source, share = solo.voices, solo.source, solo.share
    assert voice is not None
    notes = passage.fit_notes(passage.spectra(voice.timbres, skirt=tracking.SKIRT), tracks.pitches[:, 0], noise=0.3)
    detailed, masks = len(voice.emphasis), masks.copy()
    # Consonants, breath and attacks lie between the partials, so a less pure source keeps them where they prevail.
    left = (passage.magnitudes - notes[:, 0]).clip(0)
    unpitched = (left**2).sum(1, keepdims=True) / ((passage.magnitudes**2).sum(1, keepdims=True) + TINY)
    drawn = notes[:, 0] + (1 - share) * unpitched * left
    masks[source, :, :detailed] = drawn / (np.sqrt(heard.power[:, :detailed]) * voice.emphasis + np.float32(1e-6))
    return soft_masks(masks * np.sqrt(masks))
