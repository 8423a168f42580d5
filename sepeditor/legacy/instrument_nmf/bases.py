"""The paper's quarter-semitone spectrogram, and each source's fixed spectra in it (sections 2.4 and 4.2.1)."""

from functools import lru_cache

import numpy as np
from scipy.fft import next_fast_len

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.legacy.dsp import harmonics
from sepeditor.legacy.dsp.bands import Filterbank, semitone_bands
from sepeditor.legacy.dsp.scales import hz_to_note
from sepeditor.project.instrument import Instrument

GENERIC = Instrument("generic", "generic", 21, False, harmonics.generic_partials(88))

_HOP_SECONDS = 0.032
_FLOOR = 1e-3
"""Under every note, relative to its peak: a band that no note reaches would otherwise have no owner."""


@lru_cache(maxsize=8)
def note_bands(rate: int) -> Filterbank:
    """Sums of the bins in each quarter of a semitone."""
    hop = next_fast_len(round(_HOP_SECONDS * rate), real=True)
    return semitone_bands(Stft(rate, 4 * hop, hop), 4)


@lru_cache(maxsize=128)
def note_bases(instrument: Instrument, bands: Filterbank, steps: int = 1) -> Array:
    """(notes * steps, bands), read-only: every semitone of the range, split into `steps` pitches. Rows add up to 1."""
    pitches = instrument.lowest - 0.5 + (np.arange(len(instrument.partials) * steps) + 0.5) / steps
    partials = np.repeat(instrument.partials, steps, axis=0)
    bases = bands.sum(harmonics.harmonic_bases(partials, pitches, bands.stft, spread=1 / steps))
    return _normalised(bases + _FLOOR * bases.max(1, keepdims=True) + np.float32(1e-9))


@lru_cache(maxsize=128)
def source_bases(instrument: Instrument, bands: Filterbank, steps: int, flexible: bool) -> Array:
    """The spectra that a source is built from. The generic model adds bumps an octave apart, for unpitched sound."""
    if instrument is not GENERIC:
        parts = [note_bases(instrument, bands, steps)] if instrument.pitched else []
        if instrument.spectra is not None:
            parts.append((instrument.spectra_at(bands.frequencies) + _FLOOR) * bands.widths)
        if flexible or not instrument.pitched:
            parts.append(source_bases(GENERIC, bands, 1, False))
        return parts[0] if len(parts) == 1 else _normalised(np.vstack(parts))
    bases = note_bases(instrument, bands, steps)
    notes = hz_to_note(bands.frequencies).clip(24, 132)
    bumps = np.maximum(1 - np.abs(notes - np.arange(24, 133, 12)[:, None]) / 12, 1e-6) * bands.widths
    return _normalised(np.vstack([bases, bumps]))


def _normalised(bases: Array) -> Array:
    bases = (bases / bases.sum(1, keepdims=True)).astype(np.float32)
    bases.flags.writeable = False
    return bases
