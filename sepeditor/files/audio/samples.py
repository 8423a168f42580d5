"""Places from which any span of a file can be read at once and exactly. Arrays here are (samples, channels)."""

import tempfile
import threading
import weakref
from contextlib import suppress
from typing import IO, BinaryIO

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio.sndfile import SequentialSoundFile
from sepeditor.files.folders import cache_folder
from sepeditor.files.paths import cause
from sepeditor.project import limits

BLOCK = 1 << 16
"""Samples that are read in one go: few enough that playback never waits long for its turn."""


def check_shape(rate: int, channels: int, length: int) -> None:
    """Refuse audio that is past the limits."""
    if not limits.LOWEST_RATE <= rate <= limits.HIGHEST_RATE:
        raise InputError(
            f"a sample rate of {rate:,} Hz is outside the limits of {limits.LOWEST_RATE:,} to {limits.HIGHEST_RATE:,}"
        )
    limits.check_count(channels, limits.CHANNELS, "channels")
    if length > limits.SECONDS * rate:
        raise InputError(f"{length / rate / 3600:,.1f} hours is longer than the limit of {limits.SECONDS // 3600}")


def check_finite(block: Array, start: int, rate: int) -> None:
    """Refuse a block, which begins at sample `start`, that holds NaN or infinity."""
    if not (finite := np.isfinite(block)).all():
        sample, channel = divmod(int(finite.argmin()), block.shape[1])
        where = f"{(start + sample) / rate:.3f} s in channel {channel + 1}"
        raise InputError(f"a sample at {where} is not finite (NaN or infinity)")


class InPlace:
    """Samples that libsndfile reads straight from the file. It stays open, so the file may be moved meanwhile."""

    def __init__(self, sound: SequentialSoundFile, file: BinaryIO) -> None:
        self.rate, self.channels, self.length = sound.samplerate, sound.channels, sound.frames
        self.floating = sound.subtype in ("FLOAT", "DOUBLE")
        self._sound, self._position, self._lock = sound, -1, threading.Lock()
        weakref.finalize(self, file.close).atexit = False

    def read(self, start: int, stop: int) -> Array:
        with self._lock:
            position, self._position = self._position, -1
            try:
                if position != start:
                    self._sound.seek(start)
                block = self._sound.read(stop - start, dtype="float32", always_2d=True)
            except soundfile.SoundFileError:
                block = np.empty(0)
            if len(block) < stop - start:
                where = f"from {start / self.rate:.1f} to {stop / self.rate:.1f} s"
                raise InputError(f"the audio {where} cannot be read: the file is damaged, or has changed")
            self._position = stop
        if self.floating:
            check_finite(block, start, self.rate)
        return block


class Decoded:
    """Samples that were decoded once into a temporary file, which goes when this or the process does."""

    def __init__(self, rate: int, channels: int) -> None:
        check_shape(rate, channels, 0)
        self.rate, self.channels, self.length = rate, channels, 0
        self.warnings: list[str] = []
        self._file, self._lock = _temporary_file(), threading.Lock()
        weakref.finalize(self, _discard, self._file).atexit = False

    def append(self, block: Array) -> None:
        check_shape(self.rate, self.channels, self.length + len(block))
        check_finite(block, self.length, self.rate)
        try:
            self._file.write(np.ascontiguousarray(block, np.float32).data)
            self._file.flush()
        except OSError as error:
            raise InputError(f"cannot be decoded into {cache_folder()}: {cause(error)}") from error
        self.length += len(block)

    def read(self, start: int, stop: int) -> Array:
        with self._lock:
            self._file.seek(start * self.channels * 4)
            data = self._file.read((stop - start) * self.channels * 4)
        return np.frombuffer(data, np.float32).reshape(-1, self.channels)


def _temporary_file() -> IO[bytes]:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(dir=cache_folder())
    except OSError:
        return tempfile.TemporaryFile()


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # After a full disk, closing tries the failed write again.
        file.close()
