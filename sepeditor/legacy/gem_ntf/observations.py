"""What the fit sees of a recording: each cell's covariance, its steadiness, and the marks."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from sepeditor.dsp.arrays import Array
from sepeditor.legacy.common.factoriser import LOUDEST, Spectrogram
from sepeditor.legacy.dsp import spatial
from sepeditor.legacy.dsp.nmf import frame_blocks

STEADINESS_CLASSES = 8
STEADINESS_FRAMES = 4
"""A cell's steadiness depends on this many frames each way."""

UNPLACED = 1e-3
"""The share of a cell's power that is taken to be noise in each channel, since no position is exact."""


@dataclass(frozen=True, eq=False)
class Observations:
    """The data of the likelihood, over (frames, bands)."""

    covariance: Array
    """(packed, frames, bands): the mixture's `x xᴴ`, as in `dsp.spatial`, with a trace above zero."""
    precision: Array
    """(sources, frames, bands): the inverse of the noise variance with which each source was seen to be zero, or 0."""
    floor: float = 0.0
    """The variance of a noise in the mixture that belongs to no source. The paper has none."""
    steadiness: Array | None = None
    """Each cell's class, from 0 where it lies far under its neighbours in time to 7 where it stands far above them."""

    def __getitem__(self, frames: slice | Array) -> "Observations":
        steadiness = None if self.steadiness is None else self.steadiness[frames]
        return Observations(self.covariance[:, frames], self.precision[:, frames], self.floor, steadiness)

    @cached_property
    def power(self) -> Array:
        return spatial.trace(self.covariance)

    @property
    def noise(self) -> Array | float:
        """The variance in each channel that belongs to no source."""
        axes = math.isqrt(len(self.covariance))
        return self.floor if axes == 1 else self.floor / axes + np.float32(UNPLACED) * self.power

    def in_mono(self) -> "Observations":
        """With the channels' powers summed."""
        return replace(self, covariance=self.power[None])

    def blocks(self) -> list[slice]:
        """Runs of frames that stay in the cache. More bands do not shorten them, since each leaves sums that wide."""
        return list(frame_blocks(self.covariance.shape[1], 300 * (len(self.precision) + len(self.covariance))))


def pooled_covariance(spectrogram: Spectrogram, spectra: Array, axes: Array) -> Array:
    """(packed, frames, bands) from a spectrogram's complex spectra. Its trace is the channels' mean power."""
    if len(axes) == 1:
        return spectrogram.values.mean(0, keepdims=True)
    pooled = np.empty((len(axes) ** 2, *spectrogram.values.shape[1:]), np.float32)
    least = np.float32(max(spectrogram.level, 1e-37))
    for block in frame_blocks(spectra.shape[1], len(pooled) * spectra.shape[2]):
        part = spectra[:, block]
        part = part * (np.float32(len(part) ** -0.5) / np.maximum(np.abs(part).max(0) / LOUDEST, least))
        pooled[:, block] = spectrogram.bank.mean(
            spatial.outer(part if len(axes) == len(part) else np.tensordot(axes, part, 1))
        )
    return pooled


def source_silence(spectrogram: Spectrogram, balance: Array) -> Array:
    """(sources, frames, bands): how surely each source is silent.

    A source is one sound in all channels. A mark on one channel counts on all of them, in proportion to the share of
    the source's power that lies in that channel: its `balance`, (sources, channels).
    """
    silence = spectrogram.silence
    return silence[:, 0] if silence.shape[1] == 1 else np.einsum("jc,jcnf->jnf", balance, silence).clip(0, 1)


def observe(spectrogram: Spectrogram, covariance: Array, balance: Array) -> Observations:
    """A mark's odds scale the precision of its observation, which is relative to the mixture's power in that cell."""
    settings, axes = spectrogram.scene.parameters, math.isqrt(len(covariance))
    floor = 10 ** (-settings["floor_db"] / 10)
    covariance = covariance.copy()
    covariance[:axes] += floor / axes
    power, silence = spatial.trace(covariance), source_silence(spectrogram, balance)
    precision = silence / (1.001 - silence) * (np.float32(10 ** (settings["mark_db"] / 10)) / power)
    return Observations(covariance, precision, floor, _steadiness(power) if settings["steadiness"] else None)


def _steadiness(power: Array) -> Array:
    """A class for every 2.2 dB by which a cell's power exceeds the geometric mean around it."""
    level, width = np.log(power), 2 * STEADINESS_FRAMES + 1
    excess = level - ndimage.correlate1d(level, np.full(width, 1 / width), 0)
    return (2 * excess + 3).clip(0, STEADINESS_CLASSES - 1).astype(np.uint8)
