"""Writing audio a block at a time. The same samples always give the same bytes."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio import id3, vorbis_comments
from sepeditor.files.audio.channels import is_standard_layout, vorbis_order
from sepeditor.files.audio.cues import format_aiff_markers, riff_chunk
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.ogg import finish_ogg, room_for_comments
from sepeditor.files.audio.tag_values import NO_TAGS, Tags
from sepeditor.files.audio.wav import wav_header
from sepeditor.files.audio.wav_tags import format_tag_chunks

FORMATS: dict[str, tuple[str, ...]] = {
    "wav": ("float", "16", "24", "32"),
    "flac": ("24", "16"),
    "aiff": ("24", "16", "32"),
    "ogg": (),
    "mp3": (),
}
"""Each format, which is also its extension, with its depths. The first is the default; lossy formats have none."""

_MOST_CHANNELS = {"flac": 8, "mp3": 2}
_HIGHEST_RATE = {"flac": 655_350, "ogg": 192_000}
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_LOSSY: dict[str, dict[str, Any]] = {
    "ogg": {"subtype": "VORBIS", "compression_level": 0.1},
    "mp3": {"subtype": "MPEG_LAYER_III", "compression_level": 0.0, "bitrate_mode": "VARIABLE"},
}
_MOST_CUES = {"mp3": id3.MOST_CHAPTERS, "flac": vorbis_comments.MOST_CHAPTERS, "ogg": vorbis_comments.MOST_CHAPTERS}
_LONGEST_HEADER = 1 << 16
"""More bytes than libsndfile writes before the audio."""
_PIECE = 16_384
"""One much larger write crashes the Vorbis encoder."""


@dataclass(frozen=True)
class Encoding:
    """The form of one file. Making one raises `InputError` if the format cannot hold the audio."""

    format: str
    depth: str | None
    rate: int
    channels: int
    length: int

    def __post_init__(self) -> None:
        name = self.format.upper()
        if self.channels > (most := _MOST_CHANNELS.get(self.format, self.channels)):
            raise InputError(f"{name} holds at most {most} channels, and the audio has {self.channels}; use WAV")
        if self.rate > _HIGHEST_RATE.get(self.format, self.rate) or not self._rate_is_offered:
            raise InputError(f"{name} cannot hold a sample rate of {self.rate:,} Hz; use WAV")
        if self.format == "aiff" and self.size >= 2**31:
            raise InputError(f"AIFF holds at most 2 GiB, and the audio needs {self.size / 2**30:.1f}; use WAV")

    @property
    def _rate_is_offered(self) -> bool:
        if self.format == "flac":  # Above 16 bits' worth, a frame's header counts in tens of Hz.
            return self.rate < 2**16 or self.rate % 10 == 0
        return self.format != "mp3" or self.rate in _MP3_RATES

    @property
    def bits(self) -> int:
        return 32 if self.depth in (None, "float") else int(str(self.depth))

    @property
    def size(self) -> int:
        """The most bytes that the file is likely to take."""
        return self.length * self.channels * (self.bits // 8 if self.depth else 1) + 8192

    def losses(self, metadata: Metadata, tags: Tags = NO_TAGS) -> list[str]:
        """What WAV would keep, and this file cannot."""
        if self.format == "wav":
            return []
        lost = ["time reference"] * bool(metadata.time_reference) + ["iXML"] * bool(metadata.ixml)
        lost += ["Broadcast WAV description"] * any(metadata.bext[:256])
        mask = metadata.channel_mask
        kept = {"flac": True, "ogg": is_standard_layout(mask, self.channels)}.get(self.format, not mask)
        if metadata.ambisonic or (self.channels > 2 and not kept):
            lost.append("channel layout")
        if self.format != "mp3" and any(cue.length for cue in metadata.cues):
            lost.append("ends of regions")
        if len(metadata.cues) > (most := _MOST_CUES.get(self.format, len(metadata.cues))):
            lost.append(f"cues after the first {most:,}")
        if self.format in ("flac", "ogg") and (frames := {frame.name for frame in tags.frames if not frame.field}):
            lost.append(f"ID3 frame{'s' * (len(frames) > 1)} {', '.join(sorted(frames))}")
        return lost


class AudioWriter:
    """Takes exactly `encoding.length` samples in all. Samples past full scale are the caller's to prevent."""

    def __init__(
        self,
        file: BinaryIO,
        encoding: Encoding,
        metadata: Metadata,
        name: str,
        tags: Tags = NO_TAGS,
        flac_blocks: bytes = b"",
    ) -> None:
        """The file's `name` picks its dither, so that files can be mixed, and with its samples its identifiers.

        `flac_blocks` are further metadata blocks for a FLAC file.
        """
        self._file, self._encoding, self._metadata, self._name = file, encoding, metadata, name
        self._seed = self._samples_crc = zlib.crc32(name.encode(errors="surrogateescape"))
        self._sound, self._noise = None, np.random.default_rng(self._seed)
        self._tags = _encoded_tags(encoding, metadata, tags) + flac_blocks
        shape = encoding.rate, encoding.channels
        if encoding.format == "wav":
            file.write(self._wav_header())
            return
        # libsndfile writes few kinds of tag, so it is given the file from a place that leaves room for ours.
        room = {"aiff": 0, "ogg": room_for_comments(self._tags)}.get(encoding.format, len(self._tags))
        file.write(self._tags[:room].ljust(room, b"\0"))
        self._guard = _Guard(file, room)
        options = _LOSSY.get(encoding.format, {"subtype": f"PCM_{encoding.bits}"})
        with self._encoding_errors():
            self._sound = soundfile.SoundFile(self._guard, "w", *shape, format=encoding.format, **options)

    def write(self, block: Array) -> None:
        """Append (channels, samples)."""
        if self._encoding.format == "ogg":
            block = block[vorbis_order(len(block))]
        floating = self._encoding.depth in (None, "float")
        rows = block.astype("<f4", copy=False) if floating else quantised(block, self._encoding.bits, self._noise)
        samples = np.stack(list(rows), axis=1)
        if self._sound is None:
            width = self._encoding.bits // 8
            top_bytes = np.dtype({"names": ["top"], "formats": [f"V{width}"], "offsets": [4 - width]})
            self._file.write(data := (samples if width == 4 else samples.view(top_bytes)["top"]).tobytes())
            self._samples_crc = zlib.crc32(data, self._samples_crc)
            return
        with self._encoding_errors():
            for start in range(0, len(samples), _PIECE):
                self._sound.write(samples[start : start + _PIECE])

    def finish(self) -> None:
        """Complete the file."""
        if self._sound is None:
            self._file.write(bytes(self._file.tell() % 2))
            self._file.seek(0)
            self._file.write(self._wav_header())
            return
        with self._encoding_errors():
            self._sound.close()
        file, tags = self._file, self._tags
        if self._encoding.format == "ogg":
            finish_ogg(file, self._seed, tags)
        elif self._encoding.format == "flac" and tags:
            file.seek(len(tags))
            header = vorbis_comments.flac_header(file.read(_LONGEST_HEADER), tags)
            file.seek(0)
            file.write(header)
        elif self._encoding.format == "aiff":
            _finish_aiff(file, self._encoding, tags)

    def close(self) -> None:
        """Let go of the encoder, whether or not the file is complete."""
        if self._sound is not None:
            with suppress(soundfile.SoundFileError):
                self._sound.close()

    def _wav_header(self) -> bytes:
        """Its size is the same before and after the samples are written."""
        own = self._encoding
        metadata = self._metadata.identified(b"%d" % self._samples_crc, self._name)
        return wav_header(own.rate, own.channels, own.length, own.bits, own.depth == "float", metadata, self._tags)

    @contextmanager
    def _encoding_errors(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            problem = InputError(f"the {self._encoding.format.upper()} encoder failed: {error.error_string}")
            raise self._guard.error or problem from error
        if self._guard.error:
            raise self._guard.error


def quantised(samples: Array, bits: int, random: np.random.Generator) -> Array:
    """As the top bits of 32-bit integers. 16 bits get triangular dither, in channels that need rounding."""
    steps = samples.astype(np.float64) * 2 ** (bits - 1)
    if bits == 16:
        noise = random.random((2, *steps.shape), np.float32)
        steps += (noise[0] - noise[1]) * (abs(steps - steps.round()).max(1, initial=0, keepdims=True) > 0.01)
    return (steps.round().clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) * 2 ** (32 - bits)).astype("<i4")


def _encoded_tags(encoding: Encoding, metadata: Metadata, tags: Tags) -> bytes:
    """The tags, and for any format but WAV the cues, in the form that the format keeps them."""
    cues, rate, mask = metadata.cues, encoding.rate, metadata.channel_mask
    if encoding.format == "wav":
        return format_tag_chunks(tags)
    if encoding.format == "mp3":
        return id3.format_id3(tags, cues, rate, encoding.length)
    if encoding.format == "ogg":
        return vorbis_comments.format_comments(tags, cues, rate, with_pictures=True)
    if encoding.format == "aiff":
        chunks = (b"MARK", format_aiff_markers(cues)), (b"ID3 ", id3.format_id3(tags))
        return b"".join(riff_chunk(name, body, ">") for name, body in chunks if body)
    if encoding.channels > 2 and mask:
        tags = replace(tags, fields=(*tags.fields, ("waveformatextensible_channel_mask", f"0x{mask:04X}")))
    return vorbis_comments.flac_blocks(tags, cues, rate)


def _finish_aiff(file: BinaryIO, encoding: Encoding, chunks: bytes) -> None:
    """Append chunks. libsndfile counts the byte that pads the samples as one of them, which FFmpeg 7 cannot decode."""
    end = file.seek(0, os.SEEK_END)
    end += file.write(bytes(end % 2) + chunks)
    file.seek(0)
    samples_at = file.read(_LONGEST_HEADER).index(b"SSND")
    for place, size in ((0, end - 8), (samples_at, 8 + encoding.length * encoding.channels * encoding.bits // 8)):
        file.seek(place + 4)
        file.write(size.to_bytes(4, "big"))


class _Guard:
    """A file for libsndfile, which loses exceptions and overlooks some failed writes. The first is kept for later."""

    def __init__(self, file: BinaryIO, start: int) -> None:
        """libsndfile takes the byte `start` for the file's first."""
        self._file, self._start = file, start
        self.error: BaseException | None = None

    def write(self, data: bytes) -> int:
        self._call(self._file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._call(self._file.seek, offset + self._start * (whence == os.SEEK_SET), whence)

    def tell(self) -> int:
        return max(self._call(self._file.tell) - self._start, 0)

    def _call(self, method: Any, *arguments: Any) -> int:
        try:
            return method(*arguments)
        except (OSError, KeyboardInterrupt) as error:
            self.error = self.error or error
            return 0
