"""Play notes through a General MIDI soundfont.

Needs mido, and Debian's fluidsynth, fluid-soundfont-gm and musescore-general-soundfont-lossless.
"""

import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np

FLUID = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
MUSESCORE = Path("/usr/share/sounds/sf2/MuseScore_General_Full.sf2")
"""Both are under the MIT licence."""

DRUMS = -1
"""In place of a program: the drum kit."""

_TICKS_PER_SECOND = 960  # At MIDI's default tempo and mido's default resolution.


class Played(NamedTuple):
    """A note, with times in seconds."""

    start: float
    duration: float
    pitch: int
    velocity: int = 90


def render(
    notes: Iterable[Played], program: int, seconds: float, *, font: Path = FLUID, rate: int = 44100
) -> np.ndarray:
    """Dry float32 audio of (2, samples). Programs count from 0."""
    if not font.is_file():
        raise FileNotFoundError(f"the soundfont {font} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        score, sound = Path(folder, "score.mid"), Path(folder, "sound.raw")
        _midi(notes, program, seconds).save(score)
        options = ["-niq", "-R0", "-C0", "-g0.5", f"-r{rate}", "-Traw", "-Ofloat", "-Elittle"]
        options += ["-o", "synth.dynamic-sample-loading=1"]
        subprocess.run(["fluidsynth", *options, "-F", sound, font, score], check=True, capture_output=True)
        samples = np.fromfile(sound, "<f4").reshape(-1, 2).T[:, : round(seconds * rate)]
    return np.pad(samples, ((0, 0), (0, round(seconds * rate) - samples.shape[1])))


def _midi(notes: Iterable[Played], program: int, seconds: float) -> mido.MidiFile:
    channel = 9 if program == DRUMS else 0
    events = []
    for note in notes:
        events += [(note.start, note.velocity, note.pitch), (note.start + note.duration, 0, note.pitch)]
    track = mido.MidiTrack([mido.Message("program_change", channel=channel, program=max(program, 0))])
    now = 0
    # A velocity of 0 ends a note. It sorts first, so that a repeated note is not cut off as it starts.
    for tick, velocity, pitch in sorted((round(time * _TICKS_PER_SECOND), *rest) for time, *rest in events):
        track.append(mido.Message("note_on", channel=channel, note=pitch, velocity=velocity, time=tick - now))
        now = tick
    track.append(mido.MetaMessage("end_of_track", time=max(0, round(seconds * _TICKS_PER_SECOND) - now)))
    return mido.MidiFile(tracks=[track])
