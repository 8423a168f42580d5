"""Where the sources lie between left and right, over the recording's own energy."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QFontMetrics, QKeyEvent, QMouseEvent, QShowEvent
from PySide6.QtWidgets import QFrame

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.pan_histogram import POSITIONS
from sepeditor.dsp.panning import pan_position
from sepeditor.engine.measures import energy_by_position
from sepeditor.engine.tracks import Tracks
from sepeditor.project.document import Project, Source
from sepeditor.project.short_names import short_names
from sepeditor.ui import theme
from sepeditor.ui.background import Background
from sepeditor.ui.context import AppContext
from sepeditor.ui.controllers.sources import Sources
from sepeditor.ui.controls.buttons import ENTER, Button
from sepeditor.ui.controls.chart import Chart
from sepeditor.ui.controls.layout import column, row
from sepeditor.ui.controls.text import Label, grey_out, pan_text

_TIP = "The recording's energy from left to right. Drag a source to pin it there."
_RANGE_DB = 30.0
"""Of the energy, from the foot of the plot to its highest peak."""
_GRAB_PIXELS, _DRAG_PIXELS, _DOT_PIXELS, _NAME_PIXELS = 12, 3, 12, 90
_TALLEST_PLOT_PIXELS = 400
_STEP, _LARGE_STEP = 0.05, 0.25
_ACROSS: dict[int, int] = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}
_DOWN: dict[int, int] = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1}


@dataclass(frozen=True)
class PanMarker:
    """A source on the plot. Each has a height of its own, so that two at one position can be told apart."""

    source: Source
    name: str
    height: float
    position: float
    known: bool
    """False if neither the user nor the fit has placed it. It then waits in the centre."""

    @property
    def pinned(self) -> bool:
        return self.source.position is not None


def _markers(project: Project, places: Sequence[int], panning: Array | None) -> list[PanMarker]:
    """For the sources at these places in the project."""
    markers, names = [], short_names([source.name for source in project.sources])
    for rank, place in enumerate(places):
        source, name = project.sources[place], names[place]
        position = source.position
        if position is None and panning is not None and panning.shape[1] == 2 and panning[place].any():
            position = float(pan_position(*panning[place]))
        markers.append(PanMarker(source, name, 1 - (rank + 0.5) / len(places), position or 0.0, position is not None))
    return markers


class PanningPlot(Chart):
    """Pinned sources have a solid line and dot, and those that the fit placed a dashed line and a ring."""

    picked = Signal(int)
    moved = Signal(int, float, object)
    """A source's id, its new position, and the gesture that this is part of, for undo."""
    pin_toggled = Signal()

    def __init__(self) -> None:
        super().__init__("Panning", _TIP)
        self.markers: list[PanMarker] = []
        self.movable = True
        self._active: int | None = None
        self._grabbed: tuple[PanMarker, QPointF] | None = None
        self._dragged_to: float | None = None
        self._items: list[tuple[pg.InfiniteLine, pg.TextItem]] = []
        self.energy = pg.PlotCurveItem(pen=theme.DISABLED, brush=theme.HOVER, fillLevel=0, antialias=True)
        self._dots = pg.ScatterPlotItem(antialias=True)
        self._dots.setZValue(1)
        self.plotItem.addItem(self.energy)
        self.plotItem.addItem(self._dots)
        self.plotItem.hideAxis("left")
        self.plotItem.getAxis("bottom").setTicks([[(-1, "L"), (-0.5, "50"), (0, "C"), (0.5, "50"), (1, "R")]])
        self.plotItem.setRange(xRange=(-1.08, 1.08), yRange=(0, 1.03), padding=0)

    def show_energy(self, shares: Array) -> None:
        """On a scale of decibels."""
        levels = np.maximum(shares / (shares.max() or 1), 10 ** (-_RANGE_DB / 10))
        self.energy.setData(POSITIONS, 1 + 10 * np.log10(levels) / _RANGE_DB)

    def show_markers(self, markers: Sequence[PanMarker], active: int | None) -> None:
        self.markers, self._active = list(markers), active
        while len(self._items) > len(markers):
            for item in self._items.pop():
                self.plotItem.removeItem(item)
        while len(self._items) < len(markers):
            self._items.append((pg.InfiniteLine(), pg.TextItem()))
            self._items[-1][1].setFont(self.label_font)
            for item in self._items[-1]:
                self.plotItem.addItem(item)
        self._draw()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and (marker := self._marker_at(event.position())):
            self._grabbed, self._dragged_to = (marker, event.position()), None
            self.picked.emit(marker.source.id)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grabbed is None:
            over = self.movable and self._marker_at(event.position())
            self.viewport().setCursor(Qt.CursorShape.SizeHorCursor if over else Qt.CursorShape.ArrowCursor)
        elif self._dragged_to is not None or abs(event.position().x() - self._grabbed[1].x()) >= _DRAG_PIXELS:
            self._dragged_to = _rounded(self.to_values(event.position()).x())
            self._draw()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        grabbed, position = self._grabbed, self._dragged_to
        self._end_drag()
        if grabbed and position is not None:
            self.moved.emit(grabbed[0].source.id, position, None)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        marker = self._marker_at(event.position())
        if marker and marker.pinned and marker.source.id == self._active:
            self.pin_toggled.emit()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        ids, key = [marker.source.id for marker in self.markers], event.key()
        if key == Qt.Key.Key_Escape and self._grabbed:
            self._end_drag()
        elif self._active is None or self._active not in ids:
            event.ignore()
        elif key in _DOWN:
            self.picked.emit(ids[(ids.index(self._active) + _DOWN[key]) % len(ids)])
        elif key in _ACROSS:
            step = _LARGE_STEP if event.modifiers() & Qt.KeyboardModifier.ShiftModifier else _STEP
            position = self.markers[ids.index(self._active)].position + _ACROSS[key] * step
            self.moved.emit(self._active, _rounded(position), ("pan", self._active))
        elif key in ENTER:
            self.pin_toggled.emit()
        else:
            event.ignore()

    def _end_drag(self) -> None:
        self._grabbed = self._dragged_to = None
        self._draw()

    def _marker_at(self, pixel: QPointF) -> PanMarker | None:
        """Of the markers whose line is within reach, the one with the nearest dot."""
        offsets = {marker: self.to_pixel(marker.position, marker.height) - pixel for marker in self.markers}
        near = [marker for marker, offset in offsets.items() if abs(offset.x()) <= _GRAB_PIXELS]
        return min(near, key=lambda marker: offsets[marker].manhattanLength(), default=None)

    def _draw(self) -> None:
        spots, metrics = [], QFontMetrics(self.label_font)
        for marker, (line, label) in zip(self.markers, self._items, strict=True):
            source, active = marker.source, marker.source.id == self._active
            if (
                self.movable
                and self._grabbed
                and self._dragged_to is not None
                and self._grabbed[0].source.id == source.id
            ):
                position = self._dragged_to
                marker = replace(marker, source=replace(source, position=position), position=position, known=True)
            style = Qt.PenStyle.SolidLine if marker.pinned else Qt.PenStyle.DashLine
            line.setPen(pg.mkPen(source.colour, width=1 + active, style=style))
            line.setValue(marker.position)
            line.setVisible(marker.known)
            name = metrics.elidedText(marker.name, Qt.TextElideMode.ElideRight, _NAME_PIXELS)
            label.setText(f"  {name}: {pan_text(marker.position) if marker.known else 'not placed'}  ", source.colour)
            label.setAnchor((float(marker.position > 0), 0.5))
            label.setPos(marker.position, marker.height)
            spots.append(
                {
                    "pos": (marker.position, marker.height),
                    "size": _DOT_PIXELS + 2 * active,
                    "pen": pg.mkPen(source.colour, width=2),
                    "brush": pg.mkBrush(source.colour if marker.pinned else theme.BACKGROUND),
                }
            )
        self._dots.setData(spots)


def _rounded(position: float) -> float:
    """To a whole number on the pan pot."""
    return round(min(max(position, -1.0), 1.0), 2)


class PanningPanel(QFrame):
    """It does no work while it is hidden."""

    def __init__(self, context: AppContext, sources: Sources) -> None:
        super().__init__()
        self._context, self._sources = context, sources
        self.plot, self.task = PanningPlot(), Background(self, "panning")
        self._measured: Tracks | None = None
        self._caption, self._pin = Label("", "caption", wrap=True), Button("Pin", "", self._toggle_pin)
        foot = row(self._caption, self._pin, grow=self._caption)
        layout = column(self.plot, foot, margins=(8, 4, 8, 8), grow=self.plot)
        layout.addStretch(0)
        self.setLayout(layout)
        self.plot.setMaximumHeight(_TALLEST_PLOT_PIXELS)
        editor = context.editor
        self.plot.picked.connect(editor.pick_source)
        self.plot.moved.connect(sources.pin)
        self.plot.pin_toggled.connect(self._toggle_pin)
        editor.opened.connect(self._forget_energy)
        for signal in (editor.project_changed, editor.findings_changed, editor.source_changed):
            signal.connect(self._show)

    def showEvent(self, event: QShowEvent) -> None:
        self._show()

    @property
    def _active(self) -> PanMarker | None:
        return next((marker for marker in self.plot.markers if marker.source.id == self._context.editor.source), None)

    def _forget_energy(self) -> None:
        self.task.cancel()
        self._measured = None
        self.plot.energy.clear()

    def _show(self) -> None:
        editor, result = self._context.editor, self._context.editor.result
        if not self.isVisible() or result is None or result.audio.channels != 2:
            return
        if result.tracks is not self._measured:
            self._measured = result.tracks
            self.task.run(
                lambda report: energy_by_position(result.audio, lambda: report(0)),
                self.plot.show_energy,
                self._context.complain,
            )
        unused = self._context.why_unused("position")
        self.plot.movable = not unused
        reasons = {source.id: self._context.why_not_fitted(source.id) for source in editor.project.sources}
        places = [place for place, reason in enumerate(reasons.values()) if not reason]
        self.plot.show_markers(_markers(editor.project, places, editor.findings.panning), editor.source)
        absent = reasons.get(editor.source or 0)
        absent = absent and f"“{editor.project.source(editor.source or 0).name}” has no position. {absent}"
        self._caption.setText(unused or absent or _TIP)
        self._pin.setVisible(self._active is not None)
        if active := self._active:
            verb = "Unpin" if active.pinned else "Pin"
            self._pin.setText(verb)
            self._pin.setAccessibleName(f"{verb} {active.source.name}")
            tip = f"Let the fit place {active.name}" if active.pinned else f"Keep {active.name} where it is"
            grey_out(self._pin, "" if active.pinned else unused, tip)

    def _toggle_pin(self) -> None:
        if active := self._active:
            self._sources.pin(active.source.id, None if active.pinned else _rounded(active.position))
