"""The two stages in a row, over any span: subtraction with long frames, then a mask with shorter ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed import cancellation, hints, postfilter
from sepeditor.separators.auto_debleed.band import Band, analyse, synthesise
from sepeditor.separators.base import Model, Scene
from sepeditor.separators.common.multitrack import Layout

_MASK_SECONDS = 0.08


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A scene as the method processes it: every channel scaled to about the same level, and without its DC offset."""

    scene: Scene
    layout: Layout
    offsets: Array
    """(channels,): two tracks with a DC offset would seem to hear each other."""
    envelope: Array
    """(channels, pieces): RMS levels."""

    @cached_property
    def long(self) -> Stft:
        return Stft.lasting(self.scene.parameters["window"] / 1000, self.scene.audio.rate, overlap=2)

    @cached_property
    def short(self) -> Stft:
        return Stft.lasting(_MASK_SECONDS, self.scene.audio.rate, overlap=2)

    @cached_property
    def scales(self) -> Array:
        """(channels, 1): dividing by them brings the power of a bin to about 1 where a channel is loudest.

        The mean level would not do: for a source that seldom plays, it is that of the bleed.
        """
        loudest = np.sort(self.envelope, 1)[:, -2:].mean(1)
        levels = np.maximum(loudest, 1e-3 * self.layout.levels)  # A channel may hold nothing but its offset.
        return np.where(self.layout.live, levels * np.sqrt(4 / self.long.size), 1)[:, None]

    @cached_property
    def removable(self) -> Array:
        """(channels, channels): whether the column may be taken from the row."""
        return self.layout.removable @ self.layout.own.T

    def read(self, start: int, stop: int) -> Array:
        samples = self.scene.audio.read(start, stop)
        np.subtract(samples, self.offsets[:, None].astype(np.float32), out=samples, where=samples != 0)
        samples /= self.scales.astype(np.float32)
        return samples

    def band(self, spectra: Array, stft: Stft, centres: Array) -> Band:
        """All the bins of frames that are centred on these samples of the recording."""
        return Band(spectra, hints.presence(self.scene, self.layout, centres / stft.rate, stft.frequencies))

    def band_with_notes(self, spectra: Array, centres: Array) -> Band:
        """`band` for the mask, whose spectra are clean enough to show the note that an instrument is playing."""
        band = self.band(spectra, self.short, centres)
        return hints.follow_notes(band, self.scene, self.layout, self.short)

    def bleed(self, model: Model, start: int, stop: int) -> Array:
        """The (channels, samples) to take from the recording, at its own levels."""
        removable = self.removable
        frames, inner = _widen(
            self.short.frames(start, stop), (postfilter.REACH[0] + hints.HELD_FRAMES, postfilter.REACH[1])
        )
        first, last = self.short.span(frames)
        kept = model["paths"] & ~removable & removable.any(1, keepdims=True)
        subtracted, spared = self._subtract(model, kept, first, last)
        bleed = (subtracted - spared)[:, start - first : stop - first]
        if strength := self.scene.parameters["masking"]:
            spectra = analyse(self.read(first, last) - subtracted, self.short)
            whole = self.band_with_notes(spectra, np.array(frames) * self.short.hop)
            taken, masked = analyse(subtracted, self.short), np.zeros_like(spectra)
            gains = model["residue"] * (removable | np.eye(len(removable), dtype=bool))
            for bins, band_gains in zip(postfilter.band_bins(self.short), gains, strict=True):
                masked[bins] = spectra[bins] * postfilter.mask(
                    whole[bins], taken[bins], band_gains, model["paths"], strength
                )
            bleed += synthesise(masked[..., inner], self.short, start, stop)
        return bleed * self.scales.astype(np.float32)

    def _subtract(self, model: Model, kept: Array, start: int, stop: int) -> tuple[Array, Array | float]:
        """All the bleed that the filters predict, and the part of it that the user keeps."""
        frames, inner = _widen(self.long.frames(start, stop), cancellation.REACH)
        spectra = analyse(self.read(*self.long.span(frames)), self.long)
        whole = self.band(spectra, self.long, np.array(frames) * self.long.hop)
        bleed, spared = np.zeros_like(spectra), np.zeros_like(spectra)
        for bins, gains in zip(cancellation.band_bins(self.long), model["gains"], strict=True):
            if model["taps"][bins].any():
                filters = cancellation.Filters.unpack(model["paths"], model["taps"][bins], gains)
                bleed[bins], part = cancellation.subtract(whole[bins], filters, kept)
                if part is not None:
                    spared[bins] = part
        return (
            synthesise(bleed[..., inner], self.long, start, stop),
            synthesise(spared[..., inner], self.long, start, stop) if kept.any() else 0.0,
        )


def _widen(frames: range, reach: tuple[int, int]) -> tuple[range, slice]:
    """Frames with those around them, and where the first lie among the second."""
    return range(frames.start - reach[0], frames.stop + reach[1]), slice(reach[0], -reach[1])
