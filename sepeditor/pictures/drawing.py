"""One lane's frames: its buffers on the screen's columns, with every mark taking effect at once."""

import math
import time
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import FLOOR_DB, Regrid, nearest_known
from sepeditor.engine.sounds import Version
from sepeditor.pictures import colours, decorations
from sepeditor.pictures.buffer import UNKNOWN, TileBuffer
from sepeditor.pictures.changes import draw_changes
from sepeditor.pictures.overlay import Overlay
from sepeditor.pictures.preview import MarkHistory, unrendered_silence, withdrawn_holes
from sepeditor.pictures.request import Analysis, Frame, Request, Rows, SoundKey, Subject
from sepeditor.pictures.tasks import MANY_TILES
from sepeditor.pictures.tiles import Tiling
from sepeditor.project.document import Project

GRACE_SECONDS = 1.0
"""An outdated picture keeps its colour for this long, or every refit would make the lanes flash grey."""
_MIXTURE_COLOUR = "#9fb4c7"


class Peaks(NamedTuple):
    """What a lane's brightness and waveform are scaled to."""

    level_db: float
    amplitude: float


class LanePicture:
    """Used by one thread, though others paste into its buffers."""

    def __init__(self, subject: Subject) -> None:
        self.subject = subject
        self.buffers: dict[SoundKey, TileBuffer] = {}
        self.frame: Frame | None = None
        self.in_grace = False
        """Whether the frame must be drawn again when `GRACE_SECONDS` are over, even if nothing else changes."""
        self._behind_since = math.inf
        self._parts: list[SoundKey] = []
        self._made: dict[str, tuple[Hashable, Any]] = {}

    @property
    def original(self) -> TileBuffer:
        return self.buffers[self._key("original")]

    @property
    def peaks(self) -> Peaks:
        """Of the original, over the part in view."""
        waveform = self.buffers.get(self._key("original", "waveform"))
        return Peaks(self.original.peak, waveform.peak if waveform else 0.0)

    def aim(self, request: Request, subject: Subject, tiling: Tiling, rows: Rows) -> None:
        """Have a buffer for every analysis that the lane's picture is made from."""
        display, project, tiles = request.display, request.result.project, tiling.covering(request.columns)
        self.subject, self._parts = subject, []
        if subject.track is not None and display.doubt:
            self._parts = [self._key("cleaned"), self._key("removed")]
        elif subject.track is None and subject.source is None and (display.tint or display.doubt):
            self._parts = [replace(self._key("stem"), source=source) for source in project.source_ids]
        sounds = [self._key("original"), subject.sound, *self._parts]
        if display.picture != "spectrogram":
            sounds += [replace(sound, analysis="waveform") for sound in sounds[:2]]
        track = None if subject.track is None else project.tracks[subject.track]
        if display.activity and track and track.source is not None and track.role != "mix":
            sounds.append(self._key("cleaned", "activity"))
        self.buffers = {
            sound: old.moved(tiling, tiles, rows)
            if (old := self.buffers.get(sound))
            else TileBuffer(sound, tiling, tiles, rows)
            for sound in dict.fromkeys(sounds)
        }

    def draw(self, request: Request, overlay: Overlay, history: MarkHistory, peaks: Peaks) -> bool:
        """Bring `frame` up to date, and say whether it changed."""
        project, display, subject, old = request.result.project, request.display, self.subject, self.frame
        # The counts come first, so that a tile that is pasted meanwhile is drawn next time.
        changes = tuple((buffer, buffer.changes) for buffer in self.buffers.values())
        shown = [buffer for buffer in self.buffers.values() if buffer.sound.analysis != "activity"]
        rendered = any(buffer.sound.kind != "original" for buffer in shown)
        span = _audio_span(project, subject)
        absent = (request.columns.times < span[0]) | (request.columns.times > span[1])
        absent &= span != (0, project.duration)
        pending = np.any([buffer.pending[buffer.under(request.columns)] for buffer in shown], 0) & ~absent
        self._behind_since = min(self._behind_since, time.monotonic()) if pending.any() else math.inf
        overdue = time.monotonic() - self._behind_since >= GRACE_SECONDS
        self.in_grace = bool(pending.any()) and not overdue
        draft = rendered and request.draft
        full_scale = peaks.amplitude / 10 ** (display.gain_db / 20)
        source_colours = tuple((source.id, source.colour) for source in project.sources)

        def picture() -> tuple[Array, Array]:
            levels, unknown = self._levels(request, overlay, history)
            tint = display.tint and subject.track is None
            parts = [levels[sound] for sound in self._parts]
            image = colours.colour(request, levels[subject.sound], peaks.level_db, parts, tint=tint)
            line = max(round(request.density), 1)
            self._draw_waveform_and_activity(image, request, full_scale, line)
            unmeasured = self._draw_changes(image, request, peaks.level_db - display.gain_db - display.range_db)
            decorations.grey_out(image, pending if overdue else unknown & pending)
            decorations.draw_ribbon(image, pending | draft | unmeasured, request.columns, line)
            decorations.clear(image, absent)
            return levels[subject.sound], image

        state = request.columns, display, request.palette, source_colours, subject, peaks, span, overdue, draft, changes
        levels, image = self._remembered(
            "picture", (state, (project.marks, request.changes) if rendered else None), picture
        )
        marks = project.marks if display.marks else ()
        notes = request.result.findings.notes if display.notes and display.picture != "waveform" else ()
        drawn = self._remembered(
            "overlay",
            (overlay, source_colours, subject, marks, request.selected, notes),
            lambda: overlay.draw(project, subject, marks, set(request.selected), notes),
        )
        if rendered and request.result.fit is None:
            status = "No result yet: showing the original"
        else:
            lasting = pending.any() and (overdue or bool(old and old.status))
            status = _status(float(pending[~absent].mean()) if lasting else 0.0, rendered=rendered, draft=draft)
        if (
            old
            and old.picture is image
            and old.overlay is drawn
            and old.marks is project.marks
            and old.status == status
        ):
            return False
        silent = not pending.any() and not absent.all() and bool(levels.max() <= FLOOR_DB)
        activity = self.buffers.get(self._key("cleaned", "activity"))
        has_activity = activity is not None and bool(activity.read()[0].max() >= 0)
        facts = silent, pending, status, span, peaks.level_db - display.gain_db, full_scale, has_activity
        self.frame = Frame(request.columns, self.original.rows, levels, image, drawn, project.marks, *facts)
        return True

    def _key(self, kind: Version | Literal["stem"], analysis: Analysis = "spectrogram") -> SoundKey:
        return SoundKey(kind, self.subject.sound.channels, analysis=analysis)

    def _remembered(self, name: str, state: Hashable, make: Callable[[], Any]) -> Any:
        if name not in self._made or self._made[name][0] != state:
            self._made[name] = state, make()
        return self._made[name][1]

    def _levels(self, request: Request, overlay: Overlay, history: MarkHistory) -> tuple[dict[SoundKey, Array], Array]:
        """The (columns, rows) levels of the lane's sound and its parts, and the columns where the original stands in.

        A stand-in is never shaped by its neighbours' masks, which would draw holes and stripes that nobody hears.
        """
        result, buffer = request.result, self.original
        original, revisions = buffer.read()
        under, known = buffer.under(request.columns), revisions != UNKNOWN
        unknown = ~known[under]
        if len(buffer.tiles) > MANY_TILES and known.any() and not known.all():
            original = original[nearest_known(known)]
        to_screen = Regrid(request.columns.edges_in(buffer.columns), buffer.columns.count)
        shown = {}
        for sound in dict.fromkeys([self.subject.sound, *self._parts]):
            if sound.kind == "original":
                shown[sound] = to_screen(original, 0)
                continue
            values, revisions = self.buffers[sound].read()
            stems = len(_siblings(result.project, sound.source)) if sound.kind == "stem" else 1
            share_db = np.float32(-20 * math.log10(stems or 1))
            gaps = revisions == UNKNOWN
            values[gaps] = original[gaps] + share_db
            unknown |= gaps[under]
            levels = shown[sound] = to_screen(values, 0)
            subject, revisions = replace(self.subject, sound=sound), revisions[under]
            holes = [] if sound.kind == "removed" else withdrawn_holes(subject, overlay, history, revisions)
            for columns, rows in holes:
                levels[columns, rows] = np.maximum(levels[columns, rows], original[under[columns], rows] + share_db)
            if silence := unrendered_silence(result, subject, overlay, history, revisions, buffer.rows.count):
                span, share = silence
                if sound.kind == "removed":
                    np.maximum(levels[span], original[under[span]] + _decibels(share), out=levels[span])
                else:
                    levels[span] += _decibels(1 - share)
        return shown, unknown

    def _draw_changes(self, image: Array, request: Request, black_db: float) -> Array | bool:
        """Returns the columns whose changes are still to be measured."""
        changes, subject = request.changes, self.subject
        if changes is None or subject.source not in changes.sources or subject.sound.kind not in ("stem", "cleaned"):
            return False
        rows = None if request.display.picture == "waveform" else self.original.rows
        return draw_changes(image, changes, subject.source or 0, request.columns, rows, black_db)

    def _draw_waveform_and_activity(self, image: Array, request: Request, full_scale: float, line: int) -> None:
        subject, columns = self.subject, request.columns
        colour = _MIXTURE_COLOUR if subject.source is None else request.result.project.source(subject.source).colour
        if buffer := self.buffers.get(replace(subject.sound, analysis="waveform")):
            envelope, revisions = buffer.read()
            if (gaps := revisions == UNKNOWN).any():
                envelope[gaps] = self.buffers[self._key("original", "waveform")].read()[0][gaps]
            envelope = Regrid(columns.edges_in(buffer.columns), buffer.columns.count)(envelope, 0) / full_scale
            decorations.draw_waveform(image, envelope, colour, line, blended=request.display.picture == "both")
            decorations.draw_samples(image, envelope, columns, buffer.tiling.rate, line)
        if buffer := self.buffers.get(self._key("cleaned", "activity")):
            activity = Regrid(columns.edges_in(buffer.columns), buffer.columns.count)(buffer.read()[0], 0)
            decorations.draw_activity(image, activity[:, 0], colour, line)


def _audio_span(project: Project, subject: Subject) -> tuple[float, float]:
    if subject.track is None:
        return 0.0, project.duration
    return project.tracks[subject.track].offset, project.tracks[subject.track].end


def _status(share_pending: float, *, rendered: bool, draft: bool) -> str:
    if not share_pending:
        return "Draft" if draft else ""
    verb = "Draft, rendering" if draft else "Rendering" if rendered else "Reading"
    return f"{verb}… {int(100 * (1 - share_pending))}%"


def _decibels(gain: Array) -> Array:
    return 20 * np.log10(np.maximum(gain, np.float32(1e-5)))


def _siblings(project: Project, source: int | None) -> tuple[int, ...]:
    """The sources that share a signal with one, and itself."""
    return project.parts(None if source is None else project.source(source).part_of)
