"""Copying a video with new sound. The picture's packets are copied as they are, and every stream keeps its time."""

import io
from collections.abc import Callable, Iterator, Mapping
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
from sepeditor.files.paths import PathLike, cause, open_input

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
_AAC_LAYOUTS = {"5.0(side)": "5.0", "5.1(side)": "5.1"}
"""AAC has one pair of surrounds, which FFmpeg calls the back. Given the sides, it writes a custom layout that browsers
and QuickTime reject."""
_PIECE = 1 << 14
_TAG_FAMILIES = {"mov": ("mov", "mp4"), "avi": ("avi",), "asf": ("avi",)}
"""For an original's format, those in which its four-character codec tags mean the same."""
_OF_THE_FILE = ("encoder", "software", "major_brand", "minor_version", "compatible_brands")
_OF_THE_OLD_SOUND = ("encoder", "duration", "bps", "number_of_", "_statistics")
"""The beginnings of tags that would be untrue of the copy."""


@dataclass(frozen=True)
class NewSound:
    """Audio for one sound track."""

    rate: int
    length: int
    start_second: float
    """The time of its first sample on the original's clock."""
    read: Callable[[int, int], Array]
    """Gives the (channels, samples) from a start to a stop. It is called for one span after another."""
    encoded_rate: int | None = None
    """The rate that the track is to have, if not its own."""


def copy_video(
    path: PathLike, target: BinaryIO, extension: str, sounds: Mapping[int, NewSound], packets: int | None = None
) -> None:
    """Write the copy. `sounds` replace the sound tracks at these indices of `sound_streams`, and the others stay.

    With `packets`, it ends after so many of the picture's.
    """
    import av

    failure: Exception | None = None
    with open_input(path) as file, open_container(file) as original:
        if original.format.name == "mpeg":  # It stamps only some of its pictures, and Matroska needs all.
            original.flags |= av.container.Flags.gen_pts.value
        options = {"fflags": "+bitexact"}
        if original.format.name.startswith("mov"):
            options["strict"] = "unofficial"  # Or codec tags are chosen afresh, and Dolby Vision's box is left out.
        if any(key.startswith("com.") for key in original.metadata):  # A phone's make, model and place.
            options["movflags"] = "+use_metadata_tags"
        try:
            with av.open(target, "w", _CONTAINERS[extension][0], container_options=options) as copy:
                _copy(original, copy, extension, sounds, packets)
        except (av.FFmpegError, ValueError, OSError) as error:
            failure = error  # Raised in here, it would be taken for a fault of the original.
    if isinstance(failure, av.FFmpegError | ValueError) and not isinstance(failure, InputError):
        raise InputError(f"{Path(path).name}: it cannot be copied as {extension}: {cause(failure)}") from failure
    if failure:
        raise failure


def is_copied(stream: Any, extension: str) -> bool:
    """Whether a copy of this kind has the stream, unless new sound replaces it."""
    if stream.type == "video":
        return not is_cover(stream)
    same_family = extension in (".mkv", ".webm") and stream.container.format.name.startswith("matroska")
    if stream.type == "subtitle":
        return stream.codec_context is not None and (same_family or stream.codec_context.name == "mov_text")
    return stream.type == "audio" and stream.codec_context is not None


def file_tags(container: Any) -> dict[str, str]:
    """Those of a video's own tags that its copy is given."""
    return _texts(container.metadata, _OF_THE_FILE)


def _copy(original: Any, copy: Any, extension: str, sounds: Mapping[int, NewSound], packets: int | None) -> None:
    replaced = {sound_stream(original, number).index: sound for number, sound in sounds.items()}
    # A broadcast stream's clock starts anywhere, and AVI has none. Other files keep their times, and so their chapters.
    from_zero = original.format.name.startswith("mpeg") or extension == ".avi"
    zero = min(map(start_second, picture_streams(original))) if from_zero else 0.0
    copy.metadata.update(file_tags(original))
    copy.set_chapters([{**chapter, "metadata": _texts(chapter["metadata"])} for chapter in original.chapters()])
    copied, encoders = {}, []
    for stream in original.streams:
        if stream.index in replaced:
            encoders.append(_Encoder(copy, _CONTAINERS[extension][1], stream, replaced[stream.index], zero))
            new = encoders[-1].stream
        elif is_copied(stream, extension):
            new = copied[stream.index] = _add_copy_of(stream, copy)
        else:
            continue
        new.metadata.update(_texts(stream.metadata, _OF_THE_OLD_SOUND if stream.index in replaced else ("duration",)))
        new.disposition = stream.disposition.value
    pictures, clocks = 0, {index: _Clock(original.streams[index], zero) for index in copied}
    for packet in original.demux([stream for stream in original.streams if stream.index in copied]):
        if not packet.size:
            continue
        if packets is not None and (pictures := pictures + (packet.stream.type == "video")) > packets:
            break
        clocks[packet.stream.index].stamp(packet)
        if packet.dts is not None:
            for encoder in encoders:
                copy.mux(list(encoder.packets_until(float(packet.dts * packet.time_base))))
        packet.stream = copied[packet.stream.index]
        copy.mux(packet)
    for encoder in encoders:
        for packet in encoder.packets_until(float("inf")):
            copy.mux(packet)
        copy.mux(encoder.stream.encode(None))


def _add_copy_of(stream: Any, copy: Any) -> Any:
    """PyAV's template leaves out the codec's tag, and what only the container says of the picture."""
    new = copy.add_stream_from_template(stream, opaque=True)
    if stream.type == "video":
        # Either may be the rate of the container's clock, as the average is in raw DV.
        if rate := min(filter(None, (stream.average_rate, stream.guessed_rate)), default=None):
            new.codec_context.framerate = rate  # A timecode is not written without it.
            if copy.format.name == "avi" and stream.container.format.name != "avi":
                new.time_base = 1 / rate  # AVI has an entry for every tick.
        for timecode in stream.container.streams.data:
            if "reel_name" in timecode.metadata:  # The muxer makes the track of timecode from the picture's tags.
                new.metadata["reel_name"] = tag_text(timecode.metadata["reel_name"])
        if stream.sample_aspect_ratio:
            new.codec_context.sample_aspect_ratio = stream.sample_aspect_ratio
        if _takes_codec_tag(copy.format.name, stream):
            new.codec_context.codec_tag = stream.codec_context.codec_tag
    return new


def _takes_codec_tag(format_name: str, stream: Any) -> bool:
    """Only the muxer knows which tags it allows for a codec."""
    import av

    if format_name not in _TAG_FAMILIES.get(stream.container.format.name.partition(",")[0], ()):
        return False
    try:
        with av.open(io.BytesIO(), "w", format_name) as trial:
            trial.add_stream_from_template(stream, opaque=True).codec_context.codec_tag = stream.codec_context.codec_tag
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _texts(metadata: Mapping[str, str], stale: tuple[str, ...] = ()) -> dict[str, str]:
    return {tag_text(key): tag_text(text) for key, text in metadata.items() if not key.lower().startswith(stale)}


class _Clock:
    """Gives a copied stream's packets times that count from the second `zero` and always advance, as muxers demand."""

    def __init__(self, stream: Any, zero: float) -> None:
        self._shift, self._second = round(zero / stream.time_base), round(1 / stream.time_base)
        self._step = int(stream.type != "subtitle")
        self._latest: int | None = None

    def stamp(self, packet: Any) -> None:
        if (
            packet.dts is not None
            and self._latest is not None
            and packet.dts - self._shift < self._latest - self._second
        ):
            self._shift = packet.dts - self._latest - (packet.duration or 1)  # Two recordings were joined here.
        packet.pts, packet.dts = (None if time is None else time - self._shift for time in (packet.pts, packet.dts))
        if packet.dts is not None:
            self._latest = packet.dts if self._latest is None else max(packet.dts, self._latest + self._step)
            packet.pts, packet.dts = None if packet.pts is None else max(packet.pts, self._latest), self._latest


class _Encoder:
    """A new sound track, which is encoded as far as the picture has come."""

    def __init__(self, copy: Any, codec: str, old: Any, sound: NewSound, zero: float) -> None:
        import av

        rates, layout = av.Codec(codec, "w").audio_rates, old.codec_context.layout
        unnamed = "channels" in layout.name or codec == "libopus"
        self._layout = f"{layout.nb_channels}c" if unnamed else layout.name
        if codec == "aac":
            self._layout = _AAC_LAYOUTS.get(self._layout, self._layout)
        wanted = sound.encoded_rate or sound.rate
        rate = wanted if not rates or wanted in rates else _LOSSY_RATE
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
