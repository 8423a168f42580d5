"""Where the bases start: from instruments and examples, from a first split, or from nothing in particular.

A start is a prior whose weight falls as the marks come to tell the sources apart themselves.
"""

from typing import NamedTuple

import numpy as np

from sepeditor.dsp import harmonics, nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.clustering import divisive_clusters
from sepeditor.dsp.smoothing import moving_mean
from sepeditor.project.instrument import Instrument
from sepeditor.separators.auto import marks, ntf
from sepeditor.separators.auto.model import Priors
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.auto.survey import Dictionary
from sepeditor.separators.base import Scene

_KINDS = "noise", "notes", "noise", "humps"
"""Members start from these in turn, so that their errors differ and their mean is better than any."""
_LEAST_NOISE, _JITTER = 0.1, (0.8, 1.2)
_HUMP_OCTAVES, _HUMP_OFFSET_HZ = (6, 14.3), 60
"""In octaves above 1 Hz: from 64 Hz to 20 kHz."""
_TREBLE_OCTAVES = 12.0, 14.3
"""Consonants and cymbals are too quiet to win bases of their own, so some start there."""
_SMOOTHING_BANDS = 9
_NOTE_RANGE, _NOTE_ROLLOFF, _NOTE_SPREAD, _MOST_DETUNING = (40, 78), 0.7, 0.7, 0.4
_FLOOR = 0.01
"""Of a spectrum's peak: what lies between its partials, or beside its hump."""

_HALF_KNOWN_SECONDS = 2.0
"""Of hearing a source alone."""
_CONTRAST_BANDS, _LEAST_CONTRAST = 5, 0.03
_LASTING = 0.2, 0.4
"""As the stationary floor makes up these shares of a source heard alone, it starts with none of it, or with all."""

_SHARED = 1e-4, 0.3
"""See `Start.shared`. It lets marks move whole components, but without marks it is only bleed."""
_FREE_SHARE = 0.2
"""Of a source's bases: those that no hint gives."""
_HALVING_SHARE = {"example": 0.3, "instrument": 0.02, "split": 0.002}
"""The share of the sound that marks must cover to halve the weight of each kind of start."""
_RIGIDITY = {"example": 0.95, "instrument": 0.8, "split": 0.8}
"""By how much the bases that it gives learn more slowly."""
_CHECKED_FRAMES, _CHECKING_STEPS, _CLEARLY_BETTER = 80, 8, 0.7
"""A hint is contradicted if its spectra's misfit to another source is under this share of that to its own."""

_TRAIT_SCALES = 0.5, 2, 4
"""Of `Dictionary.traits`, by which it is split."""


class Hint(NamedTuple):
    """What one source is expected to sound like."""

    kind: str
    spectra: Array
    """(sounds, bands) of `Features.magnitudes`."""
    weight: float


class Start(NamedTuple):
    """What all members' starts have in common."""

    hints: list[Hint]
    size: int
    """The components of each source."""
    mean: Array
    """The recording's mean magnitudes."""
    shared: float
    """How much of each component starts out shared alike among the sources, and not given to one."""
    contrasts: Array
    """(sources, bands): gains for the generic bases."""
    floor_gains: Array
    """(sources,)."""

    @property
    def given(self) -> Array:
        """For each of a source's components, whether its hint gives it."""
        return np.arange(self.size) < self.size - round(_FREE_SHARE * self.size)

    @property
    def plasticity(self) -> Array:
        """See `ntf.update`."""
        rigidity = [self.given * hint.weight * _RIGIDITY[hint.kind] for hint in self.hints]
        return 1 - np.array(rigidity, np.float32).reshape(-1, 1)

    def factors(self, member: int, observed: Observations) -> ntf.Factors:
        """The start of the member with this number."""
        rng, count, bands = np.random.default_rng(member), self.given.sum(), observed.bands
        generic = _generic(_KINDS[member % len(_KINDS)], (len(self.hints), self.size), self.mean, bands, rng)
        bases = nmf.unit_sum(generic * self.contrasts[:, None])
        for own, hint in zip(bases, self.hints, strict=True):
            if hint.weight:
                spectra = nmf.unit_sum(hint.spectra[np.arange(max(count, len(hint.spectra))) % len(hint.spectra)])
                spectra = np.array([group.sum(0) for group in np.array_split(spectra, count)])
                own[:count] += hint.weight * (
                    nmf.unit_sum(spectra * rng.uniform(*_JITTER, spectra.shape)) - own[:count]
                )
        powers = nmf.unit_sum(((bases / bands.areas) ** 2).reshape(-1, len(self.mean)).astype(np.float32))
        levels = np.array([np.where(self.given, 1, _FLOOR**hint.weight) for hint in self.hints], np.float32)
        allocation = self.shared / len(self.hints) + (1 - self.shared) * np.eye(len(self.hints), dtype=np.float32)
        factors = ntf.Factors(powers, levels.reshape(1, -1), allocation.repeat(self.size, 1), self.floor_gains[None])
        return factors.evenly(observed.power)


def plan(scene: Scene, priors: Priors, observed: Observations, examples: dict[int, Array]) -> Start:
    """The start, given the spectra of the `examples` of some sources, by index."""
    pauses = _from_pauses(observed, priors.stride * priors.grid.hop / priors.grid.rate)
    unsure = marks.extents(observed, observed.silence).max() * (1 - priors.noise.confidence if priors.noise else 1)
    hints, size = _hints(scene, priors, observed, examples), scene.parameters["components"]
    return Start(hints, size, priors.dictionary.mean, float(np.interp(unsure, (0, 1), _SHARED)), *pauses)


def contradicted(hints: list[Hint], magnitudes: Array) -> Array:
    """For each source, whether its instrument or examples explain another's (frames, bands) magnitudes far better."""
    found, parts = np.zeros(len(hints), bool), magnitudes[:, :: -(-magnitudes.shape[1] // _CHECKED_FRAMES)] + TINY
    for source, hint in enumerate(hints):
        if hint.kind != "split":
            spectra = nmf.unit_sum(hint.spectra.astype(np.float32))
            fits = np.array([nmf.infer(part, spectra, steps=_CHECKING_STEPS) @ spectra for part in parts])
            misfits = (parts * np.log(parts / (fits + TINY))).sum((1, 2)) / parts.sum((1, 2))
            found[source] = misfits.min() < _CLEARLY_BETTER * misfits[source]
    return found


def marked_shares(observed: Observations) -> Array:
    """For each source, the share of the sound on which its marks differ from those of the source most like it."""
    said = marks.marked(observed.silence) - marks.marked(observed.presence)
    sound = observed.magnitudes / observed.magnitudes.sum()
    differences = np.array([np.abs(said - own).reshape(len(said), -1) @ sound.ravel() for own in said])
    return (differences + 2 * np.eye(len(said))).min(1)


def _hints(scene: Scene, priors: Priors, observed: Observations, examples: dict[int, Array]) -> list[Hint]:
    """For each source: the spectra of its `examples`, or else of its instrument, or else its part of a first split."""
    found, marked = {}, marked_shares(observed)
    for index, source in enumerate(scene.project.source_ids):
        if index in examples:
            found[index] = "example", examples[index]
        elif source in scene.instruments:
            found[index] = "instrument", _instrument_spectra(scene.instruments[source], observed.bands)
    unknown = [index for index in range(len(marked)) if index not in found]
    parts = _split(priors.dictionary, len(unknown)) if len(unknown) > 1 else []
    found |= {index: ("split", spectra) for index, spectra in zip(unknown, parts, strict=False)}
    hints = []
    for index, share in enumerate(marked):
        kind, spectra = found.get(index, ("split", priors.dictionary.spectra[:0]))
        doubt = 1 if kind == "example" else 1 - priors.confidence
        hints.append(Hint(kind, spectra, doubt * bool(len(spectra)) / (1 + (share / _HALVING_SHARE[kind]) ** 2)))
    return hints


def _from_pauses(observed: Observations, frame_seconds: float) -> tuple[Array, Array]:
    """(sources, bands) gains for the first bases, and each source's first gain of the stationary floor.

    A source that is heard alone starts with the floor, as far as it sounds like that. One that is heard less starts
    with the bands whose power goes missing where it is marked silent.
    """
    marked, total = marks.marked(observed.silence), observed.magnitudes.sum(1)
    alone = marks.alone(observed.silence)
    seconds = ((np.vecdot(alone, observed.magnitudes) / total) ** 2).sum(1) * frame_seconds
    known = seconds / (seconds + _HALF_KNOWN_SECONDS)
    sounding, pausing = (
        moving_mean(np.einsum("jtf,tf->jf", side, observed.power) / (side.sum(1) + 1), _CONTRAST_BANDS, 1)
        for side in (1 - marked, marked)
    )
    unknown = (known.max() - known) * (1 - marks.two_sidedness(observed, observed.silence))
    contrasts = (1 - pausing / (sounding + TINY)).clip(_LEAST_CONTRAST) ** unknown[:, None]
    lasting = np.einsum("jtf,tf->j", alone, np.sqrt(observed.floor) * observed.bands.areas)
    lasting /= np.einsum("jtf,tf->j", alone, observed.magnitudes) + TINY
    return contrasts, (known * np.interp(lasting, _LASTING, (0, 1))).astype(np.float32)


def _generic(kind: str, shape: tuple[int, int], mean: Array, bands: Filterbank, rng: np.random.Generator) -> Array:
    def humps(count: int, octaves: tuple[float, float]) -> Array:
        width = max(0.6, (octaves[1] - octaves[0]) / max(1, count - 1) / 1.6)
        distances = np.log2(bands.frequencies + _HUMP_OFFSET_HZ) - np.linspace(*octaves, count)[:, None]
        return np.exp(-((distances / width) ** 2) / 2) + _FLOOR**2

    bases, size = (rng.random((*shape, len(mean))) + _LEAST_NOISE) * mean, shape[1]
    few = round(_FREE_SHARE * size)
    if kind == "noise":
        bases[:, size - few :] *= humps(few, _TREBLE_OCTAVES)
    elif kind == "humps":
        bases *= humps(size, _HUMP_OCTAVES) + _FLOOR
    else:
        pitches = np.linspace(*_NOTE_RANGE, size - few) + rng.uniform(-_MOST_DETUNING, _MOST_DETUNING)
        notes = _notes(harmonics.generic_partials(len(pitches), rolloff=_NOTE_ROLLOFF), pitches, bands)
        smooth = humps(few, _HUMP_OCTAVES) * moving_mean(mean, _SMOOTHING_BANDS, 0)
        bases = np.concatenate([notes, smooth]) * rng.uniform(*_JITTER, bases.shape)
    return bases


def _instrument_spectra(instrument: Instrument, bands: Filterbank) -> Array:
    """A spectrum for each of its notes, and for each of its sounds that have no pitch."""
    unpitched = np.sqrt(bands.mean(instrument.spectra_at(bands.stft.frequencies) ** 2)) * bands.areas
    if not instrument.pitched and len(unpitched):
        return unpitched
    return np.concatenate(
        [_notes(instrument.partials, np.arange(instrument.lowest, instrument.highest + 1), bands), unpitched]
    )


def _notes(partials: Array, pitches: Array, bands: Filterbank) -> Array:
    magnitudes = harmonics.harmonic_bases(partials, pitches, bands.stft, spread=_NOTE_SPREAD)
    spectra = np.sqrt(bands.mean(magnitudes**2)) * bands.areas
    return spectra + _FLOOR * spectra.max(1, keepdims=True)


def _split(dictionary: Dictionary, count: int) -> list[Array]:
    """The dictionary, clustered by its traits. The highest cluster comes first."""
    traits, weights = dictionary.traits, dictionary.weights
    clusters = divisive_clusters(traits * _TRAIT_SCALES[: traits.shape[1]], weights, count)
    clusters.sort(key=lambda rows: -(traits[rows, 0] @ weights[rows]) / (weights[rows].sum() + TINY))
    return [dictionary.spectra[rows] for rows in clusters]
