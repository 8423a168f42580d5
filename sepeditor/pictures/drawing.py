"""One lane's frames: its buffers on the screen's columns, with every mark taking effect at once."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import FLOOR_DB, Regrid, nearest_known
from sepeditor.pictures import colours
from sepeditor.pictures.buffer import UNKNOWN, TileBuffer
from sepeditor.pictures.jobs import MANY_TILES
from sepeditor.pictures.overlay import Overlay
from sepeditor.pictures.request import Frame, Request, Rows, SoundKey, Subject
from sepeditor.pictures.tiles import Tiling
from sepeditor.project.document import Project
from sepeditor.project.marks import Mark

_WAITING = 0xFF4FC3C7
"""The line under whatever is still to be rendered in a long view."""


class LanePicture:
    """Used by one thread, though others paste into its buffers."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.buffers: dict[SoundKey, TileBuffer] = {}
        self.frame: Frame | None = None
        self._parts: list[SoundKey] = []
        self._made: dict[str, tuple[Hashable, Any]] = {}

    @property
    def original(self) -> TileBuffer:
        return self.buffers[SoundKey("original", self.subject.sound.channels)]

    def aim(self, request: Request, subject: Subject, tiling: Tiling, rows: Rows) -> None:
        """Have a buffer for every sound that the lane's picture is made from."""
        display, channels, tiles = request.display, subject.sound.channels, tiling.covering(request.columns)
        self.subject, self._parts = subject, []
        if subject.track is not None and display.doubt:
            self._parts = [SoundKey("cleaned", channels), SoundKey("removed", channels)]
        elif subject.track is None and subject.source is None and (display.tint or display.doubt):
            self._parts = [SoundKey("stem", channels, source) for source in request.result.project.source_ids]
        self.buffers = {
            sound: old.moved(tiling, tiles, rows)
            if (old := self.buffers.get(sound))
            else TileBuffer(sound, tiling, tiles, rows)
            for sound in dict.fromkeys([SoundKey("original", channels), subject.sound, *self._parts])
        }

    def draw(self, request: Request, overlay: Overlay, first_seen: Mapping[Mark, int], top: float) -> bool:
        """Bring `frame` up to date, and say whether it changed. `first_seen` has each mark's first revision."""
        project, display, subject = request.result.project, request.display, self.subject
        buffers = list(self.buffers.values())
        source_colours = tuple((source.id, source.colour) for source in project.sources)
        state = (
            request.columns,
            display,
            request.palette,
            source_colours,
            subject,
            top,
            *((s, s.changes) for s in buffers),
        )
        if len(buffers) > 1:
            state = *state, project.marks
        levels, picture = self._remembered("picture", state, lambda: self._picture(request, overlay, first_seen, top))
        marks = project.marks if display.marks else ()
        notes = request.result.findings.notes if display.notes else ()
        drawn = self._remembered(
            "overlay",
            (overlay, source_colours, subject, marks, request.selected, notes),
            lambda: overlay.draw(project, subject, marks, set(request.selected), notes),
        )
        old = self.frame
        if old and old.picture is picture and old.overlay is drawn and old.marks is project.marks:
            return False
        silent = not self.buffers[subject.sound].has_gaps and bool(levels.max() <= FLOOR_DB)
        self.frame = Frame(request.columns, self.original.rows, levels, picture, drawn, project.marks, silent)
        return True

    def _remembered(self, name: str, state: Hashable, make: Callable[[], Any]) -> Any:
        if name not in self._made or self._made[name][0] != state:
            self._made[name] = state, make()
        return self._made[name][1]

    def _picture(
        self, request: Request, overlay: Overlay, first_seen: Mapping[Mark, int], top: float
    ) -> tuple[Array, Array]:
        project, buffer, subject = request.result.project, self.original, self.subject
        far = len(buffer.tiles) > MANY_TILES
        original, revisions = buffer.read()
        if far and (known := revisions != UNKNOWN).any() and not known.all():
            original = original[nearest_known(known)]
        edges = request.columns.edges_in(buffer.columns)
        to_screen = Regrid(edges, buffer.columns.count)
        under = ((edges[:-1] + edges[1:]) / 2).astype(int).clip(0, buffer.columns.count - 1)
        shown = {}
        for sound in dict.fromkeys([subject.sound, *self._parts]):
            if sound.kind == "original":
                shown[sound] = to_screen(original, 0)
                continue
            levels, revisions = self.buffers[sound].read()
            _guess(levels, revisions != UNKNOWN, original, _even_share(project, sound))
            shown[sound] = to_screen(levels, 0)
            silence = _unheard_marks(replace(subject, sound=sound), overlay, first_seen, revisions[under], buffer.rows)
            if silence is not None:
                columns, share = silence[0], silence[1] * np.float32(_amount(project, subject))
                if sound.kind == "removed":
                    taken = original[under[columns]] + _decibels(share)
                    np.maximum(shown[sound][columns], taken, out=shown[sound][columns])
                else:
                    shown[sound][columns] += _decibels(1 - share)
        parts = [shown[sound] for sound in self._parts]
        tint = request.display.tint and subject.track is None
        picture = colours.colour(request, shown[subject.sound], top, parts, tint=tint)
        if far:
            waiting = np.any([other.waiting for other in self.buffers.values()], 0)
            picture[-round(2 * request.density) :, waiting[under // buffer.tiling.width]] = _WAITING
        return shown[subject.sound], picture


def _even_share(project: Project, sound: SoundKey) -> float:
    """In dB, the share of the original that a sound has before any fit."""
    return {"cleaned": 0.0, "removed": FLOOR_DB}.get(sound.kind, -20 * math.log10(max(len(project.sources), 1)))


def _guess(levels: Array, known: Array, original: Array, share: float) -> None:
    """Fill the columns that are not rendered yet with the original, shared out as in the nearest column that is."""
    gaps = np.flatnonzero(~known)
    if len(gaps) == len(known):
        levels[:] = original + share
    elif len(gaps):
        nearest = nearest_known(known)[gaps]
        levels[gaps] = original[gaps] + np.minimum(levels[nearest] - original[nearest], 0)


def _unheard_marks(
    subject: Subject, overlay: Overlay, first_seen: Mapping[Mark, int], revisions: Array, rows: Rows
) -> tuple[slice, Array] | None:
    """The share of a sound that is silenced by marks newer than its picture, over the columns where there is any."""
    sound, oldest = subject.sound, revisions.min()
    source = subject.source if sound.source is None else sound.source
    patches = [
        (mark, patch, stale)
        for mark, since in first_seen.items()
        if since > oldest
        and mark.silences(source)
        and (mark.channel is None or mark.channel in sound.channels)
        and (patch := overlay.footprint(mark))
        and (stale := revisions[patch.columns] < since).any()
    ]
    if not patches:
        return None
    first, stop = min(p.columns.start for _, p, _ in patches), max(p.columns.stop for _, p, _ in patches)
    heard = np.ones((stop - first, rows.count), np.float32)
    for mark, patch, stale in patches:
        strength = mark.strength / (255 if mark.channel is None else 255 * len(sound.channels))
        columns = slice(patch.columns.start - first, patch.columns.stop - first)
        heard[columns, patch.rows] *= 1 - patch.values * (stale[:, None] * np.float32(strength))
    return slice(first, stop), 1 - heard


def _amount(project: Project, subject: Subject) -> float:
    if subject.track is None:
        return 1.0
    track = project.tracks[subject.track]
    return track.amount if track.role == "close" else 0.0


def _decibels(gain: Array) -> Array:
    return 20 * np.log10(np.maximum(gain, np.float32(1e-5)))
