"""The spectrum of the selection or the playhead, with each source in its colour."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, QTimer, Signal
from PySide6.QtGui import QResizeEvent, QShowEvent

from sepeditor.dsp.arrays import Array
from sepeditor.engine.result import Result
from sepeditor.errors import SepeditorError
from sepeditor.pictures.probes import mean_spectra
from sepeditor.pictures.request import Rows, SoundKey
from sepeditor.ui import theme
from sepeditor.ui.background import Background
from sepeditor.ui.canvas import pens, ticks
from sepeditor.ui.canvas.axes import AXIS_WIDTH
from sepeditor.ui.canvas.headings import Heading
from sepeditor.ui.canvas.panes import Pane, style_axis
from sepeditor.ui.canvas.viewport import Projection, Viewport
from sepeditor.ui.controls.text import Label, clock, describe

_HEIGHT, _AXIS_HEIGHT, _LABEL_SPACING = 150, 20, 44
_POINTS = 400
_REST_MS = 60
"""Between measurements, which follow the playhead as fast as that allows."""
_TOP_STEP_DB = 10


@dataclass(frozen=True)
class SpectrumRequest:
    result: Result
    headings: Sequence[Heading]
    """One for each curve."""
    span: tuple[float, float]
    """Seconds, which are equal for the playhead."""
    frequencies: Viewport
    """Only its frequencies count. They are those of the lanes."""
    range_db: float
    note_names: bool
    draft: bool


class Spectrum(Pane):
    """Measures off the window's thread while it is visible, and must be `shutdown`."""

    failed = Signal(str)

    def __init__(self, gutter: int) -> None:
        super().__init__(theme.PANEL)
        self._gutter, self._reader = gutter, Background(self, "spectrum")
        self._wanted: SpectrumRequest | None = None
        self._measured: SpectrumRequest | None = None
        self._top: tuple[Hashable, float] = None, 0.0
        """The audio, and the highest level shown for it. The axis only rises, so that it holds still in playback."""
        self.curves: list[pg.PlotCurveItem] = []
        self.caption = Label(look="caption", wrap=True)
        self.caption.setParent(self)
        self.caption.setGeometry(10, 6, gutter - AXIS_WIDTH - 14, 90)
        self.graphics.centralWidget = None  # The box is placed by hand, in line with the lanes.
        self.box.setBackgroundColor(theme.BACKGROUND)
        self._levels, self._frequencies = pg.AxisItem("left"), pg.AxisItem("bottom")
        self._levels.setWidth(AXIS_WIDTH)
        self._frequencies.setHeight(_AXIS_HEIGHT)
        for axis in self._levels, self._frequencies:
            style_axis(axis, 3)
            axis.linkToView(self.box)
            self.graphics.addItem(axis)
        self._levels.setTickSpacing(20, 10)
        self._rest = QTimer(self, singleShot=True, interval=_REST_MS)
        self._rest.timeout.connect(self._measure)
        self.setFixedHeight(_HEIGHT)
        describe(self, "Spectrum", "The mean spectrum of the selection, or else at the playhead. Solo to see fewer.")

    def request(self, wanted: SpectrumRequest | None) -> None:
        self._wanted = wanted
        if wanted is None or (self._reader.busy and self._measured and _is_obsolete(self._measured, wanted)):
            self._reader.cancel()
            self._measured = None
        if wanted is None:
            self._top = None, 0.0  # It would keep the files open.
        if not self._rest.isActive():
            self._measure()

    def shutdown(self) -> None:
        self._rest.stop()
        self._reader.close()

    def showEvent(self, event: QShowEvent) -> None:
        self._measure()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        plot = QRectF(self._gutter, 4, self.width() - self._gutter, _HEIGHT - _AXIS_HEIGHT - 4)
        self.box.setGeometry(plot)
        self._levels.setGeometry(QRectF(plot.left() - AXIS_WIDTH, plot.top(), AXIS_WIDTH, plot.height()))
        self._frequencies.setGeometry(QRectF(plot.left(), plot.bottom(), plot.width(), _AXIS_HEIGHT))
        if self._measured:
            self._label_frequencies(self._measured)

    def _measure(self) -> None:
        wanted = self._wanted
        if wanted is None or wanted == self._measured or self._reader.busy or not self.isVisible():
            return
        self._measured, rows = wanted, wanted.frequencies.rows(_POINTS)
        sounds = [heading.subject.sound for heading in wanted.headings]
        if wanted.span[0] < wanted.span[1]:
            self.caption.setText("Spectrum, dB\nMeasuring…")
        self._reader.run(
            lambda report: mean_spectra(wanted.result, sounds, wanted.span, rows, lambda: report(0)),
            lambda spectra: self._show(wanted, rows, spectra),
            self._fail,
        )

    def _fail(self, error: SepeditorError) -> None:
        self.caption.setText("No spectrum")
        for curve in self.curves:
            curve.hide()
        self.failed.emit(str(error))

    def _show(self, shown: SpectrumRequest, rows: Rows, spectra: dict[SoundKey, Array]) -> None:
        while len(self.curves) < len(shown.headings):
            self.curves.append(pg.PlotCurveItem(antialias=True, skipFiniteCheck=True))
            self.add(self.curves[-1])
        positions = rows.low + (np.arange(rows.count) + 0.5) * (rows.high - rows.low) / rows.count
        for curve, heading in zip(self.curves, shown.headings, strict=False):
            curve.setData(positions, spectra[heading.subject.sound], pen=pg.mkPen(pens.qcolor(heading.colour)))
        for place, curve in enumerate(self.curves):
            curve.setVisible(place < len(shown.headings))
        peak = max((float(levels.max()) for levels in spectra.values()), default=0.0)
        top = max(_TOP_STEP_DB * np.ceil(peak / _TOP_STEP_DB + 0.2), -60.0)
        tracks = shown.result.tracks
        self._top = tracks, max(top, self._top[1]) if self._top[0] is tracks else top
        self.box.setRange(xRange=(rows.low, rows.high), yRange=(self._top[1] - shown.range_db, self._top[1]))
        self._label_frequencies(shown)
        start, end = shown.span
        where = f"{clock(start)} to {clock(end)}" if start < end else f"at {clock(start)}"
        self.caption.setText("\n".join(["Spectrum, dB", where, *["Draft"] * shown.draft]))
        self._rest.start()

    def _label_frequencies(self, shown: SpectrumRequest) -> None:
        projection = Projection(shown.frequencies, 1, max(self.width() - self._gutter, 1))
        found = ticks.frequency_ticks(projection, notes=shown.note_names, spacing=_LABEL_SPACING)
        highest = shown.frequencies.heights[1]
        self._frequencies.setTicks([[(highest - pixel * projection.height_per_pixel, text) for pixel, text in found]])


def _is_obsolete(running: SpectrumRequest, wanted: SpectrumRequest) -> bool:
    """A selection's measurement may be long, and gives way. The playhead's ends, or playback would never show one."""
    return running != wanted and running.span[0] < running.span[1]
