"""Opening a file with libsndfile, and noticing where it would give less than the file holds."""

import os
import re
import struct
from typing import BinaryIO

import soundfile

from sepeditor.files.paths import PathLike, file_size

PLAIN = ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
"""The kinds of sample that are read exactly from any position."""


class Sound(soundfile.SoundFile):
    """soundfile seeks after every read, which is slow in FLAC and fails at its end, unless told that it cannot."""

    def seekable(self) -> bool:
        return False


def open_sound(path: PathLike, file: BinaryIO) -> Sound | None:
    """None if libsndfile refuses. It moves the file's descriptor, so `file` is not to be read afterwards."""
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        # On Windows a descriptor means nothing to a library that was built with another C runtime.
        return Sound(os.fspath(path) if os.name == "nt" else file.fileno(), closefd=False)
    except (soundfile.SoundFileError, TypeError):
        return None


def open_span(like: Sound, file: BinaryIO, span: range) -> Sound:
    """A span of a WAV file's bytes as samples of the kind that its header gives, whatever length that states."""
    endian = "BIG" if like.endian == "BIG" else "LITTLE"
    return Sound(_Span(file.fileno(), span), "r", like.samplerate, like.channels, like.subtype, endian, "RAW")


class _Span:
    def __init__(self, descriptor: int, span: range) -> None:
        self._descriptor, self._span, self._position = descriptor, span, 0

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._position = offset + (0, self._position, len(self._span))[whence]

    def read(self, count: int) -> bytes:
        try:
            os.lseek(self._descriptor, self._span.start + self._position, os.SEEK_SET)
            data = os.read(self._descriptor, max(min(count, len(self._span) - self._position), 0))
        except OSError:  # An exception cannot cross libsndfile, but a short read is reported.
            return b""
        self._position += len(data)
        return data


def ends_early(sound: Sound) -> bool:
    """Whether an AIFF, W64 or AU file is shorter than its header says. libsndfile only notes that in its log."""
    sizes = re.findall(r"^\s*(?:SSND|data|riff|Data Size)\s*: (\d+) \(should be (\d+)\)", sound.extra_info, re.M)
    return any(int(stated) > int(found) + 1 for stated, found in sizes)


def caf_ends_early(file: BinaryIO) -> bool:
    """The same for CAF, which libsndfile then refuses and FFmpeg reads without complaint."""
    end, position = file_size(file), 8
    for _ in range(100):
        file.seek(position)
        if len(header := file.read(12)) < 12 or (size := struct.unpack(">4xq", header)[0]) < 0:
            break
        if (position := position + 12 + size) > end:
            return header.startswith(b"data")
    return False


def reaches_end(sound: Sound) -> bool:
    """Whether the last sample that the header promises is there. In FLAC only reading it tells."""
    try:
        return sound.seek(sound.frames - 1) >= 0 and len(sound.read(1)) == 1
    except soundfile.SoundFileError:
        return False
