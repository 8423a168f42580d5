"""Opening audio files of any format, by their content."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio.containers import LONGEST_CODEC_DELAY, has_ffmpeg, sound_track_titles, stated_layout
from sepeditor.files.audio.decoding import (
    CUT_SHORT,
    DAMAGED,
    decode_with_ffmpeg,
    decode_with_libsndfile,
)
from sepeditor.files.audio.fingerprints import Checksum, fingerprint, start_checksum
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.ogg import ogg_state
from sepeditor.files.audio.samples import BLOCK, Decoded, InPlace, check_shape
from sepeditor.files.audio.sndfile import (
    PLAIN,
    SequentialSoundFile,
    caf_ends_early,
    ends_early,
    head_after_tag,
    open_sound,
    open_span,
    padding_above,
    reaches_end,
)
from sepeditor.files.audio.wav import Chunks, read_chunks
from sepeditor.files.paths import PathLike, absolute, naming, open_input, reading
from sepeditor.project.document import Track

AUDIO_EXTENSIONS = (
    *(".wav", ".bwf", ".rf64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".flac", ".ogg", ".oga", ".opus", ".mp3"),
    *(".m4a", ".aac", ".wv", ".wma", ".ac3", ".mka", ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".mxf"),
)
"""For file dialogs and for listing folders. Opening never goes by the extension."""

_SCANNED_SAMPLES = 1 << 25
"""A longer floating-point file is checked for NaN as it is read, so that it opens at once."""
_KEPT_SAMPLES = 1 << 30
_LONGEST_BLOCK = 4096
"""Samples of ADPCM, whose last block earlier versions read with its padding."""
_UNFINISHED = "the header gives too short a length, so the audio is read to its real end"
_CHAINED = "the file holds several streams, and only the first is read"

_decoded: dict[tuple[object, ...], Decoded] = {}
"""The latest files to be decoded, oldest first: a file is opened again for each use, and decoding is slow."""
_decoded_lock = threading.Lock()


@dataclass(frozen=True, eq=False)
class AudioFile:
    """A `Recording` in a file. Any thread may read, and it closes itself when it is dropped.

    The sound of a video starts with its picture: silence leads up to a sound track that starts later.
    """

    path: str
    """Absolute."""
    rate: int
    channels: int
    length: int
    fingerprint: str
    """The same for a copy, and for a WAV file whose metadata alone was changed. See also `has_checksum`."""
    metadata: Metadata = field(repr=False)
    warnings: tuple[str, ...]
    """Sentences that name the file."""
    _samples: InPlace | Decoded = field(repr=False)
    _lead: int = field(repr=False)
    """The index here of the first of `_samples`."""
    _checksum: Checksum | None = field(repr=False)

    @property
    def start_second(self) -> float:
        """The time of sample 0 on the clock of the file's container."""
        return self._samples.first_second - self._lead / self.rate if isinstance(self._samples, Decoded) else 0.0

    @property
    def later_warnings(self) -> tuple[str, ...]:
        """What has been found since it was opened, by decoding in the background."""
        problems = self._samples.warnings if isinstance(self._samples, Decoded) else []
        return tuple(warning for warning in _named(self.path, problems) if warning not in self.warnings)

    def for_track(self, track: Track) -> "AudioFile":
        """If the file is unchanged, with the place and length that it had when the track was made.

        Versions of FFmpeg differ in how much padding they leave at the end, and sepeditor 0.1 opened a video's sound at
        its own first sample. Marks and models count from there.
        """
        if (self.fingerprint, self.rate) != (track.fingerprint, track.rate) or self.length == track.length:
            return self
        lead = min(self._lead, 0, key=lambda lead: abs(lead + self._samples.length - track.length))
        close = abs(lead + self._samples.length - track.length) <= max(LONGEST_CODEC_DELAY * self.rate, _LONGEST_BLOCK)
        return replace(self, length=track.length, _lead=lead) if close else self

    def has_checksum(self, saved: str, report: Callable[[float], None] = lambda done: None) -> bool:
        """Whether every byte of the audio is as it was when `opened_checksum` gave `saved`, or that is "".

        The whole file is read only if it has been written or copied since.
        """
        return not saved or (self._checksum is not None and self._checksum.matches(saved, report))

    def read(self, start: int, stop: int) -> Array:
        """A new float32 array of (channels, stop - start), with zeros before the beginning and after the end.

        In a long compressed file it waits until that span is decoded.
        """
        out = np.zeros((self.channels, stop - start), np.float32)
        end = min(stop, self.length, self._lead + self._samples.length)
        with naming(self.path):
            for first in range(max(start, 0, self._lead), end, BLOCK):
                last = min(first + BLOCK, end)
                out[:, first - start : last - start] = self._samples.read(first - self._lead, last - self._lead).T
        return out


def open_audio(path: PathLike, report: Callable[[float], None] = lambda done: None, stream: int = 0) -> AudioFile:
    """Open the sound track at index `stream` of `sound_tracks`. Raises `InputError`.

    While a compressed file is decoded, `report` hears the share done, and may raise to stop.
    """
    with ExitStack() as stack:
        file = stack.enter_context(open_input(path))
        with reading(path):
            chunks = read_chunks(file)
            digest, checksum = fingerprint(file, chunks), start_checksum(path, file, chunks)
            samples, problems = _open_samples(path, file, chunks, digest, report, stream)
            lead = samples.lead if isinstance(samples, Decoded) else 0
            if samples.length + min(lead, 0) <= 0:
                raise InputError("the file holds no samples")
            check_shape(*(shape := (samples.rate, samples.channels, samples.length + lead)))
        metadata = read_metadata(path, samples.channels, stream)
        if isinstance(samples, InPlace):
            stack.pop_all()
    return AudioFile(absolute(path), *shape, digest, metadata, _named(path, problems), samples, lead, checksum)


def sound_tracks(path: PathLike) -> tuple[str, ...]:
    """The title of each of a file's sound tracks, or "" where it has none. The main one is first."""
    with open_input(path) as file, reading(path):
        if read_chunks(file):
            return ("",)
        try:
            return sound_track_titles(file) or ("",)
        except InputError:  # libsndfile may still read it, and if not, opening it says why.
            return ("",)


def read_fingerprint(path: PathLike) -> str:
    """A file's `AudioFile.fingerprint`, without decoding it."""
    with open_input(path) as file, reading(path):
        return fingerprint(file, read_chunks(file))


def read_full_fingerprint(path: PathLike) -> str:
    """Like `read_fingerprint`, but it covers every byte of a large file's audio too, which takes a while."""
    with open_input(path) as file, reading(path):
        chunks = read_chunks(file)
        checksum = start_checksum(path, file, chunks)
        return fingerprint(file, chunks) + (checksum.text().partition("-")[0] if checksum else "")


def read_metadata(path: PathLike, channels: int, stream: int = 0) -> Metadata:
    """The `AudioFile.metadata` of a file of so many channels, without decoding it."""
    with open_input(path) as file, reading(path):
        if chunks := read_chunks(file):
            return chunks.metadata
        return Metadata(channel_mask=stated_layout(file, stream) if channels > 2 else None)


def _named(path: PathLike, problems: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{os.path.basename(path)}: {problem}" for problem in dict.fromkeys(problems))


def _open_samples(
    path: PathLike, file: BinaryIO, chunks: Chunks | None, digest: str, report: Callable[[float], None], stream: int
) -> tuple[InPlace | Decoded, list[str]]:
    """The samples, and what is wrong with the file."""
    problems, irregular = _inspect(file, chunks)
    sound = None if stream or (irregular and has_ffmpeg()) else open_sound(path, file)
    if sound is not None:
        problems += [CUT_SHORT] * (not chunks and ends_early(sound))
        padding = _slot_padding(sound, file, chunks) if chunks else None
        if chunks and (padding is not None or (chunks.unfinished and sound.subtype in PLAIN)):
            sound = open_span(sound, file, chunks.samples, sound.subtype if padding is None else "PCM_32")
            problems += [_UNFINISHED] * chunks.unfinished
        if plain := _in_place(sound, file, padding or 0):
            return plain, problems
    status = os.fstat(file.fileno())
    # A forked process would share the read position.
    key = (digest, stream, status.st_ino, status.st_mtime_ns, os.getpid())
    decoded = kept if (kept := _decoded.get(key)) and not kept.failed else None
    # It is opened afresh, as a failed seek leaves libsndfile's FLAC decoder unusable.
    if decoded is None and sound is not None and (sound := open_sound(path, file)) is not None:
        decoded = decode_with_libsndfile(sound, report, chunks.most_samples if chunks else None)
    if decoded is None:
        decoded = decode_with_ffmpeg(path, report, stream)
    _remember(key, decoded)
    located = any(warning.startswith(DAMAGED) for warning in decoded.warnings)
    return decoded, [problem for problem in problems if problem != DAMAGED or not located] + decoded.warnings


def _slot_padding(sound: SequentialSoundFile, file: BinaryIO, chunks: Chunks) -> int | None:
    """`padding_above`, for a WAV file whose samples do not fill their 32-bit slots."""
    if chunks.slot_bits != 32 or not 8 <= chunks.sample_bits < 32:
        return None
    with open_span(sound, file, chunks.samples, "PCM_32") as slots:
        return padding_above(slots, chunks.sample_bits, extensible=chunks.extensible)


def _inspect(file: BinaryIO, chunks: Chunks | None) -> tuple[list[str], bool]:
    """What is wrong with a file that a decoder would not say, and whether FFmpeg reads it better than libsndfile."""
    if chunks:
        # libsndfile believes the header's size, and turns the blocks of ADPCM that are missing into noise.
        return [CUT_SHORT] * chunks.cut_short, chunks.compressed and chunks.cut_short
    file.seek(0)
    head = file.read(4)
    if head == b"OggS":
        state = ogg_state(file)
        problem = {"cut short": CUT_SHORT, "damaged": DAMAGED, "several": "" if has_ffmpeg() else _CHAINED}.get(state)
        return [problem] if problem else [], state in ("damaged", "several")
    if head == b"caff":
        return [CUT_SHORT] * caf_ends_early(file), False
    if head.startswith(b"ID3"):
        return [], not head_after_tag(file).startswith((b"RIFF", b"FORM"))
    # libsndfile only guesses the length of some MP3 files, and prints about others.
    return [], head[:1] == b"\xff" and head[1:2] >= b"\xe0"


def _in_place(sound: SequentialSoundFile, file: BinaryIO, padding_bits: int) -> InPlace | None:
    """None for what has to be decoded. That includes FLAC when it is short enough for damage to be found at once."""
    short = sound.frames * sound.channels <= _SCANNED_SAMPLES
    if sound.subtype not in PLAIN or (sound.format == "FLAC" and short):
        return None
    if sound.frames and not reaches_end(sound):
        return None
    check_shape(sound.samplerate, sound.channels, sound.frames)
    plain = InPlace(sound, file, padding_bits)
    for start in range(0, plain.length if plain.floating and short else 0, BLOCK):
        plain.read(start, min(start + BLOCK, plain.length))
    return plain


def _remember(key: tuple[object, ...], decoded: Decoded) -> None:
    with _decoded_lock:
        _decoded.pop(key, None)
        while len(_decoded) >= 64 or sum(kept.length * kept.channels for kept in _decoded.values()) > _KEPT_SAMPLES:
            del _decoded[next(iter(_decoded))]
        _decoded[key] = decoded
