"""What a user could pick instead, and the best that a mask could do. Each returns (sources, channels, samples)."""

import numpy as np
from scipy.signal import ShortTimeFFT

from benchmarks.scenes import Scene
from benchmarks.spectra import transform
from sepeditor.dsp.arrays import Array

TINY = 1e-20


def _analyse(scene: Scene) -> tuple[ShortTimeFFT, Array, int]:
    stft = transform(scene.rate)
    audio = np.array(list(scene.inputs.values()))
    return stft, stft.stft(audio).astype(np.complex64), audio.shape[-1]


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
        rows = (stft.f >= box.get("low", 0)) & (stft.f <= box.get("high", np.inf))
        weights[names.index(box["source"])][np.ix_(rows, (times >= box["start"]) & (times <= box["end"]))] *= 0.5
    solos = [np.abs(stft.stft(x)).sum(0).astype(np.float32) for x in scene.examples.values()]
    bases = np.concatenate([_plca(solo, np.ones((1, 1, 1), np.float32))[0] for solo in solos]) if solos else None
    w, h = _plca(np.abs(spectra).sum(0), weights, bases)
    parts = w @ h + TINY
    return stft.istft((parts / parts.sum(0))[:, None] * spectra, k1=length)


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
