"""Following sources that each play one note at a time, and masking by their partials."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sepeditor.dsp import harmonics, nmf, polyphony
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.scales import note_to_hz
from sepeditor.separators.auto.bands import AnalysisBands
from sepeditor.separators.auto.cues import average
from sepeditor.separators.auto.features import Features
from sepeditor.separators.common.masks import soft_masks

MOST_VOICES = 5
NOTES = np.arange(33, 97)
"""As MIDI numbers: A1 to C7."""
PARTIALS = 48
PITCHES = np.arange(8 * NOTES[0], 8 * NOTES[-1]) / 8
NOTE_OF = np.rint(PITCHES).astype(int) - NOTES[0]
"""For each of `PITCHES`, its place in `NOTES`."""
SKIRT = 0.008
"""Of a partial's height: the noise around it that goes with its note."""
REACH = 4 + polyphony.CHUNK
"""How many frames beyond whole chunks `follow` looks."""

_COMPRESSION = np.float32(0.7)
"""Quiet partials tell notes apart as well as loud ones do, but only uncompressed spectra add."""
_CERTAINTY = np.float32(40)
"""The log-likelihood of explaining a whole frame."""
_DISORDER_COSTS = np.array([1.5, 0.7], np.float32)
_HYPOTHESES = 3


class Voices(NamedTuple):
    timbres: Array
    """(voices, NOTES, PARTIALS): amplitudes."""
    ranges: Array
    """(voices, NOTES): the log-probability of each note, less that of the likeliest."""
    order: Array
    """The voices from the lowest to the highest. They may cross, at a cost. Empty if they have no order."""
    whitening: Array
    """A gain for each detailed band, which partly whitens the recording."""
    quiet: Array
    """The energy below which a frame counts for less."""


class PitchTracks(NamedTuple):
    """The likeliest few readings of each frame, the best first."""

    pitches: Array
    """(frames, readings, voices): places in `PITCHES`, or -1 for a rest."""
    posteriors: Array
    """(frames, readings)."""
    likelihoods: Array
    """(frames,), in nats."""


@lru_cache(4)
def combs(bands: AnalysisBands) -> tuple[Array, Array]:
    """(PITCHES, detailed bands): spectra of equal partials, and each cell's place in a flattened timbre."""
    bins = int(bands.widths[: bands.detailed].sum())
    spectra = harmonics.harmonic_bases(np.ones((len(PITCHES), PARTIALS)), PITCHES, bands.stft, bins=bins, spread=0.2)
    partials = np.rint(bands.frequencies[: bands.detailed] / note_to_hz(PITCHES)[:, None]).clip(1, PARTIALS) - 1
    shapes = np.sqrt(np.add.reduceat(spectra**2, bands.starts[: bands.detailed], 1))
    return shapes, NOTE_OF[:, None] * PARTIALS + partials.astype(int)


@dataclass(frozen=True, eq=False)
class WhitenedSpectrum:
    """Frames as the tracker sees them: the detailed bands, with emphasis."""

    features: Features
    whitening: Array
    mark_cost: Array
    """The evidence of the marks, here and on like sounds."""

    @cached_property
    def magnitudes(self) -> Array:
        return np.sqrt(self.features.power[:, : len(self.whitening)]) * self.whitening

    @cached_property
    def noise(self) -> Array:
        """The floor between the partials."""
        return average(ndimage.minimum_filter1d(self.magnitudes, 15, 1), 15, 1) + np.float32(1e-3) * self.whitening

    @cached_property
    def peaks(self) -> Array:
        return np.maximum(self.magnitudes - self.noise, 0) ** _COMPRESSION

    @cached_property
    def evidence(self) -> Array:
        """(frames, voices, bands)."""
        return self.mark_cost[..., : len(self.whitening)].swapaxes(0, 1)

    def spectra(self, timbres: Array, *, skirt: float = 0.0) -> Array:
        """(voices, PITCHES + 1, bands), of which the last, for a rest, is zero. `skirt` fills between partials."""
        shapes, places = combs(self.features.bands)
        spectra = np.zeros((len(timbres), len(PITCHES) + 1, len(self.whitening)), np.float32)
        spectra[:, :-1] = timbres.reshape(len(timbres), -1).take(places, 1) * ((shapes + skirt) * self.whitening)
        return spectra / (spectra.sum(2, keepdims=True) + TINY)

    def fit_notes(self, spectra: Array, pitches: Array, *, noise: float) -> Array:
        """(frames, voices, bands): each voice's note at its best gain, over a share of the noise."""
        notes, floor = spectra[np.arange(len(spectra)), pitches], np.float32(noise) * self.noise
        activations = self.magnitudes.sum(1)[:, None, None].repeat(len(spectra), 1) / len(spectra)
        for _ in range(8):
            activations *= notes @ (self.magnitudes / ((activations.swapaxes(1, 2) @ notes)[:, 0] + floor))[..., None]
            activations += nmf.FLOOR
        return activations * notes


def score_states(spectrum: WhitenedSpectrum, voices: Voices, rows: Array) -> tuple[Array, Array]:
    """Some frames' candidates, as (frames, choices) places in `PITCHES` ending in -1, and their joint states' scores.

    The scores leave out the voices' order.
    """
    count = len(voices.timbres)
    data = spectrum.peaks[rows]
    data /= np.sqrt((data**2).sum(1, keepdims=True) + voices.quiet)
    spectra = _unit(spectrum.spectra(voices.timbres) ** _COMPRESSION)
    anyone = _unit((spectra[:, :-1] * np.exp(voices.ranges)[:, NOTE_OF, None]).sum(0))
    candidates = _candidates(data, anyone, 7 if count < MOST_VOICES else 6)
    atoms = spectra[np.arange(count)[:, None], candidates[:, None]]
    matches = atoms * data[:, None, None]
    marked = (matches @ spectrum.evidence[rows][..., None])[..., 0] / (matches.sum(3) + 1e-6)
    usual = voices.ranges[np.arange(count)[:, None], NOTE_OF[candidates][:, None]]
    # A mark over a few partials says little, since a louder source may merely hide them.
    alone = (0.5 * usual - 4 * marked**2 / (marked + 0.7) - 0.04) * (candidates >= 0)[:, None]
    scores = _CERTAINTY * polyphony.explained(data, atoms)
    scores += sum(polyphony.along(alone[:, voice], count, voice) for voice in range(count))
    return candidates, scores.reshape(len(rows), -1)


def order_scores(order: Array | tuple[int, ...], choices: int) -> Array:
    """What each joint state pays for crossings and unisons."""
    return -_DISORDER_COSTS @ polyphony.disorder(tuple(map(int, order)), choices)


def choose(candidates: Array, states: Array, count: int) -> Array:
    """(frames, readings, voices) of pitches, from (frames, readings) of joint states."""
    choices = np.stack(np.unravel_index(states, (candidates.shape[1],) * count), 2)
    return candidates[np.arange(len(candidates))[:, None, None], choices]


def follow(spectrum: WhitenedSpectrum, voices: Voices, rows: range) -> PitchTracks:
    """The tracks over some of the frames. Chunks are counted from the first, and `REACH` more serve as context."""
    count, chunk, spare = len(voices.timbres), polyphony.CHUNK, REACH - polyphony.CHUNK
    wide = np.arange(rows.start - REACH, rows.start + -(-len(rows) // chunk) * chunk + REACH)
    candidates, scores = (
        x[spare:-spare] for x in score_states(spectrum, voices, wide.clip(0, len(spectrum.peaks) - 1))
    )
    if len(voices.order):
        scores += order_scores(voices.order, candidates.shape[1])
    pitches = PITCHES[candidates].astype(np.float32)
    leaps = np.abs(np.roll(pitches, 1, 0)[:, :, None] - pitches[:, None])
    transitions = np.exp(-(np.minimum(leaps / 0.4, 6) ** 2) / 2) + 0.01 * np.exp(-leaps / 4) + 1e-6
    transitions[:, -1], transitions[:, :, -1], transitions[:, -1, -1] = 0.003, 0.003, 1
    posteriors, likelihoods = (x[: len(rows)] for x in polyphony.posteriors(scores, transitions, count))
    frames, states, kept = np.arange(len(rows)), [], []
    for _ in range(_HYPOTHESES):
        states.append(posteriors.argmax(1))
        kept.append(posteriors[frames, states[-1]])
        posteriors[frames, states[-1]] = 0
    pitches = choose(candidates[chunk : chunk + len(rows)], np.transpose(states), count)
    return PitchTracks(pitches, soft_masks(np.array(kept)).T, likelihoods)


def voice_masks(spectrum: WhitenedSpectrum, voices: Voices, tracks: PitchTracks) -> Array:
    """(voices, frames, all bands), averaged over the readings. The highest detailed bands speak for those above."""
    spectra = spectrum.spectra(voices.timbres, skirt=SKIRT)
    masks = np.zeros((len(spectra), *spectrum.magnitudes.shape), np.float32)
    for pitches, posteriors in zip(tracks.pitches.swapaxes(0, 1), tracks.posteriors.T, strict=True):
        parts = spectrum.fit_notes(spectra, pitches, noise=0.3).swapaxes(0, 1) + np.float32(1e-6)
        masks += posteriors[:, None] * soft_masks(parts * np.sqrt(parts))
    above = masks[..., -30:].mean(2, keepdims=True).repeat(len(spectrum.features.bands.starts) - masks.shape[2], 2)
    return np.concatenate([masks, above], 2)


def _candidates(data: Array, spectra: Array, count: int) -> Array:
    """The strongest peaks of a factorisation over every other pitch, each then tuned to its best neighbour."""
    coarse = spectra[::2] / (spectra[::2].sum(1, keepdims=True) + TINY)
    activations = (data @ coarse.T) ** 2 + 1e-9
    for _ in range(12):
        activations = activations * (nmf.gradient_parts(data, activations @ coarse + 1e-3, 1)[0] @ coarse.T) + 1e-9
    salience = ndimage.gaussian_filter(activations, 1)
    salience *= salience == ndimage.maximum_filter1d(salience, 5, 1)
    near = (2 * np.argpartition(-salience, count, 1)[:, :count, None] + np.arange(-2, 3)).clip(0, len(PITCHES) - 1)
    matches = (data @ spectra.T)[np.arange(len(data))[:, None, None], near]
    tuned = np.take_along_axis(near, matches.argmax(2)[..., None], 2)[..., 0]
    return np.column_stack([np.sort(tuned, 1), np.full(len(data), -1)])


def _unit(spectra: Array) -> Array:
    return spectra / (np.linalg.norm(spectra, axis=-1, keepdims=True) + TINY)
