"""Locked sound, kept exactly in a scratch file while a project is open, and in the same form in a project file.

The form is chunks of `CHUNK` samples, of which the last may be shorter. For each chunk and then each channel comes a
byte, 0 for silence or else 1 and the samples as little-endian float32.
"""

import hashlib
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import IO, Any

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.folders import cache_folder
from sepeditor.files.paths import cause

CHUNK = 1 << 14
_IN_MEMORY_BYTES = 1 << 20
_SILENT = -1


class SoundStore:
    """One scratch file for sounds that are made together. It goes when they do."""

    def __init__(self) -> None:
        folder = None
        with suppress(OSError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            folder = str(cache_folder())
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=folder)  # noqa: SIM115
        self._lock, self._size = threading.Lock(), 0
        weakref.finalize(self, _close, self._file)

    def append(self, data: bytes) -> int:
        """Gives the offset."""
        with self._lock:
            try:
                self._file.seek(offset := self._size)
                self._size += self._file.write(data)
                self._file.flush()
            except OSError as error:
                raise InputError(f"the locked sound cannot be kept in {cache_folder()}: {cause(error)}") from error
        return offset

    def read(self, offset: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(offset)
            return self._file.read(size)


class StoredSound:
    """A `LockedSound`, once all of it has been appended."""

    def __init__(self, store: SoundStore, start: int, channels: int) -> None:
        self.start, self.channels, self.length, self.digest = start, channels, 0, ""
        self._store, self._offsets = store, array("q")
        self._hash = hashlib.sha256(f"{start} {channels}".encode())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredSound) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (b"".join(self.encoded()), self.start, self.channels, self.length)

    @property
    def silent(self) -> bool:
        return max(self._offsets, default=_SILENT) == _SILENT

    def append(self, samples: Array) -> None:
        """(channels, samples). Only the last to be appended may end within a chunk."""
        for first in range(0, samples.shape[1], CHUNK):
            for row in samples[:, first : first + CHUNK]:
                data = row.astype("<f4").tobytes() if row.any() else b""
                self._offsets.append(self._store.append(data) if data else _SILENT)
                self._hash.update(b"\1" + data if data else b"\0")
        self.length += samples.shape[1]
        self.digest = self._hash.hexdigest()[:32]

    def read(self, start: int, stop: int) -> Array:
        out, start = np.zeros((self.channels, stop - start), np.float32), start - self.start
        first, last = max(start, 0), min(stop - self.start, self.length)
        for chunk in range(first // CHUNK, -(-last // CHUNK)) if first < last else ():
            a, b = max(first, chunk * CHUNK), min(last, (chunk + 1) * CHUNK)
            for channel, offset in enumerate(self._offsets[chunk * self.channels : (chunk + 1) * self.channels]):
                if offset != _SILENT:
                    data = self._store.read(offset + 4 * (a % CHUNK), 4 * (b - a))
                    out[channel, a - start : b - start] = np.frombuffer(data, "<f4")
        return out

    def encoded(self) -> Iterator[bytes]:
        """In pieces."""
        for index, offset in enumerate(self._offsets):
            size = 4 * min(CHUNK, self.length - index // self.channels * CHUNK)
            yield b"\0" if offset == _SILENT else b"\1" + self._store.read(offset, size)


def read_sound(file: IO[bytes], store: SoundStore, start: int, channels: int, length: int) -> StoredSound | None:
    """The sound that `encoded` gave, or None if the data are not one of this shape."""
    sound = StoredSound(store, start, channels)
    for first in range(0, length, CHUNK):
        chunk = np.zeros((channels, min(CHUNK, length - first)), np.float32)
        for row in chunk:
            if (flag := file.read(1)) == b"\1" and len(data := file.read(row.nbytes)) == row.nbytes:
                row[:] = np.frombuffer(data, "<f4")
            elif flag != b"\0":
                return None
        if not np.isfinite(chunk).all():
            return None
        sound.append(chunk)
    return sound


def _unpickled(data: bytes, start: int, channels: int, length: int) -> StoredSound | None:
    return read_sound(BytesIO(data), SoundStore(), start, channels, length)


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # After a full disk, closing tries the failed write again.
        file.close()
