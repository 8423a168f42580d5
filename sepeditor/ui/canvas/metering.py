"""The lanes' peak meters, which are read ahead of the playhead."""

from collections.abc import Collection

from PySide6.QtCore import QObject, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QLinearGradient, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from sepeditor.dsp.arrays import Array
from sepeditor.engine.result import Result
from sepeditor.pictures.probes import peak_meters
from sepeditor.pictures.request import SoundKey
from sepeditor.ui import theme
from sepeditor.ui.background import Background
from sepeditor.ui.canvas import pens

METER_FLOOR_DB = -60.0
_FALL_DB = 1.5
"""At each update."""
_STEP_SECONDS, _READ_SECONDS, _AHEAD_SECONDS = 0.02, 2.0, 0.7
"""Peaks are kept for each step. A new span is read when less than `_AHEAD_SECONDS` of the last one are left."""
_LONGEST_TICK_SECONDS = 0.3
"""A playhead that moves further than this at once has jumped, and is not playing."""
_STOPPED_MS = 300


class LaneMeter(QWidget):
    """The sample peak of a lane's sound, before its fader. It is grey while the lane is not heard."""

    def __init__(self) -> None:
        super().__init__()
        self.level_db, self.audible = METER_FLOOR_DB, True
        self.setFixedWidth(5)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def show_peak(self, peak_db: float | None) -> None:
        """None empties it."""
        level = METER_FLOOR_DB if peak_db is None else max(peak_db, self.level_db - _FALL_DB, METER_FLOOR_DB)
        if level != self.level_db:
            self.level_db = level
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        height = self.height()
        shades = QLinearGradient(0, height, 0, 0)
        for place, colour in (0.7, theme.GOOD), (0.88, theme.WARNING), (1.0, theme.DANGER):
            shades.setColorAt(place, pens.qcolor(colour if self.audible else theme.DISABLED))
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), pens.qcolor(theme.BACKGROUND))
            painter.fillRect(QRectF(0, height * self.level_db / METER_FLOOR_DB, self.width(), height), shades)


class Metering(QObject):
    """Measures peaks off the window's thread as the playhead advances, and must be closed."""

    measured = Signal(object)
    """With the peaks in dBFS by sound, and with none once the playhead stands still."""

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._reader = Background(self, "meters")
        self._peaks: dict[SoundKey, Array] = {}
        self._result: Result | None = None
        self._sounds: frozenset[SoundKey] = frozenset()
        self._start = 0.0
        self._stopped = QTimer(self, singleShot=True, interval=_STOPPED_MS)
        self._stopped.timeout.connect(lambda: self.measured.emit({}))

    def advance(self, result: Result, sounds: Collection[SoundKey], was: float, now: float) -> None:
        """Report the peaks between two places of the playhead."""
        if not 0 < now - was < _LONGEST_TICK_SECONDS:
            return
        covered = self._start <= was and now + _AHEAD_SECONDS <= self._start + _READ_SECONDS
        if not self._reader.busy and not (covered and result is self._result and self._sounds.issuperset(sounds)):
            self._read(result, frozenset(sounds), was)
        first, last = (int((seconds - self._start) // _STEP_SECONDS) for seconds in (was, now))
        spans = {sound: peaks[max(first, 0) : max(last + 1, 0)] for sound, peaks in self._peaks.items()}
        self.measured.emit({sound: float(peaks.max()) for sound, peaks in spans.items() if len(peaks)})
        self._stopped.start()

    def forget(self) -> None:
        self._reader.cancel()
        self._result, self._peaks = None, {}

    def close(self) -> None:
        self._stopped.stop()
        self._reader.close()

    def _read(self, result: Result, sounds: frozenset[SoundKey], seconds: float) -> None:
        def take(peaks: dict[SoundKey, Array]) -> None:
            self._peaks, self._result, self._sounds, self._start = peaks, result, sounds, seconds

        start, length, step = (round(each * result.audio.rate) for each in (seconds, _READ_SECONDS, _STEP_SECONDS))
        # Playback reads the same sound, and reports any failure itself.
        self._reader.run(lambda _: peak_meters(result, sounds, start, start + length, step), take, lambda _: take({}))
