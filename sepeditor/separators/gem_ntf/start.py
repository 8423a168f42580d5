"""Where a fit starts: the components, which source may use which, and what is kept from an earlier fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy import ndimage

from sepeditor.dsp import harmonics, nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.nmf import FLOOR
from sepeditor.dsp.scales import note_to_hz
from sepeditor.project.instrument import Instrument
from sepeditor.project.marks import EVIDENCE
from sepeditor.separators.base import Control
from sepeditor.separators.common.factoriser import Spectrogram
from sepeditor.separators.gem_ntf.observations import STEADINESS_CLASSES
from sepeditor.separators.gem_ntf.updates import NtfFactors, normalised

SHARED = -1
PITCH_STEPS = 2
"""Notes to a semitone."""

_PER_SOURCE = 16
_GENERIC_RANGE = (36, 88)
"""C2 to E6."""
_EXAMPLE_COMPONENTS = 40
_EXAMPLE_ITERATIONS = 40
_EXAMPLE_FRAMES = 800
_EXAMPLE_FLOOR = np.float32(1e-4)
"""Of an example's mean power."""
_SPARE_LEVEL = 1e-4
"""Where a free component starts, relative to a note of the same source."""
_OTHERS_SHARE = 0.3
"""Under sparse allocation, equally many components start leaning to each source, and the others have this much of each.
From level or random shares the components are all alike at first, and most go to the source that is marked least."""
_SKIRT = 1e-3
"""Of a partial's power: the noise around it that goes with its note."""
_ENVELOPE_OCTAVES = 0.5


class Origin(IntEnum):
    """What a component's spectrum started from."""

    NOISE = 0
    NOTE = 1
    UNPITCHED = 2
    EXAMPLE = 3
    PIN = 4


@dataclass(frozen=True, eq=False)
class Pool:
    """What stays the same about each component through a fit."""

    origins: Array
    owners: Array
    """The index of the one source that it may serve, or `SHARED`."""
    pitches: Array
    """A note's MIDI number, and otherwise 0."""
    frequencies: Array
    """Of the bands."""

    def notes(self, source: int) -> Array:
        """The indices of a source's notes."""
        return np.flatnonzero((self.origins == Origin.NOTE) & (self.owners == source))

    def spare(self, sources: int) -> Array:
        """Which components are free ones that only serve sources with notes, unpitched sounds or examples."""
        equipped = np.isin(
            np.arange(sources), self.owners[(self.origins != Origin.NOISE) & (self.origins != Origin.PIN)]
        )
        return (self.origins == Origin.NOISE) & np.where(self.owners == SHARED, equipped.all(), equipped[self.owners])

    def hold_pins(self, above: Array, below: Array) -> tuple[Array, Array]:
        """The two sides of the bases' gradient, made equal for the pins."""
        above[self.origins == Origin.PIN] = below[self.origins == Origin.PIN] = 1
        return above, below

    def tie_timbres(self, above: Array, below: Array) -> tuple[Array, Array]:
        """As `hold_pins`, and a source's notes, sounds and examples may change only by one smooth filter."""
        given = (self.origins != Origin.NOISE) & (self.origins != Origin.PIN)
        for source in np.unique(self.owners[given]):
            rows = given & (self.owners == source)
            sums = [self._envelopes @ side[rows].sum(0) + TINY for side in (above, below)]
            above[rows], below[rows] = (sums[0] / sums[1]) @ self._envelopes, 1
        return self.hold_pins(above, below)

    @cached_property
    def _envelopes(self) -> Array:
        """(filters, bands): triangles on a scale of octaves, which add up to 1."""
        places = np.log2(self.frequencies + 50) / _ENVELOPE_OCTAVES
        centres = np.arange(np.floor(places[0]), places[-1] + 1)[:, None]
        return np.maximum(1 - np.abs(places - centres), 0).astype(np.float32)


def allocate(allocation: str, budget: int, own: int, sources: int) -> Array:
    """The index of the one source that each component may serve, or `SHARED` (section 2.3)."""
    budget = max(budget or _PER_SOURCE * sources, sources)
    assigned = {"pre-assigned": budget, "relaxed": min(own * sources, budget), "sparse": 0}[allocation]
    return np.concatenate([np.arange(assigned) % sources, np.full(budget - assigned, SHARED)])


def first_factors(spectrogram: Spectrogram, power: Array, learnt: Mapping[int, Array]) -> tuple[Pool, NtfFactors]:
    """The components, for mono. `learnt` has the bases from examples, by source index.

    The budget starts as noisy copies of the mean spectrum. Pins are the last components.
    """
    settings, count = spectrogram.scene.parameters, len(spectrogram.scene.project.sources)
    rng = np.random.default_rng(settings["seed"])
    owners = allocate(settings["allocation"], settings["components"], settings["own_components"], count)
    noise = power.mean(0) * (rng.random((len(owners), power.shape[1]), np.float32) + 0.5)
    pins, pin_owners = spectrogram.pins()
    groups = [(Origin.NOISE, owners, 0, noise), *_given(spectrogram, learnt), (Origin.PIN, pin_owners, 0, pins)]
    origins, owners, pitches = (
        np.concatenate([np.broadcast_to(np.asarray(group[column]), len(group[3])) for group in groups])
        for column in range(3)
    )
    pool = Pool(origins, owners, pitches, spectrogram.bank.frequencies)
    bases = np.concatenate([group[3] for group in groups], dtype=np.float32) + FLOOR
    bases = np.maximum(bases / np.linalg.norm(bases, axis=1, keepdims=True), FLOOR)
    shares = rng.random((len(owners), count), np.float32) + 0.5
    if settings["allocation"] == "sparse":
        shares[: len(noise)] = np.where(np.arange(len(noise))[:, None] % count == np.arange(count), 1, _OTHERS_SHARE)
    shares *= (owners[:, None] == SHARED) | (owners[:, None] == np.arange(count))
    shares /= np.linalg.norm(shares, axis=1, keepdims=True)
    gains = np.ones((count, STEADINESS_CLASSES), np.float32)
    factors = NtfFactors(shares, bases, np.empty(0), np.ones((count, 1, 1), np.float32), gains)
    activations = level_activations(pool, factors, power)
    activations[:, origins == Origin.NOISE] *= rng.random((len(power), len(noise)), np.float32) + 0.5
    return pool, normalised(replace(factors, activations=activations))


def level_activations(pool: Pool, factors: NtfFactors, power: Array) -> Array:
    """Activations that give every source an equal part of each frame's power.

    The budget starts quiet in a source that has other components, so that it takes only what they cannot explain. Each
    pin starts with all of the sound that is like it.
    """
    pins, sources = pool.origins == Origin.PIN, factors.shares.shape[1]
    weights = np.where(pool.spare(sources), _SPARE_LEVEL, 1) * ~pins
    weights = weights / (factors.shares @ (weights @ factors.shares) + TINY) / factors.bases.sum(1) / sources
    activations = power.sum(1, keepdims=True) * weights.astype(np.float32)
    activations[:, pins] = power @ factors.bases[pins].T / (factors.bases[pins] ** 2).sum(1)
    return np.maximum(activations, FLOOR)


def rested(activations: Array, pool: Pool, silence: Array) -> Array:
    """With a source's own components turned off in frames that are marked from bottom to top (section 2.3)."""
    resting = (silence.min(2) >= EVIDENCE)[pool.owners].T & (pool.owners != SHARED)
    return np.where(resting, FLOOR, activations)


def example_bases(examples: Mapping[int, list[Array]], beta: float, control: Control) -> dict[int, Array]:
    """For each source whose examples' (frames, bands) powers hold any sound, spectra that add up to them."""
    learnt = {}
    for source, powers in examples.items():
        data, rng = np.concatenate([power[power.any(1)] for power in powers]), np.random.default_rng(0)
        if len(data):
            data = data[:: -(-len(data) // _EXAMPLE_FRAMES)] + _EXAMPLE_FLOOR
            bases = data.mean(0) * (rng.random((_EXAMPLE_COMPONENTS, data.shape[1]), np.float32) + 0.1)
            activations = rng.random((len(data), len(bases)), np.float32) + 0.1
            for _ in control.steps(_EXAMPLE_ITERATIONS):
                activations, bases = nmf.step(data, activations, bases, beta=beta)
            learnt[source] = bases
    return learnt


def note_bases(instrument: Instrument | None, bank: Filterbank) -> tuple[Array, Array]:
    """The pitches in an instrument's range that the sample rate allows, and their (pitches, bands) powers.

    No two instruments of a kind are alike, so the partials lie halfway between the model's and the generic ones.
    """
    lowest, highest = (instrument.lowest, instrument.highest) if instrument else _GENERIC_RANGE
    pitches = np.arange(lowest * PITCH_STEPS, highest * PITCH_STEPS + 1) / PITCH_STEPS
    pitches = pitches[note_to_hz(pitches) < 0.45 * bank.stft.rate]
    count = instrument.partials.shape[1] if instrument else harmonics.HARMONICS
    partials = harmonics.low_passed_partials(pitches, count)
    if instrument:
        partials = np.sqrt(partials * harmonics.partials_at(instrument.partials, lowest, pitches))
    bases = bank.mean(harmonics.harmonic_bases(partials, pitches, bank.stft, spread=0.6 / PITCH_STEPS) ** 2)
    bases += _SKIRT * ndimage.gaussian_filter1d(bases, 12, 1)
    return pitches, bases + 1e-8 * bases.max(1, keepdims=True)


def _given(spectrogram: Spectrogram, learnt: Mapping[int, Array]) -> Iterator[tuple[Origin, int, Array | int, Array]]:
    """The components beyond the budget, in groups: origin, source's index, pitches and bases."""
    scene, bank = spectrogram.scene, spectrogram.bank
    generic = note_bases(None, bank) if scene.parameters["notes"] else None
    for index, source in enumerate(scene.project.source_ids):
        instrument = scene.instruments.get(source)
        if index in learnt:
            yield Origin.EXAMPLE, index, 0, learnt[index]
        if instrument:
            yield Origin.UNPITCHED, index, 0, instrument.spectra_at(bank.frequencies) ** 2 + 1e-8
            if instrument.pitched:
                yield Origin.NOTE, index, *note_bases(instrument, bank)
        elif generic and index not in learnt:
            yield Origin.NOTE, index, *generic
