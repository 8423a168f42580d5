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

_UNITS, _EXAMPLES = 32, 60_000
_STEPS, _FURTHER_STEPS, _FURTHER_PACE = 160, 120, 0.5
_PIECES, _PIECE_FRAMES = 56, 28
_SEMITONES, _GAIN_NEPERS, _TONE_NEPERS = 0.8, 0.2, 0.2
"""The standard deviations by which each piece is varied, so that a few seconds teach more than themselves."""
_LOUDNESS_EXPONENT = np.float32(0.6)
"""Cells are drawn in proportion to their power to this exponent."""
_MARKS_POWER = 5
"""A source that is sampled where it is marked silent would teach its leakage."""
_NOISE_FRAMES = 256


def learn(
    observed: Observations, shares: Array, usual: Array, earlier: Perceptron | None, seed: int, control: Control
) -> Perceptron:
    """From each source's share of the power in every cell. It goes on from an `earlier` one, if there is one."""
    shares = soft_masks(shares * marks.allowed(observed.silence) ** _MARKS_POWER)
    remix, targets = remixed(observed, shares, np.random.default_rng(seed))
    cells = perceptron.drawn_cells(remix.power**_LOUDNESS_EXPONENT * observed.bands.areas, _EXAMPLES)
    inputs, targets = (
        x.reshape(len(x), -1).take(cells, 1) for x in (texture.inputs(remix, observed.bands, usual), targets)
    )
    if earlier:
        return perceptron.train(earlier, inputs, targets, _FURTHER_STEPS, control, pace=_FURTHER_PACE)
    return perceptron.train(perceptron.untrained(len(inputs), _UNITS, len(shares)), inputs, targets, _STEPS, control)


def remixed(observed: Observations, shares: Array, rng: np.random.Generator) -> tuple[Sound, Array]:
    """A sum of pieces of each source, and the (sources, frames, bands) masks that best take it apart."""
    recording, prominence = observed.sound, soft_masks(np.vecdot(shares, observed.magnitudes))
    alone = np.vecdot(marks.alone(observed.silence), observed.magnitudes) / observed.magnitudes.sum(1)
    chances = ndimage.uniform_filter1d(np.array([prominence, alone]) * _heard(observed), _PIECE_FRAMES) ** 2
    sources = [_sampled(recording, observed.bands, *each, rng) for each in zip(shares, chances.sum(0), strict=True)]
    powers, spectra = np.array([x.power for x in sources]), np.array([x.phases * np.sqrt(x.power) for x in sources])
    total = spectra.sum(0)
    # The more bins a band has, the more their products cancel.
    parts = powers + ((spectra * total.conj()).real - powers) / np.sqrt(observed.bands.areas)
    image = sum(x.image * x.power for x in sources) / (powers.sum(0) + TINY)
    return Sound(parts.sum(0).clip(0) + FLOOR, total / (np.abs(total) + TINY), image), soft_masks(parts.clip(0))


def _heard(observed: Observations) -> Array:
    """For each frame, from 0 in digital silence to 1."""
    return 1 - FLOOR * observed.bands.areas.sum() / (observed.power @ observed.bands.areas + FLOOR)


def _sampled(recording: Sound, bands: Filterbank, shares: Array, chances: Array, rng: np.random.Generator) -> Sound:
    """Pieces of one source, from frames that have these `chances`. What a mask would leave as holes is noise."""

    def deviates(deviation: float) -> Array:
        return (deviation * special.ndtri((rng.permutation(_PIECES) + 0.5) / _PIECES)).astype(np.float32)[:, None]

    hz, zones = bands.frequencies, texture.zones(bands)
    firsts = rng.permutation(perceptron.drawn_cells(chances + TINY, _PIECES)) - _PIECE_FRAMES // 2
    rows = (firsts.clip(0, max(0, len(shares) - _PIECE_FRAMES))[:, None] + np.arange(_PIECE_FRAMES)) % len(shares)
    columns = np.rint(np.interp(hz * 2 ** (deviates(_SEMITONES) / 12), hz, np.arange(len(hz)))).astype(int)
    cells = (rows[..., None] * len(hz) + columns[:, None]).reshape(-1, len(hz))
    nepers = deviates(_GAIN_NEPERS) + np.hstack([deviates(_TONE_NEPERS) for _ in zones]) @ zones
    share, noise = (
        shares.take(cells),
        _noise(bands).take(np.arange(len(cells)) + rng.integers(_NOISE_FRAMES), 0, mode="wrap"),
    )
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
