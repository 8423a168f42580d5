"""The part of a multitrack recording that is learnt from: each source playing, and resting while others play."""

from dataclasses import dataclass

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.stft import Stft
from sepeditor.project import raster
from sepeditor.project.marks import Box, Mark, delayed
from sepeditor.separators.auto_debleed.band import PIECE_SECONDS
from sepeditor.separators.auto_debleed.survey import Survey
from sepeditor.separators.base import Scene
from sepeditor.separators.common.excerpt import choose_pieces, marked_pieces
from sepeditor.separators.common.multitrack import Layout

_SECONDS = (12.0, 60.0)
_SAMPLES = 40e6
"""Over all channels. Within `_SECONDS`, this sets the excerpt's length and so the memory of a fit."""
_CLEAREST_SHARE = 0.4
"""Of the excerpt. The rest is an even spread, since a filter is only learnt at the notes that the excerpt holds."""
_MARKED_SECONDS = 0.8
"""A marked piece. Half as much again is taken before it, for the filters to have their history."""
_MARKED_SHARE = 0.5
"""Marked pieces add up to this share of the excerpt, or with many marks, to `_SAMPLES`."""
_MUTED_RATIO = 1e-6
"""A channel with this share of the loudest one's power, or of the usual peaks', was muted."""

Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Ascending spans of the recording's samples, laid end to end."""

    spans: list[Span]
    layout: Layout
    outages: Array
    """See `Survey`."""
    omitted_marks: int = 0
    """How many marks there was no room for."""

    @property
    def length(self) -> int:
        return sum(stop - start for start, stop in self.spans)

    def origins(self, stft: Stft) -> Array:
        """The samples of the recording on which its frames are centred."""
        return self._locate(self._centres(stft))

    def usable(self, stft: Stft, loudness: Array, history: int) -> Array:
        """(channels, frames): 0 where a channel is muted, off or padding, or a join lies within `history` samples.

        `loudness` is the power of each of those frames, as recorded.
        """
        centres, starts, ends = self._centres(stft), self.layout.starts[:, None], self.layout.lengths[:, None]
        first, last = self._locate(centres - history - stft.hop), self._locate(centres + stft.hop)
        joined = last - first != history + 2 * stft.hop
        padding = (np.minimum(last, ends.max()) > ends) | (np.maximum(first + history, starts.min()) < starts)
        muted = loudness <= _MUTED_RATIO * np.maximum(loudness.max(0), 10 * loudness.mean())
        for channel, start, stop in self.outages:
            muted[channel] |= (last + history > start) & (first < stop + history)
        return (~(muted | joined | padding)).astype(np.float32)

    def _centres(self, stft: Stft) -> Array:
        return np.array(stft.frames(0, self.length)) * stft.hop

    def _locate(self, samples: Array) -> Array:
        """Where samples of the excerpt lie in the recording."""
        starts, stops = np.array(self.spans).T
        ends = np.cumsum(stops - starts)
        return samples + (stops - ends)[np.minimum(ends.searchsorted(samples, "right"), len(ends) - 1)]


def choose_excerpt(scene: Scene, layout: Layout, survey: Survey, segment: Span) -> Excerpt:
    """All of a short segment. Of a long one: where each source is clearest, an even spread, and the marks."""
    audio, (start, stop) = scene.audio, segment
    size = round(PIECE_SECONDS * audio.rate)
    affordable = _SAMPLES / (audio.channels * audio.rate)
    seconds = float(np.clip(affordable, *_SECONDS))
    wanted, first, last = round(seconds / PIECE_SECONDS), start // size, -(-stop // size)
    if last - first <= wanted or not layout.live.any():
        return Excerpt([(start, min(stop, start + wanted * size))], layout, survey.outages)
    clearest = _clearest_pieces(survey.envelope[layout.live, first:last], round(_CLEAREST_SHARE * wanted))
    pieces = first + np.array(choose_pieces(last - first, wanted, 1, clearest))
    spans = [(index * size, (index + 1) * size) for index in pieces]
    # Marks add to the excerpt, so that a true one never takes the place of anything.
    marks = raster.overlapping(scene.project.marks, start / audio.rate, stop / audio.rate)
    size, most = (round(_MARKED_SECONDS * audio.rate), int(max(seconds, affordable) / _MARKED_SECONDS))
    wanted = min(max(len(marks), round(_MARKED_SHARE * seconds / _MARKED_SECONDS)), most)
    local = [delayed(mark, -start / audio.rate) for mark in marks]
    pieces = np.array(sorted(marked_pieces(-(-(stop - start) // size), wanted, size / audio.rate, local)))
    spans += [(start + index * size - size // 2, start + (index + 1) * size) for index in pieces]
    joined: list[Span] = []
    for low, high in np.clip(sorted(spans), start, stop).tolist():
        if joined and low <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(high, joined[-1][1])
        else:
            joined.append((low, high))
    return Excerpt(joined, layout, survey.outages, max(0, len(marks) - most))


def _clearest_pieces(envelope: Array, count: int) -> list[Mark]:
    """Marks on the pieces in which a source is loud, and its neighbours are quiet but not muted. A piece lasts 1."""
    levels = envelope / (envelope.max(1, keepdims=True) + np.finfo(float).tiny)
    heard = (levels**2 > _MUTED_RATIO * (levels**2).max(0)).mean(0)
    ranked = np.argsort(-heard * levels**2 / (levels.sum(0) + TINY), 1, kind="stable")
    best = list(dict.fromkeys(ranked[:, :count].T.ravel().tolist()))[:count]
    return [Mark(0, "present", Box(index, index + 1)) for index in best]
