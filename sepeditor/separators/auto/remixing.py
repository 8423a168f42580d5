"""Learning each source's texture from made-up mixtures of the recording's own sources, whose right masks are known.

This is the sleep phase of the wake-sleep algorithm (Hinton and others, 1995). Sources are sampled from the posterior,
moved apart in time and pitch, and added. Their errors then no longer line up with the other source's sound, so a
perceptron that is trained to take these sums apart does better than the posterior that it learnt from.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage, special

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank
from sepeditor.separators.auto import marks, texture
from sepeditor.separators.auto.features import FLOOR, middle_bins
from sepeditor.separators.auto.observations import Observations
from sepeditor.separators.auto.texture import Sound
from sepeditor.separators.base import Control
from sepeditor.separators.common import perceptron
from sepeditor.separators.common.masks import soft_masks
from sepeditor.separators.common.perceptron import Perceptron

_UNITS = 32
_PIECE_FRAMES, _FRAMES_A_PIECE, _PIECES = 28, 20, (56, 140)
"""A remix has a piece of each source for every so many frames of the excerpt, within these bounds."""
_EXAMPLES, _STEPS, _FURTHER_STEPS, _FURTHER_PACE = 1000, 2.6, 1.8, 0.5
"""The first three are for each piece."""
_SEMITONES, _GAIN_NEPERS, _TONE_NEPERS = 0.6, 0.2, 0.2
"""The standard deviations by which each piece is varied, so that a few seconds teach more than themselves."""
_LOUDNESS_EXPONENT = np.float32(0.6)
"""Cells are drawn in proportion to their power to this exponent."""
_MARKS_POWER = 5
"""A source that is sampled where it is marked silent would teach its leakage."""
_NOISE_FRAMES, _BLOCK_FRAMES = 256, 7 * _PIECE_FRAMES


def learn(
    observed: Observations, shares: Array, usual: Array, earlier: Perceptron | None, seed: int, control: Control
) -> Perceptron:
    """From each source's share of the power in every cell. It goes on from an `earlier` one, if there is one."""
    shares = soft_masks(shares * marks.allowed(observed.silence) ** _MARKS_POWER)
    remix, targets = remixed(observed, shares, np.random.default_rng(seed))
    pieces = len(remix.power) // _PIECE_FRAMES
    cells = perceptron.drawn_cells(remix.power**_LOUDNESS_EXPONENT * observed.bands.areas, _EXAMPLES * pieces)
    rows, columns = np.unravel_index(cells, remix.power.shape)

    def gather(first: int) -> Array:
        block, own = slice(first, first + _BLOCK_FRAMES), slice(*rows.searchsorted([first, first + _BLOCK_FRAMES]))
        traits = texture.Traits(Sound(*(x[..., block, :] for x in remix)), observed.bands, usual)
        return traits.at(rows[own] - first, columns[own])

    inputs = np.concatenate(list(control.map(gather, range(0, len(remix.power), _BLOCK_FRAMES))), 1)
    targets = targets[:, rows, columns]
    start = earlier or perceptron.untrained(len(inputs), _UNITS, len(shares))
    steps, pace = (_FURTHER_STEPS, _FURTHER_PACE) if earlier else (_STEPS, 1)
    return perceptron.train(start, inputs, targets, round(steps * pieces), control, pace=pace)


def remixed(observed: Observations, shares: Array, rng: np.random.Generator) -> tuple[Sound, Array]:
    """A sum of pieces of each source, and the (sources, frames, bands) masks that best take it apart.

    A source's pieces come from where it is prominent, and above all from where it is marked alone.
    """
    recording, bands, prominence = observed.sound, observed.bands, soft_masks(np.vecdot(shares, observed.magnitudes))
    alone = np.vecdot(marks.alone(observed.silence), observed.magnitudes) / observed.magnitudes.sum(1)
    chances = ndimage.uniform_filter1d((prominence + 2 * alone**2) * _heard(observed), _PIECE_FRAMES).clip(TINY)
    count = int(np.clip(len(observed.frames) // _FRAMES_A_PIECE, *_PIECES))
    middles = [rng.permutation(perceptron.drawn_cells(each, count)) for each in chances]
    sources = [_sampled(recording, bands, *each, rng) for each in zip(shares, middles, strict=True)]
    powers, spectra = np.array([x.power for x in sources]), np.array([x.phases * np.sqrt(x.power) for x in sources])
    total = spectra.sum(0)
    # The more bins a band has, the more their products cancel.
    parts = powers + ((spectra * total.conj()).real - powers) / np.sqrt(observed.bands.areas)
    image = sum(x.image * x.power for x in sources) / (powers.sum(0) + TINY)
    return Sound(parts.sum(0).clip(0) + FLOOR, total / (np.abs(total) + TINY), image), soft_masks(parts.clip(0))


def _heard(observed: Observations) -> Array:
    """For each frame, from 0 in digital silence to 1."""
    return 1 - FLOOR * observed.bands.areas.sum() / (observed.power @ observed.bands.areas + FLOOR)


def _sampled(recording: Sound, bands: Filterbank, shares: Array, middles: Array, rng: np.random.Generator) -> Sound:
    """Pieces of a source round these frames. Noise fills the holes that a mask leaves."""

    def deviates(deviation: float) -> Array:
        quantiles = (rng.permutation(len(middles)) + 0.5) / len(middles)
        return (deviation * special.ndtri(quantiles)).astype(np.float32)[:, None]

    hz, zones = bands.frequencies, texture.zones(bands)
    firsts = (middles - _PIECE_FRAMES // 2).clip(0, max(0, len(shares) - _PIECE_FRAMES))
    rows = (firsts[:, None] + np.arange(_PIECE_FRAMES)) % len(shares)
    columns = np.rint(np.interp(hz * 2 ** (deviates(_SEMITONES) / 12), hz, np.arange(len(hz)))).astype(int)
    cells = (rows[..., None] * len(hz) + columns[:, None]).reshape(-1, len(hz))
    nepers = deviates(_GAIN_NEPERS) + np.hstack([deviates(_TONE_NEPERS) for _ in zones]) @ zones
    noise = _noise(bands).take(np.arange(len(cells)) + rng.integers(_NOISE_FRAMES), 0, mode="wrap")
    share = shares.take(cells)
    gains = share + np.sqrt(share * (1 - share).clip(0)) * noise
    sizes = np.abs(gains) + TINY
    power = recording.power.take(cells) * (share + (sizes**2 - share) / np.sqrt(bands.areas)).clip(0)
    power *= np.exp(2 * nepers).repeat(_PIECE_FRAMES, 0)
    image = recording.image.reshape(len(recording.image), shares.size).take(cells, 1)
    return Sound(power, recording.phases.take(cells) * (gains / sizes), image)


@lru_cache(4)
def _noise(bands: Filterbank) -> Array:
    """White noise at each band's middle bin, with a variance of 1."""
    start, stop = bands.stft.span(range(_NOISE_FRAMES))
    spectra = bands.stft.forward(np.random.default_rng(0).standard_normal(stop - start, np.float32))
    return spectra[:, middle_bins(bands)] / spectra.std()
