"""KL-NMF in which marks are soft evidence."""

from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.nmf import FLOOR
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import read_spectra
from sepeditor.separators.base import Components, Control, Findings, Fit, Model, Parameter, Scene, Separator
from sepeditor.separators.common.excerpt import choose_spans, read_excerpt

_TOP_HZ = 9000


class Auto(Separator):
    name = "auto"
    summary = "Uses marks, instruments, examples and stereo position, each as far as the recording bears it out"
    parameters = (Parameter("components", 16, "How many spectra each source is built from.", 2, 100),)

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        stft = Stft.lasting(0.093, scene.audio.rate)
        frames, spectra = read_excerpt(scene.audio, stft, choose_spans(scene, seconds=30))
        data, weights = _observe(scene, stft, frames, spectra)
        level = data.mean() + np.finfo(np.float32).tiny
        data = data / level
        rng = np.random.default_rng(0)
        size = scene.parameters["components"]
        bases = (rng.random((len(weights), size, data.shape[1]), np.float32) + 0.5) * (data.mean(0) + FLOOR)
        gains = rng.random((len(weights), len(data), size), np.float32) + 0.5
        for index in control.steps(40):
            ratio = weights * (data / ((weights * (gains @ bases)).sum(0) + TINY))
            grown = bases * (gains.swapaxes(1, 2) @ ratio) + FLOOR
            gains = np.maximum(gains * (ratio @ bases.swapaxes(1, 2)), FLOOR)
            bases = np.maximum(grown / grown.sum(2, keepdims=True), FLOOR)
            if index == 39 or (control.drafts and index == 12):
                yield {"bases": bases, "level": np.array(level), "gains": gains, "times": stft.times(frames)}

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        stft = Stft.lasting(0.093, scene.audio.rate)
        frames = stft.frames(start, stop)
        spectra = read_spectra(scene.audio, stft, frames)
        data, weights = _observe(scene, stft, np.array(frames), spectra)
        data, bases = data / model["level"], model["bases"]
        gains = np.ones((len(bases), len(data), bases.shape[1]), np.float32)
        for _ in range(12):
            ratio = weights * (data / ((weights * (gains @ bases)).sum(0) + TINY))
            gains = np.maximum(gains * (ratio @ bases.swapaxes(1, 2)), FLOOR)
        parts = weights * (gains @ bases) + TINY
        above = parts[..., -max(1, parts.shape[2] // 4) :].mean(2, keepdims=True)
        parts = np.concatenate([parts, above.repeat(stft.bins - parts.shape[2], 2)], 2)
        return stft.inverse((parts / parts.sum(0))[:, None] * spectra, start, stop)

    def describe(self, scene: Scene, model: Model) -> Findings:
        stft = Stft.lasting(0.093, scene.audio.rate)
        sources, size, bins = model["bases"].shape
        activity = model["gains"].swapaxes(1, 2).reshape(sources * size, -1) * model["level"]
        shares = np.eye(sources).repeat(size, 0)
        top = float(stft.frequencies[bins - 1])
        return Findings(Components(model["bases"].reshape(-1, bins), top, activity, model["times"], shares))


def _observe(scene: Scene, stft: Stft, frames: Array, spectra: Array) -> tuple[Array, Array]:
    frequencies = stft.frequencies[stft.frequencies <= _TOP_HZ]
    weights = 1.001 - scene.silence(stft.times(frames), frequencies)
    return np.abs(spectra[..., : len(frequencies)]).mean(0), weights
