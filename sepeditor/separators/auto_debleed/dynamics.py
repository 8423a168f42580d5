"""Undoing each track's compressor or limiter, so that fixed filters fit its bleed again.

A compressor's gain follows the envelope of its input, and can be worked out again from its output: see Gorlow and
Reiss, "Model-based inversion of dynamic range compression" (2013). Its four settings are fitted by Gauss-Newton steps
on the filters' own objective, with the filters projected out.
"""

from dataclasses import dataclass

import numpy as np
import soxr

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed import cancellation
from sepeditor.separators.auto_debleed.band import Band, analyse_all, delayed, synthesise
from sepeditor.separators.base import Control

_STEP_SECONDS = 0.0015
_CHUNK_STEPS = 512
"""The envelope starts afresh two chunks before each chunk, so that any span can be worked out alone."""
_MOST_GAIN = 30
"""In amplitude."""
_LOWEST_RATE = 2700
"""The settings are fitted to the sound below half of this, where the filters fit best."""
_SOURCES = 3
"""Each channel's strongest paths, which tell most."""
_START = np.array([0, -1, np.log(0.07), np.log(0.07)])
_LIMITS = np.array([[0, -9, np.log(0.004), np.log(0.01)], [9, 2, np.log(0.5), np.log(0.5)]])
"""The ratio less 1, and the logarithms of the threshold (over the loudest power), the attack and the release."""
_LONGEST_STEP = np.array([0.8, 0.5, 0.5, 0.5])
_STEPS = 14
_SETTLED_DB, _LEAST_GAIN_DB = 0.02, 0.4
"""How much more bleed a step must cancel for the fit to go on, and all the steps for their settings to be kept."""


def no_compressors(channels: int) -> Array:
    """(channels, 4) of settings that change nothing."""
    return np.tile(_START, (channels, 1))


def ratios(settings: Array) -> Array:
    """(channels,): each compressor's ratio, which is 1 where there is none."""
    return 1 + settings[:, 0]


def expansion(audio: Recording, settings: Array, loudest: float, start: int, stop: int) -> Array:
    """The (channels, samples) gains that undo the compressors. Each channel's loudest power is `loudest`."""
    if not settings[:, 0].any():
        return np.broadcast_to(np.float32(1), (len(settings), stop - start))
    step = _step(audio.rate)
    chunk = step * _CHUNK_STEPS
    first, last = ((start - step) // chunk - 2) * chunk, ((stop + step) // chunk + 1) * chunk
    levels = log_gains(_step_powers(audio.read(first, last), step) / loudest, settings, step / audio.rate)
    return np.exp(_at_samples(levels, np.arange(start - first, stop - first) / step))


def log_gains(powers: Array, settings: Array, seconds: float) -> Array:
    """(..., channels, steps): the log of the inverse gain at the end of each step of the output's `powers`.

    Above the threshold, the input's envelope to the power of 1 / ratio is the output's, smoothed ratio times as slowly.
    `settings` is (..., channels, 4), and a step lasts `seconds`.
    """
    count = powers.shape[-1]
    padded = np.pad(powers, [(0, 0), (2 * _CHUNK_STEPS, -count % _CHUNK_STEPS)])
    chunks = np.lib.stride_tricks.sliding_window_view(padded, 3 * _CHUNK_STEPS, -1)[:, ::_CHUNK_STEPS]
    slope, threshold, attack, release = np.moveaxis(settings, -1, 0)[..., None].astype(np.float32)
    threshold, attack, release = np.exp(threshold), seconds * np.exp(-attack), seconds * np.exp(-release)
    envelope = np.zeros((*settings.shape[:-1], chunks.shape[1]), np.float32)
    envelopes = np.empty((3 * _CHUNK_STEPS, *envelope.shape), np.float32)
    for index, power in enumerate(np.moveaxis(chunks, -1, 0)):
        speed = np.where(power > envelope, attack, release) * (1 + slope * (envelope < threshold))
        envelopes[index] = envelope = envelope + (power - envelope) * (speed / (1 + speed / 2)).clip(max=1) + TINY
    joined = np.moveaxis(envelopes[2 * _CHUNK_STEPS :], 0, -1).reshape(*settings.shape[:-1], -1)[..., :count]
    return np.minimum(slope / 2 * np.log(np.maximum(joined / threshold, 1)), np.float32(np.log(_MOST_GAIN)))


@dataclass(frozen=True, eq=False)
class Observations:
    """An excerpt, as the filters' fit sees it."""

    samples: Array
    stft: Stft
    presence: Array | None
    """See `Band`."""
    usable: Array
    leakage: Array
    """(channels, channels): the rough power gains of the paths."""
    loudest: float
    """See `expansion`."""


def fit(seen: Observations, free: Array, control: Control) -> Array:
    """The settings of the channels that `free` selects. They change nothing unless they clearly cancel more bleed."""
    factor = min(2 ** max(0, int(np.log2(seen.stft.rate / _LOWEST_RATE))), seen.stft.hop // 8)
    stft, step = (
        Stft(seen.stft.rate // factor, seen.stft.size // factor, seen.stft.hop // factor),
        _step(seen.stft.rate),
    )
    low = np.ascontiguousarray(soxr.resample(seen.samples.T, factor, 1, "LQ").T)
    low = np.pad(low, [(0, 0), (0, 1)])[:, : -(-seen.samples.shape[1] // factor)]
    places, powers = np.arange(low.shape[1]) * factor / step, _step_powers(seen.samples, step) / seen.loudest
    bins = slice(stft.bins // 16, stft.bins * 7 // 8)
    presence = None if seen.presence is None else seen.presence[bins]
    shape = (bins.stop - bins.start, *seen.leakage.shape, len(cancellation.LAGS))
    filters = cancellation.Filters(
        np.zeros(shape, np.complex64), np.float32(seen.leakage[..., None]) * cancellation.LAG_PRIOR
    )
    none, nudges = no_compressors(len(low)), np.vstack([np.zeros(4), 0.1 * np.eye(4)])[:, None]
    settings, best, depths = none, none, list[float]()
    for index in control.steps(_STEPS):
        levels = log_gains(powers, settings + nudges, step / seen.stft.rate)
        expanded = low * np.exp(_at_samples(levels[0], places))
        band = Band(analyse_all(expanded, stft)[bins], presence)
        estimate = cancellation.initial_estimate(band, filters)
        for _ in range(2 if index else 4):
            estimate, filters = cancellation.learn(band, estimate, filters, seen.usable)
        depths.append(_depth(band, estimate, seen.usable))
        best = settings if depths[-1] == max(depths) else best
        if index and depths[-1] < max(depths[:-1]) + _SETTLED_DB:
            break
        bleed = np.zeros((stft.bins, *band.spectra.shape[1:]), np.complex64)
        bleed[bins] = band.spectra - estimate.cleaned
        # Only the predicted bleed stands for a channel's own gain. All its sound would favour any gain that is lower.
        signals = expanded, synthesise(bleed, stft, 0, low.shape[1])
        slopes = [
            _at_samples(level - levels[0], places) / np.float32(0.1) for level in levels[1 : None if index else 2]
        ]
        sent, heard = (np.stack([analyse_all(x * slope, stft)[bins] for slope in slopes], 2) for x in signals)
        change = np.zeros_like(settings)
        change[:, : len(slopes)] = _gauss_newton(band, estimate, filters, seen.usable, sent, heard, free)
        settings = np.clip(settings + change.clip(-_LONGEST_STEP, _LONGEST_STEP), *_LIMITS)
    return best if max(depths) > depths[0] + _LEAST_GAIN_DB else none


def _depth(band: Band, estimate: cancellation.Estimate, usable: Array) -> float:
    """By how many dB subtraction lowers a cell, on average."""
    return float(10 * (np.log10(band.power / estimate.power).mean(0) * usable).sum() / (usable.sum() + 1))


def _gauss_newton(
    band: Band,
    estimate: cancellation.Estimate,
    filters: cancellation.Filters,
    usable: Array,
    sent: Array,
    heard: Array,
    free: Array,
) -> Array:
    """The (channels, settings) step. `sent` and `heard` are (bins, channels, settings, frames).

    They are the derivatives, by its own settings, of each channel and of the bleed in it.
    """
    bins, channels, count, frames = sent.shape
    weights = np.sqrt(usable / cancellation.variances(band, estimate))
    regressors, sent = estimate.regressors.reshape(bins, channels, -1, frames), sent * estimate.mask[:, :, None]
    normal, gradient = np.zeros((channels * count, channels * count)), np.zeros(channels * count)
    for target in np.flatnonzero(filters.leakage.any(1)):
        sources = np.argsort(-filters.leakage[target])[:_SOURCES]
        sources = sources[filters.leakage[target, sources] > 0]
        through = [
            -(filters.taps[:, target, j, None, None] @ delayed(sent[:, j], cancellation.LAGS))[:, :, 0] for j in sources
        ]
        inputs = regressors[:, sources].reshape(bins, -1, frames)
        rows = np.concatenate([inputs, heard[:, target], *through, estimate.cleaned[:, [target]]], 1)
        rows *= weights[:, [target]]
        products, taps = (rows @ rows.conj().swapaxes(1, 2)).astype(complex), inputs.shape[1]
        own = products[:, :taps, :taps]
        own += (1e-4 * np.einsum("bii->b", own).real / taps + TINY)[:, None, None] * np.eye(taps)
        left = products[:, taps:, taps:] - products[:, taps:, :taps] @ np.linalg.solve(own, products[:, :taps, taps:])
        left, places = left.real.sum(0), (np.r_[target, sources][:, None] * count + np.arange(count)).ravel()
        normal[np.ix_(places, places)] += left[:-1, :-1]
        gradient[places] += left[:-1, -1]
    chosen = free.repeat(count)
    normal = normal * np.outer(chosen, chosen)
    damping = 0.01 * normal.diagonal() + 1e-4 * normal.diagonal().max() + 1
    return -np.linalg.solve(normal + np.diag(damping), gradient * chosen).reshape(channels, count)


def _step(rate: int) -> int:
    return max(1, round(_STEP_SECONDS * rate))


def _step_powers(samples: Array, step: int) -> Array:
    steps = np.pad(samples, [(0, 0), (0, -samples.shape[1] % step)]).reshape(len(samples), -1, step)
    return np.vecdot(steps, steps) / np.float32(step)


def _at_samples(levels: Array, places: Array) -> Array:
    """(channels, places) from values at the ends of steps. `places` count steps."""
    return np.array([np.interp(places, np.arange(len(row)) + 1, row) for row in levels], np.float32)
