"""What an instrument sounds like, note by note."""

from dataclasses import dataclass

from sepeditor.dsp.arrays import Array


@dataclass(frozen=True, eq=False)
class Instrument:
    """`partials` is (notes, harmonics): the amplitude of each harmonic of each semitone from MIDI note `lowest` up."""

    name: str
    family: str
    lowest: int
    monophonic: bool
    partials: Array

    @property
    def highest(self) -> int:
        return self.lowest + len(self.partials) - 1
