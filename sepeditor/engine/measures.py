"""Figures about a whole recording, from an excerpt if it is long.

They read or render audio, so call them off the window's thread. `check` may raise to cancel.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.loudness import block_powers, integrated_loudness
from sepeditor.dsp.pan_histogram import POSITIONS, pan_histogram
from sepeditor.dsp.stft import Stft
from sepeditor.engine.blocks import block_size
from sepeditor.engine.result import Result
from sepeditor.engine.sounds import track_routes
from sepeditor.project.recording import Recording, read_spectra

_PEAK_BLOCKS, _PANNING_BLOCKS, _LOUDNESS_BLOCKS = 100, 24, 6
"""The most blocks, of about 3 s, that each figure reads."""
_CEILING_DB = -1.0
"""Leaves room for the peaks that cleaning and resampling add."""
_UNREAD_MARGIN_DB = 3.0
"""For louder peaks between the blocks that were read."""
_PANNING_WINDOW_SECONDS = 0.093
_MOST_MATCHING_DB = 40.0


def safe_level_db(result: Result, check: Callable[[], None]) -> float:
    """The gain, 0 dB or less, at which the tracks add up without clipping at 0 dB each, whichever are muted."""
    audio, routes = result.audio, np.concatenate(track_routes(result.project), 1)
    peak, samples_read = 0.0, 0
    for start, stop in _excerpt(audio, _PEAK_BLOCKS, check):
        peak = max(peak, float((routes @ np.abs(audio.read(start, stop))).max()))
        samples_read += stop - start
    ceiling_db = _CEILING_DB - _UNREAD_MARGIN_DB * (samples_read < audio.length)
    return min(0.0, ceiling_db - 20 * math.log10(peak)) if peak else 0.0


def matching_gain_db(
    sound: Recording, target: Recording, span: tuple[float, float] | None, check: Callable[[], None]
) -> float:
    """The gain that makes a sound as loud as a target, between two seconds or throughout. 0 if either is silent."""

    def loudness(recording: Recording) -> float:
        pieces = _excerpt(recording, _LOUDNESS_BLOCKS, check, span)
        powers = [block_powers(recording.read(start, stop), recording.rate) for start, stop in pieces]
        return integrated_loudness(np.concatenate([[], *powers]))

    gain_db = loudness(target) - loudness(sound)
    return min(max(gain_db, -_MOST_MATCHING_DB), _MOST_MATCHING_DB) if math.isfinite(gain_db) else 0.0


def energy_by_position(stereo: Recording, check: Callable[[], None]) -> Array:
    """The share of the energy at each of `pan_histogram.POSITIONS`. Silence gives zeros."""
    stft, energy = Stft.lasting(_PANNING_WINDOW_SECONDS, stereo.rate, overlap=2), np.zeros(len(POSITIONS))
    for start, stop in _excerpt(stereo, _PANNING_BLOCKS, check):
        energy += pan_histogram(read_spectra(stereo, stft, stft.frames(start, stop)))
    return energy / (energy.sum() or 1)


def _excerpt(
    recording: Recording, most: int, check: Callable[[], None], span: tuple[float, float] | None = None
) -> Iterator[tuple[int, int]]:
    """The first and last samples of at most so many blocks, spread evenly over a span in seconds, or the whole."""
    size, length = block_size(recording.rate), recording.length
    first, last = (round(min(second * recording.rate, length)) for second in span or (0, math.inf))
    blocks = range(first // size, -(-last // size))
    count = min(len(blocks), most) if first < last else 0
    for step in range(count):
        check()
        block = blocks[(2 * step + 1) * len(blocks) // (2 * count)]
        yield max(block * size, first), min((block + 1) * size, last)
