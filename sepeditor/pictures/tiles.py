"""Spectrograms cut into tiles, none of which lasts longer than a block of rendered sound."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import peak_levels
from sepeditor.dsp.stft import Stft
from sepeditor.engine.result import Result
from sepeditor.pictures.request import Columns, Request, SoundKey

_TILE_COLUMNS = 128
_FEWEST_TILE_COLUMNS = 8
"""Every wider view shares the tiles that have this many, so zooming in a long recording renders nothing again."""
_MOST_COLUMNS = 4096
"""Beyond this many blocks in view, each column shows only the first of its blocks."""


@dataclass(frozen=True)
class Tiling:
    """One analysis of a recording. Lengths are in samples, and all are powers of two."""

    rate: int
    block: int
    size: int
    """Of the window."""
    hop: int
    """From one column to the next."""

    @classmethod
    def suiting(cls, request: Request) -> "Tiling":
        """About a column to a pixel, and a window that blurs time and frequency alike unless the user chose one."""
        rate, block, columns = request.result.audio.rate, request.result.block, request.columns
        seconds = columns.pitch * request.density
        window = request.display.window_seconds
        if window is None:
            # A nominal height keeps the analysis the same for every lane, however they are resized.
            rows = request.lanes[0][1]
            hz = float(np.diff(rows.edges)[rows.count // 2]) * rows.count / 300
            window = min(max(2.5 * math.sqrt(seconds / hz), 0.006), min(max(1 / hz, 0.093), 0.372))
        size = Stft.lasting(window, rate).size
        hop = max(2 ** round(math.log2(max(seconds * rate, 2))), size // 16)
        widest = 2 ** math.ceil(math.log2(max((columns.end - columns.start) * rate / _MOST_COLUMNS, block)))
        return cls(rate, block, size, min(hop, widest))

    @property
    def stride(self) -> int:
        """From one tile to the next."""
        return max(min(_TILE_COLUMNS * self.hop, self.block), self.hop)

    @property
    def width(self) -> int:
        """The columns that a tile fills."""
        return self.stride // self.hop

    def covering(self, columns: Columns) -> range:
        """The numbers of the tiles under some columns."""
        return range(int(columns.start * self.rate / self.stride), math.ceil(columns.end * self.rate / self.stride))

    def columns(self, tiles: range) -> Columns:
        return Columns(self.hop / self.rate, tiles.start * self.width, len(tiles) * self.width)

    def span(self, tile: int) -> tuple[int, int]:
        """The samples that a tile is made from."""
        start = tile * self.stride
        # Where the window is lost in a column's width, staying inside the block saves rendering both its neighbours.
        margin = 0 if self._stored_hop >= 2 * self.size else (self.size - self._step) // 2
        return start - margin, start + min(self.stride, self.block) + margin

    def key(self, sound: SoundKey, tile: int, token: Hashable) -> Hashable:
        return sound, self.size, self._stored_hop, tile * self.stride, token

    def analyse(self, result: Result, sounds: Iterable[SoundKey], tile: int) -> Iterator[tuple[SoundKey, Array]]:
        """A tile of each sound, as (columns, bins) bytes. This renders whatever is not cached."""
        readers = {"original": result.audio.read, "stem": result.stems}
        readers |= {"cleaned": result.cleaned, "removed": result.removed}
        read: dict[str, Array] = {}
        for sound in sounds:
            if sound.kind not in read:
                read[sound.kind] = readers[sound.kind](*self.span(tile))
            samples = read[sound.kind]
            if sound.source is not None:
                samples = samples[result.project.source_ids.index(sound.source)]
            samples = samples[sound.channels.start : sound.channels.stop]
            yield sound, peak_levels(samples, self._window, self._step, self._stored_hop // self._step)

    @property
    def _stored_hop(self) -> int:
        return min(self.hop, self.block // _FEWEST_TILE_COLUMNS)

    @property
    def _step(self) -> int:
        return min(self._stored_hop, self.size // 2)

    @cached_property
    def _window(self) -> Array:
        return Stft(self.rate, self.size, self.size // 4).window
