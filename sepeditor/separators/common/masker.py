"""The shortest way to write a method: one that learns nothing, and only weighs a spectrogram."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import read_spectra
from sepeditor.separators.base import Control, Findings, Fit, Model, Scene, Separator

_LEAST_SHARE = 1e-3
"""What is left of a source's share under a sure mark, so that marks which silence every source cancel out."""
_MARK_EXPONENT = 4
"""There is no fit to spread a mark's effect, so one of default strength takes 24 dB off a weight."""


class Masker(Separator):
    """Define `weigh`. Each source gets its share of every bin, after the marks; all channels are masked alike."""

    window: ClassVar[float] = 0.093
    """Seconds. Frames overlap by three quarters."""
    context: ClassVar[int] = 32
    """How many frames `weigh` may look to either side."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Marks are applied here, so they count among any hints that a subclass declares.

        One that declares none is left so, since its `weigh` may read anything in the scene.
        """
        super().__init_subclass__(**options)
        if cls.used_hints is not None and "marks" not in cls.used_hints:
            cls.used_hints = ("marks", *cls.used_hints)

    @abstractmethod
    def weigh(self, scene: Scene, magnitudes: Array) -> Sequence[Array]:
        """From the (frames, bins) of a stretch of the mixture, a weight of the same shape, from 0 up, for each part.

        Parts go to the sources in order, and any that are left over go to the last.
        """

    def fit(self, scene: Scene, earlier: Fit | None, control: Control) -> Iterator[Model]:
        yield {}

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        stft = Stft.lasting(self.window, scene.audio.rate)
        frames = stft.frames(start, stop)
        spectra, parts = self._parts(scene, stft, frames)
        weights = np.zeros((len(scene.project.sources), *parts.shape[1:]))
        for index, part in enumerate(parts):
            weights[min(index, len(weights) - 1)] += part
        weights = weights / np.maximum(weights.sum(0), np.finfo(float).tiny) + _LEAST_SHARE**2
        weights *= (1 - scene.silence(stft.times(frames), stft.frequencies)) ** _MARK_EXPONENT + _LEAST_SHARE
        return stft.inverse((weights / weights.sum(0)).astype(np.float32)[:, None] * spectra, start, stop)

    def describe(self, scene: Scene, model: Model) -> Findings:
        count = len(self._parts(scene, Stft.lasting(self.window, scene.audio.rate), range(1))[1])
        unused = ", ".join(source.name for source in scene.project.sources[count:])
        remark = f"{self.name} finds only {count} parts, so it has nothing for: {unused}."
        return Findings(remarks=(remark,) if unused else ())

    def _parts(self, scene: Scene, stft: Stft, frames: range) -> tuple[Array, Array]:
        spectra = read_spectra(scene.audio, stft, range(frames.start - self.context, frames.stop + self.context))
        parts = np.asarray(self.weigh(scene, np.abs(spectra).mean(0)))
        if parts.shape[1:] != spectra.shape[1:]:
            raise ValueError(f"weigh must give arrays of the shape {spectra.shape[1:]}, not {parts.shape[1:]}")
        if (parts < 0).any():
            raise ValueError("weigh gave a negative weight")
        inner = slice(self.context, self.context + len(frames))
        return spectra[:, inner], parts[:, inner]
