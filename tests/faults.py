"""Speech, and the five faults. Each is (1, samples)."""

from functools import cache

import numpy as np
from scipy.signal import fftconvolve, lfilter

from tests.sounds import RATE


@cache
def speech(seconds=8, seed=0):
    """Words with a gliding pitch and two formants, with pauses between them."""
    rng, out, at = np.random.default_rng(seed), np.zeros(seconds * RATE), RATE // 2
    while (count := round(rng.uniform(0.15, 0.3) * RATE)) < len(out) - at:
        pitch = np.linspace(*rng.uniform(105, 190, 2), count)
        orders, formants = np.arange(1, 30)[:, None], (rng.uniform(400, 800), rng.uniform(1200, 2400))
        levels = sum(1 / (1 + ((orders * pitch - formant) / 200) ** 2) for formant in formants)
        word = (levels * np.sin(orders * 2 * np.pi * pitch.cumsum() / RATE)).sum(0) + rng.normal(0, 0.03, count)
        out[at : at + count] = 0.06 * word * np.hanning(count) ** 0.5
        at += count + round(rng.choice([0.03, 0.03, 0.4, 0.9]) * RATE)
    out = (out + rng.normal(0, 1e-5, len(out)))[None].astype(np.float32)
    out.flags.writeable = False
    return out


def clipped(x, share=0.02):
    limit = np.quantile(np.abs(x), 1 - share)
    return x.clip(-limit, limit)


def crackle(seconds=8, pace=10, level=0.3):
    rng, ticks = np.random.default_rng(1), np.zeros(seconds * RATE)
    places = rng.integers(200, len(ticks) - 200, seconds * pace)
    ticks[places] = level * rng.choice([-1, 1], len(places)) * rng.uniform(0.5, 1.5, len(places))
    return lfilter([1, -0.6, 0.3, 0.2], [1], ticks)[None]


def hum(seconds=8, hz=50, wander=0.01, level=0.01):
    times = np.arange(seconds * RATE) / RATE
    phase = 2 * np.pi * hz * (1 + wander * np.sin(times * 0.7)).cumsum() / RATE
    return level * sum(np.sin(k * phase + k * k) / k**0.5 for k in range(1, 25))[None]


def hiss(seconds=8, level=0.01):
    return level * lfilter([0.7], [1, -0.7], np.random.default_rng(2).normal(size=seconds * RATE))[None]


def in_a_room(x, decay=0.8):
    """The sound with the first 50 ms of a room's response, and with all of it."""
    times = np.arange(round(decay * RATE)) / RATE
    tail = np.random.default_rng(3).normal(size=len(times)) * 10 ** (-3 * times / decay)
    response = np.r_[1, tail / np.linalg.norm(tail)][None] * 0.7
    return tuple(fftconvolve(x, part)[:, : x.shape[1]] for part in (response[:, : RATE // 20], response))


def with_every_fault(seconds=10):
    """Speech with its early reflections, and the same with all five faults."""
    early, heard = in_a_room(speech(seconds))
    return early, clipped(heard + hiss(seconds, 0.004) + hum(seconds) + crackle(seconds, level=0.15), 0.01)
