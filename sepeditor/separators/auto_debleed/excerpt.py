"""The part of a multitrack recording that is learnt from: each source playing, and resting while others play."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.separators.base import Control, Scene
from sepeditor.separators.common.excerpt import choose_spans
from sepeditor.separators.common.multitrack import Layout

_PIECE_SECONDS = 3.0
_SECONDS = (12.0, 60.0)
_SAMPLES = 40e6
"""Over all channels. Within `_SECONDS`, this sets the excerpt's length and so the memory of a fit."""
_SPREAD_SHARE = 0.6
"""Of the excerpt, for marks and an even spread. A filter is only learnt at the notes that the excerpt holds."""
_SELF_NOISE = 0.2
"""The share of a source's level that limits what a piece tells of its paths, however quiet the other channel is."""
_PRIOR_INFORMATION = 0.05
"""What is assumed known of a path before any piece is chosen, where the best piece tells 1."""
_MUTED_RATIO = 1e-6
"""A channel this far under the loudest, or under the usual peaks, was muted, and says nothing about the room."""


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Spans of the recording, laid end to end."""

    spans: list[tuple[int, int]]
    lengths: Array
    """(channels,): where each channel's padding begins, in the recording."""

    @property
    def length(self) -> int:
        return sum(stop - start for start, stop in self.spans)

    def origins(self, stft: Stft) -> Array:
        """The samples of the recording on which its frames are centred."""
        return self._locate(self._centres(stft))

    def usable(self, stft: Stft, spectra: Array, history: int) -> Array:
        """(channels, frames): 0 where a channel is muted or has ended, or a join lies within `history` samples."""
        centres = self._centres(stft)
        first, last = centres - history - stft.hop, centres + stft.hop
        joined = self._locate(last) - self._locate(first) != last - first
        ended = np.minimum(self._locate(last), self.lengths.max()) > self.lengths[:, None]
        loudness = np.array([(np.abs(channel) ** 2).sum(0) for channel in spectra.swapaxes(0, 1)])
        muted = loudness <= _MUTED_RATIO * np.maximum(loudness.max(0), 10 * loudness.mean())
        return (~(muted | joined | ended)).astype(np.float32)

    def _centres(self, stft: Stft) -> Array:
        return np.array(stft.frames(0, self.length)) * stft.hop

    def _locate(self, samples: Array) -> Array:
        """Where samples of the excerpt lie in the recording."""
        starts, stops = np.array(self.spans).T
        ends = np.cumsum(stops - starts)
        return samples + (stops - ends)[np.minimum(ends.searchsorted(samples, "right"), len(ends) - 1)]


def scan(scene: Scene, control: Control) -> tuple[Array, Array]:
    """Each channel's DC offset, and the (channels, pieces) of its RMS level."""
    audio, size = scene.audio, _piece_size(scene)
    sums, counts, levels = np.zeros(audio.channels), np.zeros(audio.channels), []
    for index in control.steps(max(1, -(-audio.length // size))):
        piece = audio.read(index * size, (index + 1) * size).astype(float)
        sums += piece.sum(1)
        counts += np.count_nonzero(piece, 1)
        levels.append(piece.std(1))
    return sums / np.maximum(counts, 1), np.array(levels).T


def choose_excerpt(scene: Scene, layout: Layout, envelope: Array) -> Excerpt:
    """All of a short recording. Of a long one, marked and evenly spread pieces, then those that they lack."""
    audio, size = scene.audio, _piece_size(scene)
    seconds = float(np.clip(_SAMPLES / (audio.channels * audio.rate), *_SECONDS))
    wanted = round(seconds / _PIECE_SECONDS)
    if envelope.shape[1] <= wanted or not layout.live.any():
        return Excerpt([(0, min(audio.length, wanted * size))], layout.lengths)
    spans = choose_spans(scene, seconds=_SPREAD_SHARE * seconds, piece=_PIECE_SECONDS)
    chosen = {index for start, stop in spans for index in range(start // size, -(-stop // size))}
    levels = (envelope / (envelope.max(1, keepdims=True) + np.finfo(float).tiny))[layout.live]
    on = levels**2 > _MUTED_RATIO * (levels**2).max(0)
    # A piece informs a path if the source is loud in it, and best if the other channel is quiet but not muted.
    information = np.where(on[:, None], levels**2 / (levels[:, None] + _SELF_NOISE * levels + TINY), 0).astype(
        np.float32
    )
    information = information[~np.eye(len(levels), dtype=bool)]
    information /= information.max(1, keepdims=True) + TINY
    gathered = information[:, list(chosen)].sum(1, keepdims=True) + _PRIOR_INFORMATION
    while len(chosen) < wanted:
        worth = np.log1p(information / gathered).sum(0)
        worth[list(chosen)] = -1
        best = int(worth.argmax())
        chosen.add(best)
        gathered += information[:, [best]]
    starts = sorted(index * size for index in chosen if index - 1 not in chosen)
    stops = sorted(min((index + 1) * size, audio.length) for index in chosen if index + 1 not in chosen)
    return Excerpt(list(zip(starts, stops, strict=True)), layout.lengths)


def _piece_size(scene: Scene) -> int:
    return round(_PIECE_SECONDS * scene.audio.rate)
