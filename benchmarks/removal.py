"""How well one mark removes a sound, and how well its repeats are found.

Sounds are planted in speech and music, and each is marked roughly. Scores are the mean SDR of what is kept, in dB, from
50 ms before the mark to 50 ms after it. They are capped at 60 dB.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from benchmarks.recordings import LEVEL, data_parser, read_stems
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.project.marks import Box, Mark, delayed
from sepeditor.project.recording import ArrayRecording, read_spectra
from sepeditor.separators import removal
from sepeditor.separators.base import Control

RATE = 44100
SECONDS = 20


@dataclass(frozen=True)
class Sound:
    """A mono sound at its level, and the box that a user would draw if it began at 0 s."""

    samples: Array
    box: Box
    room: bool = False


Maker = Callable[[Generator, int], Sound]


def in_room(sound: Array, rng: Generator, channels: int, rt60: float, tail_level: float) -> Array:
    """(channels, samples) at the same level: a direct path from a random side, and a diffuse tail."""
    count = round(rt60 * RATE)
    response = rng.normal(size=(channels, count)) * 10 ** (-3 * np.arange(count) / count)
    response[:, :200] = 0
    response *= tail_level / np.linalg.norm(response[0])
    response[np.arange(channels), rng.integers(0, 20, channels)] = rng.uniform(0.6, 1.2, channels)
    heard = fftconvolve(sound[None], response)
    return heard * np.sqrt(channels * (sound**2).sum() / (heard**2).sum())


def backgrounds(data: Path) -> dict[str, list[Array]]:
    def stems(folder: str) -> list[Array]:
        return [x[:, : SECONDS * RATE] for x in read_stems(data / folder)[0].values()]

    rng = np.random.default_rng(0)
    hall = [sum(in_room(x[0], rng, 2, 1.0, 0.8) for x in stems(f"chorale-{letter}")) for letter in "bc"]
    found = {"speech": stems("talk"), "quartet": [sum(stems("chorale-a"))], "hall": hall, "rock": [sum(stems("rock"))]}
    return {name: [x[:, : SECONDS * RATE] * (LEVEL / x.std()) for x in takes] for name, takes in found.items()}


def click(rng: Generator, _: int) -> Sound:
    return Sound(rng.normal(0, 8 * LEVEL, 132), Box(-0.02, 0.02))


def ticks(rng: Generator, _: int) -> Sound:
    """Five quiet, damped rings within half a second."""
    samples, age = np.zeros(RATE // 2), np.arange(200)
    for at in rng.integers(0, len(samples) - len(age), 5):
        ring = np.cos(age * rng.uniform(0.2, 1.2)) * np.exp(-age / rng.uniform(4, 25))
        samples[at : at + len(age)] += rng.uniform(3, 8) * LEVEL * ring
    return Sound(samples, Box(-0.05, 0.55))


def _gated(hz: list[float], levels: list[float], seconds: float, ramp: float) -> Array:
    times = np.arange(round(seconds * RATE)) / RATE
    gate = np.interp(times, [0, ramp, seconds - ramp, seconds], [0, 1, 1, 0])
    return gate * LEVEL * (np.array(levels) @ np.sin(2 * np.pi * np.outer(hz, times)))


def beep(rng: Generator, _: int, room: bool = False) -> Sound:
    hz = rng.uniform(700, 1400)
    box = Box(-0.05, 0.7 if room else 0.45, 0.85 * hz, 1.15 * hz)
    return Sound(_gated([hz], [1.5], 0.4, 0.005), box, room)


def alarm(rng: Generator, _: int) -> Sound:
    """Three short beeps with odd harmonics, under one time span."""
    hz = rng.uniform(500, 2000)
    one = _gated([hz, 3 * hz, 5 * hz, 7 * hz], [2, 0.7, 0.4, 0.3], 0.15, 0.001)
    return Sound(np.tile(np.pad(one, (0, RATE // 10)), 3), Box(-0.05, 0.75))


def hum(rng: Generator, _: int) -> Sound:
    """12 s of drifting mains with 20 harmonics, some 13 dB below the recording."""
    times = np.arange(12 * RATE) / RATE
    phase = 2 * np.pi * (rng.choice([50, 60]) + 0.03 * np.sin(times / 2 + rng.uniform(0, 6))).cumsum() / RATE
    samples = sum(rng.uniform(0.3, 1) / k**0.7 * np.sin(k * phase + rng.uniform(0, 6)) for k in range(1, 21))
    return Sound(0.3 * LEVEL * samples, Box(-0.1, 12.1, 0, 1300))


def event(clips: list[Array], rng: Generator, index: int, *, level: float = 1.4, room: bool = False) -> Sound:
    """The loudest second of a real sound."""
    clip = clips[index % len(clips)][0]
    loudest = int((clip[: len(clip) // 2205 * 2205] ** 2).reshape(-1, 2205).sum(1).argmax()) * 2205
    clip = clip[max(0, loudest - round(0.4 * RATE)) :][:RATE]
    clip = clip * np.hanning(len(clip)) ** 0.3
    return Sound(clip * (level * LEVEL / clip.std()), Box(-0.1, 1.3 if room else 1.1), room)


def nothing(rng: Generator, _: int) -> Sound:
    return Sound(np.zeros(1), Box(0, 0.5))


def plant(clean: Array, sound: Sound, places: list[float], rng: Generator) -> tuple[ArrayRecording, list[Mark]]:
    """The recording with the sound at each place, within 3 dB of its level after the first, and a mark on each."""
    channels = len(clean)
    panned = sound.samples * np.r_[1, rng.uniform(0.7, 1.4, channels - 1)][:, None]
    image = in_room(sound.samples, rng, channels, 0.4, 0.5) if sound.room else panned
    mix = clean.copy()
    for index, seconds in enumerate(places):
        part = mix[:, round(seconds * RATE) :][:, : image.shape[1]]
        part += image[:, : part.shape[1]] * (rng.uniform(0.7, 1.4) if index else 1)
    marks = [delayed(Mark(1, "silent", sound.box), seconds) for seconds in places]
    return ArrayRecording(mix.astype(np.float32), RATE), marks


def trials(
    takes: list[Array], make: Maker, count: int, repeated: bool = False
) -> Iterator[tuple[Array, ArrayRecording, Mark]]:
    """The clean recording, the spoilt one, and the mark. Repeats, 2 s before and after, are left unmarked."""
    for index in range(count):
        rng, clean = np.random.default_rng(index), takes[index % len(takes)]
        sound = make(rng, index)
        at = rng.uniform(3, SECONDS - 3 - sound.box.end)
        audio, marks = plant(clean, sound, [at, at - 2, at + 2] if repeated else [at], rng)
        yield clean, audio, marks[0]


def emptied(audio: ArrayRecording, mark: Mark, start: int, stop: int) -> Array:
    """Everything in the box."""
    assert isinstance(mark.shape, Box)
    stft = Stft.lasting(min(0.046, (mark.shape.end - mark.shape.start) / 8), RATE)
    frames = stft.frames(start, stop)
    cover = raster.silence([mark], [mark.source], stft.times(frames), stft.frequencies)[0] > 0
    return stft.inverse(read_spectra(audio, stft, frames) * cover, start, stop)


def score(clean: Array, audio: ArrayRecording, mark: Mark, remove: Callable[..., Array | float]) -> float:
    first, last = raster.time_span(mark.shape)
    start, stop = round((first - 0.05) * RATE), round((last + 0.05) * RATE)
    truth = clean[:, start:stop]
    error = audio.read(start, stop) - remove(audio, mark, start, stop) - truth
    return float(-10 * np.log10((error**2).sum() / (truth**2).sum() + 1e-6))


def sounds(data: Path) -> dict[str, Maker]:
    real = partial(event, list(read_stems(data / "events")[0].values()))
    return {
        "click": click,
        "five ticks": ticks,
        "beep": beep,
        "beep in a room": partial(beep, room=True),
        "alarm": alarm,
        "hum": hum,
        "event": real,
        "quiet event": partial(real, level=0.45),
        "event in a room": partial(real, room=True),
        "repeated event": real,
        "nothing": nothing,
    }


def removing(recordings: dict[str, list[Array]], makers: dict[str, Maker], count: int) -> None:
    print("Untouched / box emptied / **removed**, and processor time over that of emptying the box.\n")
    print(f"| Sound | {' | '.join(recordings)} | Time |\n|---|{'--:|' * (len(recordings) + 1)}")
    for name, make in makers.items():
        cells, seconds = [], np.zeros(3)
        for takes in recordings.values():
            scores = np.zeros(3)
            for trial in trials(takes, make, count, name.startswith("repeated")):
                for index, remove in enumerate((lambda *_: 0.0, emptied, removal.removed_sound)):
                    began = time.process_time()
                    scores[index] += score(*trial, remove) / count
                    seconds[index] += time.process_time() - began
            cells.append("{:.1f} / {:.1f} / **{:.1f}**".format(*scores))
        print(f"| {name} | {' | '.join(cells)} | {seconds[2] / seconds[1]:.0f} |", flush=True)


def finding(recordings: dict[str, list[Array]], makers: dict[str, Maker], count: int) -> None:
    print("\nPrecision / recall of five repeats, given one mark. Two other sounds are planted too.\n")
    print(f"| Sound | {' | '.join(recordings)} |\n|---|{'--:|' * len(recordings)}")
    for name in ("click", "beep", "alarm", "event", "quiet event", "event in a room"):
        cells = []
        for takes in recordings.values():
            right = listed = 0
            for index in range(count):
                rng = np.random.default_rng(index)
                places = list(rng.permutation(0.5 + 2.4 * np.arange(8) + rng.uniform(0, 0.6, 8)))
                clean = takes[index % len(takes)]
                for other in (1, 2):
                    clean = plant(clean, makers["event"](rng, index + other), [places.pop()], rng)[0].samples
                audio, marks = plant(clean, makers[name](rng, index), places, rng)
                starts = np.array([raster.time_span(mark.shape)[0] for mark in marks[1:]])
                slack = min(0.05, np.diff(raster.time_span(marks[0].shape))[0] / 4)
                for match in removal.find_similar(audio, marks[:1], Control()):
                    right += np.abs(starts - raster.time_span(match.mark.shape)[0]).min() < slack
                    listed += 1
            cells.append(f"{right / max(listed, 1):.2f} / {right / (5 * count):.2f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--trials", type=int, default=8, help="places for each sound in each recording")
    options = parser.parse_args()
    recordings, makers = backgrounds(options.data), sounds(options.data)
    removing(recordings, makers, options.trials)
    finding(recordings, makers, options.trials)


if __name__ == "__main__":
    main()
