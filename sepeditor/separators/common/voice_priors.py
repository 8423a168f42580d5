"""What a voice is expected to sound like before the recording is heard."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sepeditor.dsp import harmonics
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.scales import note_to_hz
from sepeditor.project.instrument import Instrument
from sepeditor.separators.common.pitch_tracking import NOTES, PARTIALS, Voices

PARTIAL_HZ = note_to_hz(NOTES)[:, None] * np.arange(1, PARTIALS + 1)
"""(NOTES, PARTIALS)."""

_LEAST_PARTIAL = 1e-7
_TIMBRE_WEIGHT = 10
"""In nats, for timbres that have no partial in common."""

# No two instruments of a kind are the same, so a library's model is smoothed, and leans toward the generic timbre.
_SMOOTHING_SEMITONES = 1.5
_GENERIC_ADDED, _GENERIC_POWER = 0.02, 0.2
_RANGE_DEVIATION_SEMITONES = 12
_MOST_RANGE_COST = 3
"""In nats: for a note far from the middle of an instrument's range, and as much again for one outside it."""


class VoicePrior(NamedTuple):
    """One voice's rows of `Voices.timbres` and `Voices.ranges`."""

    timbre: Array
    range: Array


def normalised(timbre: Array) -> Array:
    """Each note's partials scaled to add up to 1."""
    return (timbre / (timbre.sum(-1, keepdims=True) + TINY) + _LEAST_PARTIAL).astype(np.float32)


GENERIC_VOICE = VoicePrior(normalised(harmonics.low_passed_partials(NOTES, PARTIALS)), np.zeros(len(NOTES), np.float32))
"""That of a source with no instrument and no example."""


def misfit(voices: Voices, prior: VoicePrior) -> Array:
    """For each voice, how unlike an instrument or an example it is, in nats a note."""
    usual = np.exp(2 * voices.ranges)
    unlike = 1 - np.sqrt(voices.timbres * prior.timbre).sum(2)
    return np.vecdot(usual, _TIMBRE_WEIGHT * unlike - prior.range) / (usual.sum(1) + TINY)


def from_instrument(instrument: Instrument) -> VoicePrior:
    """The timbre and range of a pitched instrument from the library."""
    timbre = np.zeros_like(GENERIC_VOICE.timbre)
    known = harmonics.partials_at(instrument.partials, instrument.lowest, NOTES)[:, :PARTIALS]
    timbre[:, : known.shape[1]] = known
    timbre = gaussian_filter1d(normalised(timbre), _SMOOTHING_SEMITONES, 0) + _GENERIC_ADDED * GENERIC_VOICE.timbre
    timbre = timbre ** (1 - _GENERIC_POWER) * GENERIC_VOICE.timbre**_GENERIC_POWER
    outside = np.maximum(instrument.lowest - NOTES, NOTES - instrument.highest).clip(0, _MOST_RANGE_COST)
    deviations = (NOTES - (instrument.lowest + instrument.highest) / 2) / _RANGE_DEVIATION_SEMITONES
    cost = outside + np.minimum(deviations**2 / 2, _MOST_RANGE_COST)
    return VoicePrior(normalised(timbre), -cost.astype(np.float32))
