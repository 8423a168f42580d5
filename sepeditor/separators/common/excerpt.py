"""The part of a recording that a method learns from, so that a fit costs the same at any length."""

from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.stft import Stft
from sepeditor.project.marks import Mark
from sepeditor.project.raster import time_span
from sepeditor.project.recording import Recording, read_spectra
from sepeditor.separators.base import Scene

_MARKED_SHARE = 0.7
_MARK_SECONDS = 6.0
"""The most that one mark claims. A few long pauses would otherwise crowd out all else."""


def choose_spans(scene: Scene, *, seconds: float = 40.0, piece: float = 1.0) -> list[tuple[int, int]]:
    """Ascending spans of samples that last about `seconds` in all: the whole recording, if it is that short.

    Otherwise they are made of the pieces of `piece` seconds that `choose_pieces` gives.
    """
    length, size = scene.audio.length, max(1, round(piece * scene.audio.rate))
    count, wanted = -(-length // size), max(1, round(seconds / piece))
    if count <= wanted:
        return [(0, length)]
    chosen = set(choose_pieces(count, wanted, size / scene.audio.rate, scene.project.marks))
    starts = sorted(index for index in chosen if index - 1 not in chosen)
    stops = sorted(index + 1 for index in chosen if index + 1 not in chosen)
    return [(start * size, min(stop * size, length)) for start, stop in zip(starts, stops, strict=True)]


def choose_pieces(count: int, wanted: int, seconds: float, marks: Sequence[Mark] = ()) -> list[int]:
    """The ascending numbers of `wanted` of a recording's `count` pieces, each of which lasts `seconds`.

    Marks take turns to claim the pieces that they cover, newest first, and the rest are spread evenly.
    """
    if count <= wanted:
        return list(range(count))
    chosen = marked_pieces(count, _MARKED_SHARE * wanted, seconds, marks)
    for position in _spread(8 * wanted):
        if len(chosen) < wanted:
            chosen.add(int(position * count))
    return sorted(chosen)


def marked_pieces(count: int, most: float, seconds: float, marks: Sequence[Mark]) -> set[int]:
    """The pieces that marks claim in `choose_pieces`, until there are `most`."""
    covered = []
    for mark in reversed(marks):
        first, last = np.clip(np.array(time_span(mark.shape)) / seconds, 0, count)
        if first < count:
            covered.append((first, last))
    chosen: set[int] = set()
    for position in _spread(max(1, round(_MARK_SECONDS / seconds))):
        for first, last in covered:
            if len(chosen) < most:
                chosen.add(int(first + position * (last - first)))
    return chosen


def read_excerpt(audio: Recording, stft: Stft, spans: Sequence[tuple[int, int]]) -> tuple[Array, Array]:
    """The ascending numbers of the frames that overlap the spans, and their (channels, frames, bins)."""
    runs: list[range] = []
    for span in spans:
        frames = stft.frames(*span)
        frames = range(max(frames.start, runs[-1].stop), frames.stop) if runs else frames
        if frames:
            runs.append(frames)
    numbers = np.concatenate([np.arange(run.start, run.stop) for run in runs])
    return numbers, np.concatenate([read_spectra(audio, stft, run) for run in runs], axis=1)


def _spread(count: int) -> Array:
    """Positions from 0 to 1 by the golden ratio: any first few of them are evenly spread."""
    return (0.5 + np.arange(count) * 0.6180339887498949) % 1
