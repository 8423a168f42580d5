"""Finding the onsets in a drum's microphone, and telling from its sound whether a microphone is on a drum."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control

BODY_EDGES_HZ = np.array([35, 55, 75, 95, 120, 150, 185, 230, 290, 360, 450, 560])
"""The bands in which a drum's fundamental and first overtones lie."""
BODY_SECONDS = 0.07
"""The length of sound after an onset by which it is judged."""
_BLOCK_SECONDS = 10
_STEP_SECONDS = 0.002
_AFTER_STEPS, _BEFORE_STEPS, _APART_STEPS = 8, 14, 15
"""Power over the steps after a moment is compared with that before. Onsets are at least some steps apart."""
_LEAST_RISE, _MOST_RISE = 1.8, 100
"""Ratios of power. The second is a limit, so that a faint sound just before a hit is not taken for its onset."""
_LEAST_POWER = 1e-7
"""Quieter sounds have no onsets."""
_LEVEL_STEP_DB = 0.5
"""Powers are kept as bytes, which count steps down from full scale."""

ENVELOPE_SECONDS = 0.01
"""The step of the envelopes that `sound_like_drums` takes."""
_TESTED_PEAKS, _TESTED_DB = 10, 8
"""The most of a channel's own peaks that are tested, and how far under the first they may rank."""
_ATTACK_DB, _DECAY_DB, _CREST_DB = 10, 6, 10
"""A hit rises by the first within 30 ms, falls by the second within 300 ms, and exceeds the median by the third."""
_PASSING_SHARE = 0.7
_TONE_SECONDS = 0.12
_SAME_TONE = 0.88
"""The least cosine between the magnitude spectra of two hits of one drum."""


@dataclass(frozen=True, eq=False)
class Onsets:
    """Every sudden rise in the channels of drums, whether it is that drum's hit or another's."""

    channels: Array
    times: Array
    """In samples."""
    levels: Array
    """(onsets, channels + 1, bands), as bytes: every channel just after the onset, then its own channel just before."""

    def powers(self, chosen: Array) -> Array:
        """`levels` of some onsets, as powers."""
        return 10 ** ((-_LEVEL_STEP_DB * self.levels[chosen].astype(np.float32)) / 10)


def find_onsets(audio: Recording, drums: Array, control: Control) -> Onsets:
    """The onsets in the channels that `drums` selects. No channel of `audio` may be much louder than full scale."""
    step, size = max(1, round(_STEP_SECONDS * audio.rate)), round(BODY_SECONDS * audio.rate)
    block, margin = round(_BLOCK_SECONDS / _STEP_SECONDS) * step, 4 * -(-size // step) * step
    count = -(-audio.length // block) if drums.any() else 0
    bands = len(BODY_EDGES_HZ) - 1

    def search(index: int) -> tuple[Array, Array, Array]:
        control.report(index / count)
        samples = audio.read(index * block - margin, (index + 1) * block + margin)
        rows, steps = np.nonzero(_rises(samples[drums], step)[:, margin // step : -margin // step])
        channels, starts = np.flatnonzero(drums)[rows], margin + steps * step
        powers = np.zeros((len(starts), len(samples) + 1, bands))
        for number, (channel, start) in enumerate(zip(channels, starts, strict=True)):
            windows = np.vstack([samples[:, start : start + size], samples[channel, start - size : start][::-1]])
            powers[number] = _body_powers(windows, audio.rate)
        levels = (-10 * np.log10(powers + 1e-30)) / _LEVEL_STEP_DB
        return channels, starts + index * block - margin, levels.round().clip(0, 255).astype(np.uint8)

    none = np.zeros(0, int), np.zeros(0, int), np.zeros((0, audio.channels + 1, bands), np.uint8)
    return Onsets(*map(np.concatenate, zip(none, *control.map(search, range(count)), strict=True)))


def _rises(samples: Array, step: int) -> Array:
    """(channels, steps): whether the power in a drum's body rises more sharply there than anywhere near."""
    # A mean over half a step keeps the body and little above it, and does not ring before the onset.
    low = uniform_filter1d(samples, max(1, step // 2))
    sums = np.cumsum((low * low).reshape(len(low), -1, step).mean(2), 1, float)
    sums = np.pad(sums, [(0, 0), (1, 0)])
    now = np.arange(sums.shape[1] - 1)
    after = (sums[:, np.minimum(now + _AFTER_STEPS, len(now))] - sums[:, now]) / _AFTER_STEPS
    before = (sums[:, now] - sums[:, np.maximum(now - _BEFORE_STEPS, 0)]) / _BEFORE_STEPS
    rise = after / (before + _LEAST_POWER + after / _MOST_RISE)
    return (rise > _LEAST_RISE) & (rise == maximum_filter1d(rise, 2 * _APART_STEPS + 1))


def _body_powers(windows: Array, rate: int) -> Array:
    """(windows, bands) from (windows, samples) that start at an onset, or run backwards from one."""
    size = windows.shape[1]
    ramp = np.arange(size) / size
    taper = (np.minimum(ramp * 12, 1) * np.cos(np.pi / 2 * ramp)).astype(np.float32)
    padded = fft.next_fast_len(size, real=True)
    edges = np.ceil(BODY_EDGES_HZ * padded / rate).astype(int)
    power = np.abs(fft.rfft(windows * taper, padded, norm="forward")[:, : edges[-1]]) ** 2
    return np.array([power[:, low:high].sum(1) for low, high in pairwise(edges)]).T


def sound_like_drums(audio: Recording, envelope: Array) -> Array:
    """(channels,): whether the sounds that stand out most in a channel are hits of one low tone.

    `envelope` is the (channels, steps) of power. A sound stands out by being loud, and louder than in the other
    channels, so a guitar's microphone is not taken for a drum's because the snare is loud in it.
    """
    found = np.zeros(len(envelope), bool)
    if len(envelope) < 2 or envelope.shape[1] * ENVELOPE_SECONDS < 1:
        return found
    levels = 10 * np.log10(uniform_filter1d(envelope, 2, 1) + 1e-8 * envelope.max(1, keepdims=True) + 1e-36)
    total, step = levels.sum(0), round(ENVELOPE_SECONDS * audio.rate)
    for channel, level in enumerate(levels):
        peaks = np.flatnonzero((level == maximum_filter1d(level, 21)) & (level > level.max() - 2 * _TESTED_DB))
        peaks = peaks[(peaks >= 6) & (peaks < len(level) - 30)]
        scores = 2 * level[peaks] - np.maximum(
            (total[peaks] - level[peaks]) / (len(levels) - 1), np.median(total - level) / (len(levels) - 1)
        )
        peaks = peaks[
            np.argsort(-scores)[: min(_TESTED_PEAKS, (scores > scores.max(initial=-np.inf) - _TESTED_DB).sum())]
        ]
        if len(peaks) < 2:
            continue
        around = level[peaks[:, None] + np.arange(-6, 30)] - level[peaks, None]
        hits = (around[:, :4].min(1) < -_ATTACK_DB) & (around[:, 10:].min(1) < -_DECAY_DB)
        hits &= level[peaks] > np.median(level) + _CREST_DB
        if hits.mean() >= _PASSING_SHARE:
            found[channel] = _one_low_tone(audio, channel, peaks[hits] * step - 3 * step)
    return found


def _one_low_tone(audio: Recording, channel: int, starts: Array) -> bool:
    """Whether the sounds that start at these samples have one spectrum, with most of its power in a drum's body."""
    size = round(_TONE_SECONDS * audio.rate)
    windows = np.array([audio.read(start, start + size)[channel] for start in starts])
    windows /= np.abs(windows).max()
    spectra = np.abs(fft.rfft((windows - windows.mean(1, keepdims=True)) * np.hanning(size)))
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + TINY
    body = spectra[:, : round(BODY_EDGES_HZ[-1] * _TONE_SECONDS)]
    if (body**2).sum(1).mean() < 0.5:
        return False
    body = body / (np.linalg.norm(body, axis=1, keepdims=True) + TINY)
    cosines = (body @ body.T)[np.triu_indices(len(body), 1)]
    return bool(np.quantile(cosines, 1 - _PASSING_SHARE) > _SAME_TONE)
