"""The canvas as the window sees it."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain

from PySide6.QtCore import QEvent, QPoint, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QWidget

from sepeditor.engine.changes import Changes
from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Version
from sepeditor.pictures.request import DisplaySettings, Request, SoundKey, Subject
from sepeditor.pictures.service import Pictures
from sepeditor.project import geometry
from sepeditor.project.document import Project
from sepeditor.project.listening import heard_as
from sepeditor.project.marks import Box, Shape
from sepeditor.ui.background import Background
from sepeditor.ui.canvas import pens
from sepeditor.ui.canvas.axes import FrequencyAxis, Ruler
from sepeditor.ui.canvas.colour_scale import ColourScale
from sepeditor.ui.canvas.header import HeaderRequests
from sepeditor.ui.canvas.headings import Heading, headings
from sepeditor.ui.canvas.lane import GUTTER, Lane
from sepeditor.ui.canvas.marking import Marking
from sepeditor.ui.canvas.metering import Metering
from sepeditor.ui.canvas.navigator import Navigator
from sepeditor.ui.canvas.overview import Overview
from sepeditor.ui.canvas.plot import Plot
from sepeditor.ui.canvas.settings import BRUSH_SIZES, ToolSettings
from sepeditor.ui.canvas.spectrum import Spectrum, SpectrumRequest
from sepeditor.ui.canvas.stack import LaneStack
from sepeditor.ui.canvas.viewport import Viewport
from sepeditor.ui.controls.layout import column, framed, row
from sepeditor.ui.controls.text import Label
from sepeditor.ui.jobs import features


class Canvas(QWidget):
    """The overview, the ruler and the lanes. It shows a `Result` and proposes edits, and must be `shutdown`."""

    edited = Signal(object, str)
    """A new project and its label for undo, once for each drag, and never from inside an input handler."""
    marked = Signal(object)
    """A mark that was painted, after its edit."""
    seek_requested = Signal(float)
    selection_changed = Signal(object)
    marks_selected = Signal(object)
    source_activated = Signal(int)
    version_chosen = Signal(int, str)
    tool_adjusted = Signal(object)
    view_changed = Signal(float, float)
    menu_requested = Signal(QPoint)
    hovered = Signal(str)
    aimed = Signal(object)
    """See `Plot.aimed`."""
    failed = Signal(str)
    _drawn = Signal()
    _broke = Signal(str)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.navigator, self._marking = navigator, marking = Navigator(self), Marking(self)
        self.overview, self.ruler = Overview(navigator), Ruler(navigator, marking)
        self._unit = Label(look="caption")
        self._unit.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignBottom)
        self._unit.setContentsMargins(0, 0, 6, 2)
        self.colour_scale, self.spectrum, self.requests = ColourScale(), Spectrum(GUTTER), HeaderRequests(self)
        corner = framed(column(self.colour_scale, self._unit, margins=(0, 4, 0, 0), spacing=0))
        corner.setFixedWidth(GUTTER)
        header = framed(row(corner, column(self.overview, self.ruler, spacing=2), margins=(0, 4, 0, 0), spacing=0))
        self.stack = LaneStack(header, self._make_lane)
        self._metering, self._draft = Metering(self), False
        self._curves: list[Heading] = []
        """The sounds whose spectra are shown."""
        self._result: Result | None = None
        self._caption = ""
        self._earlier: Result | None = None
        self._changes: Changes | None = None
        self._display = DisplaySettings()
        self._versions: Mapping[int, Version] = {}
        self._pictures: Pictures | None = None
        self._wand = Background(self, "wand")
        self._asking = QTimer(self, singleShot=True, interval=0)
        self.setLayout(column(self.stack, self.spectrum, spacing=0))
        self.spectrum.hide()
        self.setMinimumSize(GUTTER + 160, 140)
        self.setAccessibleName("Canvas")
        navigator.view = Viewport(scale=self._display.scale)
        for signal, slot in (
            (self._asking.timeout, self._ask),
            (self.stack.arranged, self._asking.start),
            (self.stack.arranged, self._show_colour_scale),
            (self.overview.failed, self.failed),
            (self.spectrum.failed, self.failed),
            (self.requests.version, self.version_chosen),
            (self._metering.measured, self._show_peaks),
            (navigator.moved, self._view_moved),
            (navigator.playhead_moved, self._playhead_moved),
            (navigator.seek_requested, self.seek_requested),
            (marking.edited, self.edited),
            (marking.marked, self.marked),
            (marking.failed, self.failed),
            (marking.marks_selected, self._refresh),
            (marking.marks_selected, self.marks_selected),
            (marking.selection_changed, self._refresh),
            (marking.selection_changed, self.selection_changed),
        ):
            signal.connect(slot)
        self._drawn.connect(self._take_frames, Qt.ConnectionType.QueuedConnection)
        self._broke.connect(self.failed, Qt.ConnectionType.QueuedConnection)

    @property
    def selection(self) -> Box | None:
        """The region to hear or loop."""
        return self._marking.selection

    @property
    def selected_marks(self) -> tuple[int, ...]:
        """Indices into the project's marks."""
        return self._marking.selected

    @property
    def can_paste(self) -> bool:
        return bool(self._marking.clipboard) and self._result is not None

    @property
    def visible_span(self) -> tuple[float, float]:
        return self.navigator.view.start, self.navigator.view.end

    def set_result(self, result: Result | None) -> None:
        """Other audio resets the view."""
        old, self._result = self._result, result
        if result is old:
            return
        project = result.project if result else Project()
        if (old and old.tracks) is not (result and result.tracks):
            self._earlier = self._changes = None
            self._open(project, result, fresh=not (old and result and _same_recording(old.project, project)))
        self._marking.set_project(project)
        self._refresh()
        self.check_draft()

    def set_comparison(self, caption: str, earlier: Result | None) -> None:
        """With a caption, the lanes show an `earlier` result, or else the original. Strokes still edit the project."""
        if (caption, earlier) != (self._caption, self._earlier):
            self._caption, self._earlier = caption, earlier
            self._refresh()
            self.check_draft()

    def set_changes(self, changes: Changes | None) -> None:
        """What to draw over the result's lanes and in the overview."""
        self._changes = changes
        self.overview.set_changes(changes, {source.id: source.colour for source in self._marking.project.sources})
        self._asking.start()

    def check_draft(self) -> None:
        """Call it when a fit ends, since its last draft then becomes the finished model with no new result."""
        draft = self._shown is not None and _is_draft(self._shown)
        if draft != self._draft:
            self._draft = draft
            self._asking.start()

    def set_active_source(self, source: int | None) -> None:
        """The source that painting on the mixture marks. Among tracks, its own is brought into view."""
        tracks = (lane for lane in self.stack.lanes if lane.plot.subject.track is not None)
        own = [lane for lane in tracks if lane.plot.subject.source == source != self._marking.active_source]
        if own and not set(own) & set(self.stack.in_view()):
            self.stack.reveal(own[0])
        self._marking.active_source = source
        self._refresh()

    def set_tool(self, settings: ToolSettings) -> None:
        self._marking.tool = settings
        self._refresh()

    def set_shift(self, held: bool) -> None:
        """Shift paints the opposite kind, which the pointer says before it moves."""
        for lane in self.stack.lanes:
            if lane.plot.pointer is not None:
                lane.plot.set_shift(held)

    def set_display(self, settings: DisplaySettings) -> None:
        self._display, self._marking.marks_visible = settings, settings.marks
        self._marking.frequencies_visible = settings.picture != "waveform"
        self.spectrum.setVisible(settings.spectrum)
        if settings.scale != self.navigator.view.scale:
            self._cancel_drags()
            self.navigator.go(self.navigator.view.with_scale(settings.scale))
        self._refresh()

    def set_versions(self, versions: Mapping[int, Version]) -> None:
        """By track. Any other is shown cleaned."""
        if versions != self._versions:
            self._versions = dict(versions)
            self._refresh()

    def set_playhead(self, seconds: float, follow: bool = False) -> None:
        if follow != self.navigator.following:
            self._asking.start()
        self.navigator.set_playhead(seconds, follow)

    def set_loop(self, span: tuple[float, float] | None) -> None:
        self.ruler.set_loop(span)

    def set_selection(self, box: Box | None) -> None:
        limits = self.navigator.view.limits
        inside = box and geometry.intersection(box, replace(limits, low=0.0))
        self._marking.set_selection(inside and geometry.opened(inside, replace(limits, low=0.0)))

    def select_marks(self, indices: Iterable[int]) -> None:
        self._marking.select(indices)

    def select_all(self) -> None:
        """Every mark that is not hidden."""
        self.select_marks(index for index, mark in enumerate(self._marking.project.marks) if not mark.hidden)

    def copy_marks(self) -> None:
        self._marking.copy()

    def cut_marks(self) -> None:
        self._marking.copy()
        self._marking.delete("Cut")

    def paste_marks(self) -> None:
        """At the pointer if it is over a lane, and otherwise at the playhead."""
        seconds, subject = self._attention()
        if self.can_paste:
            self._marking.paste(seconds, self.navigator.view, subject)

    def delete_marks(self) -> None:
        self._marking.delete()

    def reveal(self, shape: Shape) -> None:
        """Scroll and zoom only as far as it takes to see a shape well."""
        self._show(geometry.extent([shape], self.navigator.view.limits), closely=False)

    def zoom_time(self, factor: float) -> None:
        """Above 1 zooms in: about the pointer, or else the playhead, or else the middle."""
        view, (seconds, _) = self.navigator.view, self._attention()
        about = seconds if view.start < seconds < view.end else view.start + view.seconds / 2
        self.navigator.go(view.zoomed(factor, about))

    def zoom_frequency(self, factor: float) -> None:
        plots = [lane.plot for lane in self.stack.in_view()]
        about = next((1 - plot.pointer.y() / plot.height() for plot in plots if plot.pointer is not None), 0.5)
        self.navigator.go(self.navigator.view.zoomed_vertically(factor, about))

    def toggle_enlarged(self) -> None:
        """Give most of the height to the lane under the pointer, or else to the active source's, or go back."""
        lanes = self.stack.lanes
        pointed = (lane for lane in lanes if lane.plot.pointer is not None or lane.underMouse())
        self._cancel_drags()
        self.stack.enlarge(
            None if self.stack.enlarged else next(chain(pointed, filter(self._is_active, lanes), lanes), None)
        )

    def zoom_to_fit(self) -> None:
        view = self.navigator.view
        self.navigator.go(view.with_time(0, view.duration).with_shares(0, 1))

    def zoom_to_selection(self) -> None:
        """To the region to hear, or else to the selected marks."""
        self._show(self.selection or self._marking.extent(self.navigator.view.limits), closely=True)

    def wait(self, timeout: float) -> bool:
        """Block until the lanes in view are exact, and say whether that came about. For screenshots and measuring."""
        self._marking.deferred.finish()
        self._ask()
        exact = self._pictures is None or self._pictures.wait(timeout)
        self._take_frames()
        return exact

    def shutdown(self) -> None:
        """Stop the threads."""
        self.set_result(None)
        self._asking.stop()
        self._wand.close()
        self.overview.shutdown()
        self.spectrum.shutdown()
        self._metering.close()
        if self._pictures:
            self._pictures.close()
            self._pictures = None

    def keyPressEvent(self, event: QKeyEvent) -> None:
        factor, tool = {"[": 0.8, "]": 1.25}.get(event.text()), self._marking.tool
        if factor is None:
            event.ignore()
            return
        self.set_tool(replace(tool, size=min(max(round(tool.size * factor), BRUSH_SIZES[0]), BRUSH_SIZES[1])))
        self.tool_adjusted.emit(self._marking.tool)

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Show, QEvent.Type.DevicePixelRatioChange):
            self._asking.start()
        return super().event(event)

    @property
    def _shown(self) -> Result | None:
        return self._result and (self._earlier or self._result)

    def _open(self, project: Project, result: Result | None, *, fresh: bool) -> None:
        self._cancel_drags()
        self._wand.cancel()
        self._marking.deferred.drop()
        self._metering.forget()
        self.spectrum.request(None)
        self.overview.set_audio(result.audio if result else None)
        if fresh:
            self._marking.select(())
            self._marking.set_selection(None)
            self.stack.set_headings([], self.ruler)
            self.stack.even_out()
        if result:
            old, duration = self.navigator.view, project.duration
            view = replace(old, duration=duration, nyquist=project.rate / 2)
            self.navigator.go(
                view.with_time(0, duration).with_shares(0, 1) if fresh else view.with_time(old.start, old.seconds)
            )

    def _make_lane(self, heading: Heading) -> Lane:
        plot = Plot(heading.subject, self.navigator, self._marking, self._wand)
        lane = Lane(heading, FrequencyAxis(self.navigator), plot, self.requests)
        plot.hovered.connect(self.hovered)
        plot.aimed.connect(self.aimed)
        plot.menu_requested.connect(self.menu_requested)
        lane.clicked.connect(self._activate)
        if heading.subject.track is not None:  # A stem is corrected without changing what the mixture is painted for.
            plot.pressed.connect(self._activate)
        return lane

    def _activate(self, subject: Subject) -> None:
        if subject.source is not None:
            self.source_activated.emit(subject.source)

    def _attention(self) -> tuple[float, Subject | None]:
        for plot in (lane.plot for lane in self.stack.in_view()):
            if plot.pointer is not None:
                return plot.projection.seconds(plot.pointer.x()), plot.subject
        return self.navigator.playhead, None

    def _show(self, box: Box | None, *, closely: bool) -> None:
        if box:
            self.navigator.go(self.navigator.view.showing(box, closely=closely))

    def _cancel_drags(self) -> None:
        for lane in self.stack.lanes:
            lane.plot.forget_drags()

    def _refresh(self) -> None:
        marking, display = self._marking, self._display
        apart = display.channels or marking.tool.one_channel
        project = heard_as(self._earlier.project, marking.project) if self._earlier else marking.project
        same_tracks = self._shown is None or self._result is None or self._shown.tracks is self._result.tracks
        original = bool(self._caption) and self._earlier is None
        lanes = partial(headings, project, self._versions if same_tracks else {}, original=original)
        self.stack.set_headings(lanes(mixture_apart=display.mixture_channels, all_apart=apart), self.ruler)
        whole = lanes(mixture_apart=False, all_apart=False) if display.spectrum else []
        self._curves = [heading for heading in whole if heading.audible]
        self._unit.setText("dB" if display.picture == "waveform" else "Note" if display.note_names else "Hz")
        self.setFocusProxy(self.stack.lanes[0].plot if self.stack.lanes else self.ruler)
        for lane in self.stack.lanes:
            # An earlier result may have lanes that the project lacks, and those can only be looked at.
            lane.setEnabled(same_tracks and lane.heading.subject.source in (None, *marking.project.source_ids))
            lane.plot.caption = self._caption if lane.heading.subject.source is not None else ""
            lane.set_look(display, active=self._is_active(lane))
        self._show_colour_scale()
        self._asking.start()

    def _is_active(self, lane: Lane) -> bool:
        return self._marking.active_source is not None and lane.heading.subject.source == self._marking.active_source

    def _show_colour_scale(self) -> None:
        """For the active source's lane if it is in view, and otherwise for the first."""
        display, lanes = self._display, [lane for lane in self.stack.in_view() if lane.plot.frame]
        lane = next(filter(self._is_active, lanes), lanes[0] if lanes else None)
        frame = lane.plot.frame if lane and display.picture != "waveform" else None
        levels = (frame.top_db - display.range_db, frame.top_db) if frame else None
        self.colour_scale.show_levels(pens.palette(display.colour_map), levels, lane.heading.name if lane else "")

    def _playhead_moved(self, was: float) -> None:
        if self._shown:
            sounds = [lane.heading.subject.sound for lane in self.stack.headers_in_view()]
            self._metering.advance(self._shown, sounds, was, self.navigator.playhead)
        self._ask_for_spectrum()

    def _show_peaks(self, peaks: Mapping[SoundKey, float]) -> None:
        for lane in self.stack.lanes:
            lane.header.meter.show_peak(peaks.get(lane.heading.subject.sound))

    def _ask_for_spectrum(self) -> None:
        display, view, box, at = self._display, self.navigator.view, self.selection, self.navigator.playhead
        if self._shown and display.spectrum:
            span = (box.start, min(box.end, view.duration)) if box else (at, at)
            look = replace(view, start=0.0, seconds=view.duration), display.range_db, display.note_names
            self.spectrum.request(SpectrumRequest(self._shown, self._curves, span, *look, self._draft))

    def _view_moved(self) -> None:
        self._asking.start()
        self.view_changed.emit(*self.visible_span)

    def _ask(self) -> None:
        """Tell the picture engine what the lanes should look like, once for any number of changes."""
        self._ask_for_spectrum()
        if self._shown is None:
            if self._pictures:
                self._pictures.show(None)
            return
        if not self.isVisible():
            return
        view, density, lanes = self.navigator.view, self.devicePixelRatioF(), self.stack.in_view()
        self._pictures = self._pictures or Pictures(self._drawn.emit, self._broke.emit)
        self._pictures.show(
            Request(
                self._shown,
                view.columns(max(round((self.stack.viewport().width() - GUTTER) * density), 1)),
                tuple((lane.heading.subject, view.rows(max(round(lane.plot.height() * density), 1))) for lane in lanes),
                self._display,
                pens.palette(self._display.colour_map),
                density,
                () if self._earlier else self.selected_marks,
                tuple(lane.heading.subject.sound for lane in self.stack.lanes if lane not in lanes),
                self.navigator.following,
                self._draft,
                None if self._caption else self._changes,
            )
        )

    def _take_frames(self) -> None:
        frames = self._pictures.frames if self._pictures else {}
        rescaled = False
        for lane in self.stack.lanes:
            old, new = lane.plot.frame, frames.get(lane.heading.subject.key)
            if new is not old:
                rescaled |= not (old and new and old.top_db == new.top_db)
                lane.set_frame(new)
        if rescaled:
            self._show_colour_scale()


def _is_draft(result: Result) -> bool:
    """Whether a fit that could change the sound has yet to end."""
    return bool(result.project.sources) and not result.is_final


def _same_recording(a: Project, b: Project) -> bool:
    """Whether tracks were only added or removed."""
    files = {(track.path, track.fingerprint) for track in a.tracks if track.path}
    return features(a) is features(b) and any((track.path, track.fingerprint) in files for track in b.tracks)
