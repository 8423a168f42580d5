"""Multitracks with a known answer. Audio is (channels, samples)."""

import numpy as np

from sepeditor.separators.auto_debleed import AutoDebleed
from tests.sounds import make_scene, multitrack_project, sdr, solve

RATE = 8000
METHOD = AutoDebleed()


def talkers(count, seconds=10, seed=0):
    """Noise that comes and goes at random, differently at each frequency, as speech does."""
    rng = np.random.default_rng(seed)
    length = round(seconds * RATE)
    noise = np.fft.rfft(rng.standard_normal((count, length)))
    voices = np.zeros((count, length))
    for band in np.array_split(np.arange(noise.shape[1]), 4):
        part = np.zeros_like(noise)
        part[:, band] = noise[:, band]
        knots = np.maximum(rng.standard_normal((count, round(5 * seconds) + 2)), 0) ** 2
        times = np.arange(length) * 5 / RATE
        voices += np.fft.irfft(part, length) * [np.interp(times, np.arange(len(row)), row) for row in knots]
    return 0.05 * voices / voices.std(1, keepdims=True)


def through_room(signal, seed, delay=24):
    """A direct sound and a tail, with a power gain of 1."""
    response = np.random.default_rng(seed).standard_normal(600) * np.exp(-np.arange(600) / 120)
    response[:delay] = 0
    response *= 0.6 / np.linalg.norm(response)
    response[delay] = 0.8
    size = len(signal) + len(response)
    return np.fft.irfft(np.fft.rfft(signal, size) * np.fft.rfft(response, size), size)[: len(signal)]


def record(sources, bleed=0.25):
    """A microphone on each source. `bleed` is one amplitude, or (microphones, sources) of them."""
    count = len(sources)
    bleed = np.broadcast_to(bleed, (count, count)) * (1 - np.eye(count))
    tracks = sources.copy()
    for microphone, source in np.argwhere(bleed):
        tracks[microphone] += bleed[microphone, source] * through_room(sources[source], microphone * count + source)
    return tracks


def scene_of(tracks, project=None, marks=(), **options):
    return make_scene(METHOD, project or multitrack_project(tracks, marks, RATE), tracks, **options)


def clean(tracks, project=None, marks=(), **options):
    return solve(METHOD, scene_of(tracks, project, marks, **options))[1]


def scores(truth, estimate):
    return np.array([sdr(a, b) for a, b in zip(truth, estimate, strict=True)])


def gains(truth, tracks, cleaned):
    """In dB, for each track."""
    return scores(truth, cleaned) - scores(truth, tracks)


def span(start, stop):
    """The samples between two times in seconds."""
    return slice(round(start * RATE), round(stop * RATE))


def drop(before, after):
    """How many dB quieter `after` is."""
    return 10 * np.log10((np.square(before).sum() + 1e-30) / (np.square(after).sum() + 1e-30))


def hiss(tracks, level=1e-4, seed=0):
    return tracks + level * np.random.default_rng(seed).standard_normal(tracks.shape)


def activity(scene, model, start, stop):
    """(channels,): the mean activity between two times in seconds."""
    return METHOD.source_activity(scene, model, round(start * RATE), round(stop * RATE)).mean(1)
