"""Places to check: the loudest sounds that de-bleeding removed with least certainty."""

import math
from dataclasses import dataclass

from sepeditor.engine.blocks import blocks_of
from sepeditor.engine.result import Result
from sepeditor.project import raster
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.base import Control

_MARGIN_SECONDS = 0.1
"""A place reaches this far round its sound."""


@dataclass(frozen=True)
class Place:
    track: int
    """The track's index."""
    start: float
    end: float
    level: float
    """In dB, against the track's loudest seconds."""
    probability: float
    """That it was the track's own source."""

    @property
    def loss(self) -> float:
        """The power that is expected to have been lost, in dB."""
        return self.level + 10 * math.log10(self.probability)

    def overlaps(self, other: "Place") -> bool:
        return self.track == other.track and self.start < other.end and other.start < self.end

    def mark(self, project: Project) -> Mark:
        """The mark that keeps it."""
        return Mark(project.tracks[self.track].source or 0, "present", Box(self.start, self.end))

    def is_open(self, project: Project) -> bool:
        """Whether the track is being cleaned there, and the user has not yet said whose the sound is."""
        track, middle = project.tracks[self.track], (self.start + self.end) / 2
        marks = raster.overlapping(project.marks, middle, middle)
        said = any(m.source == track.source or m.silences(track.source) for m in marks if _is_span(m))
        locked = any(lock.source in (None, track.source) and lock.start <= middle < lock.end for lock in project.locks)
        return track.role == "close" and track.amount > 0 and not (said or locked)


def places_to_check(result: Result, control: Control, most: int = 20) -> list[Place] | None:
    """Those with the greatest expected loss first, or None if the method does not say how sure it is.

    It renders whatever has not been rendered yet, so call it off the window's thread.
    """
    if result.fit is None:
        return None
    method, project, audio = result.fit.methods[None], result.project, result.audio
    if method.doubts(0) is None:
        return None
    blocks, found = blocks_of(0, audio.length, result.block, audio.length), list[Place]()
    tracks = [index for index, track in enumerate(project.tracks) for _ in range(track.channels)]
    for done, doubts in enumerate(control.map(method.doubts, blocks), 1):
        control.report(done / len(blocks))
        for doubt in doubts or ():
            start, end = doubt.start / audio.rate - _MARGIN_SECONDS, doubt.stop / audio.rate + _MARGIN_SECONDS
            span = max(start, 0.0), min(end, project.duration)
            found.append(Place(tracks[doubt.channel], *span, doubt.level, doubt.probability))
    places: list[Place] = []
    for place in sorted(found, key=lambda place: -place.loss):
        if len(places) < most and not any(map(place.overlaps, places)) and place.is_open(project):
            places.append(place)
    return places


def _is_span(mark: Mark) -> bool:
    """A stroke or a band says nothing of the other frequencies."""
    return isinstance(mark.shape, Box) and mark.shape.low <= 0 and mark.shape.high == math.inf
