"""The paper's quarter-semitone spectrogram, and each source's fixed spectra in it (sections 2.4 and 4.2.1)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.fft import next_fast_len

from sepeditor.dsp import harmonics
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.scales import hz_to_note
from sepeditor.dsp.stft import Stft
from sepeditor.project.instrument import Instrument

GENERIC = Instrument("generic", "generic", 21, False, harmonics.generic_partials(88))

_HOP_SECONDS = 0.032
_FLOOR = 1e-3
"""Under every note, relative to its peak: a band that no note reaches would otherwise have no owner."""


@dataclass(frozen=True)
class Bands:
    """Sums of the bins in each quarter of a semitone. Low bins, which are wider than that, stand alone."""

    rate: int

    @cached_property
    def stft(self) -> Stft:
        hop = next_fast_len(round(_HOP_SECONDS * self.rate), real=True)
        return Stft(self.rate, 4 * hop, hop)

    @cached_property
    def of_bin(self) -> Array:
        return np.unique(np.floor(4 * hz_to_note(self.stft.frequencies)), return_inverse=True)[1]

    @cached_property
    def frequencies(self) -> Array:
        return np.bincount(self.of_bin, self.stft.frequencies) / np.bincount(self.of_bin)

    def sum(self, magnitudes: Array) -> Array:
        """(..., bands) from (..., bins)."""
        return np.add.reduceat(magnitudes, np.flatnonzero(np.diff(self.of_bin, prepend=-1)), axis=-1)


@lru_cache(maxsize=128)
def note_bases(instrument: Instrument, bands: Bands, steps: int = 1) -> Array:
    """(notes * steps, bands), read-only: every semitone of the range, split into `steps` pitches. Rows add up to 1."""
    pitches = instrument.lowest - 0.5 + (np.arange(len(instrument.partials) * steps) + 0.5) / steps
    partials = np.repeat(instrument.partials, steps, axis=0)
    bases = bands.sum(harmonics.harmonic_bases(partials, pitches, bands.stft, spread=1 / steps))
    return _normalised(bases + _FLOOR * bases.max(1, keepdims=True) + np.float32(1e-9))


@lru_cache(maxsize=128)
def source_bases(instrument: Instrument, bands: Bands, steps: int, flexible: bool) -> Array:
    """The spectra that a source is built from. The generic model adds bumps an octave apart, for unpitched sound."""
    bases = note_bases(instrument, bands, steps)
    if instrument is not GENERIC:
        return _normalised(np.vstack([bases, source_bases(GENERIC, bands, 1, False)])) if flexible else bases
    notes = hz_to_note(bands.frequencies).clip(24, 132)
    bumps = np.maximum(1 - np.abs(notes - np.arange(24, 133, 12)[:, None]) / 12, 1e-6) * np.bincount(bands.of_bin)
    return _normalised(np.vstack([bases, bumps]))


def _normalised(bases: Array) -> Array:
    bases = (bases / bases.sum(1, keepdims=True)).astype(np.float32)
    bases.flags.writeable = False
    return bases
