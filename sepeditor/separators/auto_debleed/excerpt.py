"""The part of a multitrack recording that is learnt from: each source playing, and resting while others play."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.raster import time_span
from sepeditor.separators.auto_debleed.survey import PIECE_SECONDS
from sepeditor.separators.base import Scene
from sepeditor.separators.common.multitrack import Layout

_SECONDS = (12.0, 60.0)
_SAMPLES = 40e6
"""Over all channels. Within `_SECONDS`, this sets the excerpt's length and so the memory of a fit."""
_SPREAD_SHARE = 0.6
"""Of the excerpt, for an even spread. A filter is only learnt at the notes that the excerpt holds."""
_MARKED_SHARE = 0.5
"""Marked passages are added to the excerpt, up to this share of its length. Many marks each get a shorter passage."""
_MARKED_SECONDS = (0.8, 6.0)
"""The shortest and longest passage of one mark. Marks that would need a shorter one lengthen the excerpt instead."""
_MOST_MARKED_SHARE = 1.5
"""Beyond this share of `_SAMPLES`, the oldest marks only act where they lie."""
_LEAD_IN_SECONDS = 0.4
"""Taken before a mark, for the filters to have their history."""
_SELF_NOISE = 0.2
"""The share of a source's level that limits what a piece tells of its paths, however quiet the other channel is."""
_PRIOR_INFORMATION = 0.05
"""What is assumed known of a path before any piece is chosen, where the best piece tells 1."""
_MUTED_RATIO = 1e-6
"""A channel with this share of the loudest one's power, or of the usual peaks', was muted."""

Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Ascending spans of the recording's samples, laid end to end."""

    spans: list[Span]
    layout: Layout
    omitted_marks: int = 0
    """How many marks there was no room for."""

    @property
    def length(self) -> int:
        return sum(stop - start for start, stop in self.spans)

    def origins(self, stft: Stft) -> Array:
        """The samples of the recording on which its frames are centred."""
        return self._locate(self._centres(stft))

    def usable(self, stft: Stft, loudness: Array, history: int) -> Array:
        """(channels, frames): 0 where a channel is muted or is padding, or a join lies within `history` samples.

        `loudness` is the power of each of those frames, as recorded.
        """
        centres, starts, ends = self._centres(stft), self.layout.starts[:, None], self.layout.lengths[:, None]
        first, last = self._locate(centres - history - stft.hop), self._locate(centres + stft.hop)
        joined = last - first != history + 2 * stft.hop
        padding = (np.minimum(last, ends.max()) > ends) | (np.maximum(first + history, starts.min()) < starts)
        muted = loudness <= _MUTED_RATIO * np.maximum(loudness.max(0), 10 * loudness.mean())
        return (~(muted | joined | padding)).astype(np.float32)

    def _centres(self, stft: Stft) -> Array:
        return np.array(stft.frames(0, self.length)) * stft.hop

    def _locate(self, samples: Array) -> Array:
        """Where samples of the excerpt lie in the recording."""
        starts, stops = np.array(self.spans).T
        ends = np.cumsum(stops - starts)
        return samples + (stops - ends)[np.minimum(ends.searchsorted(samples, "right"), len(ends) - 1)]


def choose_excerpt(scene: Scene, layout: Layout, envelope: Array, segment: Span) -> Excerpt:
    """All of a short segment. Of a long one: evenly spread pieces, the pieces that those lack, and every mark."""
    audio, (start, stop) = scene.audio, segment
    size = round(PIECE_SECONDS * audio.rate)
    seconds = float(np.clip(_SAMPLES / (audio.channels * audio.rate), *_SECONDS))
    wanted, first, last = round(seconds / PIECE_SECONDS), start // size, -(-stop // size)
    if last - first <= wanted or not layout.live.any():
        return Excerpt([(start, min(stop, start + wanted * size))], layout)
    pieces = first + _informative_pieces(envelope[layout.live, first:last], wanted)
    marked, omitted = _marked_spans(scene, segment, seconds)
    spans: list[Span] = []
    for low, high in np.clip(
        sorted([*((index * size, (index + 1) * size) for index in pieces), *marked]), start, stop
    ).tolist():
        if spans and low <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(high, spans[-1][1])
        else:
            spans.append((low, high))
    return Excerpt(spans, layout, omitted)


def _informative_pieces(envelope: Array, wanted: int) -> Array:
    """The indices of evenly spread pieces, and of those that add most to what is known of every path."""
    spread = round(_SPREAD_SHARE * wanted)
    chosen = {int((index + 0.5) / spread * envelope.shape[1]) for index in range(spread)}
    levels = envelope / (envelope.max(1, keepdims=True) + np.finfo(float).tiny)
    on = levels**2 > _MUTED_RATIO * (levels**2).max(0)
    # A piece informs a path if the source is loud in it, and best if the other channel is quiet but not muted.
    information = np.where(on[:, None], levels**2 / (levels[:, None] + _SELF_NOISE * levels + TINY), 0)
    information = information[~np.eye(len(levels), dtype=bool)].astype(np.float32)
    information /= information.max(1, keepdims=True) + TINY
    gathered = information[:, list(chosen)].sum(1, keepdims=True) + _PRIOR_INFORMATION
    while len(chosen) < wanted:
        worth = np.log1p(information / gathered).sum(0)
        worth[list(chosen)] = -1
        best = int(worth.argmax())
        chosen.add(best)
        gathered += information[:, [best]]
    return np.array(sorted(chosen))


def _marked_spans(scene: Scene, segment: Span, seconds: float) -> tuple[list[Span], int]:
    """A passage from the middle of each mark in the segment, and how many marks got none."""
    rate = scene.audio.rate
    spans = [np.clip(np.array(time_span(mark.shape)) * rate, *segment) for mark in reversed(scene.project.marks)]
    spans = [span for span in spans if span[0] < span[1]]
    room = _MOST_MARKED_SHARE * max(seconds, _SAMPLES / (scene.audio.channels * rate))
    most = int(room / (_MARKED_SECONDS[0] + _LEAD_IN_SECONDS))
    half = np.clip(_MARKED_SHARE * seconds / max(len(spans), 1) - _LEAD_IN_SECONDS, *_MARKED_SECONDS) * rate / 2
    passages = []
    for low, high in spans[:most]:
        middle, reach = (low + high) / 2, np.clip((high - low) / 2, _MARKED_SECONDS[0] * rate / 2, half)
        passages.append((int(middle - reach - _LEAD_IN_SECONDS * rate), int(middle + reach)))
    return passages, len(spans) - len(passages)
