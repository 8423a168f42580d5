"""The threads behind the lanes: one draws, one analyses the recording, and one renders the result."""

import logging
import math
import threading
import time
from collections.abc import Callable, Hashable

from sepeditor.engine.cache import ArrayCache
from sepeditor.engine.worker import Worker
from sepeditor.errors import Cancelled, SepeditorError
from sepeditor.pictures.drawing import GRACE_SECONDS, LanePicture, Peaks
from sepeditor.pictures.overlay import Overlay
from sepeditor.pictures.preview import MarkHistory
from sepeditor.pictures.request import Frame, Request
from sepeditor.pictures.tasks import TileTasks
from sepeditor.pictures.tiles import Tiling

_TILE_BYTES = 180 * 2**20
_KEPT_LANES = 16
"""Lanes that have scrolled out of view keep their pictures, up to this many lanes in all."""
_REDRAW_SECONDS = 0.08
"""The least time between frames that only add tiles."""
_GAP_SECONDS = 0.05
"""How long a frame is held back in the hope that its gaps fill."""
_QUIETEST_TOP_DB, _MOST_BOOST_DB = -100.0, 40.0
_SILENT = Peaks(_QUIETEST_TOP_DB, 10 ** (_QUIETEST_TOP_DB / 20))


class Pictures:
    """Keeps `frames` up to date with the newest request, and must be closed. No method but `wait` and `close` waits.

    `on_frame` and `on_error` are called from other threads, and must only hand over to the caller's own.
    """

    def __init__(self, on_frame: Callable[[], None], on_error: Callable[[str], None]) -> None:
        self.frames: dict[Hashable, Frame] = {}
        """By the key of the lane's subject. The dictionary is replaced, never changed."""
        self._on_frame, self._on_error = on_frame, on_error
        self._changed = threading.Condition()
        self._request: Request | None = None
        self._asked = self._marked = self._pasted = self._busy = self._closed = False
        self._in_grace = False
        self._last_error = ""
        self._lane_cache: _LaneCache | None = None
        self._tasks: TileTasks | None = None
        self._analyser, self._renderer = Worker("sepeditor-analyse"), Worker("sepeditor-render")
        self._thread = threading.Thread(target=self._serve, name="sepeditor-draw", daemon=True)
        self._thread.start()

    def show(self, request: Request | None) -> None:
        """None lets go of the recording."""
        with self._changed:
            if request != self._request:
                old, new = (each.result.project.marks if each else None for each in (self._request, request))
                self._request, self._asked, self._marked = request, True, self._marked or old is not new
                self._changed.notify_all()

    def wait(self, timeout: float) -> bool:
        """Wait until every lane is exact, and say whether that came about."""
        deadline = time.monotonic() + timeout

        def drawn(seconds: float) -> bool:
            with self._changed:
                return self._changed.wait_for(lambda: not (self._asked or self._pasted or self._busy), seconds)

        steps = drawn, self._analyser.wait, self._renderer.wait, drawn
        return all(step(max(deadline - time.monotonic(), 0)) for step in steps)

    def close(self) -> None:
        with self._changed:
            self._closed, self._on_frame, self._on_error = True, lambda: None, lambda message: None
            self._changed.notify_all()
        self._thread.join(2)
        self._fill(None)
        self._analyser.close()
        self._renderer.close()

    def _serve(self) -> None:
        cost = 0.0
        while True:
            with self._changed:
                self._busy = False
                self._changed.notify_all()
                # Resting between frames leaves the processor to the window, which stretches the last one meanwhile.
                self._changed.wait_for(lambda: self._marked or self._closed, min(2 * cost, _REDRAW_SECONDS))
                self._changed.wait_for(lambda: self._asked or self._closed, max(2 * cost, _REDRAW_SECONDS))
                recheck = GRACE_SECONDS / 4 if self._in_grace else None
                self._changed.wait_for(lambda: self._asked or self._pasted or self._closed, recheck)
                if self._closed:
                    return
                self._asked, self._marked, self._pasted, self._busy = False, False, False, True
            began = time.thread_time()
            self._guarded(self._draw)
            cost = time.thread_time() - began

    def _draw(self) -> None:
        request, self._in_grace = self._request, False
        if self._lane_cache and (request is None or request.result.tracks is not self._lane_cache.tracks):
            self._fill(None)
            self._lane_cache, self.frames = None, {}
            self._on_frame()
        if request is None or not request.lanes:
            self._fill(None)
            return
        cache = self._lane_cache = self._lane_cache or _LaneCache(request)
        edited = cache.follow(request)
        tasks = cache.aim(request, self._notice_tiles)
        if tasks and edited:
            self._fill(None)  # The stroke is shown first, with the processor to itself.
        elif tasks:
            self._fill(tasks)
            if any(buffer.has_gaps for lane in cache.in_view(request) for buffer in lane.buffers.values()):
                self._analyser.wait(_GAP_SECONDS)
        cache.note_peaks()
        try:
            for lane in cache.in_view(request):
                if self._marked:
                    break  # A stroke waits for one lane at most.
                if cache.draw(lane, request):
                    self.frames = {key: each.frame for key, each in cache.lanes.items() if each.frame}
                    self._on_frame()
                self._in_grace |= lane.in_grace
        finally:
            if tasks and edited:
                self._fill(tasks)

    def _fill(self, tasks: TileTasks | None) -> None:
        if self._tasks:
            self._tasks.cancel()
        self._tasks = tasks

        def begin(tasks: TileTasks) -> None:
            tasks.paste_cached()
            self._renderer.submit(lambda _: self._guarded(tasks.make_results))
            tasks.make_originals()

        if tasks:
            self._analyser.submit(lambda _: self._guarded(lambda: begin(tasks)))

    def _notice_tiles(self) -> None:
        with self._changed:
            self._pasted = True
            self._changed.notify_all()

    def _guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Cancelled:
            pass
        except Exception as error:
            message = f"The picture could not be drawn: {error if isinstance(error, SepeditorError) else repr(error)}"
            if message != self._last_error:
                self._last_error = message
                logging.getLogger(__name__).exception("A picture failed")
                self._on_error(message)


class _LaneCache:
    """What the drawing thread keeps for as long as the audio stays the same."""

    def __init__(self, request: Request) -> None:
        self.tracks = request.result.tracks
        self.lanes: dict[Hashable, LanePicture] = {}
        self._cache = ArrayCache(_TILE_BYTES)
        self._overlays: dict[Hashable, Overlay] = {}
        self._peaks: dict[int | None, Peaks] = {}
        self._sound: Hashable = None
        self._aim: Hashable = None
        self._revision = 0
        """Counts the results that sounded different."""
        self._history = MarkHistory()

    def in_view(self, request: Request) -> list[LanePicture]:
        """The lanes that the last edit was about come first."""
        lanes = [self.lanes[subject.key] for subject, _ in request.lanes]
        marks = request.result.project.marks
        return sorted(lanes, key=lambda lane: not marks or lane.subject.source != marks[-1].source)

    def follow(self, request: Request) -> bool:
        """Take note of the result, and say whether it has new marks."""
        project = request.result.project
        sources = tuple((source.id, source.amount, source.repair) for source in project.sources)
        sound = request.result.fit, project.marks, project.tracks, sources, project.locks
        if sound == self._sound:
            return False
        self._sound, self._revision = sound, self._revision + 1
        self._history.follow(project.essence().marks, self._revision)
        for overlay in self._overlays.values():
            overlay.forget([*project.marks, *(mark for mark, _ in self._history.withdrawn)])
        return self._revision > 1 and self._revision in self._history.first_seen.values()

    def aim(self, request: Request, on_change: Callable[[], None]) -> TileTasks | None:
        """Move the lanes to the view, and return the work that this calls for if it is not under way."""
        tiling = Tiling.suiting(request)
        for subject, rows in request.lanes:
            lane = self.lanes[subject.key] = self.lanes.pop(subject.key, LanePicture(subject))  # The latest go last.
            lane.aim(request, subject, tiling, rows)
        for key in list(self.lanes)[: -max(_KEPT_LANES, len(request.lanes))]:
            del self.lanes[key]
        grids = [(request.columns, rows, request.density) for _, rows in request.lanes]
        self._overlays = {grid: self._overlays.get(grid) or Overlay(*grid) for grid in grids}
        buffers = [buffer for subject, _ in request.lanes for buffer in self.lanes[subject.key].buffers.values()]
        aim = self._revision, request.look_ahead, *buffers
        if aim == self._aim:
            return None
        self._aim, latest = aim, max(self._history.first_seen.values(), default=0)
        newest = [mark for mark, since in self._history.first_seen.items() if since == latest > 1]
        return TileTasks(request, buffers, self._cache, self._revision, newest, on_change)

    def draw(self, lane: LanePicture, request: Request) -> bool:
        """Each track is scaled to its own peak, since preamp gains differ. Stems share the mixture's."""
        own = self._peaks.get(lane.subject.track, _SILENT)
        loudest = max(peaks.level_db for peaks in self._peaks.values())
        level_db = max(own.level_db, loudest - _MOST_BOOST_DB)
        amplitude = 2.0 ** math.ceil(math.log2(own.amplitude))  # Steps of 6 dB keep the axis round and steady.
        overlay = self._overlays[request.columns, lane.original.rows, request.density]
        return lane.draw(request, overlay, self._history, Peaks(level_db, amplitude))

    def note_peaks(self) -> None:
        """Raise each track's peaks to whatever its lanes have shown since."""
        for lane in self.lanes.values():
            known = self._peaks.get(lane.subject.track, _SILENT)
            self._peaks[lane.subject.track] = Peaks(*map(max, known, lane.peaks))
