"""Learn the shipped instrument library import unpitched
from soundfonts: `python resources/make_instruments.py [NAME...]`."""

import sys
from pathlib import Path

import numpy as np
import unpitched
from soundfont import FLUID, MUSESCORE, Played, render

from sepeditor.dsp import harmonics
from sepeditor.dsp.stft import Stft
from sepeditor.files.documents.instruments import format_instrument
from sepeditor.project.instrument import Instrument

FOLDER = Path(__file__).parent.parent / "sepeditor" / "assets" / "instruments"
RATE = 44100
VELOCITIES = (55, 100)
HELD = 0.6
SPACING = 1.0

# Family, General MIDI programs, lowest and highest sounding note, and whether it plays one note at a time.
LIBRARY = {
    "violin": ("strings", [40], 55, 100, True),
    "viola": ("strings", [41], 48, 88, True),
    "cello": ("strings", [42], 36, 81, True),
    "double-bass": ("strings", [43], 28, 67, True),
    "harp": ("strings", [46], 24, 103, False),
    "piccolo": ("woodwind", [72], 74, 108, True),
    "flute": ("woodwind", [73], 59, 98, True),
    "oboe": ("woodwind", [68], 58, 91, True),
    "english-horn": ("woodwind", [69], 52, 83, True),
    "clarinet": ("woodwind", [71], 50, 94, True),
    "bassoon": ("woodwind", [70], 34, 75, True),
    "saxophone": ("woodwind", [65, 66], 44, 81, True),
    "soprano-saxophone": ("woodwind", [64], 56, 88, True),
    "baritone-saxophone": ("woodwind", [67], 36, 69, True),
    "trumpet": ("brass", [56], 52, 86, True),
    "french-horn": ("brass", [60], 35, 77, True),
    "trombone": ("brass", [57], 34, 77, True),
    "tuba": ("brass", [58], 26, 65, True),
    "piano": ("keyboard", [0], 21, 108, False),
    "electric-piano": ("keyboard", [4], 28, 100, False),
    "accordion": ("keyboard", [21], 41, 93, False),
    "acoustic-guitar": ("guitar", [25], 38, 84, False),
    "classical-guitar": ("guitar", [24], 38, 83, False),
    "electric-guitar": ("guitar", [27, 29], 38, 88, False),
    "electric-bass": ("bass", [33, 34], 23, 67, True),
    "upright-bass": ("bass", [32], 28, 67, True),
    "voice": ("voice", [52, 53], 40, 84, True),
    "soprano": ("voice", [52, 53], 59, 84, True),
    "alto": ("voice", [52, 53], 53, 77, True),
    "tenor": ("voice", [52, 53], 47, 72, True),
    "bass-voice": ("voice", [52, 53], 38, 65, True),
}
SYNTHETIC = {"speech": unpitched.speech, "noise": unpitched.noise}


def learn_scale(font: Path, program: int, notes: np.ndarray, velocity: int) -> np.ndarray:
    """`learn_partials`' rows from a chromatic scale, each adding up to 1, or to 0 where the font has no sound."""
    played = [Played(index * SPACING, HELD, int(note), velocity) for index, note in enumerate(notes)]
    stereo = render(played, program, len(notes) * SPACING, font=font, rate=RATE)
    # The harmonics of low notes need a longer window to tell apart.
    stft = Stft.lasting(0.19 if notes[0] < 36 else 0.09, RATE)
    offsets = np.linspace(0.05 * RATE, HELD * RATE - stft.size, 6)
    starts = (np.arange(len(notes))[:, None] * SPACING * RATE + offsets).astype(int).ravel()
    magnitudes = np.abs(stft.forward(stereo[:, starts[:, None] + np.arange(stft.size)])).mean(0)[:, 0]
    levels = magnitudes.max(1)
    frames = np.flatnonzero(levels > max(0.01 * np.median(levels), 1e-6))
    pitches = harmonics.tune(magnitudes, frames, np.repeat(notes, len(offsets))[frames], stft, reach=0.4)
    learnt = harmonics.learn_partials(magnitudes, frames, pitches, stft)
    return learnt / (learnt.sum(1, keepdims=True) + 1e-30)


def learn(name: str) -> Instrument:
    if name in unpitched.KIT:
        return unpitched.drum(name)
    if name in SYNTHETIC:
        return SYNTHETIC[name]()
    family, programs, lowest, highest, monophonic = LIBRARY[name]
    notes = np.arange(lowest, highest + 1)
    scales = [
        learn_scale(font, program, notes, velocity)
        for font in (FLUID, MUSESCORE)
        for program in programs
        for velocity in VELOCITIES
    ]
    return Instrument(name, family, lowest, monophonic, harmonics.fill_range(np.sum(scales, axis=0), lowest, highest))


def main(names: list[str]) -> None:
    for name in names or [*LIBRARY, *unpitched.KIT, *SYNTHETIC]:
        (FOLDER / f"{name}.json").write_bytes(format_instrument(learn(name)))
        print(name, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
