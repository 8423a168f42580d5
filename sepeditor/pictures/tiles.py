"""Analyses cut into tiles, none of which lasts longer than a block of rendered sound."""

import math
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.display import peak_envelope, peak_levels
from sepeditor.dsp.stft import Stft
from sepeditor.engine.result import Result
from sepeditor.pictures.probes import read_sounds
from sepeditor.pictures.request import Columns, Request, SoundKey

NO_ACTIVITY = -1.0
"""Stands for the activity of a source where that is not known."""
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
    """From one column of the spectrogram to the next."""
    waveform_hop: int
    """The same for the waveform, which goes down to single samples."""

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
        hop = min(hop, widest)
        finer = request.display.picture != "spectrogram" and hop <= block
        samples_per_column = 2 ** int(math.log2(max(columns.pitch * rate, 1)))
        return cls(rate, block, size, hop, min(samples_per_column, hop) if finer else hop)

    @property
    def stride(self) -> int:
        """From one tile to the next."""
        return max(min(_TILE_COLUMNS * self.hop, self.block), self.hop)

    def width(self, sound: SoundKey) -> int:
        """The columns that a tile fills."""
        return self.stride // self._hop_of(sound)

    def covering(self, columns: Columns) -> range:
        """The numbers of the tiles under some columns."""
        return range(int(columns.start * self.rate / self.stride), math.ceil(columns.end * self.rate / self.stride))

    def columns(self, sound: SoundKey, tiles: range) -> Columns:
        width = self.width(sound)
        return Columns(self._hop_of(sound) / self.rate, tiles.start * width, len(tiles) * width)

    def span(self, tile: int) -> tuple[int, int]:
        """The samples that a tile is made from."""
        start = tile * self.stride
        # Where the window is lost in a column's width, staying inside the block saves rendering both its neighbours.
        margin = 0 if self._stored(self.hop) >= 2 * self.size else (self.size - self._step) // 2
        return start - margin, start + min(self.stride, self.block) + margin

    def key(self, sound: SoundKey, tile: int, token: Hashable) -> Hashable:
        return sound, self.size, self._stored(self._hop_of(sound)), self.span(tile), token

    def analyse(self, result: Result, sounds: Collection[SoundKey], tile: int) -> Iterator[tuple[SoundKey, Array]]:
        """A tile of each sound. This renders whatever is not cached.

        A spectrogram is (columns, bins) bytes, a waveform a (columns, 2) `peak_envelope`, and activity (columns, 1).
        """
        (first, last), start, length = self.span(tile), tile * self.stride, min(self.stride, self.block)
        for sound, samples in read_sounds(result, [s for s in sounds if s.analysis != "activity"], first, last):
            if sound.analysis == "waveform":
                yield sound, peak_envelope(samples[:, start - first :][:, :length], self._stored(self.waveform_hop))
            else:
                yield sound, peak_levels(samples, self._window, self._step, self._stored(self.hop) // self._step)
        if tracks := [sound for sound in sounds if sound.analysis == "activity"]:
            steps = length // self._stored(self.hop)
            activity = result.activity(start, start + length, steps)
            if activity is None:
                activity = np.full((result.audio.channels, steps), NO_ACTIVITY, np.float32)
            for sound in tracks:
                yield sound, activity[sound.channels.start : sound.channels.stop].max(0)[:, None]

    def _hop_of(self, sound: SoundKey) -> int:
        return self.waveform_hop if sound.analysis == "waveform" else self.hop

    def _stored(self, hop: int) -> int:
        """The hop at which tiles are cached, for columns of some hop."""
        return min(hop, self.block // _FEWEST_TILE_COLUMNS)

    @property
    def _step(self) -> int:
        return min(self._stored(self.hop), self.size // 2)

    @cached_property
    def _window(self) -> Array:
        return Stft(self.rate, self.size, self.size // 4).window
