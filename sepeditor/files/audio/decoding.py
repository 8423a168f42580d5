"""Decoding, from start to end, the formats in which a seek is slow or not exact."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio.channels import channel_mask, vorbis_order
from sepeditor.files.audio.samples import BLOCK, Decoded, check_shape
from sepeditor.files.audio.sndfile import SequentialSoundFile
from sepeditor.files.paths import file_size
from sepeditor.files.text import parse_time

CUT_SHORT = "the recording is cut short, and opens as far as it goes"
DAMAGED = "the file is damaged, and some sound is lost"

_NOT_AUDIO = "this is not audio in any known format, or its header is damaged"
_NO_INDEX = "this MP4 file holds no sound, or lost its index when the recording was cut short"
_PIECE = 4096
"""A read that fails gives nothing, so this is the most that is lost before a cut."""
_PADDING_SECONDS = 0.2
"""How far a container's stated length may be from the truth, through a codec's delay and padding."""


def has_ffmpeg() -> bool:
    """A build may leave PyAV out, and then reads only what libsndfile does."""
    try:
        import av  # noqa: F401
    except ImportError:
        return False
    return True


def decode_with_libsndfile(sound: SequentialSoundFile, report: Callable[[float], None]) -> Decoded | None:
    """None if it does not give all that the file promises and FFmpeg, which is better at damaged files, can try."""
    decoded = Decoded(sound.samplerate, sound.channels)
    order = np.argsort(vorbis_order(sound.channels)) if sound.format == "OGG" else np.arange(sound.channels)
    with suppress(soundfile.SoundFileError):
        while decoded.length < sound.frames and len(block := sound.read(_PIECE, dtype="float32", always_2d=True)):
            decoded.append(block[:, order])
            report(min(decoded.length / sound.frames, 1.0))
    if not decoded.length or (decoded.length < sound.frames and has_ffmpeg()):
        return None
    if sound.length_known and sound.frames - decoded.length > _PADDING_SECONDS * decoded.rate:
        decoded.warnings.append(CUT_SHORT)
    return decoded


def decode_with_ffmpeg(file: BinaryIO, report: Callable[[float], None], number: int) -> Decoded:
    """One sound track of a file, counted as `sound_track_titles` lists them."""
    size = file_size(file)
    with _container(file) as container:
        if not container.streams.audio:
            raise InputError("there is no sound in this file")
        stream = _sound_track(container, number)
        if stream.codec_context is None:
            raise InputError("its sound is in a codec that cannot be decoded")
        if stream.codec_context.name == "flac":
            stream.codec_context.options = {"err_detect": "crccheck+explode"}
        promised = _promised_seconds(container, stream)
        if stream.rate and promised:
            check_shape(stream.rate, stream.channels, int(promised * stream.rate))
        decoded: Decoded | None = None
        damage: list[float] = []
        for block, rate in _blocks(container, stream, damage):
            if decoded is None:
                decoded = Decoded(rate, block.shape[1])
            decoded.append(block)
            report(min(file.tell() / size, 1.0))
        if decoded is None:
            raise InputError(_NOT_AUDIO)
        seconds = decoded.length / decoded.rate
        if damage and damage[0] < seconds - _PADDING_SECONDS:
            decoded.warnings.append(f"{DAMAGED}, first at {damage[0]:.1f} s")
        if promised - seconds > _PADDING_SECONDS or (damage and damage[-1] >= seconds):
            decoded.warnings.append(CUT_SHORT)
        if (count := len(container.streams.audio)) > 1 and not number:
            decoded.warnings.append(f"the file has {count} sound tracks, and only number 1 is used")
        return decoded


def sound_track_titles(file: BinaryIO) -> tuple[str, ...]:
    """The title of each sound track in a container, or "" where it has none."""
    with _container(file) as container:
        return tuple(stream.metadata.get("title", "") for stream in _sound_tracks(container))


def _sound_tracks(container: Any) -> list[Any]:
    """The one that a player would choose, and then the others in the file's order."""
    main = container.streams.best("audio")
    return sorted(container.streams.audio, key=lambda stream: main is None or stream.index != main.index)


def _sound_track(container: Any, number: int) -> Any:
    if not 0 <= number < (count := len(container.streams.audio)):
        raise InputError(f"there is no sound track {number + 1}: the file has {count}")
    return _sound_tracks(container)[number]


def stated_layout(file: BinaryIO, number: int) -> int | None:
    """The channel mask of a file that is not WAV."""
    try:
        with _container(file) as container:
            return channel_mask([channel.name for channel in _sound_track(container, number).layout.channels])
    except (InputError, AttributeError):
        return None


@contextmanager
def _container(file: BinaryIO) -> Iterator[Any]:
    if not has_ffmpeg():
        raise InputError(
            "this is not audio, or it needs FFmpeg (the Python package av), which is not installed; convert it to WAV"
        )
    import av

    # With no protocol allowed, a playlist posing as audio cannot make FFmpeg open other files or the network.
    options = {"protocol_whitelist": "none"}
    file.seek(4)
    unreadable = _NO_INDEX if file.read(4) == b"ftyp" else _NOT_AUDIO
    file.seek(0)
    try:
        with av.open(file, "r", container_options=options, metadata_errors="ignore") as container:
            yield container
    except (av.FFmpegError, OSError) as error:
        raise InputError(unreadable) from error


def _promised_seconds(container: Any, stream: Any) -> float:
    """0 where FFmpeg only guesses from the bit rate, as in bare streams and an MP3 with no encoder's header."""
    name = container.format.name
    if name.startswith("matroska"):
        with suppress(InputError):
            return parse_time(stream.metadata.get("DURATION", "")) - (stream.start_time or 0) * stream.time_base
    stated = name.startswith(("mov", "flac", "wv", "ape", "tta")) or (name == "mp3" and stream.start_time)
    return float(stream.duration * stream.time_base) if stated and stream.duration else 0.0


def _frames(container: Any, stream: Any) -> Iterator[Any]:
    """Each frame of sound, and None for each packet that is damaged."""
    import av

    try:
        for packet in container.demux(stream):
            try:
                yield from packet.decode()
            except av.FFmpegError:
                yield None
    except (av.FFmpegError, IndexError):
        yield None


def _blocks(container: Any, stream: Any, damage: list[float]) -> Iterator[tuple[Array, int]]:
    """Blocks of samples, each with the rate. The times of any damage are added to `damage`.

    Silence stands in for what is lost, so that the rest keeps its place.
    """
    first, pending, done, flushed, lost = None, [], 0, 0, False
    for frame in _frames(container, stream):
        if frame is None:
            damage.append(done / first.sample_rate if first else 0.0)
            lost = True
            continue
        first = first or frame
        if (frame.sample_rate, frame.layout.nb_channels) != (first.sample_rate, first.layout.nb_channels):
            where = f"{done / first.sample_rate:.1f} s"
            raise InputError(f"the sample rate or the number of channels changes at {where}; convert the file first")
        if frame.time is not None and first.time is not None:
            gap = round((frame.time - first.time) * first.sample_rate) - done
            if (0 if lost else 0.05 * first.sample_rate) < gap < 60 * first.sample_rate:
                damage.append(done / first.sample_rate)
                pending.append(np.zeros((gap, first.layout.nb_channels), np.float32))
                done += gap
        samples = _samples(frame)
        if damage and done / first.sample_rate - damage[-1] < _PADDING_SECONDS and not abs(samples).max(initial=0) < 2:
            samples[:] = 0  # A damaged packet can leave a decoder giving a deafening burst.
        pending.append(samples)
        done, lost = done + frame.samples, False
        if done - flushed >= BLOCK:
            yield np.concatenate(pending), first.sample_rate
            pending, flushed = [], done
    if first and done > flushed:
        yield np.concatenate(pending), first.sample_rate


def _samples(frame: Any) -> Array:
    """As floats, with full scale at 1."""
    from av.audio.plane import AudioPlane

    kind = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}[frame.format.name.rstrip("p")]
    channels = frame.layout.nb_channels
    count = channels if frame.format.is_planar else 1
    # PyAV's own conversion miscounts the planes when there are eight or more.
    planes: list[Any] = [AudioPlane(frame, index) for index in range(count)]
    columns = [np.frombuffer(plane, kind, frame.samples * channels // count) for plane in planes]
    block = np.stack(columns, axis=1).reshape(-1, channels)
    with np.errstate(over="ignore"):
        samples = block.astype(np.float32)
    if kind[0] == "f":
        return samples
    return (samples - 128 if kind == "u1" else samples) / np.float32(2 ** (8 * block.itemsize - 1))
