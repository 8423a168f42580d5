"""Kinds of damaged recording. Published figures name their seeds, so the random numbers must keep their order."""

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from benchmarks import random_scenes as parts
from benchmarks.field import RATE
from benchmarks.recordings import LEVEL, read_audio, read_stems
from benchmarks.scenes import trim
from sepeditor.dsp.arrays import Array


class Damaged(NamedTuple):
    clean: Array
    heard: Array
    conditions: str
    fix: str | None = None
    """The fault that is named. None leaves it to be found."""


def speech(data: Path, rng: Generator, seconds: float) -> Array:
    return parts._phrases(rng, *parts._speakers(data, rng, 1), seconds, (0.3, 1))


def programme(data: Path, rng: Generator, seconds: float) -> tuple[Array, str]:
    """Speech, a quartet or a produced song."""
    kind = rng.choice(["speech", "ensemble", "song"])
    if kind == "speech":
        return parts._levelled(speech(data, rng, seconds)), kind
    if kind == "ensemble":
        whole = sum(trim(read_stems(data / f"chorale-{parts._one_of(rng, 'abc')}")[0]).values())
    else:
        paths = sorted(parts._one_of(rng, parts._listed(data / "songs", "*")).glob("*.ogg"))
        whole = sum(map(parts._levelled, trim({path: read_audio(path, rate=RATE) for path in paths}).values()))
    return parts._levelled(parts._excerpt(rng, whole, seconds)), kind


def clicks_like(clean: Array, rng: Generator, count: int) -> Array:
    """Decaying bursts of up to 2 ms, from 10 dB under the programme's level to 20 dB over it."""
    sound = np.zeros_like(clean)
    for at in rng.integers(0, clean.shape[1] - 100, count):
        size = int(rng.uniform(2, 9) ** 2)
        burst = rng.normal(size=size) * np.exp(-3 * np.arange(size) / size) * LEVEL * 10 ** rng.uniform(-0.5, 1)
        sound[:, at : at + size] += burst * rng.uniform(0.3, 1, (len(clean), 1))
    return sound


def mains_hum(rng: Generator, length: int, hz: int, lines: int, wander: float) -> Array:
    times = np.arange(length) / RATE
    speeds = hz + wander * np.sin(2 * np.pi * times / rng.uniform(12, 40) + rng.uniform(0, 6))
    phase = 2 * np.pi * np.cumsum(speeds) / RATE
    return sum(np.sin(k * phase + rng.uniform(0, 6)) * rng.uniform(0.2, 1) / k**0.7 for k in range(1, lines + 1))


def steady_noise(data: Path, rng: Generator, length: int) -> Array:
    clip = read_audio(parts._one_of(rng, parts._listed(data / "noises", "*.ogg")), rate=RATE)[0]
    return parts._steady_noise(rng, clip, length)


def clipped(data: Path, rng: Generator) -> Damaged:
    (clean, kind), share = programme(data, rng, 8), rng.choice([0.005, 0.02, 0.08])
    limit = np.quantile(np.abs(clean), 1 - share)
    return Damaged(clean, clean.clip(-limit, limit), f"{kind}, {share:.1%} of samples")


def crackle(data: Path, rng: Generator) -> Damaged:
    (clean, kind), pace = programme(data, rng, 12), rng.choice([2, 10, 50])
    return Damaged(clean, clean + clicks_like(clean, rng, 12 * pace), f"{kind}, {pace} a second")


def hum(data: Path, rng: Generator) -> Damaged:
    clean, kind = programme(data, rng, 20)
    hz, lines, wander = rng.choice([50, 60]), rng.choice([5, 40]), rng.choice([0.02, 0.15])
    sound = parts._levelled(mains_hum(rng, clean.shape[1], hz, lines, wander), -rng.uniform(5, 20))
    return Damaged(clean, clean + sound, f"{kind}, {lines} lines of {hz} ± {wander} Hz")


def hiss(data: Path, rng: Generator) -> Damaged:
    clean, down = parts._levelled(speech(data, rng, 15)), rng.uniform(5, 25)
    noise = parts._levelled(steady_noise(data, rng, clean.shape[1]), -down)
    return Damaged(clean, clean + noise, f"{down:.0f} dB down", "noise")


def reverb(data: Path, rng: Generator) -> Damaged:
    """The first 50 ms of the room's response count as the voice."""
    dry, decay, wet = speech(data, rng, 15), rng.uniform(0.5, 1.2), rng.uniform(0.6, 1.5)
    response, conditions = np.r_[1, wet * parts._reverb_tail(rng, decay)], f"a decay of {decay:.1f} s"
    if rng.random() < 0.3:
        measured = np.load(data / "rooms" / "lab.npz")["responses"].astype(float)
        response, conditions = measured[rng.integers(2), rng.integers(10)], "a measured room"
    early = response[: np.abs(response).argmax() + RATE // 20]
    clean, heard = (fftconvolve(dry, part[None])[:, : dry.shape[1]] for part in (early, response))
    return Damaged(clean * (LEVEL / heard.std()), parts._levelled(heard), conditions, "reverb")


def undamaged(data: Path, rng: Generator) -> Damaged:
    clean, kind = programme(data, rng, 15)
    return Damaged(clean, clean, kind)


KINDS = {kind.__name__: kind for kind in (clipped, crackle, hum, hiss, reverb, undamaged)}


def draw(kind: str, data: Path, seed: int) -> Damaged:
    return KINDS[kind](data, np.random.default_rng([seed, zlib.crc32(kind.encode())]))
