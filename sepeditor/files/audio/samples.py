"""Places from which any span of a file can be read at once and exactly. Arrays here are (samples, channels)."""

import atexit
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import IO, BinaryIO, Protocol

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import Cancelled, InputError
from sepeditor.files.audio.sndfile import SequentialSoundFile
from sepeditor.files.folders import cache_folder
from sepeditor.files.paths import cause
from sepeditor.project import limits

BLOCK = 1 << 16
"""Samples that are read in one go: few enough that playback never waits long for its turn."""

_WAITED_SECONDS = 30
"""Of sound. Decoding in the background gets this far about as soon as a seek would."""

_STOPPED = "decoding was stopped"

_previewing = ContextVar("previewing", default=False)
_decoders: weakref.WeakSet[threading.Thread] = weakref.WeakSet()
_stopping = threading.Event()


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

    def __init__(self, sound: SequentialSoundFile, file: BinaryIO, padding_bits: int = 0) -> None:
        """The top `padding_bits` of each 32-bit sample are not part of it."""
        self._padding_bits = padding_bits
        self.rate, self.channels, self.length = sound.samplerate, sound.channels, sound.frames
        self.floating = sound.subtype in ("FLOAT", "DOUBLE")
        self._sound, self._position, self._lock = sound, -1, threading.Lock()
        weakref.finalize(self, file.close)

    def read(self, start: int, stop: int) -> Array:
        with self._lock:
            position, self._position = self._position, -1
            try:
                if position != start:
                    self._sound.seek(start)
                block = self._sound.read(stop - start, "int32" if self._padding_bits else "float32", always_2d=True)
            except soundfile.SoundFileError:
                block = np.empty(0)
            if len(block) < stop - start:
                where = f"from {start / self.rate:.1f} to {stop / self.rate:.1f} s"
                raise InputError(f"the audio {where} cannot be read: the file is damaged, or has changed")
            self._position = stop
        if self._padding_bits:
            return (block << self._padding_bits).astype(np.float32) / np.float32(2**31)
        if self.floating:
            check_finite(block, start, self.rate)
        return block


class Seeking(Protocol):
    """A way to decode any span at once, which may give samples that are only alike to the ear."""

    length: int
    exact: bool

    def read(self, start: int, stop: int) -> Array | None: ...


@contextmanager
def previewing() -> Iterator[None]:
    """Within it, this thread's reads are only for looking at, and so never wait for a long file to be decoded."""
    token = _previewing.set(True)
    try:
        yield
    finally:
        _previewing.reset(token)


class Decoded:
    """Samples that are decoded once into a temporary file, which goes when this or the process does."""

    def __init__(self, rate: int, channels: int) -> None:
        check_shape(rate, channels, 0)
        self.rate, self.channels = rate, channels
        self.filled = 0
        """The samples so far."""
        self.first_second = 0.0
        """The time of the first sample on its container's clock."""
        self.lead = 0
        """How many samples after the start of the file's timeline that is. Below 0 it begins with a codec's delay."""
        self.warnings: list[str] = []
        self._promised: int | None = None
        self._ahead: Seeking | None = None
        self._filling, self._failure = False, ""
        self._file, self._changed = _temporary_file(), threading.Condition()
        weakref.finalize(self, _discard, self._file)

    @property
    def length(self) -> int:
        return self.filled if self._promised is None else self._promised

    @property
    def failed(self) -> bool:
        """Whether decoding in the background ended early."""
        return bool(self._failure)

    def append(self, block: Array) -> None:
        check_shape(self.rate, self.channels, self.filled + len(block))
        check_finite(block, self.filled, self.rate)
        with self._changed:
            try:
                self._file.seek(self.filled * self.channels * 4)
                self._file.write(np.ascontiguousarray(block, np.float32).data)
                self._file.flush()
            except OSError as error:
                raise InputError(f"cannot be decoded into {cache_folder()}: {cause(error)}") from error
            self.filled += len(block)
            self._changed.notify_all()

    def fill_in_background(
        self, ahead: Seeking, fill: Callable[[Callable[[float], None]], None], resources: ExitStack
    ) -> None:
        """Have a thread run `fill`, which appends and reports, and then close `resources`. `ahead` serves meanwhile."""

        def check(done: float) -> None:
            if _stopping.is_set():
                raise InputError(_STOPPED)

        def run() -> None:
            try:
                with resources:
                    fill(check)
            except Exception as error:
                self._failure = str(error) if isinstance(error, InputError) else f"decoding failed: {error!r}"
            with self._changed:
                self._filling, self._ahead = False, None
                self._changed.notify_all()

        with resources:
            check_shape(self.rate, self.channels, ahead.length)
            resources = resources.pop_all()
        self._promised, self._ahead, self._filling = ahead.length, ahead, True
        thread = threading.Thread(target=run, name="sepeditor-decoding", daemon=True)
        _decoders.add(thread)
        thread.start()

    def read(self, start: int, stop: int) -> Array:
        """It waits until the span is decoded, and a span at the very end until all the warnings are known."""
        ahead, far = self._ahead, self.filled + _WAITED_SECONDS * self.rate < start and stop < self.length
        if ahead and far and (ahead.exact or _previewing.get()) and (block := ahead.read(start, stop)) is not None:
            return block
        with self._changed:
            self._changed.wait_for(lambda: not self._filling or stop <= min(self.filled, self.length - 1))
            if self._file.closed or (self._failure == _STOPPED and stop > self.filled):
                raise Cancelled  # The program is ending.
            if self._failure and stop > self.filled:
                raise InputError(self._failure)
            self._file.seek(start * self.channels * 4)
            data = self._file.read(size := (stop - start) * self.channels * 4)
        return np.frombuffer(data.ljust(size, b"\0"), np.float32).reshape(-1, self.channels)


@atexit.register
def stop_decoding() -> None:
    """End all decoding in the background. Whoever waits for its samples gets `Cancelled`."""
    _stopping.set()
    for thread in list(_decoders):
        thread.join()
    _stopping.clear()


def _temporary_file() -> IO[bytes]:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryFile(dir=cache_folder())
    except OSError:
        return tempfile.TemporaryFile()


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # After a full disk, closing tries the failed write again.
        file.close()
