"""Which part of the recording is in view, and where that puts a point on the screen."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from PySide6.QtCore import QPointF, QRectF

from sepeditor.dsp.scales import Scale, unwarp, warp
from sepeditor.pictures.request import Columns, Rows
from sepeditor.project.marks import Box, Point

_LOWEST_LOG_HZ = 25.0
_FEWEST_SAMPLES = 32
_NARROWEST_SHARE = 1 / 400
_MARGIN_PIXELS = 96
"""Pictures reach this far beyond each side of the view or more, so scrolling rarely needs a new one."""


@dataclass(frozen=True)
class Viewport:
    """Shared by every lane. `bottom` and `top` are shares of the whole frequency scale."""

    duration: float = 1.0
    nyquist: float = 22050.0
    scale: Scale = "log"
    start: float = 0.0
    seconds: float = 1.0
    bottom: float = 0.0
    top: float = 1.0

    @property
    def end(self) -> float:
        return self.start + self.seconds

    @cached_property
    def limits(self) -> Box:
        return Box(0.0, self.duration, _LOWEST_LOG_HZ if self.scale == "log" else 0.0, self.nyquist)

    @cached_property
    def heights(self) -> tuple[float, float]:
        """The lowest and highest positions in view, on the scale."""
        floor, ceiling = self._whole
        return floor + self.bottom * (ceiling - floor), floor + self.top * (ceiling - floor)

    @cached_property
    def box(self) -> Box:
        return Box(self.start, self.end, *unwarp(self.heights, self.scale).tolist())

    def with_time(self, start: float, seconds: float | None = None) -> "Viewport":
        """As near to this span as the recording allows."""
        shortest = _FEWEST_SAMPLES / (2 * self.nyquist)
        seconds = self.seconds if seconds is None else min(max(seconds, shortest), self.duration)
        return replace(self, start=max(min(start, self.duration - seconds), 0.0), seconds=seconds)

    def with_shares(self, bottom: float, top: float) -> "Viewport":
        size = min(max(top - bottom, _NARROWEST_SHARE), 1.0)
        bottom = max(min((bottom + top - size) / 2, 1 - size), 0.0)
        return replace(self, bottom=bottom, top=bottom + size)

    def zoomed(self, factor: float, about: float) -> "Viewport":
        """In time, keeping the second `about` where it is."""
        seconds = self.with_time(0, self.seconds / factor).seconds
        return self.with_time(about - (about - self.start) * seconds / self.seconds, seconds)

    def zoomed_vertically(self, factor: float, about: float = 0.5) -> "Viewport":
        """`about` runs from 0 at the bottom of the view to 1 at its top."""
        old = self.top - self.bottom
        new = min(max(old / factor, _NARROWEST_SHARE), 1.0)
        bottom = self.bottom + about * (old - new)
        return self.with_shares(bottom, bottom + new)

    def panned(self, across: float, up: float = 0.0) -> "Viewport":
        """By shares of what is in view."""
        moved, step = self.with_time(self.start + across * self.seconds), up * (self.top - self.bottom)
        return moved.with_shares(self.bottom + step, self.top + step) if up else moved

    def with_scale(self, scale: Scale) -> "Viewport":
        """The same frequencies on another scale."""
        other = replace(self, scale=scale)
        return other.with_shares(self.bottom and other._share(self.box.low), other._share(self.box.high))

    def showing(self, box: Box, *, closely: bool) -> "Viewport":
        """With a box in view, and filling it if `closely`. Otherwise as little changes as can."""
        view, seconds = self, box.end - box.start
        if closely or seconds > self.seconds or seconds < self.seconds / 100:
            wanted = self.with_time(0, seconds * (1.1 if closely or seconds > self.seconds else 12)).seconds
            view = self.with_time((box.start + box.end - wanted) / 2, wanted)
        elif box.start < self.start or box.end > self.end:
            view = self.with_time((box.start + box.end - self.seconds) / 2)
        bottom, top = self._share(box.low), self._share(box.high)
        if closely or bottom < self.bottom or top > self.top:
            half = max(1.2 * (top - bottom), 0 if closely else self.top - self.bottom) / 2
            view = view.with_shares((bottom + top) / 2 - half, (bottom + top) / 2 + half)
        return view

    def columns(self, width: int) -> Columns:
        """One for each pixel across, on a grid that scrolling does not change."""
        pitch = self.seconds / width
        first = max(int(self.start / pitch / _MARGIN_PIXELS - 1), 0) * _MARGIN_PIXELS
        stop = min(first + width + 3 * _MARGIN_PIXELS, math.ceil(self.duration / pitch - 1e-6))
        return Columns(pitch, first, stop - first)

    def rows(self, height: int) -> Rows:
        return Rows(self.scale, *self.heights, height)

    @cached_property
    def _whole(self) -> list[float]:
        return warp([self.limits.low, self.limits.high], self.scale).tolist()

    def _share(self, hz: float) -> float:
        floor, ceiling = self._whole
        return min(max((float(warp(hz, self.scale)) - floor) / (ceiling - floor), 0.0), 1.0)


@dataclass(frozen=True)
class Projection:
    """A viewport on a widget of some size."""

    view: Viewport
    width: float
    height: float

    @property
    def seconds_per_pixel(self) -> float:
        return self.view.seconds / self.width

    @property
    def height_per_pixel(self) -> float:
        """On the scale."""
        low, high = self.view.heights
        return (high - low) / self.height

    def x(self, seconds: float) -> float:
        return (seconds - self.view.start) / self.seconds_per_pixel

    def y(self, hz: float) -> float:
        return (self.view.heights[1] - float(warp(hz, self.view.scale))) / self.height_per_pixel

    def seconds(self, x: float) -> float:
        return self.view.start + x * self.seconds_per_pixel

    def point(self, at: QPointF) -> Point:
        hz = unwarp(self.view.heights[1] - at.y() * self.height_per_pixel, self.view.scale)
        return self.seconds(at.x()), max(float(hz), 0.0)

    def inside(self, at: QPointF, margin: float = 0.0) -> QPointF:
        """The nearest point that is on the widget, or within a margin of it."""
        return QPointF(min(max(at.x(), -margin), self.width + margin), min(max(at.y(), -margin), self.height + margin))

    def rect(self, box: Box) -> QRectF:
        limits = self.view.limits
        top_left = QPointF(self.x(max(box.start, 0)), self.y(min(box.high, limits.high)))
        return QRectF(top_left, QPointF(self.x(min(box.end, limits.end)), self.y(max(box.low, limits.low))))

    def box(self, rect: QRectF) -> Box:
        (start, high), (end, low) = self.point(rect.topLeft()), self.point(rect.bottomRight())
        return Box(start, end, low, high)
