"""What an even sample of the recording shows before any mark is read: how to analyse it, and what it is made of."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from sepeditor.dsp import nmf
from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.recording import Recording
from sepeditor.separators.auto.features import OVERLAP, Features, Grid, analyse
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.excerpt import choose_pieces
from sepeditor.separators.common.pitch_tracking import detailed

SURVEY_SECONDS = 30.0
_RMS_OVER_LEVEL = 20
"""At this RMS a band's magnitude is about 1."""
_LEAST_LEVEL = 1e-36
_MOST_SIGNALS = 4
"""Position is modelled in so many principal components of the channels, since its cost grows with their cube."""

_HOP_SECONDS = 1024 / 44100
_WINDOW_PROBES, _PROBE_FRAMES = 32, 4
_SPARSER = 1.0, 1.15
"""As doubling the window makes the spectrum so many times sparser, the window grows from 93 to 186 ms."""

_DICTIONARY_SIZE, _DICTIONARY_STEPS, _INFERRING_STEPS = 40, 40, 20
_HEIGHT_OFFSET_HZ, _LEAST_FLUX, _FLUX_FRAMES = 60, 0.05, 2
_LEAST_NOISE = 0.1


class Dictionary(NamedTuple):
    """Spectra that the recording is made of, whoever plays them."""

    spectra: Array
    """(components, bands) of `Features.magnitudes`, each adding up to 1."""
    mean: Array
    """The recording's mean magnitudes."""
    usual: Array
    """The root of its mean power."""
    traits: Array
    """(components, traits): each one's height in octaves, log spectral flux and, in stereo, balance."""
    weights: Array
    """(components,): how much of the sound each makes."""


def choose_grid(scene: Scene) -> Grid:
    """The window that suits the recording, its level, and the signals that show position."""

    def compute() -> Grid:
        audio = scene.audio
        pieces = choose_pieces(-(-audio.length // audio.rate), round(SURVEY_SECONDS), 1)
        products = np.zeros((audio.channels, audio.channels))
        for second in pieces:
            samples = audio.read(second * audio.rate, min((second + 1) * audio.rate, audio.length)).astype(float)
            products += samples @ samples.T
        rms = float(np.sqrt(products.trace() / max(1, min(len(pieces) * audio.rate, audio.length))))
        mixing = np.eye(audio.channels)
        if audio.channels == 1 or not scene.parameters["stereo"]:
            mixing = mixing[:0]
        elif audio.channels > _MOST_SIGNALS:
            mixing = np.linalg.eigh(products)[1].T[::-1][:_MOST_SIGNALS]
        level = max(rms / _RMS_OVER_LEVEL, _LEAST_LEVEL) if rms else 1
        short = Grid(audio.rate, _hop(audio.rate, 1), level, mixing.astype(np.float32))
        long = short._replace(hop=2 * short.hop)
        sparser = _spread(audio, short, long.hop) / (_spread(audio, long, long.hop) + TINY)
        return short._replace(hop=_hop(audio.rate, 2 ** float(np.interp(sparser, _SPARSER, (0, 1)))))

    return scene.analysis(("auto grid", scene.parameters["stereo"]), compute)


def lengthened(grid: Grid, share: float) -> Grid:
    """The grid with a window that lies so much of the way from the shortest to the longest, or its own if longer."""
    return grid._replace(hop=max(grid.hop, _hop(grid.rate, 2**share)))


def sample(scene: Scene, grid: Grid, control: Control, seconds: float = SURVEY_SECONDS) -> Features:
    """Whole segments, spread evenly."""
    count, wanted = len(grid.segments(0, scene.audio.length)), max(1, round(seconds / grid.segment_seconds))

    def read(segment: int) -> Features:
        control.report(0)
        return analyse(scene, grid, segment)

    return Features.joined(list(control.map(read, choose_pieces(count, wanted, grid.segment_seconds))))


def learn_spectra(magnitudes: Array, size: int, control: Control) -> Array:
    """`size` spectra that add up to (frames, bands) under KL."""
    noise = np.random.default_rng(0).random((size, magnitudes.shape[1]), np.float32) + _LEAST_NOISE
    spectra, activations = nmf.unit_sum(noise * magnitudes.mean(0)), np.ones((len(magnitudes), size), np.float32)
    for _ in control.steps(_DICTIONARY_STEPS):
        activations, spectra = nmf.step(magnitudes, activations, spectra)
    return nmf.unit_sum(spectra)


def learn_dictionary(scene: Scene, grid: Grid, control: Control) -> Dictionary:
    def compute() -> Dictionary:
        features = sample(scene, grid, control).only(slice(None, None, 2))
        spectra = learn_spectra(features.magnitudes, _DICTIONARY_SIZE, control)
        usage = nmf.infer(features.magnitudes, spectra, steps=_INFERRING_STEPS)
        weights = usage.sum(0) + TINY
        flux = np.abs(usage[_FLUX_FRAMES:] - usage[:-_FLUX_FRAMES]).sum(0) / weights
        traits = [spectra @ np.log2(grid.bands.frequencies + _HEIGHT_OFFSET_HZ), np.log(flux + _LEAST_FLUX)]
        if len(features.covariance):
            traits.append((usage * ((features.directions[0] - features.directions[1]) @ spectra.T)).sum(0) / weights)
        means = features.magnitudes.mean(0), np.sqrt(features.power.mean(0))
        return Dictionary(spectra, *means, np.array(traits).T, weights)

    return scene.analysis(("auto dictionary", grid.key), compute)


def _hop(rate: int, multiple: float) -> int:
    """Even, and of a length that the FFT is quick at."""
    return 2 * fft.next_fast_len(max(OVERLAP, round(multiple * _HOP_SECONDS * rate / 2)), real=True)


def _spread(audio: Recording, grid: Grid, step: int) -> float:
    """The root of how many cells a second the sound is spread over, at places that are multiples of `step` samples."""
    size, count = _PROBE_FRAMES * step, detailed(grid.bands)
    bins, spread, total = int(grid.bands.widths[:count].sum()), 0.0, TINY
    for piece in choose_pieces(-(-audio.length // size), _WINDOW_PROBES, size / audio.rate):
        spectra = grid.spectra(audio, range(piece * size // grid.hop, (piece + 1) * size // grid.hop))[..., :bins]
        power = (spectra.real**2 + spectra.imag**2).sum(0)
        spread, total = spread + np.sqrt(power).sum(), total + np.sqrt(power.sum(1)).sum()
    return float(spread / total / np.sqrt(grid.hop / step))
