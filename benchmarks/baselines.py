"""What a user could pick instead, and the best that a mask could do. Each returns (sources, channels, samples)."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import ShortTimeFFT

from benchmarks.scenes import Scene
from benchmarks.spectra import transform
from sepeditor.dsp.arrays import Array

TINY = 1e-20


def _analyse(scene: Scene) -> tuple[ShortTimeFFT, Array, int]:
    stft = transform(scene.rate)
    audio = np.array(list(scene.inputs.values()))
    return stft, stft.stft(audio).astype(np.complex64), audio.shape[-1]


def _cells(box: dict, frequencies: Array, times: Array) -> tuple[Array, ...]:
    rows = (frequencies >= box.get("low", 0)) & (frequencies <= box.get("high", np.inf))
    return np.ix_(rows, (times >= box["start"]) & (times <= box["end"]))


def untouched(scene: Scene) -> Array:
    """The mixture, or the microphones, as they came."""
    return np.array(list(scene.inputs.values()))


def ideal_mask(scene: Scene) -> Array:
    """A Wiener mask computed from the right answer."""
    stft, spectra, length = _analyse(scene)
    own = stft.stft(np.array(list(scene.truth.values())))
    power = np.abs(own) ** 2
    return stft.istft(spectra * power / (power + np.abs(spectra - own) ** 2 + TINY), k1=length)


def _plca(
    magnitude: Array, weights: Array, bases: Array | None = None, size: int = 50, rounds: int = 50
) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    shapes = (len(weights), magnitude.shape[0], size), (len(weights), size, magnitude.shape[1])
    w, h = (rng.random(shape, np.float32) + 0.1 for shape in shapes)
    w = w if bases is None else bases
    for _ in range(rounds):
        ratio = weights * (magnitude / ((weights * (w @ h)).sum(0) + TINY))
        grown = w * (ratio @ h.swapaxes(1, 2)) + TINY
        h = np.maximum(h * (w.swapaxes(1, 2) @ ratio), 1e-12)
        w = np.maximum(grown / grown.sum(1, keepdims=True), 1e-12) if bases is None else bases
    return w, h


def painted_plca(scene: Scene) -> Array:
    """In the style of ISSE (Bryan and Mysore 2013): 50 bases a source, 50 rounds, each mark halves a weight."""
    stft, (spectra,), length = _analyse(scene)
    names, times = list(scene.truth), stft.t(length)
    weights = np.ones((len(names), *spectra.shape[1:]), np.float32)
    for box in scene.marks:
        weights[names.index(box["source"])][_cells(box, stft.f, times)] *= 0.5
    solos = [np.abs(stft.stft(x)).sum(0).astype(np.float32) for x in scene.examples.values()]
    bases = np.concatenate([_plca(solo, np.ones((1, 1, 1), np.float32))[0] for solo in solos]) if solos else None
    w, h = _plca(np.abs(spectra).sum(0), weights, bases)
    parts = w @ h + TINY
    return stft.istft((parts / parts.sum(0))[:, None] * spectra, k1=length)


def muted_neural(scene: Scene) -> Array | None:
    """A neural splitter's two stems, with each mark's cells moved to the other stem, as in a layer editor."""
    if len(scene.neural) != 1 or len(scene.truth) != 2:
        return None
    stft, (spectra,), length = _analyse(scene)
    ((name, estimate),) = scene.neural.items()
    own, times = stft.stft(estimate), stft.t(length)
    for box in scene.marks:
        cells = (slice(None), *_cells(box, stft.f, times))
        own[cells] = 0 if box["source"] == name else spectra[cells]
    return stft.istft(np.array([own if source == name else spectra - own for source in scene.truth]), k1=length)


def gate(scene: Scene, depth_db: float = 30) -> Array:
    """A gate with look-ahead and hold. It opens on a track that is loud for itself, and for its neighbours."""
    audio, size = untouched(scene), scene.rate // 50
    power = uniform_filter1d(audio**2, size).clip(0)
    power /= np.quantile(power, 0.995, axis=-1, keepdims=True)
    opened = maximum_filter1d((power > 0.003) & (power > 0.25 * power.max(0)), 10 * size, origin=4 * size)
    return audio * uniform_filter1d(np.where(opened, 1, 10 ** (-depth_db / 20)), size)


def leakage_wiener(scene: Scene, rounds: int = 6, leak: float = 0.1) -> Array:
    """In the style of KAMIR (Praetzlich et al. 2015): alternate source powers and leakage by frequency."""
    stft, spectra, length = _analyse(scene)
    power = np.abs(spectra[:, 0].transpose(1, 0, 2)).astype(float) ** 2 + TINY
    eye = np.eye(len(spectra))
    gains, sources = np.tile(np.maximum(eye, leak), (len(power), 1, 1)), power
    for _ in range(rounds):
        sources = (sources / (gains @ sources)) ** 2 * power + TINY
        model, transposed = gains @ sources, sources.swapaxes(1, 2)
        gains = gains * ((power / model**2) @ transposed) / ((1 / model) @ transposed)
        gains = np.clip(gains / np.einsum("fii->fi", gains)[:, None], leak / 10, 1)
    return stft.istft((sources / (gains @ sources)).transpose(1, 0, 2)[:, None] * spectra, k1=length)
