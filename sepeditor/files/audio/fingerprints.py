"""Telling whether a file still holds the same audio.

A fingerprint is quick, because of a large file it covers only evenly spread pieces. Such a file also has a checksum of
every byte, which is worked out in the background.
"""

import hashlib
import os
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

from sepeditor.errors import InputError
from sepeditor.files.audio.wav import Chunks, read_chunks
from sepeditor.files.paths import PathLike, absolute, file_size, open_input, reading

_PIECES, _PIECE = 256, 1 << 18
_CHECKSUM_PIECE = 1 << 22


def fingerprint(file: BinaryIO, chunks: Chunks | None) -> str:
    """A hash of the audio's bytes: of all of them up to 64 MiB, and of pieces spread evenly over more."""
    span = _audio_bytes(file, chunks)
    digest = hashlib.sha256(str(len(span)).encode())
    if len(span) <= _PIECES * _PIECE:
        starts = list(span[::_PIECE])
    else:
        starts = [span.start + k * (len(span) - _PIECE) // (_PIECES - 1) for k in range(_PIECES)]
    for start in starts:
        file.seek(start)
        digest.update(file.read(min(_PIECE, span.stop - start)))
    return digest.hexdigest()[:32]


class Checksum:
    """The checksum of one state of a large file: the hash of all its audio, a dash, and a stamp.

    The stamp changes whenever the file is written, replaced or copied. While it stays, the file need not be read again.
    """

    def __init__(self, path: str, stamp: str) -> None:
        self._path, self.stamp = path, stamp
        self._digest, self._lock = "", threading.Lock()

    def text(self, report: Callable[[float], None] = lambda done: None, *, wait: bool = True) -> str:
        """It is "" if the file has changed or gone since it was opened, or without `wait` if it is not ready."""
        if wait:
            while not self._lock.acquire(timeout=0.1):
                report(0.0)
            try:
                self._digest = self._digest or self._hash(report)
            finally:
                self._lock.release()
        return self._digest and f"{self._digest}-{self.stamp}"

    def matches(self, saved: str, report: Callable[[float], None]) -> bool:
        """Whether the file holds the audio of which `saved` was the `text`."""
        digest, _, stamp = saved.partition("-")
        if stamp == self.stamp:
            self._digest = self._digest or digest
        return self.text(report, wait=not self._digest).partition("-")[0] == digest

    def _hash(self, report: Callable[[float], None]) -> str:
        with suppress(InputError), open_input(self._path) as file, reading(self._path):
            span, digest = _audio_bytes(file, read_chunks(file)), hashlib.sha256()
            file.seek(span.start)
            for start in span[::_CHECKSUM_PIECE]:
                if self._digest:  # A saved checksum has been found to hold meanwhile.
                    return self._digest
                digest.update(file.read(min(_CHECKSUM_PIECE, span.stop - start)))
                report((start - span.start) / len(span))
            if _stamp(file) == self.stamp:
                return digest.hexdigest()[:32]
        return ""


_latest: dict[str, Checksum] = {}
"""By path, for the state in which each large file was last opened."""
_waiting: "queue.SimpleQueue[Checksum]" = queue.SimpleQueue()
_lock = threading.Lock()
_worker: threading.Thread | None = None


def start_checksum(path: PathLike, file: BinaryIO, chunks: Chunks | None) -> Checksum | None:
    """None if the fingerprint covers every byte. One thread takes the files in turn, to spare the disk."""
    global _worker
    name, stamp = absolute(path), _stamp(file)
    with _lock:
        if len(_audio_bytes(file, chunks)) <= _PIECES * _PIECE:
            _latest.pop(name, None)
            return None
        if name not in _latest or _latest[name].stamp != stamp:
            _latest[name] = Checksum(name, stamp)
            _waiting.put(_latest[name])
            if _worker is None:
                _worker = threading.Thread(target=_work, name="sepeditor-checksums", daemon=True)
                _worker.start()
        return _latest[name]


def opened_checksum(path: PathLike, *, wait: bool = True) -> str:
    """The `Checksum.text` of a file as it was last opened, to be saved with a project. It is "" for a small file."""
    checksum = _latest.get(absolute(path))
    return checksum.text(wait=wait) if checksum else ""


def _work() -> None:
    global _worker
    while True:
        with _lock:
            if _waiting.empty():
                _worker = None
                return
        _waiting.get().text()


def _audio_bytes(file: BinaryIO, chunks: Chunks | None) -> range:
    return chunks.samples if chunks else range(file_size(file))


def _stamp(file: BinaryIO) -> str:
    status = os.fstat(file.fileno())
    state = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return hashlib.sha256(repr(state).encode()).hexdigest()[:16]
