"""Compose and render the two demos into sepeditor/assets/demo.

    python resources/make_demo.py [--truth DIR]

Needs pyroomacoustics, and what soundfont.py needs. `--truth` also writes each source alone, for scoring.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from scipy.signal import fftconvolve
from soundfont import DRUMS, MUSESCORE, Played, render

FOLDER = Path(__file__).parent.parent / "sepeditor" / "assets" / "demo"
RATE = 44100
BEAT = 0.58
SECONDS = 20.5
PIANO, BASS, SAXOPHONE, FLUTE = 0, 32, 65, 73
KICK, SNARE, HAT, OPEN_HAT, CRASH, LOW_TOM, HIGH_TOM = 36, 38, 42, 46, 49, 45, 48

# Eight bars in D. Everyone else stops for the tune's pick-up at the end of the fourth, and for the fill in the sixth.
# First beat, beats, root and voicing:
CHORDS = (
    (0, 4, 38, (57, 61, 64, 66)),
    (4, 4, 43, (57, 59, 62, 66)),
    (8, 4, 47, (57, 61, 62, 66)),
    (12, 1, 45, (57, 59, 62, 64)),
    (16, 4, 43, (57, 59, 62, 66)),
    (20, 2, 42, (57, 61, 64, 69)),
    (24, 2, 40, (55, 59, 62, 66)),
    (26, 2, 45, (55, 61, 64, 66)),
    (28, 4, 38, (57, 61, 64, 66)),
)
# First beat, beats and pitch:
TUNE = (
    *((4, 1.5, 78), (5.5, 0.5, 79), (6, 1, 81), (7, 1, 74)),
    *((8, 1.5, 78), (9.5, 0.5, 76), (10, 1, 74), (11, 0.5, 71), (11.5, 0.5, 74), (12, 1.5, 76)),
    *((13.5, 0.5, 74), (14, 0.5, 76), (14.5, 0.5, 78), (15, 0.5, 79), (15.5, 0.5, 81)),
    *((16, 1.5, 83), (17.5, 0.5, 81), (18, 1, 78), (19, 1, 79), (20, 1, 81), (21, 0.8, 76)),
    *((24, 1, 79), (25, 0.5, 78), (25.5, 0.5, 74), (26, 1, 76), (27, 0.5, 73), (27.5, 0.5, 76), (28, 3.5, 74)),
)


def note(beat: float, beats: float, pitch: int, velocity: int) -> Played:
    return Played(0.15 + beat * BEAT, beats * BEAT, pitch, velocity)


def tune(transpose: int = 0) -> list[Played]:
    return [note(beat, beats * 0.96, pitch + transpose, 78 + int(8 * beats)) for beat, beats, pitch in TUNE]


def piano(*, left_hand: bool) -> list[Played]:
    notes = []
    for first, beats, root, voicing in CHORDS:
        hits = ((0, 1.4, 72), (1.5, 1.4, 64), (3, 0.9, 60)) if beats == 4 else ((0, beats * 0.85, 72),)
        for offset, length, velocity in ((0, 5, 70),) if first == CHORDS[-1][0] else hits:
            notes += [note(first + offset + 0.02 * k, length, pitch, velocity) for k, pitch in enumerate(voicing)]
        if left_hand:
            notes.append(note(first, beats * 0.9, root + 12, 74))
    return notes


def bass() -> list[Played]:
    notes = []
    for first, beats, root, _ in CHORDS:
        walks = beats == 4 and first != CHORDS[-1][0]
        line = ((0, 1.4, 0), (1.5, 0.45, 0), (2, 1.4, -5), (3.5, 0.45, 0)) if walks else ((0, beats * 0.9, 0),)
        notes += [note(first + offset, length, root + step, 96) for offset, length, step in line]
    return notes


def drums(first_beat: int) -> list[Played]:
    hits = [(12, KICK, 96), (12, HAT, 80), (28, KICK, 100), (28, CRASH, 72), (27.5, OPEN_HAT, 60)]
    for beat in (*range(first_beat, 12), *range(16, 22), *range(24, 28)):
        hits += [(beat, HAT, 84), (beat + 0.5, HAT, 60), (beat, SNARE, 84) if beat % 2 else (beat, KICK, 96)]
        if beat % 4 == 1:
            hits.append((beat + 0.5, KICK, 76))
    fill = (SNARE, None, SNARE, SNARE, None, HIGH_TOM, None, LOW_TOM)
    hits += [(22.5, HAT, 84), (23, KICK, 96), (23.25, HAT, 70), (23.5, KICK, 84)]
    hits += [(22 + k / 4, drum, 72 + 2 * k) for k, drum in enumerate(fill) if drum]
    return [note(beat, 0.2, drum, velocity) for beat, drum, velocity in hits]


def play(notes: list[Played], program: int, level_db: float) -> np.ndarray:
    """One player, in mono, at an RMS level."""
    sound = render(notes, program, SECONDS, font=MUSESCORE, rate=RATE).mean(0)
    return sound * 10 ** (level_db / 20) / sound.std()


def room(players: list[tuple[float, ...]], microphones: list[tuple[float, ...]], decay: float) -> list[list]:
    """The impulse response at each microphone from each player, in a studio's live room."""
    size = (8.3, 6.1, 3.4)
    absorption, order = pyroomacoustics.inverse_sabine(decay, size)
    space = pyroomacoustics.ShoeBox(
        size, fs=RATE, materials=pyroomacoustics.Material(absorption), max_order=order, air_absorption=True
    )
    for place in players:
        space.add_source(place)
    space.add_microphone_array(np.transpose(microphones))
    space.compute_rir()
    return space.rir


def through(sound: np.ndarray, response: np.ndarray) -> np.ndarray:
    return fftconvolve(sound, response)[: len(sound)]


def ambience(rng: np.random.Generator) -> np.ndarray:
    """A reverb's impulse response of unit energy, which starts after 20 ms."""
    time = np.arange(RATE) / RATE
    response = np.convolve(rng.standard_normal(RATE), np.hanning(7), "same") * 10 ** (-3 * time / 0.9) * (time > 0.02)
    return response / np.linalg.norm(response)


def trio() -> dict[str, np.ndarray]:
    """Each source's (2, samples) in a mix: panned, with a little reverb."""
    rng = np.random.default_rng(0)
    parts = {
        "flute": (play(tune(), FLUTE, -21), -0.6, 0.14),
        "piano": (play(piano(left_hand=True), PIANO, -21), 0.6, 0.1),
        "drums": (play(drums(4), DRUMS, -24), 0.0, 0.06),
    }
    images = {}
    for name, (sound, pan, send) in parts.items():
        angle = (pan + 1) * np.pi / 4
        gains = np.cos(angle), np.sin(angle)
        images[name] = np.array([gain * (sound + send * through(sound, ambience(rng))) for gain in gains])
    return images


def trio_marks() -> dict:
    def span(source: str, kind: str, first: float, last: float) -> dict:
        start, end = (round(note(beat, 0, 0, 0).start, 2) for beat in (first, last))
        return {"source": source, "kind": kind, "start": start, "end": end}

    marks = [span("piano", "solo", 0, 3.8), span("flute", "solo", 13.6, 15.8), span("drums", "solo", 22.4, 23.9)]
    marks.append({"source": "flute", "kind": "silent", "start": 0.0, "end": SECONDS, "low": 0, "high": 400})
    return {"sources": ["flute", "piano", "drums"], "marks": marks}


def quartet() -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """What each close microphone hears of the whole band, and of its own player."""
    sounds = {
        "saxophone": play(tune(-12), SAXOPHONE, -20),
        "piano": play(piano(left_hand=False), PIANO, -21),
        "bass": play(bass(), BASS, -21),
        "drums": play(drums(0), DRUMS, -19),
    }
    players = [(4.2, 1.9, 1.2), (2.4, 2.9, 1.0), (5.7, 3.1, 0.8), (3.9, 4.3, 0.9)]
    microphones = [(4.2, 1.62, 1.3), (2.2, 2.8, 1.25), (5.9, 2.95, 0.85), (3.9, 4.45, 1.3)]
    heard, own = {}, {}
    for name, responses in zip(sounds, room(players, microphones, 0.35), strict=True):
        images = dict(zip(sounds, map(through, sounds.values(), responses), strict=True))
        heard[name], own[name] = sum(images.values()), images[name]
    return heard, own


def write(path: Path, sound: np.ndarray, gain: float) -> None:
    fade = np.minimum(1, np.arange(sound.shape[-1])[::-1] / RATE) ** 2
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, (gain * fade * sound).T, RATE, "PCM_16")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--truth", type=Path, metavar="DIR")
    truth = parser.parse_args().truth
    images = trio()
    mix = sum(images.values())
    gain = 0.7 / np.abs(mix).max()
    write(FOLDER / "trio.flac", mix, gain)
    (FOLDER / "trio.json").write_text(json.dumps(trio_marks(), indent=1) + "\n")
    for name, image in images.items() if truth else ():
        write(truth / "trio" / f"{name}.flac", image, gain)
    heard, own = quartet()
    gain = 0.5 / max(np.abs(sound).max() for sound in heard.values())
    for name, sound in heard.items():
        write(FOLDER / "quartet" / f"{name}.flac", sound, gain)
        if truth:
            write(truth / "quartet" / f"{name}.flac", own[name], gain)


if __name__ == "__main__":
    main()
