"""Finding the onsets in a drum's microphone, and telling from its sound whether a microphone is on a drum."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.autoregression import extrapolate
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed.band import PIECE_SECONDS
from sepeditor.separators.base import Control

BODY_EDGES_HZ = np.array([35, 55, 75, 95, 120, 150, 185, 230, 290, 360, 450, 560])
"""The bands in which a drum's fundamental and first overtones lie."""
BODY_SECONDS = 0.07
"""The length of sound after an onset by which it is judged."""
_OPENING_SHARE = 0.08
"""The share of that over which its window opens: most of a hit is at its start."""
_BODY_RATE, _ORDER, _RIDGE = 1600, 24, 1e-3
"""The least rate at which the body is sampled, and the order and the regularisation of its linear predictor."""
_SPARED_SAMPLES = 3
"""The predictor does not see the last ones before an onset, which may already hold some of it."""
_GOING_ON = 0.5
"""Of the power before an onset that is not predicted, this share is taken to go on as noise. The rest died away."""
_STEP_SECONDS = 0.002
_AFTER_STEPS, _BEFORE_STEPS = 8, 14
"""Power over the steps after a moment is compared with that before. Onsets lie further apart than either."""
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
_ATTACK_DB, _DECAY_DB, _HIT_STEPS = 12, 6, 25
"""A hit rises by so much within two steps, and falls by so much, within so long of its peak. The peak may be a second
stroke's."""
_CREST_DB = 15
"""Its peak is this far above the channel's median level."""
_PASSING_SHARE = 0.7
_TONE_SECONDS, _LEAD_STEPS = 0.12, 3
"""The tone is taken over so long, from so far before the peak."""
_BODY_SHARE = 0.7
_SAME_TONE = 0.88
"""The least cosine between the magnitude spectra of two hits of one drum."""


@dataclass(frozen=True, eq=False)
class Onsets:
    """Every sudden rise in the channels of drums, whether it is that drum's hit or another's."""

    channels: Array
    times: Array
    """In samples."""
    levels: Array
    """(onsets, channels + 1, bands), as bytes: every channel just after the onset, then what is new in its own."""

    def powers(self, chosen: Array) -> Array:
        """`levels` of some onsets, as powers."""
        return 10 ** ((-_LEVEL_STEP_DB * self.levels[chosen].astype(np.float32)) / 10)


def find_onsets(audio: Recording, drums: Array, control: Control) -> Onsets:
    """The onsets in the channels that `drums` selects. No channel of `audio` may be much louder than full scale."""
    step, size = max(1, round(_STEP_SECONDS * audio.rate)), round(BODY_SECONDS * audio.rate)
    block, margin = round(PIECE_SECONDS / _STEP_SECONDS) * step, 4 * -(-size // step) * step
    count = -(-audio.length // block) if drums.any() else 0
    bands, factor = len(BODY_EDGES_HZ) - 1, max(1, audio.rate // _BODY_RATE)
    around = factor * np.arange(-(size // factor), size // factor)

    def search(index: int) -> tuple[Array, Array, Array]:
        control.report(index / count)
        samples = audio.read(index * block - margin, (index + 1) * block + margin)
        rows, steps = np.nonzero(_rises(samples[drums], step)[:, margin // step : -margin // step])
        channels, starts = np.flatnonzero(drums)[rows], margin + steps * step
        windows = _body(samples, audio.rate)[:, starts[:, None] + around].swapaxes(0, 1)
        powers = _onset_powers(windows, channels, audio.rate / factor)
        levels = (-10 * np.log10(powers + 1e-30)) / _LEVEL_STEP_DB
        return channels, starts + index * block - margin, levels.round().clip(0, 255).astype(np.uint8)

    none = np.zeros(0, int), np.zeros(0, int), np.zeros((0, audio.channels + 1, bands), np.uint8)
    return Onsets(*map(np.concatenate, zip(none, *control.map(search, range(count)), strict=True)))


def _body(samples: Array, rate: int) -> Array:
    """Through a causal low-pass filter, which puts nothing before an onset."""
    from scipy.signal import butter, sosfilt  # Slow to import, and only drums need it.

    return sosfilt(butter(6, min(1.1 * BODY_EDGES_HZ[-1], 0.45 * rate), fs=rate, output="sos"), samples)


def _rises(samples: Array, step: int) -> Array:
    """(channels, steps): whether the power in a drum's body rises more sharply there than anywhere near."""
    # A mean over half a step keeps the body and little above it, and does not ring before the onset.
    low = uniform_filter1d(samples, max(1, step // 2))
    # A hit on a drum that still rings may even lower its fundamental. The slope shows the stick and the new overtones.
    slope = samples - np.roll(samples, max(1, step // 4), 1)
    rise = np.maximum(_rise(low, step), _rise(slope, step))
    return (rise > _LEAST_RISE) & (rise == maximum_filter1d(rise, 2 * _BEFORE_STEPS + 1))


def _rise(samples: Array, step: int) -> Array:
    """(channels, steps): the power after each step over that before it."""
    sums = np.cumsum((samples * samples).reshape(len(samples), -1, step).mean(2), 1, float)
    sums = np.pad(sums, [(0, 0), (1, 0)])
    now = np.arange(sums.shape[1] - 1)
    after = (sums[:, np.minimum(now + _AFTER_STEPS, len(now))] - sums[:, now]) / _AFTER_STEPS
    before = (sums[:, now] - sums[:, np.maximum(now - _BEFORE_STEPS, 0)]) / _BEFORE_STEPS
    return after / (before + _LEAST_POWER + after / _MOST_RISE)


def _onset_powers(windows: Array, channels: Array, rate: float) -> Array:
    """The powers for `Onsets.levels`, from (onsets, channels, samples) that have the onset in their middle.

    A hit on a drum that still rings may lower its power. So the ringing is predicted, and taken from the waveform.
    """
    size = windows.shape[2] // 2
    past, coming = np.split(windows[np.arange(len(windows)), channels], 2, 1)
    ringing = extrapolate(past[:, :-_SPARED_SAMPLES], size + _SPARED_SAMPLES, order=_ORDER, ridge=_RIDGE)[:, -size:]
    before, predicted, new, after = (_body_powers(x, rate) for x in (past[:, ::-1], ringing, coming - ringing, coming))
    rise = np.maximum(new - _GOING_ON * np.maximum(before - predicted, 0), 0.01 * after)
    return np.concatenate([_body_powers(windows[..., size:], rate), rise[:, None]], 1)


def _body_powers(windows: Array, rate: float) -> Array:
    """(..., bands) from (..., samples) that start at an onset, or run backwards from one."""
    size = windows.shape[-1]
    ramp = np.arange(size) / size
    taper = (np.minimum(ramp / _OPENING_SHARE, 1) * np.cos(np.pi / 2 * ramp)).astype(np.float32)
    padded = fft.next_fast_len(size, real=True)
    edges = np.ceil(BODY_EDGES_HZ * padded / rate).astype(int)
    power = np.abs(fft.rfft(windows * taper, padded, norm="forward")[..., : edges[-1]]) ** 2
    return np.stack([power[..., low:high].sum(-1) for low, high in pairwise(edges)], -1)


def sound_like_drums(audio: Recording, envelope: Array) -> Array:
    """(channels,): whether the sounds that stand out most in a channel are hits of one low tone.

    `envelope` is the (channels, steps) of power. A sound stands out by being loud, and louder than in the other
    channels, so a guitar's microphone is not taken for a drum's because the snare is loud in it. Beside one such drum,
    the hits need not be alike: a tom is played so seldom that the others' hits rank among its own.
    """
    found, likely = np.zeros((2, len(envelope)), bool)
    if len(envelope) < 2:
        return found
    levels = 10 * np.log10(uniform_filter1d(envelope, 2, 1) + 1e-8 * envelope.max(1, keepdims=True) + 1e-36)
    total, step = levels.sum(0), round(ENVELOPE_SECONDS * audio.rate)
    for channel, level in enumerate(levels):
        peaks = _outstanding_peaks(level, (total - level) / (len(levels) - 1))
        if len(peaks) < 2:
            continue
        before, after = (
            level[peaks[:, None] + steps] - level[peaks, None]
            for steps in (np.arange(-_HIT_STEPS, 1), np.arange(_HIT_STEPS))
        )
        rises = np.where(before[:, 2:] > -_TESTED_DB, before[:, 2:] - before[:, :-2], 0)
        hits = (rises.max(1) > _ATTACK_DB) & (after.min(1) < -_DECAY_DB) & (level[peaks] > np.median(level) + _CREST_DB)
        if hits.mean() >= _PASSING_SHARE:
            low, alike = _tone(audio, channel, (peaks[hits] - _LEAD_STEPS) * step)
            found[channel] = low and alike
            likely[channel] = low and hits.all()
    return found | (likely & found.any())


def _outstanding_peaks(level: Array, elsewhere: Array) -> Array:
    """The steps of a channel's peaks that rank highest by their level, plus its excess over the other channels'."""
    peaks = np.flatnonzero((level == maximum_filter1d(level, _HIT_STEPS)) & (level > level.max() - 2 * _TESTED_DB))
    peaks = peaks[(peaks >= _HIT_STEPS) & (peaks < len(level) - _HIT_STEPS)]
    scores = 2 * level[peaks] - np.maximum(elsewhere[peaks], np.median(elsewhere))
    best = np.argsort(-scores)[:_TESTED_PEAKS]
    return peaks[best[scores[best] > scores.max(initial=-np.inf) - _TESTED_DB]]


def _tone(audio: Recording, channel: int, starts: Array) -> tuple[bool, bool]:
    """Whether the sounds that start at these samples have most of their power in a drum's body, and one spectrum."""
    size = round(_TONE_SECONDS * audio.rate)
    windows = np.array([audio.read(start, start + size)[channel] for start in starts])
    windows /= np.abs(windows).max() + TINY
    spectra = np.abs(fft.rfft((windows - windows.mean(1, keepdims=True)) * np.hanning(size)))
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + TINY
    body = spectra[:, : round(BODY_EDGES_HZ[-1] * _TONE_SECONDS)]
    low = (body**2).sum(1).mean() > _BODY_SHARE
    body = body / (np.linalg.norm(body, axis=1, keepdims=True) + TINY)
    cosines = (body @ body.T)[np.triu_indices(len(body), 1)]
    return bool(low), bool(np.quantile(cosines, 1 - _PASSING_SHARE) > _SAME_TONE)
