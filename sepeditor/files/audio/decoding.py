"""Decoding, from start to end, the formats in which a seek is slow or not exact."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any

import numpy as np
import soundfile

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError
from sepeditor.files.audio.channels import vorbis_order
from sepeditor.files.audio.containers import (
    NOT_AUDIO,
    has_ffmpeg,
    open_container,
    sound_stream,
    start_second,
    timeline_start,
)
from sepeditor.files.audio.samples import BLOCK, Decoded, check_shape
from sepeditor.files.audio.sndfile import SequentialSoundFile
from sepeditor.files.paths import PathLike, file_size, open_input
from sepeditor.files.text import parse_time
from sepeditor.project import limits

ONLY_FIRST_SOUND_TRACK = "sound tracks, and only number 1 is used"
CUT_SHORT = "the recording is cut short, and opens as far as it goes"
DAMAGED = "the file is damaged, and some sound is lost"

_LONG_SECONDS = 300
"""Anything shorter is decoded in a second or so, and then any damage is known at once."""
_RUN_UP_SECONDS = 0.6
"""Decoded before a span, to fill MP3's bit reservoir even at the lowest bit rate."""
_PIECE = 4096
"""A read that fails gives nothing, so this is the most that is lost before a cut."""
_PADDING_SECONDS = 0.2
"""How far a container's stated length may be from the truth, through a codec's delay and padding."""
_JITTER_SECONDS = 0.05
_LONGEST_LOSS, _LONGEST_PAUSE = 60, 2 * 3600
"""Seconds. A longer jump in the time stamps is taken for a new clock, and is not filled with silence."""
_LONGEST_FRAMING = 256
"""The most bytes of a container's own that lie between two packets."""


def decode_with_libsndfile(
    sound: SequentialSoundFile, report: Callable[[float], None], most: int | None = None
) -> Decoded | None:
    """None if it does not give all that the file promises and FFmpeg, which is better at damaged files, can try.

    It gives no more than `most` samples.
    """
    decoded, frames = Decoded(sound.samplerate, sound.channels), min(sound.frames, most or sound.frames)
    order = np.argsort(vorbis_order(sound.channels)) if sound.format == "OGG" else np.arange(sound.channels)
    with suppress(soundfile.SoundFileError):
        while decoded.length < frames and len(block := sound.read(_PIECE, dtype="float32", always_2d=True)):
            decoded.append(block[: frames - decoded.length, order])
            report(min(decoded.length / frames, 1.0))
    if not decoded.length or (decoded.length < frames and has_ffmpeg()):
        return None
    if sound.length_known and frames - decoded.length > _PADDING_SECONDS * decoded.rate:
        decoded.warnings.append(CUT_SHORT)
    return decoded


def decode_with_ffmpeg(path: PathLike, report: Callable[[float], None], number: int) -> Decoded:
    """One sound track of a file, by its index in `sound_streams`.

    A long MP3 or MP4, whose length can be told without decoding it, is given at once and decoded in the background.
    """
    with ExitStack() as stack:
        file = stack.enter_context(open_input(path))
        size, container = file_size(file), stack.enter_context(open_container(file))
        seeker = _Seeker.if_long(stack.enter_context(open_container(stack.enter_context(open_input(path)))), number)
        stream = sound_stream(container, number)
        codec, promised = stream.codec_context, _promised_seconds(container, stream)
        if codec.name == "flac":
            codec.options = {"err_detect": "crccheck+explode"}
        if codec.sample_rate and promised:
            check_shape(codec.sample_rate, codec.layout.nb_channels, int(promised * codec.sample_rate))
        damage: list[float] = []
        blocks = _blocks(container, stream, damage)
        if (opening := next(blocks, None)) is None:
            raise InputError(NOT_AUDIO)
        block, first = opening
        decoded = Decoded(first.sample_rate, block.shape[1])
        decoded.append(block)
        _place(decoded, container, start_second(stream) if first.time is None else first.time)
        if (count := len(container.streams.audio)) > 1 and not number:
            decoded.warnings.append(f"the file has {count} {ONLY_FIRST_SOUND_TRACK}")

        def decode_rest(report: Callable[[float], None]) -> None:
            for block, _ in blocks:
                decoded.append(block)
                report(min(file.tell() / size, 1.0))
            seconds = decoded.filled / decoded.rate
            if damage and damage[0] < seconds - _PADDING_SECONDS:
                decoded.warnings.append(f"{DAMAGED}, first at {damage[0] + decoded.lead / decoded.rate:.1f} s")
            if promised - seconds > _PADDING_SECONDS or (damage and damage[-1] >= seconds):
                decoded.warnings.append(CUT_SHORT)

        if seeker is None:
            report(0.0)
            decode_rest(report)
            return decoded
        decoded.warnings += [CUT_SHORT] * (promised - seeker.length / decoded.rate > _PADDING_SECONDS)
        stack.callback(seeker.close)
        decoded.fill_in_background(seeker, decode_rest, stack.pop_all())
        return decoded


def _place(decoded: Decoded, container: Any, first_sample: float) -> None:
    """Note where the samples lie against the picture and the other sound tracks."""
    start, picture_after = timeline_start(container, first_sample)
    decoded.first_second, decoded.lead = first_sample, round((first_sample - start) * decoded.rate)
    if picture_after:
        decoded.warnings.append(f"the sound starts {picture_after:.3f} s before the picture, and so will its stems")


class _Seeker:
    """Decodes any span of a long MP3 or MP4 by seeking, for readers who are ahead of the decoding in the background."""

    def __init__(self, container: Any, stream: Any, first: Any, length: int) -> None:
        self.length = length
        self.exact = container.format.name == "mp3"
        """Whether it gives the very samples that decoding from the start does. AAC draws its noise afresh."""
        self._container, self._stream, self._first = container, stream, first
        self._frames: Iterator[Any] = iter(())
        self._held, self._held_from = np.zeros((0, first.layout.nb_channels), np.float32), -1
        self._lock, self._closed = threading.Lock(), False

    @classmethod
    def if_long(cls, container: Any, number: int) -> "_Seeker | None":
        """None unless the sound is long, and its length can be told from its first and last frames."""
        import av

        stream, is_mp3 = sound_stream(container, number), container.format.name == "mp3"
        stated = float((stream.duration or 0) * stream.time_base)
        if not (is_mp3 or container.format.name.startswith("mov")) or stated < _LONG_SECONDS:
            return None
        try:
            first, second = islice(container.decode(stream), 2)
            # In MP3 this seek reads every frame's header, so the times after it are exact even if the file's are not.
            container.seek(int(2 * limits.SECONDS / stream.time_base), stream=stream)
            end = next(container.demux(stream)).pts
            container.seek(end - int(_RUN_UP_SECONDS / stream.time_base), stream=stream)
            last = deque(container.decode(stream), 1)[0]
            length = round((last.time - first.time) * first.sample_rate) + last.samples
        except (av.FFmpegError, StopIteration, ValueError, TypeError, IndexError):
            return None
        # In MP4 a packet holds one frame, or for PCM one sample. Any other count shows gaps or edits.
        counted = (stream.frames * second.samples, stream.frames)
        regular = is_mp3 or any(abs(count - length) < _PADDING_SECONDS * first.sample_rate for count in counted)
        same_shape = (last.sample_rate, last.layout.nb_channels) == (first.sample_rate, first.layout.nb_channels)
        return cls(container, stream, first, length) if regular and same_shape else None

    def read(self, start: int, stop: int) -> Array | None:
        """None where the file is damaged or ends, and once it is closed."""
        import av

        with self._lock:
            try:
                return None if self._closed else self._read(start, stop)
            except (av.FFmpegError, StopIteration, ValueError, TypeError):
                self._held, self._held_from = self._held[:0], -1
                return None

    def close(self) -> None:
        with self._lock:
            self._closed, self._frames = True, iter(())

    def _read(self, start: int, stop: int) -> Array | None:
        rate, pieces, first = self._first.sample_rate, [self._held], self._held_from
        if not first <= start <= first + len(self._held):
            second = self._first.time + start / rate - _RUN_UP_SECONDS
            self._container.seek(int(second / self._stream.time_base), stream=self._stream)
            self._frames = self._container.decode(self._stream)
            frame = next(self._frames)
            pieces, first = [_samples(frame)], round((frame.time - self._first.time) * rate)
        end = first + len(pieces[0])
        while end < stop:
            pieces.append(_samples(next(self._frames)))
            end += len(pieces[-1])
        samples = np.concatenate(pieces)
        self._held, self._held_from = samples[max(stop - first, 0) :], max(stop, first)
        return samples[start - first : stop - first] if first <= start and np.isfinite(samples).all() else None


def _promised_seconds(container: Any, stream: Any) -> float:
    """0 where FFmpeg only guesses from the bit rate, as in bare streams and an MP3 with no encoder's header."""
    name = container.format.name
    if name.startswith("matroska"):
        with suppress(InputError):
            return parse_time(stream.metadata.get("DURATION", "")) - start_second(stream)
    stated = name.startswith(("mov", "flac", "wv", "ape", "tta")) or (name == "mp3" and stream.start_time)
    return float(stream.duration * stream.time_base) if stated and stream.duration else 0.0


def _frames(container: Any, stream: Any) -> Iterator[tuple[Any, bool]]:
    """Each frame of sound, or None for a packet that is damaged, and whether the file is whole since the last one.

    It is whole if its format gives every packet a time of its own, and the demuxer passed over no bytes. A jump in time
    is then a pause in the recording, as when a browser sends nothing while its user is muted.
    """
    import av

    timed, end, skipped = container.format.name.startswith(("matroska", "flv")), None, False
    indexed = container.format.name.startswith("mov")
    try:
        for packet in container.demux() if timed else container.demux(stream):
            if timed and packet.size and packet.pos is not None:
                skipped |= end is not None and packet.pos - end > _LONGEST_FRAMING
                # The frames of one laced block all have the block's position.
                end = max(packet.pos, end or 0) + packet.size
            if packet.stream.index != stream.index:
                continue
            try:
                for frame in packet.decode():
                    yield frame, indexed or (timed and not skipped)
                    skipped = False
            except av.FFmpegError:
                yield None, False
    except (av.FFmpegError, IndexError):
        yield None, False


def _blocks(container: Any, stream: Any, damage: list[float]) -> Iterator[tuple[Array, Any]]:
    """Blocks of samples, each with the very first frame. The times of any damage are added to `damage`.

    Silence stands in for a pause and for what is lost, so that the rest keeps its place.
    """
    first, pending, done, flushed, lost = None, [], 0, 0, False
    for frame, whole in _frames(container, stream):
        if frame is None:
            damage.append(done / first.sample_rate if first else 0.0)
            lost = True
            continue
        first = first or frame
        rate, channels, paused = first.sample_rate, first.layout.nb_channels, whole and not lost
        if (frame.sample_rate, frame.layout.nb_channels) != (rate, channels):
            where = f"{done / rate:.1f} s"
            raise InputError(f"the sample rate or the number of channels changes at {where}; convert the file first")
        gap = 0 if frame.time is None or first.time is None else round((frame.time - first.time) * rate) - done
        if (0 if lost else _JITTER_SECONDS * rate) < gap < (_LONGEST_PAUSE if paused else _LONGEST_LOSS) * rate:
            damage += [done / rate] * (not paused)
            for start in range(0, gap, BLOCK):
                pending.append(np.zeros((min(BLOCK, gap - start), channels), np.float32))
                done += len(pending[-1])
                if done - flushed >= BLOCK:
                    yield np.concatenate(pending), first
                    pending, flushed = [], done
        samples = _samples(frame)
        if damage and done / rate - damage[-1] < _PADDING_SECONDS and not abs(samples).max(initial=0) < 2:
            samples[:] = 0  # A damaged packet can leave a decoder giving a deafening burst.
        pending.append(samples)
        done, lost = done + frame.samples, False
        if done - flushed >= BLOCK:
            yield np.concatenate(pending), first
            pending, flushed = [], done
    if first and done > flushed:
        yield np.concatenate(pending), first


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
