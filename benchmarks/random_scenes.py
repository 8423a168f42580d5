"""Kinds of recording to separate. Each seed draws other material and conditions, so there is no one file to tune to.

Published figures name their seeds, so the order in which a kind takes its random numbers must not change.
"""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import soxr
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, fftconvolve, sosfilt

from benchmarks.field import RATE, pauses
from benchmarks.painter import paint
from benchmarks.recordings import LEVEL, read_audio, read_stems
from benchmarks.scenes import Scene, mixture, trim
from sepeditor.dsp.arrays import Array

Name = TypeVar("Name", str, Path, tuple[str, ...])


class Draw(NamedTuple):
    scene: Scene
    conditions: str
    """A few words on what was drawn."""


def talkers(data: Path, rng: Generator) -> Draw:
    """Two or three people talk across each other in front of a stereo recorder."""
    count, seconds, boxes = int(rng.integers(2, 4)), rng.uniform(10, 25), int(rng.integers(3, 13))
    speakers = zip("abc"[:count], _speakers(data, rng, count), strict=True)
    dry = {name: _phrases(rng, speech, seconds, (0.2, 1.5)) for name, speech in speakers}
    stems, room = _in_measured_room(data, rng, dry)
    return Draw(mixture(stems, RATE, paint(stems, RATE, boxes)), f"{count}, {room}, {boxes} boxes each")


def noisy_speech(data: Path, rng: Generator) -> Draw:
    """One voice in steady noise, a recorded noise or babble. Up to three pauses are marked. Only speech is scored."""
    seconds, snr, kind = rng.choice([4, 8, 16, 30]), rng.uniform(0, 18), rng.choice(["steady", "recorded", "babble"])
    speaker, *crowd = _speakers(data, rng, 8)
    speech, path = _phrases(rng, speaker, seconds, (0.5, 1.5)), _one_of(rng, _listed(data / "noises", "*.ogg"))
    clip, length = read_audio(path, rate=RATE)[0], speech.shape[1]
    if kind == "steady":
        noise = _steady_noise(rng, clip, length)
    elif kind == "recorded":  # Forwards and backwards, at changing speeds, so that it never repeats.
        turns = [soxr.resample(clip[:: (-1) ** turn], RATE, RATE * rng.uniform(0.9, 1.1)) for turn in range(8)]
        noise, kind = np.concatenate(turns), path.stem.split("-")[0]
    else:
        babble = sum(np.resize(np.roll(voice, rng.integers(voice.size)), length) for voice in crowd * 2)
        noise = fftconvolve(babble, _reverb_tail(rng, 0.7))
    stems = {"speech": _levelled(speech), "noise": _levelled(noise[None, :length], -snr)}
    scene = replace(mixture(stems, RATE, pauses("speech", speech, 0.4)[:3]), scored=("speech",))
    return Draw(scene, f"{seconds} s, {kind} noise {snr:.0f} dB down")


def ensemble(data: Path, rng: Generator) -> Draw:
    """Two to four players of a chorale: in mono, panned with reverberation, or in a measured room."""
    parts = trim(read_stems(data / f"chorale-{_one_of(rng, 'abc')}")[0])
    names = _some_of(rng, parts, int(rng.integers(2, 5)))
    seconds, boxes = rng.uniform(12, 25), int(rng.integers(2, 13))
    played = _excerpt(rng, np.array([parts[name] for name in names]), seconds)
    stems = {name: _levelled(part, rng.uniform(-3, 3)) for name, part in zip(names, played, strict=True)}
    staging = rng.choice(["mono", "panned", "room"])
    if staging == "panned":
        stems, staging = _panned_with_reverb(rng, stems)
    elif staging == "room":
        stems, staging = _in_measured_room(data, rng, stems)
    return Draw(mixture(stems, RATE, paint(stems, RATE, boxes)), f"{len(names)}, {staging}, {boxes} boxes each")


def song(data: Path, rng: Generator) -> Draw:
    """Half a minute of a produced song: the vocals, the drums or both, against the backing."""
    folder = _one_of(rng, _listed(data / "songs", "*"))
    wanted = _one_of(rng, [("vocals",), ("drums",), ("vocals", "drums")])
    whole = trim({name: read_audio(folder / f"{name}.ogg", rate=RATE) for name in ("vocals", "drums", "rest")})
    remixed = np.array([_levelled(part, rng.uniform(-2, 2)) for part in whole.values()])
    parts = dict(zip(whole, _excerpt(rng, remixed, 30), strict=True))
    stems = {name: parts.pop(name) for name in wanted} | {"backing": sum(parts.values())}
    return Draw(mixture(stems, RATE), f"{folder.name}: {' and '.join(wanted)}")


KINDS: dict[str, Callable[[Path, Generator], Draw]] = {
    kind.__name__: kind for kind in (talkers, noisy_speech, ensemble, song)
}


def draw(kind: str, data: Path, seed: int) -> Draw:
    """Kinds do not share their random numbers, even at one seed."""
    return KINDS[kind](data, np.random.default_rng([seed, zlib.crc32(kind.encode())]))


def _listed(folder: Path, pattern: str) -> list[Path]:
    if paths := list(folder.glob(pattern)):
        return paths
    raise SystemExit(f"{folder} holds no {pattern}: see docs/recordings.md")


def _one_of(rng: Generator, choices: Iterable[Name]) -> Name:
    """Sorted first, since a folder lists its files in no fixed order."""
    ordered = sorted(choices)
    return ordered[rng.integers(len(ordered))]


def _some_of(rng: Generator, choices: Iterable[Name], count: int) -> list[Name]:
    ordered = sorted(choices)
    return [ordered[index] for index in rng.permutation(len(ordered))[:count]]


def _excerpt(rng: Generator, audio: Array, seconds: float) -> Array:
    length = int(seconds * RATE)
    start = rng.integers(max(1, audio.shape[-1] - length))
    return audio[..., start : start + length]


def _levelled(audio: Array, gain_db: float = 0.0) -> Array:
    return audio * (LEVEL * 10 ** (gain_db / 20) / audio.std())


def _speakers(data: Path, rng: Generator, count: int) -> list[Array]:
    paths = _listed(data / "voices", "*.flac") + _listed(data / "talk", "*.flac")
    return [_levelled(read_audio(path, rate=RATE)) for path in _some_of(rng, paths, count)]


def _phrases(rng: Generator, speech: Array, seconds: float, pause_seconds: tuple[float, float]) -> Array:
    """Continuous speech cut into phrases of 2 to 5 s, with a pause before each."""
    track = np.zeros((1, int(seconds * RATE)))
    time, spoken = rng.uniform(*pause_seconds), int(rng.integers(3 * RATE))
    while time < seconds - 1:
        phrase = np.roll(speech, -spoken, 1)[:, : int(min(rng.uniform(2, 5), seconds - time) * RATE)]
        start, length = int(time * RATE), phrase.shape[1]
        track[:, start : start + length] = phrase * np.hanning(length) ** 0.1
        time, spoken = time + length / RATE + rng.uniform(*pause_seconds), spoken + length
    return track


def _steady_noise(rng: Generator, clip: Array, length: int) -> Array:
    """Gaussian noise with the smoothed spectrum of a clip."""
    spectrum = np.sqrt(uniform_filter1d(np.abs(np.fft.rfft(clip)) ** 2, 200).clip(0))
    gains = np.interp(np.linspace(0, 1, length // 2 + 1), np.linspace(0, 1, len(spectrum)), spectrum)
    return np.fft.irfft(np.fft.rfft(rng.normal(size=length)) * gains, length)


def _reverb_tail(rng: Generator, rt60: float) -> Array:
    """A diffuse impulse response of unit energy, which dies sooner above 3 kHz."""
    times = np.arange(int(rt60 * RATE)) / RATE
    noise = rng.normal(size=len(times))
    lows = sosfilt(butter(2, 3000, fs=RATE, output="sos"), noise)
    tail = (lows * 10 ** (-3 * times / rt60) + (noise - lows) * 10 ** (-5 * times / rt60)) * (times > 0.006)
    return tail / np.linalg.norm(tail)


def _heard_through(dry: Array, responses: Array) -> Array:
    return fftconvolve(dry, responses)[:, : dry.shape[1]]


def _panned_with_reverb(rng: Generator, stems: dict[str, Array]) -> tuple[dict[str, Array], str]:
    """Evenly spaced, in any order, and all sent to one stereo reverb."""
    positions = rng.permutation(np.linspace(-1, 1, len(stems))) * rng.uniform(0.4, 0.8)
    wet = rng.uniform(0, 0.4)
    reverb = np.array([_reverb_tail(rng, 1.4), _reverb_tail(rng, 1.4)]) * wet / np.sqrt(2)
    images = {
        name: dry * [[np.cos(angle)], [np.sin(angle)]] + _heard_through(dry, reverb)
        for (name, dry), angle in zip(stems.items(), (positions + 1) * np.pi / 4, strict=True)
    }
    return images, f"panned with {wet:.0%} reverb"


def _in_measured_room(data: Path, rng: Generator, stems: dict[str, Array]) -> tuple[dict[str, Array], str]:
    """Each source as two microphones of an array heard it. The live room was measured from only two seats."""

    def measured(room: str) -> Array:
        """(seats, microphones, samples)."""
        return np.load(_listed(data / "rooms", f"{room}.npz")[0])["responses"].astype(float)

    if len(stems) == 2 and rng.random() < 0.35:
        first = rng.choice([0, 1, 2, 3, 5, 6, 7, 8])
        responses, room = measured("lab")[:, first : first + 2], "50 cm apart in a live room"
    else:
        gap, first = rng.choice([1, 2, 4, 6]), rng.integers(10, 16)
        seats = rng.permutation([3, 5, 7, 1][: max(3, len(stems))])[: len(stems)]
        responses, room = measured("office")[seats][:, [first, first + gap]], f"{3 * gap} cm apart in an office"
    seated = zip(stems.items(), responses, strict=True)
    return {name: _levelled(_heard_through(dry, pair), rng.uniform(-2, 2)) for (name, dry), pair in seated}, room
