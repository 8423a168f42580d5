"""Finding sound that reaches a track long after it was recorded: a call's echo, or spill from headphones."""

from functools import partial

import numpy as np

from sepeditor.dsp import lag_tracking
from sepeditor.dsp.arrays import Array
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control

_WINDOW_SECONDS = 2.0
_SAMPLED_WINDOWS = 32
_NEAR_SECONDS, _FAR_SECONDS = 0.035, 0.7
"""Sound crosses a room within the first, and a large stage within twice that. The second is the longest latency."""
_LATE_ADVANTAGE = 1.5
"""A late peak must be this many times as high as any other. A drum pattern repeats, and so has many peaks."""
_LEAST_WINDOWS = 2
SPARE_SECONDS = 0.004
"""The delay that is left to the filters, so that the bleed still comes after its source."""

Hearing = tuple[list[int], Array]


def find_latencies(audio: Recording, tracks: Array, percussive: Array, control: Control) -> list[Hearing]:
    """The tracks that hear another late, with their `View.delays`. `tracks` has each channel's.

    A `percussive` channel is taken to hear none: in a steady beat, its hits follow the others' as an echo would.
    """
    members = (tracks == np.arange(tracks.max() + 1)[:, None]).astype(np.float32)

    def read(track: int, start: float, seconds: float) -> Array:
        first = round(start * audio.rate)
        return members[track] @ audio.read(first, first + round(seconds * audio.rate))

    pairs = [pair for pair in _late_pairs(audio, members, control.part(0, 0.3)) if not members[pair[0]] @ percussive]
    found: dict[int, list[tuple[int, int, int]]] = {}
    for index, (target, source) in enumerate(pairs):
        readers = partial(read, target), partial(read, source)
        tracker = lag_tracking.LagTracker(*readers, _WINDOW_SECONDS, (-_FAR_SECONDS, 0), SPARE_SECONDS / 2)
        report = control.part(0.3, 1).part(index / len(pairs), (index + 1) / len(pairs)).report
        for start, lag in tracker.follow(0, audio.length / audio.rate, report):
            row = round(start * audio.rate), max(0, round((-lag - SPARE_SECONDS) * audio.rate))
            found.setdefault(target, []).extend((channel, *row) for channel in np.flatnonzero(members[source]).tolist())
    return _share({target: np.array(rows) for target, rows in found.items()}, audio.rate)


def _share(delays: dict[int, Array], rate: int) -> list[Hearing]:
    """Join tracks that hear the same sound about as late, as singers on one cue mix do. Each view costs a whole fit."""
    tolerances, groups = np.array([0, _WINDOW_SECONDS, SPARE_SECONDS]) * rate, list[Hearing]()
    for track, rows in delays.items():
        for tracks, shared in groups:
            if shared.shape == rows.shape and (np.abs(shared - rows) <= tolerances).all():
                tracks.append(track)
                shared[:, 2] = np.minimum(shared[:, 2], rows[:, 2])
                break
        else:
            groups.append(([track], rows))
    return groups


def _late_pairs(audio: Recording, members: Array, control: Control) -> list[list[int]]:
    """Each track and a track that it hears late, going by windows spread over the recording."""
    size = round(_WINDOW_SECONDS * audio.rate)
    count = min(_SAMPLED_WINDOWS, 2 * audio.length // size - 1)
    rows, columns = np.triu_indices(len(members), 1)
    if count < _LEAST_WINDOWS or not len(rows):
        return []
    late, total = np.zeros((len(members), len(members), count)), np.zeros(1, np.complex64)
    beyond_stage = np.zeros(late.shape, bool)
    for index in control.steps(count):
        start = index * (audio.length - size) // (count - 1)
        phases = lag_tracking.phasors(lag_tracking.spectrum(members @ audio.read(start, start + size), _WINDOW_SECONDS))
        cross = phases[rows] * phases[columns].conj()
        total, (lags, heights) = total + cross, lag_tracking.correlation(cross, _WINDOW_SECONDS)
        lag, height = lags[heights.argmax(1)], heights.max(1)
        # A room's reflections follow a peak closely.
        rival = (heights * (np.abs(lags - lag[:, None]) > 2 * _NEAR_SECONDS)).max(1)
        height *= (height > _LATE_ADVANTAGE * rival) & (np.abs(lag) > _NEAR_SECONDS) & (np.abs(lag) < _FAR_SECONDS)
        late[rows, columns, index], late[columns, rows, index] = height * (lag > 0), height * (lag < 0)
        beyond_stage[rows, columns, index] = beyond_stage[columns, rows, index] = np.abs(lag) > 2 * _NEAR_SECONDS
    near = np.zeros(late.shape[:2])
    near[rows, columns] = lag_tracking.correlation(total, _WINDOW_SECONDS)[1][:, np.abs(lags) <= _NEAR_SECONDS].max(1)
    near += near.T
    # This is the height that the late peaks would have together, had they one lag.
    heights, far_heights = (peaks.sum(2) / np.sqrt(count) for peaks in (late, late * beyond_stage))
    # A source that some microphone hears at once is on the stage, and may simply be far from this one.
    clear = (heights > _LATE_ADVANTAGE * near.max(0)) | (far_heights > _LATE_ADVANTAGE * near)
    return np.argwhere(clear & (np.count_nonzero(late, 2) >= _LEAST_WINDOWS)).tolist()
