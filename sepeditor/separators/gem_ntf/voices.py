"""Starting the activations of sources that each play one note at a time.

A factorisation that starts level lets one source take two notes and another none. So the shared pitch tracker learns as
many voices as there are sources from the recording alone, and the marks and instruments say which source each one is.
If there are marks, the voices are then learnt again under them.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sepeditor.dsp import polyphony
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank, constant_q_bands
from sepeditor.dsp.stft import Stft
from sepeditor.project.instrument import Instrument
from sepeditor.separators.base import Control
from sepeditor.separators.common import pitch_learning, pitch_tracking
from sepeditor.separators.common.factoriser import Spectrogram, spectrogram_of
from sepeditor.separators.common.pitch_tracking import NOTES, PITCHES, Voices, WhitenedSpectrum
from sepeditor.separators.common.voice_priors import from_instrument, misfit
from sepeditor.separators.gem_ntf.start import Pool

_BAND_Q = 100
"""A band's frequency over its width, as the tracker expects."""
_LEARNING_PASSES = 3
_LEARNING_MARK_NATS = 2
"""For a mark at full strength."""
_LEAST_HARMONICITY, _LEAST_NAMED_HARMONICITY = 0.8, 0.6
"""For the sources to count as voices. Less will do if all are instruments that play one note at a time."""
_OUTSIDE_NATS = 0.1
"""For each semitone outside an instrument's range, so that a voice that fits none goes to the nearest."""
_INSTRUMENT_SHARE = 0.002
"""A nat a note of misfit to an instrument counts like marks on so much of the sound."""
_TIE_BREAK = 1e-7
_BLUR_FRAMES, _BLUR_SEMITONES = 1, 0.35
"""The deviations of the Gaussians by which a tracked note vouches for its neighbours."""
_CONTEXT_FRAMES = 3 * polyphony.CHUNK
"""Whole chunks, enough for the tracker's reach and decay lag, and for the blur."""


class Voicing(NamedTuple):
    """What is learnt of the voices from the whole excerpt."""

    voices: Voices
    sources: Array
    """The index of each voice's source."""


def tracked_power(spectrogram: Spectrogram, spectra: Array) -> Array:
    """(frames, bands): the power of a spectrogram's complex spectra, summed in the tracker's bands."""
    bands, frames = _bands(spectrogram.stft), range(len(spectrogram.frames))
    return spectrogram_of(spectrogram.scene, bands, 2, spectrogram.level, frames, spectra).values.mean(0) * bands.areas


def with_context(frames: range) -> range:
    """The frames to track, so that these get the same notes whichever others are asked for."""
    chunk = polyphony.CHUNK
    return range(frames.start // chunk * chunk - _CONTEXT_FRAMES, -(-frames.stop // chunk) * chunk + _CONTEXT_FRAMES)


def find_voicing(
    bank: Filterbank, power: Array, silence: Array, instruments: Sequence[Instrument | None], control: Control
) -> Voicing | None:
    """None unless the recording lies on the partials of one voice for each source.

    `power` is `tracked_power`, and `silence` is (sources, frames, bands of `bank`). Where nothing tells the sources
    apart, the first is the highest.
    """
    from scipy.optimize import linear_sum_assignment

    spectrum = pitch_learning.whiten(_bands(bank.stft), power)
    voices = pitch_learning.generic_voices(spectrum, len(instruments))
    tracks = pitch_learning.track(spectrum, voices, control)
    each = pitch_learning.evidence(spectrum, voices, tracks).harmonicity
    if (each.min() + each.mean()) / 2 < (_LEAST_NAMED_HARMONICITY if all(instruments) else _LEAST_HARMONICITY):
        return None
    for _ in range(_LEARNING_PASSES):
        voices = pitch_learning.adapt(spectrum, voices, tracks)
        tracks = pitch_learning.track(spectrum, voices, control)
    sound = pitch_tracking.voice_masks(spectrum, voices, tracks) ** 2 * np.sqrt(power)
    costs = np.tensordot(_on_tracked_bands(silence, bank), sound / (sound.sum() + TINY), ((1, 2), (1, 2))).astype(float)
    costs += _INSTRUMENT_SHARE * np.array([_misfit(voices, instrument) for instrument in instruments])
    sources = linear_sum_assignment(costs.T - _TIE_BREAK * np.eye(len(costs)))[1]
    if not silence.any():
        return Voicing(voices, sources)
    # Where sources play alone, only the marks show whose a note is. The excerpt may hold little else.
    voices = pitch_learning.generic_voices(spectrum, len(instruments))
    mark_cost = _LEARNING_MARK_NATS * _on_tracked_bands(silence[sources], bank)
    for _ in range(_LEARNING_PASSES):
        voices = pitch_learning.adapt(spectrum, voices, pitch_learning.track(spectrum, voices, control, mark_cost))
    order = np.argsort(-(usual := np.exp(2 * voices.ranges)) @ NOTES / usual.sum(1), kind="stable")
    return Voicing(voices._replace(timbres=voices.timbres[order], ranges=voices.ranges[order]), sources[order])


def component_probabilities(
    voicing: Voicing, pool: Pool, bank: Filterbank, power: Array, silence: Array, control: Control
) -> Array:
    """(frames, components): the probability of each component's note, and 1 for those that are no notes.

    The marks steer the tracking. `power` and `silence` are as for `find_voicing`.
    """
    spectrum, frames = WhitenedSpectrum(_bands(bank.stft), power, voicing.voices.whitening), len(power)
    mark_cost = _on_tracked_bands(silence[voicing.sources], bank) if silence.any() else None
    pitches, posteriors = pitch_learning.track(spectrum, voicing.voices, control.part(0, 0), mark_cost)
    likely = np.ones((frames, len(pool.pitches)), np.float32)
    for voice, source in enumerate(voicing.sources):
        rows, played = pool.notes(source), pitches[..., voice, None]
        nearness = np.exp(-(((PITCHES[played] - pool.pitches[rows]) / _BLUR_SEMITONES) ** 2) / 2) * (played >= 0)
        notes = np.einsum("nh,nhk->nk", posteriors, nearness)
        likely[:, rows] = ndimage.gaussian_filter1d(notes, _BLUR_FRAMES, 0, truncate=3)
    return likely


@lru_cache(4)
def _bands(stft: Stft) -> Filterbank:
    return constant_q_bands(stft, lambda _: _BAND_Q)


def _on_tracked_bands(values: Array, bank: Filterbank) -> Array:
    """Each of the tracker's bands takes the value of the nearest band of `bank`."""
    places = np.interp(_bands(bank.stft).frequencies, bank.frequencies, np.arange(len(bank.frequencies)))
    return values[..., np.rint(places).astype(int)]


def _misfit(voices: Voices, instrument: Instrument | None) -> Array:
    """For each voice, how unlike the instrument its timbre and range are, in nats a note."""
    if instrument is None:
        return np.zeros(len(voices.timbres))
    prior, outside = from_instrument(instrument), np.abs(NOTES - NOTES.clip(instrument.lowest, instrument.highest))
    return misfit(voices, prior._replace(range=prior.range - _OUTSIDE_NATS * outside))
