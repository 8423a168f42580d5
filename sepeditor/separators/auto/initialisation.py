"""Where a member's bases start: from examples, from instruments, from notes, or from nothing in particular."""

from typing import Literal

import numpy as np

from sepeditor.dsp import harmonics, nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.instrument import Instrument
from sepeditor.separators.auto import weighted_nmf
from sepeditor.separators.auto.bands import AnalysisBands
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.base import Control
from sepeditor.separators.common.masks import soft_masks

Start = Literal["noise", "noise and treble", "notes", "humps", "thirds"]
"""A source's first bases, where nothing is known of it.

- `noise`: the mean spectrum times noise.
- `noise and treble`: those, after the highest humps. Consonants and cymbals are too quiet to win bases of their own.
- `humps`: twelve smooth spectra, each about an octave wide.
- `notes`: a harmonic series on each semitone, and the humps.
- `thirds`: the humps joined into lows, mids and highs. So few bases leave the split to the marks and the cues.
"""

_LEAST_NOISE = 0.1
_JITTER = 0.8, 1.2
"""Bases are multiplied by noise in this range, so that no two sources start alike."""

_HUMP_OCTAVES = np.linspace(6, 14.3, 12)
"""The centres of the humps, in octaves above 1 Hz: from 64 Hz to 20 kHz."""
_HUMP_WIDTH_OCTAVES = 0.6
_HUMP_OFFSET_HZ = 60
_HUMP_FLOOR = 1e-5
_SMOOTHING_BANDS = 9
TREBLE_HUMPS = 4
_THIRDS_FLOOR = 1e-3

_NOTES = np.arange(36, 90)
_NOTE_ROLLOFF = 0.7
_MOST_DETUNING, _NOTE_SPREAD = 0.2, 0.7
"""In semitones."""
_NOTE_FLOOR = 1e-3
"""Of a note's highest partial: what lies between its partials."""

_SPARE_BASES = 4
_SPARE_ACTIVATION = 0.01
"""A source whose bases are given has at least so many more, which start this quiet."""
_EXAMPLE_STEPS = 30

_TRIAL_STRIDE, _TRIAL_STEPS = 2, 20
_LEAST_MARKED = 0.005
"""Marks can contradict a hint once they cover this share of the sound, times their strength."""
_LEAK_MARGIN = 0.05


def first_factors(
    start: Start, features: Features, size: int, given: dict[int, Array], seed: int, *, spare: int = _SPARE_BASES
) -> tuple[Array, Array]:
    """(sources, components, bands) first bases, and their (sources, components) mean activations.

    `size` is the number of noise bases. The bases `given` for some sources come first, before `spare` quiet ones.
    """
    rng = np.random.default_rng(seed)
    bases = _generic_bases(start, features, size, rng)
    size = max([bases.shape[1], *(len(spectra) + spare for spectra in given.values())])
    bases = bases[:, np.arange(size) % bases.shape[1]] * rng.uniform(*_JITTER, (len(bases), size, bases.shape[2]))
    activations = np.ones(bases.shape[:2])
    for source, spectra in given.items():
        bases[source, : len(spectra)] = spectra
        activations[source] = np.where(np.arange(size) < len(spectra), size / len(spectra), _SPARE_ACTIVATION)
    return bases, activations


def instrument_bases(instrument: Instrument, bands: AnalysisBands) -> Array:
    """A spectrum for each of its notes, and for each of its sounds that have no pitch."""
    unpitched = bands.compress(bands.sum(instrument.spectra_at(bands.stft.frequencies) ** 2))
    if not instrument.pitched and len(unpitched):
        return unpitched
    notes = _notes(instrument.partials, np.arange(instrument.lowest, instrument.highest + 1), bands)
    return np.concatenate([notes, unpitched])


def example_bases(example: Features, size: int, control: Control) -> Array:
    """`size` spectra that add up to a source heard alone."""
    bases = nmf.unit_sum(_noise(example, size, np.random.default_rng(0)))
    return weighted_nmf.factorise(example.data, bases[0], _EXAMPLE_STEPS, control)[1]


def rejected_hints(features: Features, given: dict[int, Array], size: int, control: Control) -> Array:
    """For each source, whether the marks contradict the bases that are given for it.

    They do if a fit that is blind to the marks does not make the source much quieter under its own marks than under
    the other sources', or, if those have none, no quieter than it is on average.
    """
    hinted = np.isin(range(len(features.silence)), list(given))
    if not (given and features.silence.any()):
        return np.zeros_like(hinted)
    features = features.only(slice(None, None, _TRIAL_STRIDE))
    trial, blind = (
        weighted_nmf.new_nmf(*first_factors("noise", features, size, given, 0)),
        np.ones_like(features.silence),
    )
    trial, activations = weighted_nmf.train(trial, features, blind, control, steps=_TRIAL_STEPS, held=hinted[:, None])
    masks = soft_masks(weighted_nmf.magnitudes(trial, features, activations))
    sound = features.data / (features.data.sum() + TINY)
    own, others = features.silence * sound, (features.silence.mean(0) - features.silence).clip(0) * sound
    leak, kept = ((masks * side).sum((1, 2)) / (side.sum((1, 2)) + TINY) for side in (own, others))
    on_average = (masks * sound).sum((1, 2))
    allowed = np.where(others.sum((1, 2)) > _LEAST_MARKED, (kept - _LEAK_MARGIN) / 2, on_average)
    return hinted & (own.sum((1, 2)) > _LEAST_MARKED) & (leak > allowed)


def _generic_bases(start: Start, features: Features, size: int, rng: np.random.Generator) -> Array:
    """(sources, components, bands)."""
    octaves = np.log2(features.bands.frequencies + _HUMP_OFFSET_HZ) - _HUMP_OCTAVES[:, None]
    envelope = average(features.data.mean(0) + nmf.FLOOR, _SMOOTHING_BANDS, 0)
    bases = (np.exp(-((octaves / _HUMP_WIDTH_OCTAVES) ** 2) / 2) + _HUMP_FLOOR) * envelope
    count = len(features.silence)
    if start == "noise":
        return _noise(features, size, rng)
    if start == "noise and treble":
        return np.concatenate([bases[None, -TREBLE_HUMPS:].repeat(count, 0), _noise(features, size, rng)], 1)
    if start == "notes":
        pitches = _NOTES + rng.uniform(-_MOST_DETUNING, _MOST_DETUNING)
        notes = _notes(harmonics.generic_partials(len(pitches), rolloff=_NOTE_ROLLOFF), pitches, features.bands)
        bases = np.concatenate([notes, bases])
    if start == "thirds":
        bases = bases.reshape(3, -1, len(envelope)).sum(1) + _THIRDS_FLOOR * envelope
    return bases[None].repeat(count, 0)


def _noise(features: Features, size: int, rng: np.random.Generator) -> Array:
    mean = features.data.mean(0) + nmf.FLOOR
    return (rng.random((len(features.silence), size, len(mean)), np.float32) + _LEAST_NOISE) * mean


def _notes(partials: Array, pitches: Array, bands: AnalysisBands) -> Array:
    magnitudes = harmonics.harmonic_bases(partials, pitches, bands.stft, spread=_NOTE_SPREAD)
    spectra = bands.compress(bands.sum(magnitudes**2))
    return spectra + _NOTE_FLOOR * spectra.max(1, keepdims=True)
