"""Music, and sounds that spoil it. Each is (1, samples)."""

import numpy as np
from scipy.signal import butter, sosfilt

from tests.sounds import RATE, melody


def music(seconds=5):
    """Four notes round and round, with vibrato, over faint noise."""
    plain = melody([69, 73, 76, 71] * seconds, seconds)[0]
    at = np.arange(len(plain))
    wavering = np.interp(at + 8 * np.sin(2 * np.pi * 5.3 * at / RATE), at, plain)
    return (wavering + np.random.default_rng(9).normal(0, 3e-4, len(at)))[None]


def _at(start, sound, seconds):
    return np.pad(sound, (round(start * RATE), seconds * RATE))[None, : seconds * RATE]


def click(start, seconds=5, seed=0):
    return _at(start, np.random.default_rng(seed).normal(0, 0.6, 30), seconds)


def beep(start, hz, seconds=5):
    times = np.arange(round(0.4 * RATE)) / RATE
    return _at(
        start, 0.15 * np.sin(2 * np.pi * hz * times) * np.interp(times, [0, 0.004, 0.396, 0.4], [0, 1, 1, 0]), seconds
    )


def cough(start, seconds=5, seed=0):
    noise = sosfilt(butter(1, 2000, fs=RATE, output="sos"), np.random.default_rng(seed).normal(size=round(0.4 * RATE)))
    return _at(start, 0.5 * noise * np.hanning(len(noise)), seconds)


def hum(seconds):
    times = np.arange(seconds * RATE) / RATE
    phase = 2 * np.pi * (50 + 0.03 * np.sin(times / 2)).cumsum() / RATE
    return sum(0.05 / k * np.sin(k * phase) for k in range(1, 7))[None]
