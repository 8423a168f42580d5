"""What a user could pick instead, and the best that a mask could do. Each returns (sources, channels, samples)."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import ShortTimeFFT
from scipy.special import exp1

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


def _mark_counts(scene: Scene, stft: ShortTimeFFT, length: int) -> Array:
    """(sources, bins, frames): how many of each source's marks cover each cell."""
    names, times = list(scene.truth), stft.t(length)
    counts = np.zeros((len(names), len(stft.f), len(times)), np.float32)
    for box in scene.marks:
        counts[names.index(box["source"])][_cells(box, stft.f, times)] += 1
    return counts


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
    weights = 0.5 ** _mark_counts(scene, stft, length)
    solos = [np.abs(stft.stft(x)).sum(0).astype(np.float32) for x in scene.examples.values()]
    bases = np.concatenate([_plca(solo, np.ones((1, 1, 1), np.float32))[0] for solo in solos]) if solos else None
    w, h = _plca(np.abs(spectra).sum(0), weights, bases)
    parts = w @ h + TINY
    return stft.istft((parts / parts.sum(0))[:, None] * spectra, k1=length)


def spatial_clustering(scene: Scene, rounds: int = 25) -> Array:
    """For stereo: EM clusters each bin's cells by direction (Ito, Araki and Nakatani 2016), starting from the marks.

    A frame's mixing weights are common to all bins, which keeps the sources in one order. The masks then drive a
    multichannel Wiener filter.
    """
    stft, (spectra,), length = _analyse(scene)
    cells = spectra.transpose(1, 2, 0)
    power = (np.abs(cells) ** 2).sum(-1) + 1e-12
    products = (cells[..., :, None] * cells[..., None, :].conj()).reshape(*power.shape, 4)
    directions = products / power[..., None]
    prior = np.where(_mark_counts(scene, stft, length), 0.01, 1).astype(np.float32)
    audible = np.sqrt(power / power.mean(1, keepdims=True)).clip(max=1) * (stft.f < 6000)[:, None]

    def covariances(weights: Array, outer: Array) -> Array:
        """(sources, bins, 2, 2), of unit trace."""
        sums = (weights.swapaxes(0, 1).astype(np.complex64) @ outer).swapaxes(0, 1).reshape(len(weights), -1, 2, 2)
        return sums / (np.trace(sums, axis1=2, axis2=3)[..., None, None] + TINY) + 1e-5 * np.eye(2)

    masks, distances = prior / prior.sum(0), np.ones_like(prior)
    for _ in range(rounds):
        mixing = (masks * audible).sum(1, keepdims=True) / audible.sum(0) + 1e-3
        shapes = covariances(masks / distances, directions)
        inverses = np.linalg.inv(shapes).reshape(len(masks), -1, 4).conj().astype(np.complex64)
        distances = (directions @ inverses.transpose(1, 2, 0)).real.transpose(2, 0, 1).clip(1e-6)
        masks = prior * mixing / np.linalg.det(shapes).real[..., None].astype(np.float32) / distances**2
        masks /= masks.sum(0)
    models = (masks + 1e-3)[..., None, None] * covariances(masks, products)[:, :, None].astype(np.complex64)
    images = models @ np.linalg.solve(models.sum(0), cells[..., None])
    return stft.istft(images[..., 0].transpose(0, 3, 1, 2), k1=length)


def _log_spectral_gain(posterior_snr: Array, least_gain: float = 0.08) -> Array:
    """Ephraim and Malah (1985). The decision-directed prior SNR is the mean of a run forwards and one backwards."""
    prior_snr, frames = np.zeros_like(posterior_snr), range(posterior_snr.shape[-1])
    for order in frames, reversed(frames):
        cleaned = np.zeros(posterior_snr.shape[:-1])
        for frame in order:
            heard = posterior_snr[..., frame]
            estimate = (0.92 * cleaned + 0.08 * np.maximum(heard - 1, 0)).clip(3e-3)
            prior_snr[..., frame] += estimate / 2
            cleaned = (estimate / (1 + estimate)) ** 2 * heard
    wiener = prior_snr / (1 + prior_snr)
    return (wiener * np.exp(exp1(wiener * posterior_snr) / 2)).clip(least_gain, 1)


def noise_print(scene: Scene) -> Array:
    """The first source, and a noise whose spectrum is that of its marked pauses, or else of the quietest frames."""
    stft, (mix,) = transform(scene.rate, 0.046), untouched(scene)
    spectra = stft.stft(mix)
    power = np.abs(spectra) ** 2
    pauses = _mark_counts(scene, stft, mix.shape[1])[0].all(0)
    if not pauses.any():
        loudness = uniform_filter1d(np.log(power + TINY).mean((0, 1)), 5)
        pauses = loudness < np.quantile(loudness, 0.1)
    gains = _log_spectral_gain(power / (power[..., pauses].mean(-1, keepdims=True) + TINY) + 1e-6)
    kept = stft.istft(spectra * gains, k1=mix.shape[1])
    return np.array([kept, mix - kept])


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
