"""Finding where a recorder lost samples, from a jump in the lag between two microphones in one room."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.lag_tracking import LagTracker, Piece
from sepeditor.project import limits
from sepeditor.project.document import Track
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control

_WINDOW_SECONDS, _LONGEST_SECONDS = 4.0, 1.5
_ROOM_SECONDS = 0.02
"""Lags within this of each other differ only by who is talking, and where."""
_SAMPLED_WINDOWS = 24
_PASSES = 8
"""Gaps add up, and those beyond `_LONGEST_SECONDS` show once the earlier ones are closed."""

Link = tuple[int, int, bool]
"""Two tracks that were placed against each other, and whether each was heard in the other."""


def find_gaps(
    tracks: Sequence[Track], audio: Sequence[Recording], links: Sequence[Link], fixed: Collection[int], control: Control
) -> list[Track]:
    """The placed tracks with their `gaps`. Offsets may change, and become negative. Those in `fixed` stay as they are.

    Sound that goes only one way may have come through a call, whose delay jumps although no recorder has lost anything.
    """
    tracks, clocks = list(tracks), np.arange(len(tracks))
    for step, (a, b, mutual) in enumerate(sorted(links, key=lambda link: link[2])):
        sides = [np.flatnonzero(clocks == clocks[index]).tolist() for index in (a, b)]
        part = control.part(step / len(links), (step + 1) / len(links))
        for _ in range(_PASSES * mutual):
            closed = _closed(tracks, sides, _jumps(tracks, audio, a, b, part))
            if closed == tracks or any(closed[index] != tracks[index] for index in fixed):
                break
            tracks = closed
        clocks[sides[1]] = clocks[a]
    return tracks


def _jumps(tracks: Sequence[Track], audio: Sequence[Recording], a: int, b: int, control: Control) -> list[Piece]:
    """The lag of `b` on the timeline, if it jumps as lost samples make it."""

    def read(index: int, start: float, seconds: float) -> Array:
        track = tracks[index]
        first = round((track.own_second(start + seconds / 2) - seconds / 2) * track.rate)
        return audio[index].read(first, first + round(seconds * track.rate)).mean(0)

    lags = -_LONGEST_SECONDS, _LONGEST_SECONDS
    tracker = LagTracker(partial(read, a), partial(read, b), _WINDOW_SECONDS, lags, _ROOM_SECONDS)
    start, end = max(tracks[a].offset, tracks[b].offset), min(tracks[a].end, tracks[b].end)
    times = np.linspace(start, end, min(_SAMPLED_WINDOWS, round((end - start) / _WINDOW_SECONDS)) + 2)[1:-1]
    if not tracker.strays(times, control.report):
        return []
    pieces = tracker.follow(start, end, control.report)
    found = np.array([lag for _, lag in pieces])
    # A call has two lags, which take turns as the talkers do, and lie to either side of the timeline's.
    returns = (np.triu(np.abs(found[:, None] - found) < _ROOM_SECONDS, 2)).any()
    return [] if len(pieces) < 2 or returns or np.abs(found).min() > _ROOM_SECONDS else pieces


def _closed(tracks: Sequence[Track], sides: Sequence[Sequence[int]], pieces: Sequence[Piece]) -> list[Track]:
    """The tracks, with the second side kept level with the first. Whichever side gets ahead has lost samples."""
    closed = list(tracks)
    lags = np.array([lag for _, lag in pieces])
    for (moment, _), lag, jump in zip(pieces[1:], lags[1:].tolist(), np.diff(lags).tolist(), strict=True):
        for index in sides[jump < 0]:
            track = tracks[index]
            # A jump is heard between the last sound before the gap and the first after it.
            second = track.own_second(moment + (lag - jump / 2 if jump < 0 else 0))
            if 0 < second < track.length / track.rate and len(closed[index].gaps) < limits.GAPS:
                gap = round(second, 3), round(abs(jump) * track.rate) / track.rate
                closed[index] = replace(closed[index], gaps=tuple(sorted((*closed[index].gaps, gap))))
    if len(pieces):
        # The piece whose lag is least is the one by which the tracks were placed.
        early = float(lags[0] - lags[np.abs(lags).argmin()])
        for index in sides[1]:
            closed[index] = replace(closed[index], offset=closed[index].offset - early)
    return closed
