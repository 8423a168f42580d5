"""The best picture so far of one sound, over the part in view."""

import threading
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import FLOOR_DB, Regrid
from sepeditor.dsp.scales import warp
from sepeditor.pictures.request import Columns, Rows, SoundKey
from sepeditor.pictures.tiles import NO_ACTIVITY, Tiling

UNKNOWN = -1
"""The revision of a column that holds nothing yet."""


class TileBuffer:
    """One analysis of a sound on a tiling's columns. Any thread may use it.

    A spectrogram is kept in dB on a lane's rows, and the other analyses as their tiles are. Each column remembers the
    revision of the result that it shows.
    """

    def __init__(self, sound: SoundKey, tiling: Tiling, tiles: range, rows: Rows) -> None:
        self.sound, self.tiling, self.tiles, self.rows = sound, tiling, tiles, rows
        self.columns = tiling.columns(sound, tiles)
        self.changes = 0
        """Counts up whenever `read` or `pending` may give something new."""
        shapes = {"spectrogram": (rows.count, FLOOR_DB), "waveform": (2, 0.0), "activity": (1, NO_ACTIVITY)}
        depth, empty = shapes[sound.analysis]
        self.peak = empty
        """The highest value that was pasted, in view or not."""
        self._values = np.full((self.columns.count, depth), empty, np.float32)
        self._revisions = np.full(self.columns.count, UNKNOWN)
        self._expected = UNKNOWN + 1
        self._tokens: dict[int, Hashable] = {}
        self._lock = threading.Lock()

    @property
    def has_gaps(self) -> bool:
        return bool(self._revisions.min() == UNKNOWN)

    @property
    def pending(self) -> Array:
        """For each column, whether it is empty or known to be out of date."""
        return self._revisions < self._expected

    def read(self) -> tuple[Array, Array]:
        """Copies of the (columns, depth) values, and of each column's revision."""
        with self._lock:
            return self._values.copy(), self._revisions.copy()

    def under(self, columns: Columns) -> Array:
        """The index of the buffer's column under the centre of each of some others."""
        return (columns.times / self.columns.pitch - self.columns.first).astype(int).clip(0, self.columns.count - 1)

    def expect(self, revision: int) -> None:
        """Count the columns of older revisions as out of date. Call it once those that still hold are confirmed."""
        with self._lock:
            self.changes += bool((self._revisions < revision).any()) and revision > self._expected
            self._expected = max(revision, self._expected)

    def confirm(self, tile: int, token: Hashable, revision: int) -> bool:
        """Whether the tile already shows this token, in which case it stands for the new revision too."""
        with self._lock:
            if tile not in self._tokens or self._tokens[tile] != token:
                return False
            if self._revisions[self._place(tile).start] != revision:
                self._revisions[self._place(tile)] = revision
                self.changes += 1
            return True

    def paste(self, tile: int, stored: Array, token: Hashable, revision: int, check: Callable[[], None]) -> None:
        """Show a tile. `check` raises if it is no longer wanted, so that an old one never covers a newer."""
        values, peak = stored.reshape(self.tiling.width(self.sound), -1, stored.shape[1]).max(1), float(stored.max())
        if self.sound.analysis == "spectrogram":
            values, peak = self._to_rows(values, 1) + FLOOR_DB, peak + FLOOR_DB
        with self._lock:
            check()
            self._values[self._place(tile)], self._revisions[self._place(tile)] = values, revision
            self._tokens[tile] = token
            self.peak = max(self.peak, peak)
            self.changes += 1

    def moved(self, tiling: Tiling, tiles: range, rows: Rows) -> "TileBuffer":
        """A buffer for another view, which starts with whatever this one can tell of it."""
        if (tiling, tiles, rows) == (self.tiling, self.tiles, self.rows):
            return self
        new = TileBuffer(self.sound, tiling, tiles, rows)
        with self._lock:
            tokens, new._expected = dict(self._tokens), self._expected
        values, revisions = self.read()
        if (tiling, rows) == (self.tiling, self.rows):
            new._tokens = {tile: token for tile, token in tokens.items() if tile in tiles}
        edges = new.columns.edges_in(self.columns)
        centres = np.floor((edges[:-1] + edges[1:]) / 2).astype(int)
        first, stop = centres.searchsorted([0, self.columns.count])
        if first < stop:
            values = Regrid(edges[first : stop + 1], self.columns.count)(values, 0)
            if rows != self.rows and self.sound.analysis == "spectrogram":
                old = self.rows
                heights = (warp(rows.edges, old.scale) - old.low) * old.count / (old.high - old.low)
                values = Regrid(heights, old.count)(values, 1)
            new._values[first:stop], new._revisions[first:stop] = values, revisions[centres[first:stop]]
        return new

    @cached_property
    def _to_rows(self) -> Regrid:
        tiling = self.tiling
        return Regrid(self.rows.edges * tiling.size / tiling.rate + 0.5, tiling.size // 2 + 1)

    def _place(self, tile: int) -> slice:
        width = self.tiling.width(self.sound)
        return slice((tile - self.tiles.start) * width, (tile - self.tiles.start + 1) * width)
