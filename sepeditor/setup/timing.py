"""Placing tracks from separate recorders on one timeline, from their sound, their time stamps and their names."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import numpy as np

from sepeditor.dsp import alignment
from sepeditor.dsp.alignment import ENVELOPE_RATE, WINDOW_SECONDS, LagLine
from sepeditor.dsp.arrays import Array
from sepeditor.engine.tracks import Tracks
from sepeditor.project import limits
from sepeditor.project.clock import clock
from sepeditor.project.document import Project, Track
from sepeditor.project.marks import delayed
from sepeditor.project.recording import Recording
from sepeditor.project.track_names import TrackName
from sepeditor.separators.base import Control
from sepeditor.setup.gaps import Link, find_gaps

_FARTHEST_SECONDS = 600
"""The largest offset that is searched for, and the longest gap that time stamps may leave between tracks."""
_SEARCHED_SECONDS = 2 * _FARTHEST_SECONDS + 60
_PIECE_SECONDS, _PIECES = 40, 8
"""The pieces of one track's envelope that are looked for in another's."""
_WINDOWS = 96
_LISTED_GAPS = 8
_HORIZON_GROWTH = 5
_SEARCHED_PER_CLOCK = 3
"""How many tracks of one recorder are compared with another recorder's."""
_LATENCY_SECONDS = 0.5
"""Sound heard one way only, and no later than this, came through headphones or loudspeakers on the same clock."""
_ROOM_SECONDS = 0.015
"""Between tracks of unequal length, a smaller lag than this is put down to where the microphones stand."""


def guess_timing(
    project: Project, tracks: Tracks, names: Sequence[TrackName], control: Control, timed: Collection[int]
) -> tuple[Project, list[str]]:
    """The project with each track's `offset` and `drift`, and what to tell the user. Those in `timed` keep theirs."""
    stamps = _stamped_starts(project, tracks)
    clocks = _Clocks([track.offset if k in timed else stamps[k] for k, track in enumerate(project.tracks)])
    for index in timed:
        clocks.rates[index] = 1 + project.tracks[index].drift * 1e-6
        clocks.join(min(timed), index)
    free = [pair for pair in combinations(range(len(names)), 2) if not set(pair) <= set(timed)]
    _align_by_sound(
        project.tracks, _Comparer(tracks.native), names, free, clocks, control.part(0, 0.8), min(timed, default=0)
    )
    unheard = clocks.groups.copy()
    notes = _chain_parts(project.tracks, names, clocks, timed)
    drifts = ((clocks.rates - 1) * 1e6).round(3).clip(-limits.DRIFT_PPM, limits.DRIFT_PPM)
    loose = [
        replace(track, offset=start, drift=drift)
        for track, start, drift in zip(project.tracks, clocks.starts.tolist(), drifts.tolist(), strict=True)
    ]
    loose = find_gaps(loose, tracks.native, clocks.links, timed, control.part(0.8, 1))
    first = min(track.offset for track in loose)
    placed = tuple(
        replace(track, offset=round(min(track.offset - first, limits.OFFSET_SECONDS) * project.rate) / project.rate)
        for track in loose
    )
    if moved := [_placement(t) for k, t in enumerate(placed) if (t.offset or t.drift) and k not in timed]:
        notes.append(f"The tracks were aligned: {'; '.join(moved)}.")
    notes += [_losses(track) for index, track in enumerate(placed) if track.gaps and index not in timed]
    marks = tuple(delayed(mark, -first) for mark in project.marks)
    return replace(project, tracks=placed, marks=marks), notes + _unaligned(placed, names, unheard)


class _Clocks:
    """Each track's start and speed on the timeline. Tracks of one group have been placed against each other."""

    def __init__(self, starts: Sequence[float]) -> None:
        self.starts, self.rates, self.groups = np.array(starts, float), np.ones(len(starts)), np.arange(len(starts))
        self.links: list[Link] = []

    def apart(self, first: int, second: int) -> bool:
        return bool(self.groups[first] != self.groups[second])

    def join(self, first: int, second: int, *, mutual: bool = False) -> None:
        self.links.append((first, second, mutual))
        self.groups[self.groups == self.groups[second]] = self.groups[first]

    def place(self, first: int, second: int, line: LagLine, anchor: int) -> None:
        """Move one of two groups so that the tracks' clocks follow a line. The group of `anchor` stays."""
        mutual = line.paths == 2
        if not self.apart(second, anchor):
            first, second, line = second, first, LagLine(-line.start / (1 + line.slope), 1 / (1 + line.slope) - 1)
        rate, moved = self.rates[first] * (1 + line.slope), self.groups == self.groups[second]
        stretch, start = rate / self.rates[second], self.starts[first] - line.start / rate
        self.starts[moved] = start + (self.starts[moved] - self.starts[second]) / stretch
        self.rates[moved] *= stretch
        self.join(first, second, mutual=mutual)


def _align_by_sound(
    tracks: Sequence[Track],
    comparer: "_Comparer",
    names: Sequence[TrackName],
    pairs: Sequence[tuple[int, int]],
    clocks: _Clocks,
    control: Control,
    anchor: int,
) -> None:
    """Try each pair where the time stamps put it and starting together, and only then search."""
    stated = clocks.starts.copy()
    for a, b in pairs:
        if tracks[a].path and tracks[a].path == tracks[b].path and clocks.apart(a, b):
            clocks.place(a, b, LagLine(stated[a] - stated[b]), anchor)

    def place(a: int, b: int, line: LagLine, lag: float) -> None:
        if clocks.apart(a, b):
            clocks.place(
                a, b, LagLine(lag, paths=line.paths) if _one_clock(tracks[a], tracks[b], line, lag) else line, anchor
            )

    less_sure = []
    for step in control.part(0, 0.3).steps(len(pairs)):
        a, b = pairs[step]
        for lag in dict.fromkeys((stated[a] - stated[b], 0.0)):
            if clocks.apart(a, b) and (line := comparer.follow(a, b, LagLine(lag))):
                less_sure.append((a, b, line, lag))
                if line.paths and not line.slope:
                    place(*less_sure.pop())
    for link in sorted(less_sure, key=lambda link: (-link[2].paths, -link[2].support)):
        place(*link)
    rank = [np.count_nonzero(clocks.groups[:index] == group) for index, group in enumerate(clocks.groups)]
    pairs = [(a, b) for a, b in pairs if max(rank[a], rank[b]) < _SEARCHED_PER_CLOCK and names[a].part == names[b].part]
    for step in control.part(0.3, 1).steps(len(pairs)):
        a, b = pairs[step]
        if clocks.apart(a, b) and (line := comparer.search(a, b, control.part(0.3, 0.3))):
            place(a, b, line, stated[a] - stated[b])


def _one_clock(first: Track, second: Track, line: LagLine, stated: float) -> bool:
    """Whether a line departs from the stated lag by no more than the sound's own travel explains."""
    if line.slope:
        return False
    if (first.rate, first.length) == (second.rate, second.length):
        return abs(line.start - stated) < (alignment.REACH_SECONDS if line.paths == 2 else _LATENCY_SECONDS)
    return abs(line.start - stated) < (_ROOM_SECONDS if line.paths == 2 else alignment.REACH_SECONDS)


class _Comparer:
    """Measures the lag between tracks, each in its own seconds, and keeps what serves for several pairs."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self._recordings = recordings
        self._seconds = [recording.length / recording.rate for recording in recordings]
        self._spectra: dict[int, tuple[Array, Array]] = {}
        self._envelopes: dict[int, Array] = {}

    def follow(self, a: int, b: int, line: LagLine, around: float = 0, horizon: float = np.inf) -> LagLine | None:
        """Correct a line that holds near a second of `a`, over ever more of the tracks, until it holds throughout."""
        while True:
            first = max(0, -line.start, around - horizon)
            last = min(self._seconds[a], self._seconds[b] - line.start, around + horizon) - WINDOW_SECONDS
            if last <= first:
                return None
            times = np.linspace(first, last, min(_WINDOWS, int(2 * (last - first) / WINDOW_SECONDS) + 1))
            found = alignment.window_lags(times, self._windows(a, times), self._windows(b, times + line.lag(times)))
            lags = found.lags + line.lag(found.times)
            fitted = alignment.fit_lag_line(found._replace(lags=lags))
            if fitted is None:
                return line if line.support else None
            settled = np.abs(fitted.lag(times) - line.lag(times)).max() < alignment.REACH_SECONDS / 2
            if horizon >= self._seconds[a] and (settled or line.support):
                return fitted
            line, horizon = fitted, horizon * _HORIZON_GROWTH

    def search(self, a: int, b: int, control: Control) -> LagLine | None:
        """The best supported of the lines that start from a match between the tracks' envelopes."""
        lines: list[LagLine] = []
        tried: list[float] = []
        for time, lag in self._envelope_matches(a, b, control):
            known = [*tried, *(float(line.lag(np.array(time))) for line in lines)]
            if all(abs(lag - other) > alignment.REACH_SECONDS for other in known):
                line = self.follow(a, b, LagLine(lag), time, _PIECE_SECONDS)
                lines, tried = ([*lines, line], tried) if line else (lines, [*tried, lag])
        return max(lines, key=lambda line: line.support, default=None)

    def _envelope_matches(self, a: int, b: int, control: Control) -> Iterator[tuple[float, float]]:
        """A second of `a`, and the lag there."""
        from scipy import fft

        first, second = self._envelope(a, control), self._envelope(b, control)
        piece = min(_PIECE_SECONDS * ENVELOPE_RATE, len(first))
        if min(piece, len(second)) < ENVELOPE_RATE:
            return
        size = 2 * fft.next_fast_len((len(second) + piece) // 2 + 1, real=True)
        whole = fft.rfft(second, size, axis=0)
        last = min(len(first), len(second) + _FARTHEST_SECONDS * ENVELOPE_RATE) - piece
        for start in np.linspace(0, last, min(_PIECES, last // piece + 2)).astype(int):
            control.report(0)
            frame, clear = alignment.envelope_lag(fft.rfft(first[start : start + piece], size, axis=0), whole)
            if clear:
                lag = (frame if frame < len(second) else frame - size) - start
                yield (start + piece / 2) / ENVELOPE_RATE, lag / ENVELOPE_RATE

    def _envelope(self, index: int, control: Control) -> Array:
        if index not in self._envelopes:
            audio, seconds, powers = self._recordings[index], int(min(self._seconds[index], _SEARCHED_SECONDS)), []
            for first, last in pairwise([*range(0, seconds, 10), seconds]):
                control.report(0)
                samples = audio.read(first * audio.rate, last * audio.rate).mean(0)
                powers.append(alignment.band_powers(samples, audio.rate))
            self._envelopes[index] = alignment.onset_envelope(np.vstack(powers)) if powers else np.zeros((0, 1))
        return self._envelopes[index]

    def _windows(self, index: int, times: Array) -> Array:
        if index not in self._spectra or not np.array_equal(self._spectra[index][0], times):
            audio = self._recordings[index]
            size, starts = round(WINDOW_SECONDS * audio.rate), np.round(times * audio.rate).astype(int).tolist()
            windows = np.array([audio.read(start, start + size).mean(0) for start in starts])
            self._spectra[index] = times, alignment.window_spectra(windows)
        return self._spectra[index][1]


def _stamped_starts(project: Project, tracks: Tracks) -> list[float]:
    """Seconds after the earliest time stamp. All are 0 if the stamps leave a long gap, as unset clocks do."""
    stamps = [
        None if (at := tracks.metadata(k).time_reference) is None else at / t.rate for k, t in enumerate(project.tracks)
    ]
    spans = sorted((at, at + t.length / t.rate) for at, t in zip(stamps, project.tracks, strict=True) if at is not None)
    ends = np.maximum.accumulate([end for _, end in spans] or [0])
    if not spans or any(start > end + _FARTHEST_SECONDS for (start, _), end in zip(spans[1:], ends, strict=False)):
        return [0.0] * len(stamps)
    return [0.0 if stamp is None else stamp - spans[0][0] for stamp in stamps]


def _chain_parts(
    tracks: Sequence[Track], names: Sequence[TrackName], clocks: _Clocks, timed: Collection[int]
) -> list[str]:
    """Put each part of a take after the one before, unless they were heard to be simultaneous."""
    notes = []
    for a, b in sorted(permutations(range(len(names)), 2), key=lambda pair: names[pair[0]].part or 0):
        if names[b].follows(names[a]) and clocks.apart(a, b) and b not in timed:
            seconds = tracks[a].length / tracks[a].rate
            clocks.place(a, b, LagLine(-max(seconds, clocks.starts[b] - clocks.starts[a])), a)
            notes.append(f"{tracks[b].name} follows {tracks[a].name}, as the next part of the take.")
    return notes


def _placement(track: Track) -> str:
    start = [f"starts at {track.offset:.3f} s"] * bool(track.offset)
    clock = [f"runs {abs(track.drift):.1f} ppm {'fast' if track.drift > 0 else 'slow'}"] * bool(track.drift)
    return f"{track.name} {' and '.join(start + clock)}"


def _losses(track: Track) -> str:
    gaps = [f"{lost:.3f} s at {clock(at, 1)}" for at, lost in track.gaps]
    listed = ", ".join(gaps[:_LISTED_GAPS]) + f" and {len(gaps) - _LISTED_GAPS} more" * (len(gaps) > _LISTED_GAPS)
    return f"The recorder of {track.name} lost {listed}. An aligned export puts silence there, to keep it in time."


def _unaligned(tracks: Sequence[Track], names: Sequence[TrackName], groups: Array) -> list[str]:
    """A sentence about the tracks that share no sound with the others, and may come from another recorder."""
    main = np.bincount(groups).argmax()
    shapes = {(track.rate, track.length) for track, group in zip(tracks, groups, strict=True) if group == main}
    lost = [
        track.name
        for track, name, group in zip(tracks, names, groups, strict=True)
        if group != main and name.part is None and (track.rate, track.length) not in shapes
    ]
    if not lost:
        return []
    return [
        f"No sound of the other tracks was found in {', '.join(lost)}. If there is bleed, timing is the likely cause:"
        " set when each track starts."
    ]
