"""Which microphones can be shown to hear which others.

Where one channel is the loudest, bleed gives another channel a steady phase against it. Chance does so too for the
length of a note, so the phases are measured twice, in alternate stretches of time, and only their agreement counts.
A source's own echo in a neighbour agrees as well, but it comes late: that tells which way the sound went.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.auto_debleed.band import Band, band_bins, local_power

_EARLY = 0.0005
"""Seconds by which bleed may seem to come before its source."""
_CLEAR_PEAK = 7.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Every channel (the rows) against every other (the columns), where that other is the loudest."""

    phases: Array
    """(2, bins, channels, channels): summed phase differences in each half of the frames, about 1 in size by chance."""
    ratios: Array
    """(channels, channels): the summed logarithms of power ratios."""
    counts: Array
    """(channels, channels): the summed weights of `ratios`."""


def compare(band: Band, usable: Array, halves: Array, rivals: Array) -> Comparison:
    """`usable` is (channels, frames), `halves` is true for half of the frames, and `rivals` is (channels, channels)."""
    power = local_power(band.spectra)
    own = band.own(power)
    top = own.max(1, keepdims=True) + TINY
    leads = own > 0.1 * power.mean(2, keepdims=True)
    for channel, others in enumerate(rivals):
        leads[:, channel] &= own[:, channel] > own[:, others].max(1, initial=0)
    leading = (leads * usable).astype(np.float32)
    quiet = (top / (top + 4 * own)) ** 2 * usable
    phase = band.spectra * (1 / (np.abs(band.spectra) + TINY))
    heard, lead = phase * quiet, (phase.conj() * leading).swapaxes(1, 2)
    leading = leading.swapaxes(1, 2)
    phases = []
    for half in (halves, ~halves):
        chance = np.sqrt((quiet * quiet * half) @ leading + 1)
        phases.append((heard * half) @ lead / chance)
    level = np.log(power)
    ratios = (quiet * level) @ leading - quiet @ (leading * level.swapaxes(1, 2))
    return Comparison(np.array(phases), ratios.sum(0), (quiet @ leading).sum(0))


def find_paths(parts: list[Comparison], stft: Stft, allowed: Array, *, caution: float) -> tuple[Array, Array]:
    """The evidence for each path in standard deviations, or 0 if it is not enough, and its rough power gain."""
    phases = np.concatenate([part.phases for part in parts], 1)
    phases = np.pad(phases, [(0, 0), (band_bins(stft)[0].start, 0), (0, 0), (0, 0)])
    gains = np.exp(sum(part.ratios for part in parts) / (sum(part.counts for part in parts) + TINY))
    responses = fft.irfft(phases, stft.size, axis=1)
    lags = (fft.fftfreq(stft.size) * stft.size / stft.rate)[:, None, None]
    both = np.abs(responses.sum(0))
    delays = lags.ravel()[both.argmax(0)]
    clear = both.max(0) > _CLEAR_PEAK * np.sqrt((both**2).mean(0))
    # Tracks that were moved in time show an early path, but the way there and back still takes time.
    moved = clear & clear.T & (delays + delays.T > 2 * _EARLY)
    lags = lags - np.where(moved, np.minimum(delays, 0), 0)
    agreement = responses[0] * responses[1]
    nearness = np.exp(-np.abs(lags) / 0.03)
    late, early = nearness * (lags >= -_EARLY), nearness * (lags < -_EARLY)
    spread = (np.abs(phases[0] * phases[1]) ** 2).sum(0) * 2 / stft.size**3
    chance = np.sqrt(spread * (late**2).sum(0)) + TINY
    forward, backward = (agreement * late).sum(0) / chance, (agreement * early).sum(0) / chance
    sure = allowed & (forward > caution) & (forward > 2 * backward)
    # Once a track is known to have bleed, and a source to spread, a link between the two is the likely case.
    likely = allowed & sure.any(1, keepdims=True) & sure.any(0) & (backward < np.maximum(forward, caution / 2))
    return np.where(likely, np.maximum(forward, 0.1), 0), gains
