"""The best picture so far of one sound, over the part in view."""

import threading
from collections.abc import Callable, Hashable

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import FLOOR_DB, Regrid
from sepeditor.dsp.scales import warp
from sepeditor.pictures.request import Rows, SoundKey
from sepeditor.pictures.tiles import Tiling

UNKNOWN = -1
"""The revision of a column that holds nothing yet."""


class TileBuffer:
    """Levels in dB on a lane's rows and a tiling's columns. Any thread may use it."""

    def __init__(self, sound: SoundKey, tiling: Tiling, tiles: range, rows: Rows) -> None:
        self.sound, self.tiling, self.tiles, self.rows = sound, tiling, tiles, rows
        self.columns = tiling.columns(tiles)
        self.changes = 0
        """Counts up whenever `read` may give something new."""
        self.peak = FLOOR_DB
        """The highest level that was pasted, at any frequency."""
        self.waiting = np.zeros(len(tiles), bool)
        """The tiles that are still to be made."""
        self._levels = np.full((self.columns.count, rows.count), FLOOR_DB, np.float32)
        self._revisions = np.full(self.columns.count, UNKNOWN)
        self._tokens: dict[int, Hashable] = {}
        self._to_rows = Regrid(rows.edges * tiling.size / tiling.rate + 0.5, tiling.size // 2 + 1)
        self._lock = threading.Lock()

    @property
    def has_gaps(self) -> bool:
        return bool(self._revisions.min() == UNKNOWN)

    def read(self) -> tuple[Array, Array]:
        """Copies of the (columns, rows) levels, and of the revision of the result that each column shows."""
        with self._lock:
            return self._levels.copy(), self._revisions.copy()

    def confirm(self, tile: int, token: Hashable, revision: int) -> bool:
        """Whether the tile already shows this token, in which case it stands for the new revision too."""
        with self._lock:
            if tile not in self._tokens or self._tokens[tile] != token:
                return False
            if self._revisions[self._place(tile).start] != revision:
                self._revisions[self._place(tile)] = revision
                self.changes += 1
            self.waiting[tile - self.tiles.start] = False
            return True

    def paste(self, tile: int, stored: Array, token: Hashable, revision: int, check: Callable[[], None]) -> None:
        """Show a tile. `check` raises if it is no longer wanted, so that an old one never covers a newer."""
        levels = self._to_rows(stored.reshape(self.tiling.width, -1, stored.shape[1]).max(1), 1) + FLOOR_DB
        peak = float(stored.max()) + FLOOR_DB
        with self._lock:
            check()
            self._levels[self._place(tile)], self._revisions[self._place(tile)] = levels, revision
            self._tokens[tile], self.waiting[tile - self.tiles.start] = token, False
            self.peak = max(self.peak, peak)
            self.changes += 1

    def moved(self, tiling: Tiling, tiles: range, rows: Rows) -> "TileBuffer":
        """A buffer for another view, which starts with whatever this one can tell of it."""
        if (tiling, tiles, rows) == (self.tiling, self.tiles, self.rows):
            return self
        new = TileBuffer(self.sound, tiling, tiles, rows)
        with self._lock:
            tokens = dict(self._tokens)
        levels, revisions = self.read()
        if (tiling, rows) == (self.tiling, self.rows):
            new._tokens = {tile: token for tile, token in tokens.items() if tile in tiles}
        edges = new.columns.edges_in(self.columns)
        centres = np.floor((edges[:-1] + edges[1:]) / 2).astype(int)
        first, stop = centres.searchsorted([0, self.columns.count])
        if first < stop:
            levels = Regrid(edges[first : stop + 1], self.columns.count)(levels, 0)
            if rows != self.rows:
                old = self.rows
                heights = (warp(rows.edges, old.scale) - old.low) * old.count / (old.high - old.low)
                levels = Regrid(heights, old.count)(levels, 1)
            new._levels[first:stop], new._revisions[first:stop] = levels, revisions[centres[first:stop]]
        return new

    def _place(self, tile: int) -> slice:
        first = (tile - self.tiles.start) * self.tiling.width
        return slice(first, first + self.tiling.width)
