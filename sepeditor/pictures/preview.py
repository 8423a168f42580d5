"""An edit's effect on a spectrogram, estimated on its pixels until the sound itself is rendered."""

from dataclasses import dataclass, field

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.result import Result
from sepeditor.pictures.buffer import UNKNOWN
from sepeditor.pictures.overlay import Overlay
from sepeditor.pictures.request import Subject
from sepeditor.project.marks import Mark

_MOST_WITHDRAWN = 64


@dataclass
class MarkHistory:
    """In which revisions of the result each mark was in force."""

    first_seen: dict[Mark, int] = field(default_factory=dict)
    """Of the project's marks."""
    withdrawn: list[tuple[Mark, range]] = field(default_factory=list)
    """The latest forced marks that are gone. Their holes are still in pictures of those revisions."""

    def follow(self, marks: tuple[Mark, ...], revision: int) -> None:
        old, self.first_seen = self.first_seen, {mark: self.first_seen.get(mark, revision) for mark in marks}
        gone = [(m, range(since, revision)) for m, since in old.items() if m.strength >= 1 and m not in self.first_seen]
        self.withdrawn = [*self.withdrawn, *gone][-_MOST_WITHDRAWN:]


def withdrawn_holes(
    subject: Subject, overlay: Overlay, history: MarkHistory, revisions: Array
) -> list[tuple[Array, Array]]:
    """Indices of the (columns, rows) where a picture still shows a forced mark that is gone."""
    holes, oldest = [], revisions[revisions != UNKNOWN].min(initial=np.iinfo(int).max)
    for mark, lasted in history.withdrawn:
        if lasted.stop > oldest and _silences(mark, subject) and (patch := overlay.footprint(mark)):
            shown = revisions[patch.columns, None]
            columns, rows = np.nonzero((patch.values > 0) & (shown >= lasted.start) & (shown < lasted.stop))
            holes.append((columns + patch.columns.start, rows + patch.rows.start))
    return holes


def unrendered_silence(
    result: Result, subject: Subject, overlay: Overlay, history: MarkHistory, revisions: Array, height: int
) -> tuple[slice, Array] | None:
    """The share of a sound that is silenced by marks newer than its picture, over the columns where there is any.

    Where there is no picture yet, hints that the model has seen are left out, since the fit may have rejected them.
    """
    oldest, patches = revisions.min(), []
    unfitted = set(result.unfitted_marks) if oldest == UNKNOWN else set()
    for mark, since in history.first_seen.items():
        if since > oldest and _silences(mark, subject) and (patch := overlay.footprint(mark)):
            stale = revisions[patch.columns] < since
            if mark.strength < 1 and mark not in unfitted:
                stale &= revisions[patch.columns] != UNKNOWN
            if stale.any():
                patches.append((mark, patch, stale))
    if not patches:
        return None
    first, stop = min(p.columns.start for _, p, _ in patches), max(p.columns.stop for _, p, _ in patches)
    heard = np.ones((stop - first, height), np.float32)
    for mark, patch, stale in patches:
        strength = mark.strength / (255 if mark.channel is None else 255 * len(subject.sound.channels))
        columns = slice(patch.columns.start - first, patch.columns.stop - first)
        heard[columns, patch.rows] *= 1 - patch.values * (stale[:, None] * np.float32(strength))
    return slice(first, stop), (1 - heard) * np.float32(_amount(result, subject))


def _silences(mark: Mark, subject: Subject) -> bool:
    sound = subject.sound
    source = subject.source if sound.source is None else sound.source
    return source is not None and mark.silences(source) and (mark.channel is None or mark.channel in sound.channels)


def _amount(result: Result, subject: Subject) -> float:
    if subject.track is None:
        return 1.0
    track = result.project.tracks[subject.track]
    return track.amount if track.role == "close" else 0.0
