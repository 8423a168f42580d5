"""Writing audio a block at a time. The same samples always give the same bytes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio.channels import STANDARD_MASKS, vorbis_order
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.ogg import set_ogg_serial
from sepeditor.files.audio.wav import wav_header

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

    def losses(self, metadata: Metadata) -> list[str]:
        """What this file cannot keep."""
        if self.format == "wav":
            return []
        lost = ["time reference"] * bool(metadata.time_reference) + ["iXML"] * bool(metadata.ixml)
        implied = None if self.format == "aiff" else STANDARD_MASKS.get(self.channels)
        if metadata.ambisonic or (self.channels > 2 and metadata.channel_mask not in (None, 0, implied)):
            lost.append("channel layout")
        return lost


class AudioWriter:
    """Takes exactly `encoding.length` samples in all. Samples past full scale are the caller's to prevent."""

    def __init__(self, file: BinaryIO, encoding: Encoding, metadata: Metadata, seed: int) -> None:
        """`seed` picks the dither, which should differ between files that will be mixed."""
        self._file, self._encoding, self._noise = file, encoding, np.random.default_rng(seed)
        self._guard, self._sound, self._seed = _Guard(file), None, seed
        shape = encoding.rate, encoding.channels
        if encoding.format == "wav":
            file.write(wav_header(*shape, encoding.length, encoding.bits, encoding.depth == "float", metadata))
            return
        options = _LOSSY.get(encoding.format, {"subtype": f"PCM_{encoding.bits}"})
        with self._encoding_errors():
            self._sound = soundfile.SoundFile(self._guard, "w", *shape, format=encoding.format, **options)

    def write(self, block: Array) -> None:
        """Append (channels, samples)."""
        if self._encoding.format == "ogg":
            block = block[vorbis_order(len(block))]
        rows = block.astype("<f4", copy=False) if self._encoding.depth in (None, "float") else self._quantised(block)
        samples = np.stack(list(rows), axis=1)
        if self._sound is None:
            width = self._encoding.bits // 8
            top_bytes = np.dtype({"names": ["top"], "formats": [f"V{width}"], "offsets": [4 - width]})
            self._file.write(samples.view(top_bytes)["top"].tobytes())
            return
        with self._encoding_errors():
            for start in range(0, len(samples), _PIECE):
                self._sound.write(samples[start : start + _PIECE])

    def finish(self) -> None:
        """Complete the file."""
        if self._sound is None:
            self._file.write(bytes(self._file.tell() % 2))
            return
        with self._encoding_errors():
            self._sound.close()
        if self._encoding.format == "ogg":
            set_ogg_serial(self._file, self._seed)

    def close(self) -> None:
        """Let go of the encoder, whether or not the file is complete."""
        if self._sound is not None:
            with suppress(soundfile.SoundFileError):
                self._sound.close()

    def _quantised(self, samples: Array) -> Array:
        """As the top bits of 32-bit integers. 16 bits get triangular dither, in channels that need rounding."""
        bits = self._encoding.bits
        steps = samples.astype(np.float64) * 2 ** (bits - 1)
        if bits == 16:
            noise = self._noise.random((2, *steps.shape), np.float32)
            steps += (noise[0] - noise[1]) * (abs(steps - steps.round()).max(1, initial=0, keepdims=True) > 0.01)
        return (steps.round().clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) * 2 ** (32 - bits)).astype("<i4")

    @contextmanager
    def _encoding_errors(self) -> Iterator[None]:
        try:
            yield
        except soundfile.LibsndfileError as error:
            problem = InputError(f"the {self._encoding.format.upper()} encoder failed: {error.error_string}")
            raise self._guard.error or problem from error
        if self._guard.error:
            raise self._guard.error


class _Guard:
    """A file for libsndfile, which loses exceptions and overlooks some failed writes. The first is kept for later."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: BaseException | None = None

    def write(self, data: bytes) -> int:
        self._call(self._file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._call(self._file.seek, offset, whence)

    def tell(self) -> int:
        return self._call(self._file.tell)

    def _call(self, method: Any, *arguments: Any) -> int:
        try:
            return method(*arguments)
        except (OSError, KeyboardInterrupt) as error:
            self.error = self.error or error
            return 0
