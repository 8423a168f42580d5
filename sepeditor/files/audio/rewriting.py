"""Writing other samples in the very form of an existing file, with its metadata."""

import io
import zlib
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio import vorbis_comments
from sepeditor.files.audio.aiff import aiff_samples
from sepeditor.files.audio.reading import AudioFile
from sepeditor.files.audio.sndfile import open_sound
from sepeditor.files.audio.tags import read_tags
from sepeditor.files.audio.wav import read_chunks, without_measurements
from sepeditor.files.audio.writers import AudioWriter, Encoding, quantised
from sepeditor.files.paths import open_input, reading

_BITS = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32, "FLOAT": 32, "DOUBLE": 64}
_ENCODED = {("FLAC", "PCM_16"): ("flac", "16"), ("FLAC", "PCM_24"): ("flac", "24"), ("OGG", "VORBIS"): ("ogg", None)}
_LARGEST_REST = 256 << 20
"""The most bytes of a file, other than its samples, that are carried over."""


@dataclass(frozen=True)
class Spliced:
    """Uncompressed audio. Only the bytes of its samples are replaced, so every chunk of every program stays."""

    audio: AudioFile
    samples: range
    subtype: str
    endian: str
    warnings: tuple[str, ...] = ()

    @property
    def floating(self) -> bool:
        return self.subtype in ("FLOAT", "DOUBLE")

    def write(self, target: BinaryIO, blocks: Iterable[Array]) -> None:
        """The blocks, of (channels, samples), are as long in all as the audio."""
        with open_input(self.audio.path) as file, reading(self.audio.path):
            before = file.read(self.samples.start)
            file.seek(self.samples.stop)
            before, after = without_measurements(before, file.read(), len(self.samples))
        target.write(before)
        noise = np.random.default_rng(zlib.crc32(Path(self.audio.path).name.encode(errors="surrogateescape")))
        for block in blocks:
            rows = block if self.floating else quantised(block, _BITS[self.subtype], noise)
            soundfile.write(raw := io.BytesIO(), rows.T, self.audio.rate, self.subtype, self.endian, "RAW")
            target.write(raw.getbuffer())
        target.write(after)


@dataclass(frozen=True)
class Encoded:
    """Compressed audio. It is encoded afresh, with its tags."""

    audio: AudioFile
    encoding: Encoding
    warnings: tuple[str, ...]
    floating = False

    def write(self, target: BinaryIO, blocks: Iterable[Array]) -> None:
        audio = self.audio
        tags = read_tags(audio.path, audio.rate)
        with open_input(audio.path) as file, reading(audio.path):
            further = vorbis_comments.other_flac_blocks(file) if file.read(4) == b"fLaC" else b""
        metadata = replace(audio.metadata, cues=tags.cues)
        with closing(AudioWriter(target, self.encoding, metadata, Path(audio.path).name, tags, further)) as writer:
            for block in blocks:
                writer.write(block)
            writer.finish()


def form_of(audio: AudioFile) -> Spliced | Encoded:
    """Raises `InputError` for a kind of file that cannot be written."""
    name = Path(audio.path).name
    with open_input(audio.path) as file, reading(audio.path):
        chunks = read_chunks(file)
        span, size = chunks.samples if chunks else aiff_samples(file), file.seek(0, io.SEEK_END)
        kind = subtype = endian = ""
        if (sound := open_sound(audio.path, file)) is not None:
            with sound:
                kind, subtype, endian = sound.format, sound.subtype, sound.endian
    if span and subtype in _BITS and not (chunks and chunks.slot_bits == 32 != chunks.sample_bits):
        used = audio.length * audio.channels * _BITS[subtype] // 8
        if 0 <= len(span) - used < audio.channels * 8 and size - used <= _LARGEST_REST:
            usual = "LITTLE" if chunks else "BIG"
            return Spliced(audio, span[:used], subtype, endian if endian in ("BIG", "LITTLE") else usual)
    format_and_depth = ("mp3", None) if (kind, subtype) == ("MP3", "MPEG_LAYER_III") else _ENCODED.get((kind, subtype))
    if format_and_depth is None:
        raise InputError(
            f"{name} cannot be written in its own format; only PCM and float WAV or AIFF, FLAC of 16 or 24 bits, "
            "Ogg Vorbis and MP3 can. Export the sound, or a copy of the video, instead"
        )
    encoding = Encoding(*format_and_depth, audio.rate, audio.channels, audio.length)
    warnings = [f"{name} is lossy, so encoding it again loses a little more"] * (encoding.depth is None)
    if dropped := read_tags(audio.path, audio.rate).dropped:
        warnings.append(f"{name} will not keep its {' or '.join(dropped)}")
    return Encoded(audio, encoding, tuple(warnings))
