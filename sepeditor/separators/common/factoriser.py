"""What the methods share that mask a mixture by one factorisation of its spectrogram."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.bands import Filterbank, mel_bands
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording, read_spectra
from sepeditor.separators.base import Components, Control, Findings, Fit, Model, Scene, Separator
from sepeditor.separators.common.excerpt import choose_spans, read_excerpt
from sepeditor.separators.common.masks import masked_stems, soft_masks
from sepeditor.separators.common.pins import pinned_spectra

_SAME = 0.95
_MARK_CHANGE = 0.15
_LOUDEST = 1e4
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

    def pins(self) -> tuple[Array, Array]:
        """The pinned spectra in the units of `values`, with a peak of 1, and their sources' indices."""
        spectra, sources = pinned_spectra(self.scene.project, self.stft.frequencies)
        pooled = self.bank.mean(spectra**self.exponent)
        return pooled / pooled.max(1, keepdims=True), sources

    def stored_activations(self, model: Model) -> tuple[Array, Array]:
        """Which of these frames a model of the same grid saw, and an activation for each that counts only for those."""
        rows = model["frames"].searchsorted(self.frames).clip(max=len(model["frames"]) - 1)
        return model["frames"][rows] == self.frames, model["activations"][rows]

    def model(self, configuration: ArrayLike, bases: Array, activations: Array, shares: Array, **more: Array) -> Model:
        """Copies of the factors fitted to these frames. Components that match a pin go to its source.

        `configuration` holds the numbers that must be the same for a later fit to go on from this one. `shares` is
        (components, sources), and its rows add up to 1. Unless `panning` is given, as powers, it is measured.
        """
        factors = {"bases": bases, "activations": activations, "shares": self._obeying_pins(bases, shares), **more}
        context = {"frames": self.frames, "level": self.level, "recipe": self._with_grid(configuration)}
        if "panning" not in factors:
            factors["panning"] = self._panning(source_spectra(bases, activations, factors["shares"]))
        return {name: np.array(array) for name, array in (factors | context).items()}

    def reusable(self, earlier: Fit | None, configuration: ArrayLike) -> Model | None:
        """The earlier model, if it had this configuration, and its frames and bands mean the same."""
        same = earlier is not None and np.array_equal(earlier.model["recipe"], self._with_grid(configuration))
        return earlier.model if earlier and same else None

    @cached_property
    def marked_magnitude(self) -> Array:
        """How much sound each source is marked silent in."""
        return (self.silence.mean(1) * self.values.mean(0) ** (1 / self.exponent)).sum((1, 2))

    def marks_changed(self, model: Model) -> bool:
        """Whether the marks have changed much since the model's line of warm starts began, with its `marking`.

        A fit stays near its start, so one that began with few marks ends several dB behind a new one.
        """
        return bool(np.abs(self.marked_magnitude - model["marking"]).sum() > _MARK_CHANGE * self.marked_magnitude.sum())

    def _with_grid(self, configuration: ArrayLike) -> Array:
        return np.concatenate([[self.stft.size, self.stft.hop, len(self.bank.frequencies)], configuration], dtype=float)

    def _obeying_pins(self, bases: Array, shares: Array) -> Array:
        """Each pin claims the component most like it, and any that is all but the same. The newest wins a tie."""
        pins, sources = (array[::-1] for array in self.pins())
        if not len(pins):
            return shares
        alike = likeness(bases ** (0.5 / self.exponent), pins ** (0.5 / self.exponent))
        claims = alike * ((alike > _SAME) | (alike == alike.max(0)))
        claimed = np.eye(shares.shape[1], dtype=np.float32)[sources[claims.argmax(1)]]
        return np.where(claims.any(1, keepdims=True), claimed, shares)

    def _panning(self, parts: Array) -> Array:
        """Each source's share of power in each channel, measured where it stands out from the others."""
        weights, power = soft_masks(parts) ** 4, self.values ** (2 // self.exponent)
        return soft_masks(power.reshape(len(power), -1) @ weights.reshape(len(weights), -1).T).T


class Factoriser(Separator):
    """A method whose models come from `Spectrogram.model`."""

    exponent: ClassVar[int] = 1
    """1 to factorise magnitudes, and 2 for powers."""

    @abstractmethod
    def infer(self, spectrogram: Spectrogram, model: Model) -> Array:
        """The (frames, components) activations of frames that the fit did not see, each from that frame alone."""

    def activations(self, spectrogram: Spectrogram, model: Model) -> Array:
        """Those that the fit stored, and inferred ones for the other frames."""
        seen, activations = spectrogram.stored_activations(model)
        if not seen.all():
            activations[~seen] = self.infer(spectrogram.only(~seen), model)
        return activations

    def parts(self, spectrogram: Spectrogram, model: Model, activations: Array) -> Array:
        """How strong each source is: (sources, channels or 1, frames, bands)."""
        return source_spectra(model["bases"], activations, model["shares"])[:, None] * (1 - spectrogram.silence + 1e-4)

    def excerpt(self, scene: Scene, control: Control, audio: Recording | None = None) -> Spectrogram:
        """What to learn from: part of the mixture, or of other `audio`, scaled to a mean of about 1."""
        if audio is not None:
            scene = replace(scene, audio=audio, project=replace(scene.project, marks=()))
        stft, bank = _analysis(scene)
        load = len(scene.project.sources) * scene.audio.channels * max(1, stft.rate / 96_000)
        frames, spectra = read_excerpt(scene.audio, stft, choose_spans(scene, seconds=np.clip(480 / load, 3, 40)))
        control.report(0)
        magnitudes = np.abs(spectra)
        peak = float(magnitudes.max()) or 1.0
        values = bank.mean((magnitudes / peak) ** self.exponent)
        control.report(0)
        mean = float(values.mean()) or 1.0
        return Spectrogram(scene, stft, bank, self.exponent, peak * mean ** (1 / self.exponent), frames, values / mean)

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        stft, bank = _analysis(scene)
        frames, level = stft.frames(start, stop), float(model["level"])
        spectra = read_spectra(scene.audio, stft, frames)
        magnitudes = np.abs(spectra).clip(max=min(_LOUDEST * level, 3e38)) / level
        values = bank.mean(magnitudes**self.exponent)
        spectrogram = Spectrogram(scene, stft, bank, self.exponent, level, np.array(frames), values)
        masks = bank.spread(soft_masks(self.parts(spectrogram, model, self.activations(spectrogram, model))))
        return masked_stems(stft, spectra, masks, start, stop)

    def describe(self, scene: Scene, model: Model) -> Findings:
        stft, bank = _analysis(scene)
        spectra = bank.spread(model["bases"]).clip(0) ** (1 / self.exponent)
        peaks = spectra.max(1, keepdims=True) + TINY
        activity = model["activations"].T ** (1 / self.exponent) * peaks * float(model["level"])
        components = Components(spectra / peaks, stft.rate / 2, activity, stft.times(model["frames"]), model["shares"])
        return Findings(components, np.sqrt(model["panning"] / model["panning"].sum(1, keepdims=True)))


def source_spectra(bases: Array, activations: Array, shares: Array) -> Array:
    """(sources, frames, bands): the sum of each source's share of the components."""
    return activations @ (shares.T[:, :, None] * bases)


def likeness(first: Array, second: Array) -> Array:
    """The cosine between each row of one and each row of the other."""
    a, b = (rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY) for rows in (first, second))
    return a @ b.T


def _analysis(scene: Scene) -> tuple[Stft, Filterbank]:
    overlap = 2 if scene.parameters["overlap"] == "50%" else 4
    stft = Stft.lasting(scene.parameters["window_ms"] / 1000, scene.audio.rate, overlap=overlap)
    return stft, mel_bands(stft, scene.parameters["bands"])
