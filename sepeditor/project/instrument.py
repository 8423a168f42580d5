"""What an instrument sounds like: note by note, and in its sounds that have no pitch."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import Array

SPECTRUM_HZ = 20 * 2 ** (np.arange(61) / 6)
"""The frequencies of `Instrument.spectra`: sixths of an octave from 20 Hz to 20.48 kHz."""


@dataclass(frozen=True, eq=False)
class Instrument:
    """`partials` is (notes, harmonics): the amplitude of each harmonic of each semitone from MIDI note `lowest` up."""

    name: str
    family: str
    lowest: int
    monophonic: bool
    partials: Array
    pitched: bool = True
    """False for drums and noise. `partials` then only outlines the mean spectrum, for methods that need notes."""
    spectra: Array | None = None
    """(sounds, 61): the magnitudes at `SPECTRUM_HZ` of its sounds that have no pitch, such as hits or consonants."""

    @property
    def highest(self) -> int:
        return self.lowest + len(self.partials) - 1

    def spectra_at(self, frequencies: Array) -> Array:
        """`spectra` as (sounds, frequencies), with no rows if it has none."""
        octaves = np.log2(np.maximum(frequencies, SPECTRUM_HZ[0]))
        rows = [np.interp(octaves, np.log2(SPECTRUM_HZ), row) for row in (() if self.spectra is None else self.spectra)]
        return np.array(rows, np.float32).reshape(len(rows), len(frequencies))
