"""Multi-F0 tracking of *voices*, which are sources that play one note at a time, and masks from their partials.

Each frame has a few candidate pitches, and a factorial hidden Markov model (`dsp.polyphony`) gives each voice one of
them or a rest. A note's spectrum is a harmonic series with learnt amplitudes, as in Carabias-Orti et al. (2013).
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sepeditor.dsp import harmonics, nmf, polyphony
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.dsp.scales import note_to_hz
from sepeditor.dsp.smoothing import moving_mean
from sepeditor.separators.common.masks import soft_masks

MOST_VOICES = 5
NOTES = np.arange(33, 97)
"""As MIDI numbers: A1 to C7."""
PARTIALS = 48
STEPS_PER_SEMITONE = 8
PITCHES = np.arange(STEPS_PER_SEMITONE * NOTES[0], STEPS_PER_SEMITONE * NOTES[-1]) / STEPS_PER_SEMITONE
NOTE_OF = np.rint(PITCHES).astype(int) - NOTES[0]
"""For each of `PITCHES`, its place in `NOTES`."""
_PITCH_SPREAD_SEMITONES = 0.2
DETAILED_HZ = 6000
"""Partials are followed below this, in rectangular bands about 1% wide: the *detailed* bands."""

# The peaks that pitches are found in.
_NOISE_BANDS = 15
"""The width of the running minimum, and then of the mean, that is taken for the noise between partials."""
_LEAST_NOISE = np.float32(1e-3)
DECAY_LAG_FRAMES = 3
_LEAST_DECAY_GAIN = np.float32(0.3)
"""A partial counts for less by as much as it has fallen over that lag, down to this. It is the last note's reverb."""
_COMPRESSION = np.float32(0.7)
"""Quiet partials tell notes apart as well as loud ones do, but only uncompressed spectra add."""

# Candidate pitches.
_CANDIDATES, _CANDIDATES_OF_MOST_VOICES = 7, 6
_SALIENCE_STEPS = 12
_SALIENCE_BACKGROUND, _LEAST_SALIENCE = 1e-3, 1e-9
_SALIENCE_REACH_FRAMES = 4
"""That of a Gaussian of one frame, by which the salience is smoothed."""
_CANDIDATES_APART = 5
"""In quarter tones: the stretch in which a candidate is the most salient."""
_TUNING_STEPS = np.arange(-2, 3)

# The scores of a frame's joint states, in nats.
_CERTAINTY = np.float32(40)
"""For explaining the whole frame."""
_RANGE_WEIGHT = 0.5
_MARK_WEIGHT, _MARK_KNEE = 4, 0.7
"""A note's mean evidence counts squared below the knee, since a louder source may merely hide a few partials."""
_NOTE_COST = 0.04
_CROSSING_AND_UNISON_COSTS = np.array([1.5, 0.7], np.float32)

# F0 transitions: a Gaussian for held notes, and an exponential tail for leaps.
_GLIDE_SEMITONES, _MOST_GLIDE_DEVIATIONS = 0.4, 6
_LEAP_WEIGHT, _LEAP_SEMITONES = 0.01, 4
_REST_WEIGHT = 0.003
"""Of going into a rest, or out of one."""
_LEAST_TRANSITION = 1e-6
_HYPOTHESES = 3

# Masks.
_GAIN_STEPS = 8
_SKIRT = 0.008
"""Of a partial's height: the noise around it that goes with its note."""
_MASK_NOISE = 0.3
"""The share of the noise that is left to no note."""
_LEAST_MAGNITUDE = np.float32(1e-6)
_MASK_POWER = 1.25
"""Of the magnitudes whose ratios are the masks. Tails are added to their power 1.5."""
TAIL_FRAMES, LEAD_FRAMES = 14, 5
_TAIL = np.r_[0.14 * 0.8 ** np.arange(TAIL_FRAMES)[::-1], 0, 0.14 * 0.6 ** np.arange(LEAD_FRAMES)]
"""What a note leaves in the frames after it, as reverberation, and claims of those before it, for a slow attack."""
_TOP_BANDS = 30

REACH = _SALIENCE_REACH_FRAMES + polyphony.CHUNK
"""How many frames of peaks beyond whole chunks `follow` looks at."""


class Voices(NamedTuple):
    """What is known of the voices before a frame is tracked. The first is the highest; they may cross, at a cost."""

    timbres: Array
    """(voices, NOTES, PARTIALS): amplitudes."""
    ranges: Array
    """(voices, NOTES): the log-probability of each note, less that of the likeliest."""
    whitening: Array
    """A gain for each detailed band, which partly flattens the recording's mean spectrum."""
    quiet: Array
    """The energy of its peaks below which a frame counts for less."""


class PitchTracks(NamedTuple):
    """The likeliest few joint states of each frame, the best first."""

    pitches: Array
    """(frames, hypotheses, voices): places in `PITCHES`, or -1 for a rest."""
    posteriors: Array
    """(frames, hypotheses), adding up to 1."""


def detailed(bands: Filterbank) -> int:
    """How many of the lowest bands are detailed."""
    return int(bands.frequencies.searchsorted(DETAILED_HZ))


@lru_cache(4)
def combs(bands: Filterbank) -> tuple[Array, Array]:
    """(PITCHES, detailed bands): spectra of equal partials, and each cell's place in a flattened timbre."""
    count, equal = detailed(bands), np.ones((len(PITCHES), PARTIALS))
    bins = int(bands.widths[:count].sum())
    spectra = harmonics.harmonic_bases(equal, PITCHES, bands.stft, bins=bins, spread=_PITCH_SPREAD_SEMITONES)
    partials = np.rint(bands.frequencies[:count] / note_to_hz(PITCHES)[:, None]).clip(1, PARTIALS) - 1
    shapes = np.sqrt(np.add.reduceat(spectra**2, bands.starts[:count], 1))
    return shapes, NOTE_OF[:, None] * PARTIALS + partials.astype(int)


def note_spectra(bands: Filterbank, voices: Voices, *, skirt: float = 0.0) -> Array:
    """(voices, PITCHES + 1, bands), of which the last, for a rest, is zero. `skirt` fills between partials."""
    (shapes, places), (timbres, _, whitening, _) = combs(bands), voices
    spectra = np.zeros((len(timbres), len(PITCHES) + 1, len(whitening)), np.float32)
    spectra[:, :-1] = timbres.reshape(len(timbres), -1).take(places, 1) * ((shapes + skirt) * whitening)
    return spectra / (spectra.sum(2, keepdims=True) + TINY)


def _templates(bands: Filterbank, voices: Voices) -> tuple[Array, Array, Array]:
    """`note_spectra` as peaks are matched with them, their sum over the voices, and with a skirt for the masks."""
    return _cached_templates(bands, *((x.shape, x.astype(np.float32).tobytes()) for x in voices))


@lru_cache(2)
def _cached_templates(bands: Filterbank, *arrays: tuple[tuple[int, ...], bytes]) -> tuple[Array, Array, Array]:
    voices = Voices(*(np.frombuffer(data, np.float32).reshape(shape) for shape, data in arrays))
    spectra = _unit_norm(note_spectra(bands, voices) ** _COMPRESSION)
    of_anyone = _unit_norm((spectra[:, :-1] * np.exp(voices.ranges)[:, NOTE_OF, None]).sum(0))
    return spectra, of_anyone, note_spectra(bands, voices, skirt=_SKIRT)


@dataclass(frozen=True, eq=False)
class WhitenedSpectrum:
    """Frames as the tracker sees them: (frames, detailed bands) magnitudes, times `whitening`."""

    bands: Filterbank
    power: Array
    """(frames, all bands), summed over each band's bins."""
    whitening: Array

    @cached_property
    def magnitudes(self) -> Array:
        return np.sqrt(self.power[:, : len(self.whitening)]) * self.whitening

    @cached_property
    def noise(self) -> Array:
        """The level between the partials."""
        lowest = ndimage.minimum_filter1d(self.magnitudes, _NOISE_BANDS, 1)
        return moving_mean(lowest, _NOISE_BANDS, 1) + _LEAST_NOISE * self.whitening

    @cached_property
    def peaks(self) -> Array:
        """What stands above the noise and is not dying away, compressed."""
        before = self.magnitudes[(np.arange(len(self.magnitudes)) - DECAY_LAG_FRAMES).clip(0)]
        direct = self.magnitudes * (self.magnitudes / (before + TINY)).clip(_LEAST_DECAY_GAIN, 1)
        return np.maximum(direct - self.noise, 0) ** _COMPRESSION

    def fit_notes(self, spectra: Array, pitches: Array, *, noise: float) -> Array:
        """(frames, voices, bands): the `note_spectra` of (frames, voices) pitches, at their best gains under KL.

        A share of the noise is left to no note.
        """
        notes, floor = spectra[np.arange(len(spectra)), pitches], np.float32(noise) * self.noise[:, None]
        data = self.magnitudes[:, None]
        gains = data.sum(2, keepdims=True).repeat(len(spectra), 2) / len(spectra)
        return nmf.kl_activations(data, gains, notes, steps=_GAIN_STEPS, background=floor).swapaxes(1, 2) * notes


def _score_states(
    spectrum: WhitenedSpectrum, voices: Voices, rows: Array, mark_cost: Array | None
) -> tuple[Array, Array]:
    """Some frames' candidates, as (frames, choices) places in `PITCHES` ending in -1, and their joint states' scores.

    A score is the share of the peaks that the notes explain, less costs for unusual notes and for marked ones.
    """
    count = len(voices.timbres)
    data = spectrum.peaks[rows]
    data /= np.sqrt((data**2).sum(1, keepdims=True) + voices.quiet)
    spectra, of_anyone, _ = _templates(spectrum.bands, voices)
    candidates = _candidates(data, of_anyone, _CANDIDATES if count < MOST_VOICES else _CANDIDATES_OF_MOST_VOICES)
    atoms = spectra[np.arange(count)[:, None], candidates[:, None]]
    of_notes = _RANGE_WEIGHT * voices.ranges[np.arange(count)[:, None], NOTE_OF[candidates][:, None]] - _NOTE_COST
    if mark_cost is not None:
        matches, costs = atoms * data[:, None, None], mark_cost[:, rows, : data.shape[1], None].swapaxes(0, 1)
        marked = (matches @ costs)[..., 0] / (matches.sum(3) + _LEAST_MAGNITUDE)
        of_notes -= _MARK_WEIGHT * marked * np.abs(marked) / (np.abs(marked) + _MARK_KNEE)
    of_notes *= (candidates >= 0)[:, None]
    scores = _CERTAINTY * polyphony.explained(data, atoms)
    scores += sum(polyphony.along(of_notes[:, voice], count, voice) for voice in range(count))
    return candidates, scores.reshape(len(rows), -1)


def follow(spectrum: WhitenedSpectrum, voices: Voices, rows: range, mark_cost: Array | None = None) -> PitchTracks:
    """The tracks over some of the frames. Chunks are counted from the first, and `REACH` more serve as context.

    `mark_cost` is (voices, frames, bands): the evidence against each voice, in nats. Negative is for it.
    """
    count, chunk, spare = len(voices.timbres), polyphony.CHUNK, _SALIENCE_REACH_FRAMES
    wide = np.arange(rows.start - REACH, rows.start + -(-len(rows) // chunk) * chunk + REACH)
    scored = _score_states(spectrum, voices, wide.clip(0, len(spectrum.peaks) - 1), mark_cost)
    candidates, scores = (array[spare:-spare] for array in scored)
    scores -= _CROSSING_AND_UNISON_COSTS @ polyphony.disorder(tuple(reversed(range(count))), candidates.shape[1])
    posteriors = polyphony.posteriors(scores, _transitions(candidates), count)[0][: len(rows)]
    frames, states, kept = np.arange(len(rows)), [], []
    for _ in range(_HYPOTHESES):
        states.append(posteriors.argmax(1))
        kept.append(posteriors[frames, states[-1]])
        posteriors[frames, states[-1]] = 0
    choices = np.stack(np.unravel_index(np.transpose(states), (candidates.shape[1],) * count), 2)
    return PitchTracks(candidates[chunk + frames[:, None, None], choices], soft_masks(np.array(kept)).T)


def played_notes(spectrum: WhitenedSpectrum, voices: Voices, pitches: Array) -> Array:
    """(hypotheses, voices, frames, detailed bands): the whitened magnitudes of some `PitchTracks.pitches`."""
    spectra = _templates(spectrum.bands, voices)[2]
    notes = [spectrum.fit_notes(spectra, each, noise=_MASK_NOISE).swapaxes(0, 1) for each in pitches.swapaxes(0, 1)]
    return np.array(notes) + _LEAST_MAGNITUDE


def voice_masks(spectrum: WhitenedSpectrum, voices: Voices, tracks: PitchTracks) -> Array:
    """(voices, frames, all bands), averaged over the hypotheses. The highest detailed bands speak for those above.

    A frame's masks depend on the `TAIL_FRAMES` before it and the `LEAD_FRAMES` after it.
    """
    notes, posteriors = played_notes(spectrum, voices, tracks.pitches), tracks.posteriors.T[:, None, :, None]
    mean, origin = (posteriors * notes).sum(0), TAIL_FRAMES - len(_TAIL) // 2
    tails = ndimage.correlate1d(mean * np.sqrt(mean), _TAIL, 1, mode="nearest", origin=origin)
    parts = np.exp(np.float32(_MASK_POWER / 1.5) * np.log(notes * np.sqrt(notes) + tails))
    masks = (posteriors * parts / parts.sum(1, keepdims=True)).sum(0)
    above = masks[..., -_TOP_BANDS:].mean(2, keepdims=True)
    return np.concatenate([masks, above.repeat(spectrum.power.shape[1] - masks.shape[2], 2)], 2)


def _candidates(data: Array, spectra: Array, count: int) -> Array:
    """The strongest peaks of a factorisation over quarter tones, each then tuned to its best neighbour, and a rest."""
    coarse = spectra[::2] / (spectra[::2].sum(1, keepdims=True) + TINY)
    first = (data @ coarse.T) ** 2 + _LEAST_SALIENCE
    salience = nmf.kl_activations(
        data, first, coarse, steps=_SALIENCE_STEPS, background=_SALIENCE_BACKGROUND, floor=_LEAST_SALIENCE
    )
    salience = ndimage.gaussian_filter(salience, 1)
    salience *= salience == ndimage.maximum_filter1d(salience, _CANDIDATES_APART, 1)
    near = (2 * np.argpartition(-salience, count, 1)[:, :count, None] + _TUNING_STEPS).clip(0, len(PITCHES) - 1)
    matches = (data @ spectra.T)[np.arange(len(data))[:, None, None], near]
    tuned = np.take_along_axis(near, matches.argmax(2)[..., None], 2)[..., 0]
    return np.column_stack([np.sort(tuned, 1), np.full(len(data), -1)])


def _transitions(candidates: Array) -> Array:
    """(frames, choices, choices): the weight of going from each candidate of the frame before to each of this one's."""
    pitches = PITCHES[candidates].astype(np.float32)
    interval = np.abs(np.roll(pitches, 1, 0)[:, :, None] - pitches[:, None])
    held = np.exp(-(np.minimum(interval / _GLIDE_SEMITONES, _MOST_GLIDE_DEVIATIONS) ** 2) / 2)
    transitions = held + _LEAP_WEIGHT * np.exp(-interval / _LEAP_SEMITONES) + _LEAST_TRANSITION
    transitions[:, -1], transitions[:, :, -1], transitions[:, -1, -1] = _REST_WEIGHT, _REST_WEIGHT, 1
    return transitions


def _unit_norm(spectra: Array) -> Array:
    return spectra / (np.linalg.norm(spectra, axis=-1, keepdims=True) + TINY)
