"""Copying a video with new sound. The picture's packets are copied as they are, and every stream keeps its time."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio.containers import (
    is_cover,
    open_container,
    picture_streams,
    sound_stream,
    start_second,
    tag_text,
)
from sepeditor.files.audio.wav import read_chunks
from sepeditor.files.paths import PathLike, cause, file_size, open_input, reading

_CONTAINERS = {
    ".mp4": ("mp4", "aac"),
    ".m4v": ("mp4", "aac"),
    ".mov": ("mov", "pcm_s24le"),
    ".mkv": ("matroska", "pcm_s24le"),
    ".webm": ("webm", "libopus"),
    ".avi": ("avi", "pcm_s24le"),
}
"""By extension, FFmpeg's format and the codec of the new sound."""
_BIT_RATE = 128_000
"""For each channel of a lossy codec."""
_LOSSY_RATE = 48_000
"""For audio whose own rate a lossy codec does not offer."""
_PIECE = 1 << 14


@dataclass(frozen=True)
class Video:
    """What a copy of a video will be."""

    extension: str
    size: int
    """Of the original, in bytes."""
    left_out: tuple[str, ...]
    """What the copy lacks, in a user's words."""


@dataclass(frozen=True)
class NewSound:
    """Audio for one sound track."""

    rate: int
    length: int
    start_second: float
    """The time of its first sample on the original's clock."""
    read: Callable[[int, int], Array]
    """Gives the (channels, samples) from a start to a stop. It is called for one span after another."""


def inspect_video(path: PathLike) -> Video | None:
    """None unless the file has a moving picture."""
    with suppress(InputError), open_input(path) as file, reading(path):
        if read_chunks(file):
            return None
        size = file_size(file)
        with open_container(file) as container:
            if picture_streams(container):
                extension = _extension(path, container.format.name)
                lost = {_stream_kind(s) for s in container.streams if not _is_copied(s, container, extension)}
                return Video(extension, size, tuple(sorted(lost - {""})))
    return None


def copy_video(path: PathLike, target: BinaryIO, extension: str, sounds: Mapping[int, NewSound]) -> None:
    """Write the copy. `sounds` replace the sound tracks at these indices of `sound_streams`, and the others stay."""
    import av

    failure: Exception | None = None
    with open_input(path) as file, open_container(file) as original:
        try:
            with av.open(target, "w", _CONTAINERS[extension][0], container_options={"fflags": "+bitexact"}) as copy:
                _copy(original, copy, extension, sounds)
        except (av.FFmpegError, ValueError, OSError) as error:
            failure = error  # Raised in here, it would be taken for a fault of the original.
    if isinstance(failure, av.FFmpegError | ValueError) and not isinstance(failure, InputError):
        raise InputError(f"{Path(path).name}: it cannot be copied as {extension}: {cause(failure)}") from failure
    if failure:
        raise failure


def _extension(path: PathLike, format_name: str) -> str:
    """The original's if that kind can be written and is what the file really is."""
    family = "mov" if format_name.startswith(("mov", "mxf")) else format_name
    offered = {"mov": (".mov", ".mp4", ".m4v"), "matroska,webm": (".mkv", ".webm"), "avi": (".avi",)}.get(family, ())
    suffix = Path(path).suffix.lower()
    return suffix if suffix in offered else offered[0] if offered else ".mkv"


def _is_copied(stream: Any, container: Any, extension: str) -> bool:
    if stream.type == "video":
        return not is_cover(stream)
    same_family = extension in (".mkv", ".webm") and container.format.name.startswith("matroska")
    if stream.type == "subtitle":
        return stream.codec_context is not None and (same_family or stream.codec_context.name == "mov_text")
    return stream.type == "audio" and stream.codec_context is not None


def _stream_kind(stream: Any) -> str:
    """Tracks of timecode and of chapters count as nothing, as the copy's are made afresh."""
    has_chapters = hasattr(stream.container, "chapters") and stream.container.chapters()
    if stream.type == "data" and ("timecode" in stream.metadata or (has_chapters and stream.name == "bin_data")):
        return ""
    kinds = {
        "video": "cover art",
        "subtitle": "subtitles",
        "audio": "unknown sound tracks",
        "attachment": "attachments",
    }
    return kinds.get(stream.type, "data tracks")


def _copy(original: Any, copy: Any, extension: str, sounds: Mapping[int, NewSound]) -> None:
    replaced = {sound_stream(original, number).index: sound for number, sound in sounds.items()}
    # A broadcast stream's clock starts anywhere. Other files keep their times, and with them their chapters.
    zero = min(map(start_second, picture_streams(original))) if original.format.name.startswith("mpeg") else 0.0
    copy.metadata.update(_texts(original.metadata))
    if hasattr(original, "chapters"):
        copy.set_chapters([{**chapter, "metadata": _texts(chapter["metadata"])} for chapter in original.chapters()])
    copied, encoders = {}, []
    for stream in original.streams:
        if stream.index in replaced:
            encoders.append(_Encoder(copy, _CONTAINERS[extension][1], stream, replaced[stream.index], zero))
            new = encoders[-1].stream
        elif _is_copied(stream, original, extension):
            new = copied[stream.index] = copy.add_stream_from_template(stream, opaque=True)
        else:
            continue
        new.metadata.update(_texts(stream.metadata))
        new.disposition = stream.disposition.value
    for packet in original.demux([stream for stream in original.streams if stream.index in copied]):
        if not packet.size:
            continue
        shift = round(zero / packet.time_base)
        packet.pts, packet.dts = (None if time is None else time - shift for time in (packet.pts, packet.dts))
        if packet.dts is not None:
            for encoder in encoders:
                copy.mux(list(encoder.packets_until(float(packet.dts * packet.time_base))))
        packet.stream = copied[packet.stream.index]
        copy.mux(packet)
    for encoder in encoders:
        for packet in encoder.packets_until(float("inf")):
            copy.mux(packet)
        copy.mux(encoder.stream.encode(None))


def _texts(metadata: Mapping[str, str]) -> dict[str, str]:
    """Without those that count the old stream's bytes or name its encoder."""
    stale = ("encoder", "duration", "bps", "number_of_", "_statistics")
    return {tag_text(key): tag_text(text) for key, text in metadata.items() if not key.lower().startswith(stale)}


class _Encoder:
    """A new sound track, which is encoded as far as the picture has come."""

    def __init__(self, copy: Any, codec: str, old: Any, sound: NewSound, zero: float) -> None:
        import av

        rates, layout = av.Codec(codec, "w").audio_rates, old.codec_context.layout
        unnamed = "channels" in layout.name or codec == "libopus"
        self._layout = f"{layout.nb_channels}c" if unnamed else layout.name
        rate = sound.rate if not rates or sound.rate in rates else _LOSSY_RATE
        self.stream = copy.add_stream(codec, rate=rate, layout=self._layout)
        if not codec.startswith("pcm"):
            self.stream.codec_context.bit_rate = _BIT_RATE * layout.nb_channels
        self._sound, self._first, self._done = sound, round((sound.start_second - zero) * sound.rate), 0

    def packets_until(self, second: float) -> Iterator[Any]:
        import av

        sound = self._sound
        while self._done < sound.length and self._first + self._done <= second * sound.rate:
            stop = min(self._done + _PIECE, sound.length)
            samples = np.ascontiguousarray(sound.read(self._done, stop).T, np.float32).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(samples, "flt", self._layout)
            frame.sample_rate, frame.time_base, frame.pts = (
                sound.rate,
                Fraction(1, sound.rate),
                self._first + self._done,
            )
            self._done = stop
            yield from self.stream.encode(frame)
