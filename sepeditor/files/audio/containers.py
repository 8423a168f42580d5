"""Opening a file with FFmpeg, and what it says of its sound tracks without decoding them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

from sepeditor.errors import InputError
from sepeditor.files.audio.channels import channel_mask
from sepeditor.files.audio.wav import read_chunks
from sepeditor.files.text import decode_name

NOT_AUDIO = "this is not audio in any known format, or its header is damaged"
LONGEST_CODEC_DELAY = 0.1
"""Seconds. Sound that starts no more than this before the picture is taken for a codec's delay."""

_NO_INDEX = "this MP4 file holds no sound, or lost its index when the recording was cut short"
_MOST_JUNK = 1 << 20
_MOST_FLAC_BLOCKS = 100


def has_ffmpeg() -> bool:
    """A build may leave PyAV out, and then reads only what libsndfile does."""
    try:
        import av  # noqa: F401
    except ImportError:
        return False
    return True


@contextmanager
def open_container(file: BinaryIO) -> Iterator[Any]:
    """PyAV's container. Any failure of FFmpeg inside the block is raised as `InputError`."""
    if not has_ffmpeg():
        raise InputError(
            "this is not audio, or it needs FFmpeg (the Python package av), which is not installed; convert it to WAV"
        )
    import av

    file.seek(8)
    if file.read(4) == b"WAVE" and not read_chunks(file):
        raise InputError(NOT_AUDIO)  # FFmpeg would believe its chunks' sizes, and take up to 2 GiB for a tag.
    junk = _junk_before_flac(file)
    # With no protocol allowed, a playlist posing as audio cannot make FFmpeg open other files or the network.
    options = {"protocol_whitelist": "none", "skip_initial_bytes": str(junk)}
    # From version 19 on, PyAV always reads tags this way, and has no such argument.
    lenient: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}
    file.seek(4)
    unreadable = _NO_INDEX if file.read(4) == b"ftyp" else NOT_AUDIO
    file.seek(0)
    try:
        with av.open(file, "r", "flac" if junk else None, container_options=options, **lenient) as container:
            yield container
    except (av.FFmpegError, OSError) as error:
        raise InputError(unreadable) from error


def sound_streams(container: Any) -> list[Any]:
    """The sound track that a player would choose, and then the others in the file's order."""
    main = container.streams.best("audio")
    return sorted(container.streams.audio, key=lambda stream: main is None or stream.index != main.index)


def sound_stream(container: Any, number: int) -> Any:
    """The one at this index of `sound_streams`, if it can be decoded."""
    if not (streams := sound_streams(container)):
        raise InputError("there is no sound in this file")
    if not 0 <= number < len(streams):
        raise InputError(f"there is no sound track {number + 1}: the file has {len(streams)}")
    if streams[number].codec_context is None:
        raise InputError("its sound is in a codec that cannot be decoded")
    return streams[number]


def is_cover(stream: Any) -> bool:
    """Whether a video stream is only cover art."""
    return bool(stream.disposition & type(stream.disposition).attached_pic)


def picture_streams(container: Any) -> list[Any]:
    """The streams of moving pictures."""
    return [stream for stream in container.streams.video if not is_cover(stream)]


def start_second(stream: Any) -> float:
    """Where a stream starts on its container's clock."""
    return float((stream.start_time or 0) * stream.time_base)


def timeline_start(container: Any, first_sample: float) -> tuple[float, float]:
    """The second of the container's clock at which all its sound tracks open, and how long after it the picture starts.

    That is the picture's start, unless real sound comes before it. `first_sample` is the second at which the sound
    track in hand starts, which stands if it is alone in the file.
    """
    pictures, sounds = picture_streams(container), container.streams.audio
    if not pictures and len(sounds) == 1:
        return 0.0 if -LONGEST_CODEC_DELAY <= first_sample < 0 else first_sample, 0.0
    sound = min(map(start_second, sounds))
    picture = min(map(start_second, pictures), default=sound)
    return (picture, 0.0) if picture - sound <= LONGEST_CODEC_DELAY else (sound, picture - sound)


def tag_text(text: str) -> str:
    """A tag from PyAV, whose bytes may not have been UTF-8."""
    return decode_name(text.encode(errors="surrogateescape"), longest=None)


def sound_track_titles(file: BinaryIO) -> tuple[str, ...]:
    """The title of each of `sound_streams`, or "" where it has none."""
    with open_container(file) as container:
        tags = [stream.metadata for stream in sound_streams(container)]
    return tuple(" ".join(tag_text(tag.get("title") or tag.get("name") or "").split()) for tag in tags)


def stated_layout(file: BinaryIO, number: int) -> int | None:
    """The channel mask of a sound track in a file that is not WAV."""
    try:
        with open_container(file) as container:
            layout = sound_stream(container, number).codec_context.layout
            return channel_mask([channel.name for channel in layout.channels])
    except InputError:
        return None


def _junk_before_flac(file: BinaryIO) -> int:
    """The number of bytes before a FLAC stream, or 0 if the file is anything else. FFmpeg itself reads an ID3 tag."""
    file.seek(0)
    head = file.read(_MOST_JUNK)
    tag_size = 10 + sum(byte << shift for byte, shift in zip(head[6:10], (21, 14, 7, 0), strict=False))
    found = re.search(b"fLaC[\0\x80]\0\0\x22", head)
    if not found or (head.startswith(b"ID3") and found.start() == tag_size):
        return 0
    # Ogg and Matroska hold the same header, but in them no frame comes straight after its last block.
    file.seek(found.start() + 4)
    for _ in range(_MOST_FLAC_BLOCKS):
        block = file.read(4)
        file.seek(int.from_bytes(block[1:], "big"), 1)
        if block[:1] >= b"\x80":
            break
    return found.start() if file.read(2) in (b"\xff\xf8", b"\xff\xf9") else 0
