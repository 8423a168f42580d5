"""Opening audio files of any format, by their content."""

import hashlib
import os
import re
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.decoding import CUT_SHORT, decode_with_ffmpeg, decode_with_libsndfile, has_ffmpeg, stated_layout
from sepeditor.files.metadata import Metadata
from sepeditor.files.paths import PathLike, file_size, naming, open_input, reading
from sepeditor.files.samples import BLOCK, Decoded, InPlace, Sound, check_shape
from sepeditor.files.wav import Chunks, read_chunks

AUDIO_EXTENSIONS = (
    *(".wav", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".flac", ".ogg", ".oga", ".opus", ".mp3"),
    *(".m4a", ".aac", ".wv", ".wma", ".ac3", ".mka", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mxf"),
)
"""For file dialogs and for listing folders. Opening never goes by the extension."""

_PLAIN = ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_SCANNED_SAMPLES = 1 << 25
"""A longer floating-point file is checked for NaN as it is read, so that it opens at once."""
_HASHED_PIECES, _HASHED_PIECE = 256, 1 << 18
_KEPT_SAMPLES = 1 << 30
_UNFINISHED = "the header was never finished, so the audio is read to the end of the file"

_decoded: dict[tuple[str, int, int], Decoded] = {}
"""The latest files to be decoded, oldest first: a file is opened again for each use, and decoding is slow."""
_decoded_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class AudioFile:
    """A `Recording` in a file. Any thread may read, and it closes itself when it is dropped."""

    path: str
    """Absolute."""
    rate: int
    channels: int
    length: int
    fingerprint: str
    """The same for a copy, and for a WAV file whose metadata alone was changed."""
    metadata: Metadata = field(repr=False)
    warnings: tuple[str, ...]
    """Sentences that name the file."""
    _samples: InPlace | Decoded = field(repr=False)

    def read(self, start: int, stop: int) -> Array:
        """A new float32 array of (channels, stop - start), with zeros before the beginning and after the end."""
        out = np.zeros((self.channels, stop - start), np.float32)
        end = min(stop, self.length)
        with naming(self.path):
            for first in range(max(start, 0), end, BLOCK):
                last = min(first + BLOCK, end)
                out[:, first - start : last - start] = self._samples.read(first, last).T
        return out


def open_audio(path: PathLike, report: Callable[[float], None] = lambda done: None) -> AudioFile:
    """Raises `InputError`. While a compressed file is decoded, `report` hears the share done, and may raise to stop."""
    with ExitStack() as stack:
        file = stack.enter_context(open_input(path))
        with reading(path):
            chunks = read_chunks(file)
            digest = _digest(file, chunks)
            samples, problems = _open_samples(path, file, chunks, digest, report)
            if not samples.length:
                raise InputError("the file holds no samples")
        metadata = read_metadata(path, samples.channels)
        if isinstance(samples, InPlace):
            stack.pop_all()
    name, shape = os.path.basename(path), (samples.rate, samples.channels, samples.length)
    warnings = tuple(f"{name}: {problem}" for problem in dict.fromkeys(problems))
    return AudioFile(os.path.abspath(path), *shape, digest, metadata, warnings, samples)


def read_fingerprint(path: PathLike) -> str:
    """A file's `AudioFile.fingerprint`, without decoding it."""
    with open_input(path) as file, reading(path):
        return _digest(file, read_chunks(file))


def read_metadata(path: PathLike, channels: int) -> Metadata:
    """The `AudioFile.metadata` of a file of so many channels, without decoding it."""
    with open_input(path) as file, reading(path):
        if chunks := read_chunks(file):
            return chunks.metadata
        return Metadata(channel_mask=stated_layout(file) if channels > 2 else None)


def _digest(file: BinaryIO, chunks: Chunks | None) -> str:
    """A hash of the audio's bytes: of all of them up to 64 MiB, and of pieces spread evenly over more."""
    span = chunks.samples if chunks else range(file_size(file))
    digest = hashlib.sha256(str(len(span)).encode())
    if len(span) <= _HASHED_PIECES * _HASHED_PIECE:
        starts = list(span[::_HASHED_PIECE])
    else:
        starts = [span.start + k * (len(span) - _HASHED_PIECE) // (_HASHED_PIECES - 1) for k in range(_HASHED_PIECES)]
    for start in starts:
        file.seek(start)
        digest.update(file.read(min(_HASHED_PIECE, span.stop - start)))
    return digest.hexdigest()[:32]


def _open_samples(
    path: PathLike, file: BinaryIO, chunks: Chunks | None, digest: str, report: Callable[[float], None]
) -> tuple[InPlace | Decoded, list[str]]:
    """The samples, and what is wrong with the file."""
    unfinished = chunks is not None and chunks.unfinished
    sound = None if unfinished else _open_sound(path, file)
    problems = [_UNFINISHED] if unfinished else []
    if chunks.cut_short if chunks else sound is not None and _ends_early(sound):
        problems.append(CUT_SHORT)
    if sound is not None and sound.subtype in _PLAIN and _reaches_end(sound):
        check_shape(sound.samplerate, sound.channels, sound.frames)
        plain = InPlace(sound, file)
        if plain.floating and plain.length * plain.channels <= _SCANNED_SAMPLES:
            for start in range(0, plain.length, BLOCK):
                plain.read(start, min(start + BLOCK, plain.length))
        return plain, problems
    status = os.fstat(file.fileno())
    key = (digest, status.st_ino, status.st_mtime_ns)
    decoded = _decoded.get(key)
    # It is opened afresh, as a failed seek leaves libsndfile's FLAC decoder unusable.
    if decoded is None and sound is not None and (sound := _open_sound(path, file)) is not None:
        decoded = decode_with_libsndfile(sound, report)
    if decoded is None:
        with open_input(path) as again:
            decoded = decode_with_ffmpeg(again, report, to_the_end=unfinished)
    _remember(key, decoded)
    return decoded, problems + decoded.warnings


def _open_sound(path: PathLike, file: BinaryIO) -> Sound | None:
    """None for what libsndfile refuses, and for MP3, whose length it only guesses and about which it prints."""
    file.seek(0)
    head = file.read(3)
    if (head == b"ID3" or (head[:1] == b"\xff" and head[1:2] >= b"\xe0")) and has_ffmpeg():
        return None
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        # On Windows a descriptor means nothing to a library that was built with another C runtime.
        sound = Sound(os.fspath(path) if os.name == "nt" else file.fileno(), closefd=False)
    except (soundfile.SoundFileError, TypeError):
        return None
    return None if sound.subtype.startswith("MPEG") and has_ffmpeg() else sound


def _ends_early(sound: Sound) -> bool:
    """libsndfile opens such a file without complaint, but notes it in its log."""
    log = sound.extra_info
    sizes = re.findall(r"^\s*(?:SSND|data|riff|Data Size)\s*: (\d+) \(should be (\d+)\)", log, re.MULTILINE)
    return "lacks an end-of-stream" in log or any(int(stated) > int(found) + 1 for stated, found in sizes)


def _reaches_end(sound: Sound) -> bool:
    """Whether the last sample that the header promises is there. In FLAC only reading it tells."""
    try:
        return not sound.frames or (sound.seek(sound.frames - 1) >= 0 and len(sound.read(1)) == 1)
    except soundfile.SoundFileError:
        return False


def _remember(key: tuple[str, int, int], decoded: Decoded) -> None:
    with _decoded_lock:
        _decoded.pop(key, None)
        while len(_decoded) >= 64 or sum(kept.length * kept.channels for kept in _decoded.values()) > _KEPT_SAMPLES:
            del _decoded[next(iter(_decoded))]
        _decoded[key] = decoded
