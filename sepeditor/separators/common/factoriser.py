"""What the methods share that mask a mixture by one factorisation of its spectrogram."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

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
_SAME_PEAKS = 0.9
"""The cosines above which two spectra are one sound: of their magnitudes' square roots, and of their magnitudes."""
_MARK_CHANGE = 0.15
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
        same = alike > _SAME
        if self.exponent == 2:  # A fit to powers leaves the weak partials of one sound far less certain.
            same |= likeness(np.sqrt(bases), np.sqrt(pins)) > _SAME_PEAKS
        claims = alike * (same | (alike == alike.max(0)))
        claimed = np.eye(shares.shape[1], dtype=np.float32)[sources[claims.argmax(1)]]
        return np.where(claims.any(1, keepdims=True), claimed, shares)

    def _panning(self, parts: Array) -> Array:
        """Each source's share of power in each channel, measured where it stands out from the others."""
        weights, power = soft_masks(parts) ** 4, self.values ** (2 // self.exponent)
        return soft_masks(power.reshape(len(power), -1) @ weights.reshape(len(weights), -1).T).T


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

    def excerpt(self, scene: Scene, control: Control, audio: Recording | None = None) -> Spectrogram:
        """What to learn from: part of the mixture, or of other `audio`."""
        return read_spectrogram(scene, analysis(scene)[1], 1, control, audio)[0]

    def render(self, scene: Scene, model: Model, start: int, stop: int) -> Array:
        stft, bank = analysis(scene)
        frames = stft.frames(start, stop)
        spectra = read_spectra(scene.audio, stft, frames)
        spectrogram = spectrogram_of(scene, bank, 1, float(model["level"]), frames, spectra)
        parts = source_spectra(model["bases"], self.activations(spectrogram, model), model["shares"])
        masks = bank.spread(soft_masks(parts[:, None] * (1 - spectrogram.silence + 1e-4)))
        return masked_stems(stft, spectra, masks, start, stop)

    def describe(self, scene: Scene, model: Model) -> Findings:
        return describe_factors(model, analysis(scene)[1], 1)


def read_spectrogram(
    scene: Scene, bank: Filterbank, exponent: int, control: Control, audio: Recording | None = None
) -> tuple[Spectrogram, Array]:
    """An excerpt of the mixture, or of other `audio`, scaled to a mean of about 1, and its unscaled complex spectra."""
    if audio is not None:
        scene = replace(scene, audio=audio, project=replace(scene.project, marks=()))
    stft = bank.stft
    load = len(scene.project.sources) * scene.audio.channels * max(1, stft.rate / 96_000)
    frames, spectra = read_excerpt(scene.audio, stft, choose_spans(scene, seconds=np.clip(480 / load, 3, 40)))
    control.report(0)
    magnitudes = np.abs(spectra)
    peak = float(magnitudes.max()) or 1.0
    values = bank.mean((magnitudes / peak) ** exponent)
    control.report(0)
    mean = float(values.mean()) or 1.0
    return Spectrogram(scene, stft, bank, exponent, peak * mean ** (1 / exponent), frames, values / mean), spectra


def spectrogram_of(
    scene: Scene, bank: Filterbank, exponent: int, level: float, frames: range, spectra: Array
) -> Spectrogram:
    """The complex spectra of any frames, at the level of a model's excerpt."""
    magnitudes = np.abs(spectra).clip(max=min(LOUDEST * level, 3e38)) / level
    return Spectrogram(scene, bank.stft, bank, exponent, level, np.array(frames), bank.mean(magnitudes**exponent))


def describe_factors(model: Model, bank: Filterbank, exponent: int, rows: Array | slice = np.s_[:]) -> Findings:
    """The panning of a model from `Spectrogram.model`, and some or all of its components."""
    spectra = bank.spread(model["bases"][rows]).clip(0) ** (1 / exponent)
    peaks, times = spectra.max(1, keepdims=True) + TINY, bank.stft.times(model["frames"])
    activity = model["activations"].T[rows] ** (1 / exponent) * peaks * float(model["level"])
    components = Components(spectra / peaks, bank.stft.rate / 2, activity, times, model["shares"][rows])
    return Findings(components, np.sqrt(model["panning"] / model["panning"].sum(1, keepdims=True)))


def source_spectra(bases: Array, activations: Array, shares: Array) -> Array:
    """(sources, frames, bands): the sum of each source's share of the components."""
    return activations @ (shares.T[:, :, None] * bases)


def likeness(first: Array, second: Array) -> Array:
    """The cosine between each row of one and each row of the other."""
    a, b = (rows / (np.linalg.norm(rows, axis=1, keepdims=True) + TINY) for rows in (first, second))
    return a @ b.T


def analysis(scene: Scene) -> tuple[Stft, Filterbank]:
    overlap = 2 if scene.parameters["overlap"] == "50%" else 4
    stft = Stft.lasting(scene.parameters["window_ms"] / 1000, scene.audio.rate, overlap=overlap)
    return stft, mel_bands(stft, scene.parameters["bands"])
