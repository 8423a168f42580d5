"""Where each stem, or cleaned track, gained and lost sound between two results."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sepeditor.dsp.arrays import TINY, Array
from sepeditor.dsp.display import coarseness
from sepeditor.dsp.stft import Stft
from sepeditor.engine.result import Result
from sepeditor.engine.stages.locks import project_signals
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.marks import Mark
from sepeditor.separators.base import Control

Span = tuple[float, float]

NEAR_SECONDS = 1.0
"""Sound that moves within this long of a stroke has moved where it was painted."""
MUCH = 0.01
"""The share of a stem's energy, away from a stroke, from which its change there is worth a word: −20 dB."""
_QUIETEST_STEM = 1e-3
"""A stem counts as having at least this share of the energy of all, so that a change in near silence is not much."""
_WINDOW_SECONDS, _BANDS_PER_OCTAVE, _MOST_COLUMNS = 0.093, 12, 4096
_YIELD_SECONDS = 0.5


@dataclass(frozen=True, eq=False)
class Changes:
    """Two results' magnitudes `A` and `B`, compared in every bin and pooled on a grid of time and frequency."""

    sources: tuple[int, ...]
    """The ids of those that both results have, on the same channels."""
    pitch: float
    """The seconds in a column."""
    edges: Array
    """Of the bands, in Hz."""
    gained: Array
    """(sources, columns, bands): the mean over frames of the sum of `max(B - A, 0)²`. A full-scale sine has about 1."""
    lost: Array
    """The same for `max(A - B, 0)²`."""
    power: Array
    """The same for `max(A, B)²`."""
    known: Array
    """For each column, whether it has been measured. The others hold zeros."""


class FarChange(NamedTuple):
    source: int
    share: float
    """The energy that moved, over the stem's, away from the strokes."""
    gained: bool
    """Whether it gained more than it lost."""


def measure_changes(
    before: Result, after: Result, control: Control, most_blocks: int | None = None
) -> Iterator[Changes]:
    """Ever more of the changes over the whole recording, coarsely first. The two share their `tracks`.

    With `most_blocks`, only so many are measured, evenly spread. This renders both results.
    """
    audio, block = after.audio, after.block
    stft = Stft.lasting(_WINDOW_SECONDS, audio.rate, overlap=2)
    step = max(stft.hop, 2 ** math.ceil(math.log2(max(audio.length / _MOST_COLUMNS, 1))))
    # Bands are a semitone wide, but no narrower than a bin.
    semitones = 2 ** np.arange(0, math.log2(stft.bins), 1 / _BANDS_PER_OCTAVE)
    firsts = np.unique([0, *semitones.astype(int)])
    edges = (np.append(firsts, stft.bins) - 0.5).clip(0) * audio.rate / stft.size
    shared = (source for source in after.project.source_ids if source in before.project.source_ids)
    sources = tuple(s for s in shared if before.project.stem_channels(s) == after.project.stem_channels(s))
    columns = -(-audio.length // step)
    sums, known = np.zeros((3, len(sources), columns, len(firsts)), np.float32), np.zeros(columns, bool)

    def so_far() -> Changes:
        gained, lost, power = sums.copy()
        return Changes(sources, step / audio.rate, edges, gained, lost, power, known.copy())

    stride, shown = max(step, block), time.monotonic()  # A column that is longer than a block is its first block's.
    count = -(-audio.length // stride)
    order = sorted(range(count), key=coarseness, reverse=True)
    if most_blocks is not None and count > most_blocks:
        order = ((np.arange(most_blocks) + 0.5) * count / most_blocks).astype(int).tolist()
    for done in control.steps(len(order)):
        start = order[done] * stride
        stop, place = (
            min(start + block, audio.length),
            slice(start // step, -(-min(start + stride, audio.length) // step)),
        )
        old = _stems(before, sources, start, stop)
        control.report(done / len(order))
        for row, pair in enumerate(zip(old, _stems(after, sources, start, stop), strict=True)):
            sums[:, row, place] = _compare(np.array(pair), stft, firsts, step)
        known[place] = True
        if time.monotonic() > shown + _YIELD_SECONDS:
            yield so_far()
            shown = time.monotonic()
    yield so_far()


def _compare(pair: Array, stft: Stft, firsts: Array, step: int) -> Array:
    """(3, columns, bands) of gain, loss and power from (2, channels, samples), in bands from the bins `firsts`.

    Frames stay inside the samples, which saves rendering a block's neighbours, so the last frame is used twice.
    """
    length = pair.shape[-1]
    count = -(-length // stft.hop)
    a, b = np.abs(stft.forward(np.pad(pair, ((0, 0), (0, 0), (0, max(count * stft.hop, stft.size) - length)))))
    cells = np.add.reduceat(
        np.square([np.maximum(b - a, 0), np.maximum(a - b, 0), np.maximum(a, b)]).mean(1), firsts, 2
    )
    cells, pools = cells[:, np.minimum(np.arange(count), cells.shape[1] - 1)], np.arange(0, length, step) // stft.hop
    return np.add.reduceat(cells, pools, 1) / np.diff(pools, append=count)[:, None]


def _stems(result: Result, sources: Sequence[int], start: int, stop: int) -> list[Array]:
    """Each with only its own channels."""
    project = result.project
    signals = set(project_signals(project))
    own = result.chain.read([source for source in sources if source in signals], start, stop)
    return [own[source] if source in own else result.stems(start, stop, [source])[0] for source in sources]


def new_strokes(before: Project, after: Project) -> tuple[Mark, ...]:
    """The marks that were painted for the fit between two projects, or none if anything else was edited."""
    count = len(before.marks)
    strokes = after.marks[count:]
    painted = after.marks[:count] == before.marks and not any(mark.source in after.removal_ids for mark in strokes)
    return strokes if painted and replace(after, marks=before.marks).essence() == before.essence() else ()


def spans_of(strokes: Sequence[Mark], margin: float) -> list[Span]:
    """The stretches of time within `margin` seconds of the strokes, in order, and joined where they meet."""
    joined: list[Span] = []
    for start, end in sorted(raster.time_span(mark.shape) for mark in strokes):
        if joined and start - margin <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end + margin)
        else:
            joined.append((start - margin, end + margin))
    return joined


def far_change(changes: Changes, strokes: Sequence[Mark]) -> FarChange | None:
    """A stem that changed `MUCH` away from some strokes: one that was painted if so, or else whichever changed most."""
    times, far = (np.arange(len(changes.known)) + 0.5) * changes.pitch, changes.known.copy()
    for start, end in spans_of(strokes, NEAR_SECONDS):
        far &= (times < start) | (times > end)
    if not (far.any() and changes.sources):
        return None
    gained, lost, power = (part.sum(2, float)[:, far].sum(1) for part in (changes.gained, changes.lost, changes.power))
    shares = (gained + lost) / (np.maximum(power, _QUIETEST_STEM * power.sum()) + TINY)
    painted = np.isin(changes.sources, [mark.source for mark in strokes]) & (shares >= MUCH)
    row = int((shares * painted if painted.any() else shares).argmax())
    found = FarChange(changes.sources[row], float(shares[row]), bool(gained[row] > lost[row]))
    return found if found.share >= MUCH else None
