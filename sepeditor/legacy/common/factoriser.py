"""What the methods share that mask a mixture by one factorisation of its spectrogram."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.common.masks import masked_stems, soft_masks
from sepeditor.legacy.dsp.bands import Filterbank, mel_bands
from sepeditor.legacy.scene import Model, Scene, Separator
from sepeditor.project.recording import read_spectra

LOUDEST = 1e4
"""Times the excerpt's level. Sound outside it may be louder by any amount, and float32 must hold its powers."""


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """Some frames of a recording, as a method sees them."""

    scene: Scene
    stft: Stft
    bank: Filterbank
    exponent: int
    level: float
    frames: Array
    """Their ascending numbers."""
    values: Array
    """(channels, frames, bands): magnitudes over `level`, raised to `exponent`."""

    @cached_property
    def times(self) -> Array:
        """Frames that overhang an end count as lying on it, so that marks reach them."""
        return self.stft.times(self.frames).clip(0, self.scene.audio.length / self.stft.rate)

    @cached_property
    def silence(self) -> Array:
        """How surely each source is silent: (sources, channels or 1, frames, bands)."""
        apart = any(mark.channel is not None for mark in self.scene.project.marks)
        channels = range(len(self.values)) if apart else [None]
        return np.stack([self.scene.silence(self.times, self.bank.frequencies, channel=c) for c in channels], 1)

    def only(self, rows: Array) -> "Spectrogram":
        return replace(self, frames=self.frames[rows], values=self.values[:, rows])

    def stored_activations(self, model: Model) -> tuple[Array, Array]:
        """Which of these frames a model of the same grid saw, and an activation for each that counts only for those."""
        rows = model["frames"].searchsorted(self.frames).clip(max=len(model["frames"]) - 1)
        return model["frames"][rows] == self.frames, model["activations"][rows]


class Factoriser(Separator):
    """A method whose models come from `Spectrogram.model`, and factorise magnitudes."""

    @abstractmethod
    def infer(self, spectrogram: Spectrogram, model: Model) -> Array:
        """The (frames, components) activations of frames that the fit did not see, each from that frame alone."""

    def activations(self, spectrogram: Spectrogram, model: Model) -> Array:
        """Those that the fit stored, and inferred ones for the other frames."""
        seen, activations = spectrogram.stored_activations(model)
        if not seen.all():
            activations[~seen] = self.infer(spectrogram.only(~seen), model)
        return activations

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        stft, bank = analysis(scene)
        frames = stft.frames(start, stop)
        spectra = read_spectra(scene.audio, stft, frames)
        spectrogram = spectrogram_of(scene, bank, 1, float(model["level"]), frames, spectra)
        parts = source_spectra(model["bases"], self.activations(spectrogram, model), model["shares"])
        masks = bank.spread(soft_masks(parts[:, None] * (1 - spectrogram.silence + 1e-4)))
        return masked_stems(stft, spectra, masks, start, stop)


def spectrogram_of(
    scene: Scene, bank: Filterbank, exponent: int, level: float, frames: range, spectra: Array
) -> Spectrogram:
    """The complex spectra of any frames, at the level of a model's excerpt."""
    magnitudes = np.abs(spectra).clip(max=min(LOUDEST * level, 3e38)) / level
    return Spectrogram(scene, bank.stft, bank, exponent, level, np.array(frames), bank.mean(magnitudes**exponent))


def source_spectra(bases: Array, activations: Array, shares: Array) -> Array:
    """(sources, frames, bands): the sum of each source's share of the components."""
    return activations @ (shares.T[:, :, None] * bases)


def analysis(scene: Scene) -> tuple[Stft, Filterbank]:
    overlap = 2 if scene.parameters["overlap"] == "50%" else 4
    stft = Stft.lasting(scene.parameters["window_ms"] / 1000, scene.audio.rate, overlap=overlap)
    return stft, mel_bands(stft, scene.parameters["bands"])
