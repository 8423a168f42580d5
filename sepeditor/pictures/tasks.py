"""Bringing buffers up to date with a result, in the order that serves the eye best."""

import threading
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sepeditor.dsp.display import coarseness
from sepeditor.engine.cache import ArrayCache
from sepeditor.errors import Cancelled
from sepeditor.files.audio.samples import previewing
from sepeditor.pictures.buffer import TileBuffer
from sepeditor.pictures.request import Request, SoundKey
from sepeditor.project import raster
from sepeditor.project.marks import Mark

MANY_TILES = 24
"""A view of more tiles than this takes long enough to fill that it is filled coarsely first."""
_TileTask = tuple[int, Hashable, list[TileBuffer]]


class TileTasks:
    """The work that one view of one result needs. Call `paste_cached`, then the two `make_` methods side by side."""

    def __init__(
        self,
        request: Request,
        buffers: Sequence[TileBuffer],
        cache: ArrayCache,
        revision: int,
        newest_marks: Sequence[Mark],
        on_change: Callable[[], None],
    ) -> None:
        self._request, self._buffers, self._cache, self._revision = request, buffers, cache, revision
        self._newest_marks, self._on_change = newest_marks, on_change
        self._result, self._tiling, self._tiles = request.result, buffers[0].tiling, buffers[0].tiles
        self._far = len(self._tiles) > MANY_TILES
        self._originals: list[_TileTask] = []
        self._results: list[_TileTask] = []
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        self._cancelled.set()

    def paste_cached(self) -> None:
        """Show every tile that exists already, and list the rest."""
        originals = [buffer for buffer in self._buffers if buffer.sound.kind == "original"]
        # With no model yet there is nothing to render: the original, less the marks, stands in.
        results = [buffer for buffer in self._buffers if buffer not in originals and self._result.fit]
        for tile in self._order():
            self._check()
            if missing := self._paste_cached(tile, None, originals):
                self._originals.append((tile, None, missing))
            token = self._result.token(*self._tiling.span(tile)) if results else None
            if missing := self._paste_cached(tile, token, results):
                self._results.append((tile, token, missing))
        for buffer in self._buffers:
            if buffer not in originals:
                buffer.expect(self._revision)
        self._on_change()

    def make_originals(self) -> None:
        with previewing():
            for task in self._originals:
                self._make(*task)

    def make_results(self) -> None:
        """Render the rest. In a long view this goes on for minutes, so it leaves time for the fit and for playback."""
        others = [sound for sound in self._request.out_of_view if sound.kind != "original"]
        if self._request.display.picture != "spectrogram":
            others += [replace(sound, analysis="waveform") for sound in others]
        rest = 1.0 if self._result.unfitted_marks else 0.2
        ready = {tile for tile, _, _ in self._results if self._result.is_ready(*self._tiling.span(tile))}
        tasks = sorted(self._results, key=lambda task: (task[0] not in self._tiles, task[0] not in ready))
        for count, (tile, token, buffers) in enumerate(tasks):
            began = time.thread_time()
            self._make(tile, token, buffers, others if self._far else ())
            if count >= MANY_TILES:
                self._cancelled.wait(min(rest * (time.thread_time() - began), 1.0))

    def _order(self) -> list[int]:
        """What was just painted, then the rest: coarsely if there is much, and otherwise from the middle out."""
        tiles, seconds = self._tiles, self._tiling.stride / self._tiling.rate
        starts = np.array(tiles) * seconds
        painted = np.zeros(len(tiles), bool)
        for start, end in (raster.time_span(mark.shape) for mark in self._newest_marks[-64:]):
            painted |= (starts <= end) & (starts + seconds >= start)
        if self._far:
            return sorted(tiles, key=lambda tile: (not painted[tile - tiles.start], -coarseness(tile)))
        order = sorted(tiles, key=lambda tile: (not painted[tile - tiles.start], abs(2 * tile - tiles[0] - tiles[-1])))
        last = min(tiles.stop + len(tiles), -(-self._result.audio.length // self._tiling.stride))
        return [*order, *range(tiles.stop, last)] if self._request.look_ahead else order

    def _paste_cached(self, tile: int, token: Hashable, buffers: Sequence[TileBuffer]) -> list[TileBuffer]:
        missing = []
        for buffer in buffers:
            if tile in self._tiles and buffer.confirm(tile, token, self._revision):
                continue
            stored = self._cache.peek(self._tiling.key(buffer.sound, tile, token))
            if stored is None:
                missing.append(buffer)
            elif tile in self._tiles:
                buffer.paste(tile, stored, token, self._revision, self._check)
        return missing

    def _make(self, tile: int, token: Hashable, buffers: Sequence[TileBuffer], others: Sequence[SoundKey] = ()) -> None:
        self._check()
        sounds = dict.fromkeys([*(buffer.sound for buffer in buffers), *others])
        # Tiles are kept before any is pasted, so that a render is not wasted when the view has moved on meanwhile.
        made = {
            sound: self._cache.get(self._tiling.key(sound, tile, token), partial(np.asarray, stored))
            for sound, stored in self._tiling.analyse(self._result, sounds, tile)
        }
        if tile in self._tiles:
            for buffer in buffers:
                buffer.paste(tile, made[buffer.sound], token, self._revision, self._check)
            self._on_change()

    def _check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled
