"""Finding the moments at which microphones or players were moved, after which the filters must be learnt anew.

Each path has a phase at every frequency: see `paths.py`. The recording is read once, a piece at a time. There is a
change where the coming pieces agree with each other on those phases, and disagree with all the pieces since the last
change. A slow drift therefore counts as a change once it has gone far enough.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.recording import Recording
from sepeditor.separators.auto_debleed.band import PIECE_SECONDS
from sepeditor.separators.base import Control

_WINDOW_PIECES = 6
"""The coming pieces that are compared with the past ones."""
_LEAST_PIECES = 4
"""The fewest between two changes."""
_RANGE_HZ = (150, 2000)
"""Lower phases hardly change with a move, and higher ones change with a sway."""
_MOST_CHANNELS = 16
_SIGNIFICANT_SIGMAS = 6
_AGREEMENT_LEFT = 0.35
"""There is a change if the coming pieces agree with the past by less than this share of their own agreement."""
_PLAYING_SHARE = 0.3
"""A channel's source plays in a piece if this share of its power lies where it is the loudest. A microphone that holds
only bleed is the loudest here and there too, with other phases, so the source's first entry would look like a move."""
_PSEUDOCOUNT = 1.0


def find_changes(audio: Recording, channels: Array, most: int, control: Control) -> list[int]:
    """The ascending samples of at most `most` changes. The channels of `audio` must have like levels."""
    stft = Stft.lasting(0.18, audio.rate, overlap=1)
    frames = round(PIECE_SECONDS * audio.rate / stft.hop)
    size = frames * stft.hop
    count = audio.length // size
    channels = np.flatnonzero(channels)[:_MOST_CHANNELS]
    if count < 2 * _LEAST_PIECES or len(channels) < 2:
        return []

    def phases(index: int) -> tuple[Array, Array]:
        return _phases(audio.read(index * size, (index + 1) * size)[channels], stft)

    def cross_spectra(index: int) -> Array:
        control.report(index / count)
        heard, dominant = phases(index)
        return (heard @ dominant.conj().swapaxes(1, 2)) * ~np.eye(len(channels), dtype=bool)

    def pieces() -> Iterator[Array]:
        for first in range(0, count, _WINDOW_PIECES):
            yield from control.map(cross_spectra, range(first, min(first + _WINDOW_PIECES, count)))

    changes: list[int] = []
    stream, coming, past, start, index = pieces(), deque[Array](), np.zeros(1), 0, 0
    while len(changes) < most and index <= count - _LEAST_PIECES:
        while len(coming) < min(2 * _WINDOW_PIECES, count - index):
            coming.append(next(stream))
        window, passed = list(coming)[:_WINDOW_PIECES], 1
        if index - start >= _LEAST_PIECES and (moved := _moved(past, window)).any():
            # Each frame is compared with the past, and with the later pieces other than its own.
            later = list(coming)[_WINDOW_PIECES // 2 : 3 * _WINDOW_PIECES // 2]
            votes = []
            for offset in range(-1, len(window)):
                future = np.sum([piece for piece in later if offset < 0 or piece is not window[offset]], 0)
                heard, dominant = phases(index + offset)
                difference = (_unit(past) - _unit(future)) * moved
                votes.append(((difference @ dominant) * heard.conj()).real.sum((0, 1)))
            frame = int(np.cumsum(votes).argmax()) + 1 - frames
            changes.append(index * size + frame * stft.hop)
            passed = max(1, -(-frame // frames))
            for _ in range(passed):
                coming.popleft()
            past, start = np.zeros(1), index + passed
        else:
            past = past + coming.popleft()
        index += passed
    return changes


def _phases(samples: Array, stft: Stft) -> tuple[Array, Array]:
    """Unit phasors as (bins, channels, frames): where a channel does not dominate, and where it does."""
    low, high = stft.frequencies.searchsorted(_RANGE_HZ)
    spectra = stft.forward(samples)[..., low:high].transpose(2, 0, 1)
    power = np.abs(spectra) ** 2
    phasors = spectra / (np.sqrt(power) + TINY)
    share = power / (power.sum(1, keepdims=True) + 1e-3 * power.mean((0, 1)) + TINY)
    loudest = share == share.max(1, keepdims=True)
    playing = (power * loudest).sum((0, 2)) > _PLAYING_SHARE * power.sum((0, 2))
    dominant = phasors * share**2 * (loudest & playing[:, None])
    return np.ascontiguousarray(phasors * (1 - share)), np.ascontiguousarray(dominant)


def _unit(sums: Array) -> Array:
    """Phasors that are near 1 in magnitude where many frames agree, and near 0 where there were few."""
    return (sums / (np.abs(sums) + _PSEUDOCOUNT)).astype(np.complex64)


def _moved(past: Array, window: list[Array]) -> Array:
    """(channels, channels): the paths into and out of every channel whose paths have changed."""
    before, even, odd = _unit(past), _unit(np.sum(window[::2], 0)), _unit(np.sum(window[1::2], 0))
    # Only bins that all three have heard can be compared.
    weights = np.abs(before * even * odd)
    before, even, odd = (x / (np.abs(x) + TINY) for x in (before, even, odd))

    def by_channel(values: Array) -> Array:
        sums = values.sum(0)
        return sums.sum(0) + sums.sum(1)

    within = by_channel(weights * (even * odd.conj()).real)
    across = by_channel(weights * (before * (even + odd).conj()).real) / 2
    chance = np.sqrt(by_channel(weights**2) / 2) + TINY
    changed = (_AGREEMENT_LEFT * within > across) & (within - across > _SIGNIFICANT_SIGMAS * chance)
    return changed[:, None] | changed
