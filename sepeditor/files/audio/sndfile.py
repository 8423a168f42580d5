"""Opening a file with libsndfile, and noticing where it would give less than the file holds."""

import os
import re
import struct
from typing import BinaryIO

import soundfile

from sepeditor.files.paths import PathLike, file_size

PLAIN = ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
"""The kinds of sample that are read exactly from any position."""


class SequentialSoundFile(soundfile.SoundFile):
    """soundfile seeks after every read, which is slow in FLAC and fails at its end, unless told that it cannot."""

    length_known = True
    """Whether `frames` is what the file promises, and not merely more than it can hold."""

    def seekable(self) -> bool:
        return False


def open_sound(path: PathLike, file: BinaryIO) -> SequentialSoundFile | None:
    """None if libsndfile refuses. It moves the file's descriptor, so `file` is not to be read afterwards."""
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        # On Windows a descriptor means nothing to a library that was built with another C runtime.
        sound = SequentialSoundFile(os.fspath(path) if os.name == "nt" else file.fileno(), closefd=False)
        if sound.subtype.startswith("MPEG") and not re.search(b"Xing|Info", head_after_tag(file)):
            sound = SequentialSoundFile(_Overstated(file.fileno(), range(40 * os.fstat(file.fileno()).st_size)))
            sound.length_known = False
        sound.length_known &= sound.frames < 2**62
        return sound
    except (soundfile.SoundFileError, TypeError):
        return None


def head_after_tag(file: BinaryIO) -> bytes:
    """A file's first bytes, after any ID3 tag. Whoever else is reading the file is not disturbed."""
    descriptor = file.fileno()
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    os.lseek(descriptor, 0, os.SEEK_SET)
    if (head := os.read(descriptor, 64)).startswith(b"ID3"):
        size = sum(byte << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=False))
        os.lseek(descriptor, 10 + size, os.SEEK_SET)
        head = os.read(descriptor, 64)
    os.lseek(descriptor, position, os.SEEK_SET)
    return head


def open_span(like: SequentialSoundFile, file: BinaryIO, span: range, subtype: str) -> SequentialSoundFile:
    """A span of a WAV file's bytes as samples of this kind, whatever kind and length its header states."""
    endian = "BIG" if like.endian == "BIG" else "LITTLE"
    return SequentialSoundFile(_Span(file.fileno(), span), "r", like.samplerate, like.channels, subtype, endian, "RAW")


def padding_above(sound: SequentialSoundFile, bits: int, *, extensible: bool) -> int | None:
    """For samples of fewer `bits` in 32-bit slots: how many bits at the top are padding. None if none are unused.

    The standard pads at the bottom, which gives 0, but ALSA's recorder pads at the top. Only the samples tell which.
    Where they fit both, an `extensible` header is trusted, as the other kind cannot state such slots at all.
    """
    spare, low_is_padding, top_is_padding = 32 - bits, True, True
    while low_is_padding and top_is_padding and len(block := sound.read(1 << 16, "int32")):
        low_is_padding = not (block << bits).any()
        top_is_padding = bool(((block >> bits == 0) | (block >> (bits - 1) == -1)).all())
    if top_is_padding and not (low_is_padding and extensible):
        return spare
    return 0 if low_is_padding else None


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


class _Overstated(_Span):
    """An MP3 file that seems longer than it is, by the ratio of the highest bit rate to the lowest.

    With no encoder's header, libsndfile guesses the length from the size and the first frame, and reads no further.
    """

    def read(self, count: int) -> bytes:
        looking_for_tag = self._position == len(self._span) - 128
        return bytes(count) if looking_for_tag else super().read(count)


def ends_early(sound: SequentialSoundFile) -> bool:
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


def reaches_end(sound: SequentialSoundFile) -> bool:
    """Whether the last sample that the header promises is there. In FLAC only reading it tells."""
    try:
        return sound.seek(sound.frames - 1) >= 0 and len(sound.read(1)) == 1
    except soundfile.SoundFileError:
        return False
