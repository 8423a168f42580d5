"""Starting the activations of sources that each play one note at a time.

A factorisation that starts level lets one source take two notes and another none. So each frame's likeliest notes are
first dealt out by trying every joint choice, with the sources mostly in one order of pitch.
"""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sepeditor.dsp import nmf, polyphony
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.nmf import frame_blocks
from sepeditor.dsp.scales import note_to_hz
from sepeditor.separators.gem_ntf.start import PITCH_STEPS, Pool

MOST_VOICES = 5
CONTEXT_FRAMES = 12
"""`note_probabilities` looks this far each way."""

_PITCHES = np.arange(128 * PITCH_STEPS) / PITCH_STEPS
_REST = len(_PITCHES)
_TOP_HZ = 5000
_FLOOR_BANDS = 15
"""The width of the running minimum that is taken for the noise between partials."""
_COMPRESSION = np.float32(0.7)
_CERTAINTY = np.float32(40)
"""The log-likelihood of explaining a whole frame."""
_CROSSING_AND_UNISON_COSTS = np.array([1.5, 0.7], np.float32)
_NOTE_COST = 0.04
_MARK_COST = 4
_HOLD_FRAMES = 3
"""The deviation of the Gaussian over which neighbouring frames vouch for a note."""
_ORDER_FRAMES = 150


class Voicing(NamedTuple):
    """What is learnt of the voices from the whole excerpt."""

    order: Array
    """The sources from the lowest to the highest."""
    registers: Array
    """(sources, pitches): the log-probability of each pitch, less that of the likeliest."""
    emphasis: Array
    """A gain for each band below 5 kHz, which partly whitens the recording."""
    quiet: Array
    """The energy of its peaks below which a frame counts for less."""


@dataclass(frozen=True, eq=False)
class _Choices:
    """Each frame's candidates, as places in `_PITCHES` that ascend and end in `_REST`, and its joint states' scores."""

    candidates: Array
    likelihoods: Array
    voices: int

    def marginals(self, weights: Array) -> Array:
        """(voices, frames, pitches and the rest): the probabilities if each joint state is also weighted."""
        frames, choices = self.candidates.shape
        joint = self.likelihoods * weights
        joint /= joint.sum(1, keepdims=True)
        found = np.zeros((self.voices, frames, _REST + 1), np.float32)
        for voice in range(self.voices):
            rest = joint.reshape(frames, choices, -1)
            found[voice, np.arange(frames)[:, None], self.candidates], joint = rest.sum(2), rest.sum(1)
        return found

    def in_order(self, order: Array | tuple[int, ...]) -> Array:
        """The weight of each joint state for its crossings and unisons."""
        disorder = polyphony.disorder(tuple(map(int, order)), self.candidates.shape[1])
        return np.exp(-_CROSSING_AND_UNISON_COSTS @ disorder)


def first_voicing(pool: Pool, bases: Array, power: Array, silence: Array, named: Array) -> tuple[Voicing, float]:
    """The order that best fits the frames with narrow registers, and how much of the power lies on the notes' partials.

    That share is 0 by chance and 1 for pure notes. Sources that are `named` favour the middle of their range. Where
    nothing tells the sources apart, the first is the highest.
    """
    count, magnitudes = len(silence), np.sqrt(power[:, : pool.frequencies.searchsorted(_TOP_HZ)])
    emphasis = (ndimage.gaussian_filter1d(magnitudes.mean(0), 20) + 0.01 * magnitudes.mean()) ** np.float32(-0.25)
    rows = np.linspace(0, len(power) - 1, min(len(power), _ORDER_FRAMES)).astype(int)
    quiet = np.array(0.05 * (_peaks(magnitudes[rows] * emphasis) ** 2).sum(1).mean() + TINY, np.float32)
    middles = np.array([pool.pitches[pool.notes(source)].mean() for source in range(count)])
    registers = -np.minimum(((_PITCHES - middles[:, None]) / 12) ** 2 / 2, 3) * named[:, None]
    voicing = Voicing(np.arange(count), registers.astype(np.float32), emphasis, quiet)
    choices = _choices(voicing, _templates(pool, bases, emphasis, count), power[rows], silence[:, rows])

    def best_notes(order: tuple[int, ...]) -> tuple[Array, float]:
        joint = choices.likelihoods * choices.in_order(order)
        chosen = np.unravel_index(joint.argmax(1), (choices.candidates.shape[1],) * count)
        return choices.candidates[np.arange(len(rows)), np.array(chosen)], np.log(joint.sum(1)).mean()

    def merit(order: tuple[int, ...]) -> float:
        notes, likelihood = best_notes(order)
        counts = np.array([np.bincount(row, minlength=_REST + 1)[:_REST] for row in notes], float)
        counts /= counts.sum(1, keepdims=True) + 1
        narrowness = (counts * np.log(ndimage.gaussian_filter1d(counts, 2 * PITCH_STEPS, 1) + 1e-4)).sum()
        return round(float(likelihood + narrowness / 2), 3)

    order = max(permutations(reversed(range(count))), key=merit)
    harmonicity = _harmonicity(best_notes(order)[0], magnitudes[rows] ** 2, pool.frequencies[: len(emphasis)])
    return voicing._replace(order=np.array(order)), harmonicity


def note_probabilities(voicing: Voicing, pool: Pool, bases: Array, power: Array, silence: Array) -> Array:
    """(sources, frames, pitches): how likely each source is to play each pitch, blurred a little to peak near 1."""
    count = len(silence)
    templates = _templates(pool, bases, voicing.emphasis, count)
    blocks = list(frame_blocks(len(power), 2000))
    parts = [_choices(voicing, templates, power[block], silence[:, block]) for block in blocks]
    ordered = parts[0].in_order(voicing.order)
    alone = np.concatenate([part.marginals(ordered) for part in parts], 1)
    held = np.full_like(alone, 0.1)
    held[..., :_REST] = 2.5 * ndimage.gaussian_filter(alone[..., :_REST], (0, _HOLD_FRAMES, 1), truncate=3) + 0.02
    found = []
    for block, part in zip(blocks, parts, strict=True):
        support, weights = np.take_along_axis(held[:, block], part.candidates[None], 2), np.ones((), np.float32)
        for voice in range(count):
            weights = weights * polyphony.along(support[voice], count, voice)
        found.append(part.marginals(weights.reshape(len(part.candidates), -1) * ordered)[..., :_REST])
    return ndimage.gaussian_filter(np.concatenate(found, 1), (0, 1, 0.7), truncate=3) / np.float32(0.55)


def with_registers(voicing: Voicing, probabilities: Array) -> Voicing:
    """With each source's register as these notes show it."""
    counts = ndimage.gaussian_filter1d(probabilities.sum(1), 2 * PITCH_STEPS, 1)
    return voicing._replace(registers=np.log(counts / (counts.max(1, keepdims=True) + TINY) + 0.01))


def component_probabilities(pool: Pool, probabilities: Array) -> Array:
    """(frames, components): the probability of each component's note, and 1 for those that are no notes."""
    likely = np.ones((probabilities.shape[1], len(pool.pitches)), np.float32)
    for source, pitches in enumerate(probabilities):
        rows = pool.notes(source)
        likely[:, rows] = pitches[:, _places(pool, rows)].clip(max=1)
    return likely


def _places(pool: Pool, rows: Array) -> Array:
    return np.rint(pool.pitches[rows] * PITCH_STEPS).astype(int)


def _peaks(magnitudes: Array) -> Array:
    floor = ndimage.uniform_filter1d(ndimage.minimum_filter1d(magnitudes, _FLOOR_BANDS, 1), _FLOOR_BANDS, 1)
    return np.maximum(magnitudes - floor, 0) ** _COMPRESSION


def _templates(pool: Pool, bases: Array, emphasis: Array, count: int) -> Array:
    """(sources, pitches and the rest, bands): the peaks of each note at unit norm, and zero outside the range."""
    templates = np.zeros((count, _REST + 1, len(emphasis)), np.float32)
    for source in range(count):
        rows = pool.notes(source)
        spectra = (np.sqrt(bases[rows, : len(emphasis)]) * emphasis) ** _COMPRESSION
        spectra -= ndimage.minimum_filter1d(spectra, _FLOOR_BANDS, 1)
        templates[source, _places(pool, rows)] = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + TINY)
    return templates


def _choices(voicing: Voicing, templates: Array, power: Array, silence: Array) -> _Choices:
    count, _, bands = templates.shape
    data = _peaks(np.sqrt(power[:, :bands]) * voicing.emphasis)
    data /= np.sqrt((data**2).sum(1, keepdims=True) + voicing.quiet)
    candidates = _candidates(data, templates[:, :_REST].sum(0), 7 if count < MOST_VOICES else 6)
    places = np.arange(count)[:, None], candidates[:, None]
    atoms = templates[places]
    matches = atoms * data[:, None, None]
    marked = (matches @ silence[..., :bands].swapaxes(0, 1)[..., None])[..., 0] / (matches.sum(3) + 1e-6)
    usual = np.pad(voicing.registers, [(0, 0), (0, 1)])[places]
    # A mark over a few partials says little, since a louder source may merely hide them.
    alone = (usual / 2 - _MARK_COST * marked**2 / (marked + 0.7) - _NOTE_COST) * (candidates < _REST)[:, None]
    scores = _CERTAINTY * polyphony.explained(data, atoms)
    scores += sum(polyphony.along(alone[:, voice], count, voice) for voice in range(count))
    scores = scores.reshape(len(data), -1)
    return _Choices(candidates, np.exp(np.maximum(scores - scores.max(1, keepdims=True), -30)), count)


def _candidates(data: Array, templates: Array, count: int) -> Array:
    """(frames, count + 1): the strongest peaks of a factorisation over all pitches, and then the rest."""
    playable = np.flatnonzero(templates.any(1))
    bases, salience = nmf.unit_sum(templates[playable]), np.zeros((len(data), _REST), np.float32)
    first = (data @ bases.T) ** 2 + 1e-9
    salience[:, playable] = nmf.kl_activations(data, first, bases, steps=12, background=1e-3, floor=1e-9)
    salience = ndimage.gaussian_filter1d(salience, 0.5, 1)
    salience *= salience == ndimage.maximum_filter1d(salience, 3, 1)
    strongest = np.sort(np.argsort(-salience, 1, kind="stable")[:, :count], 1)
    return np.column_stack([strongest, np.full(len(data), _REST)])


def _harmonicity(notes: Array, power: Array, frequencies: Array) -> float:
    """From (sources, frames) of places in `_PITCHES`. Chance is what the partials catch of a smoothed spectrum."""
    hz = note_to_hz(notes / PITCH_STEPS)[..., None]
    misses = np.abs(frequencies - hz * np.maximum(np.rint(frequencies / hz), 1))
    on = ((misses < np.maximum(0.02 * frequencies, 2.5 * frequencies[1])) & (notes < _REST)[..., None]).any(0)
    magnitudes = np.sqrt(power)
    found, chance = (
        (x * on).sum() / (x.sum() + TINY) for x in (magnitudes, ndimage.uniform_filter1d(magnitudes, 31, 1))
    )
    return float((found - chance) / (1 - chance + 1e-3))
