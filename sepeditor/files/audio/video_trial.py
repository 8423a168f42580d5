"""Finding out how a video can be copied, and what the copy loses, by copying its first frames in memory."""

import io
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from sepeditor.errors import InputError
from sepeditor.files.audio.containers import open_container, picture_streams, sound_stream, start_second
from sepeditor.files.audio.video import NewSound, copy_video, file_tags, is_copied
from sepeditor.files.audio.wav import read_chunks
from sepeditor.files.paths import PathLike, open_input, reading

_TRIAL_PACKETS = 6
_TRIAL_SAMPLES = 4096
_OWN_EXTENSIONS = {"mov": (".mov", ".mp4", ".m4v"), "mxf": (".mov",), "matroska": (".mkv", ".webm"), "avi": (".avi",)}
_OTHER_EXTENSIONS = (".mkv", ".mov", ".avi")
_STREAM_KINDS = {
    "video": "cover art",
    "subtitle": "subtitles",
    "audio": "unknown sound tracks",
    "attachment": "attachments",
}
_COLOUR = {"color_range": 0, "color_primaries": 2, "color_trc": 2, "colorspace": 2}
"""Each with the value that leaves it unstated."""
_SIDE_DATA = {
    "DISPLAYMATRIX": "rotation",
    "STEREO3D": "3D layout",
    "SPHERICAL": "360° projection",
    "ICC_PROFILE": "colour profile",
    "MASTERING_DISPLAY_METADATA": "HDR metadata",
    "CONTENT_LIGHT_LEVEL": "HDR metadata",
    "AMBIENT_VIEWING_ENVIRONMENT": "HDR metadata",
}
_NAMES_THE_FILE = ("uid", "umid", "_ul", "_version", "_version_num", "_platform", "product_name", "company_name")
"""The endings of MXF's tags that identify the file and the program that wrote it."""


@dataclass(frozen=True)
class Video:
    """What a copy of a video will be."""

    extension: str
    size: int
    """Of the original, in bytes."""
    left_out: tuple[str, ...]
    """What the copy lacks, in a user's words."""


def has_picture(path: PathLike) -> bool:
    """Whether the file has a moving picture."""
    with suppress(InputError), open_input(path) as file, reading(path):
        if not read_chunks(file):
            with open_container(file) as container:
                return bool(picture_streams(container))
    return False


def plan_copy(path: PathLike, replaced: Collection[int]) -> Video:
    """For a video whose sound tracks at these indices get new sound. Raises `InputError` if no container holds it.

    The copy is of the original's kind if that can be written, and otherwise of the kind that loses least.
    """
    with reading(path):
        status = os.stat(path)
    return _plan_copy(os.fspath(path), frozenset(replaced), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=16)
def _plan_copy(path: str, replaced: frozenset[int], size: int, modified: int) -> Video:
    with open_input(path) as file, reading(path), open_container(file) as container:
        offered = _OWN_EXTENSIONS.get(container.format.name.partition(",")[0], ())
        own = [suffix] if (suffix := Path(path).suffix.lower()) in offered else offered[:1]
        sounds = {number: _silence(sound_stream(container, number)) for number in replaced}
        streams = {extension: _lost_streams(container, extension) for extension in (*own, *_OTHER_EXTENSIONS)}
        properties, tags = _properties(container), file_tags(container)
    copies, failures = [], []
    for extension, lost in streams.items():
        try:
            copy_video(path, trial := io.BytesIO(), extension, sounds, _TRIAL_PACKETS)
            with open_container(trial) as copy:
                kept, kept_tags = _properties(copy), {key.lower() for key in copy.metadata}
        except InputError as error:
            failures.append(error)
            continue
        lost += [name for (name, key), value in properties.items() if kept.get((name, key)) != value]
        if ("Dolby Vision", "") in properties and extension in (".mov", ".avi"):
            lost.append("Dolby Vision")  # The frames keep theirs, but FFmpeg does not announce it in these containers.
        lost_tags = [key for key in tags if key.lower() not in (*kept_tags, "timecode")]
        if lost_tags := [key for key in lost_tags if not key.endswith(_NAMES_THE_FILE)]:
            lost.append(f"tag{'s' * (len(lost_tags) > 1)} {', '.join(lost_tags[:4])}{', …' * (len(lost_tags) > 4)}")
        copies.append(Video(extension, size, tuple(dict.fromkeys(lost))))
        if extension in own or not lost:
            return copies[-1]
    if not copies:
        raise InputError(f"{failures[0]}; export the sound alone, or convert the video to MP4 first") from failures[0]
    return min(copies, key=lambda video: len(video.left_out))


def _silence(stream: Any) -> NewSound:
    codec = stream.codec_context
    samples = np.zeros((codec.layout.nb_channels, _TRIAL_SAMPLES), np.float32)
    return NewSound(codec.sample_rate, _TRIAL_SAMPLES, start_second(stream), lambda start, stop: samples[:, start:stop])


def _lost_streams(container: Any, extension: str) -> list[str]:
    """Tracks of timecode and of chapters do not count, as the copy's are made afresh."""
    has_chapters = container.chapters()
    lost = set()
    for stream in container.streams:
        remade = stream.type == "data" and (
            "timecode" in stream.metadata or (has_chapters and stream.name == "bin_data")
        )
        if not remade and not is_copied(stream, extension):
            lost.add(_STREAM_KINDS.get(stream.type, "data tracks"))
    return sorted(lost)


def _properties(container: Any) -> dict[tuple[str, str], object]:
    """What is stated of the main picture, by a user's word for it and FFmpeg's. It decodes the first frame."""
    import av

    picture = picture_streams(container)[0]
    if (codec := picture.codec_context) is None:
        return {}
    tags = [{key.lower(): text for key, text in part.metadata.items()} for part in (picture, container)]
    found: dict[tuple[str, str], object] = {
        ("pixel aspect ratio", ""): round(float(picture.sample_aspect_ratio or 1), 2),
        ("codec's profile", ""): codec.profile,
        ("pixel format", ""): codec.pix_fmt,
        ("timecode", ""): next((part["timecode"] for part in tags if "timecode" in part), None),
        ("reel name", ""): next(
            (s.metadata["reel_name"] for s in container.streams if "reel_name" in s.metadata), None
        ),
    }
    found |= {
        ("colour description", key): getattr(codec, key) for key in _COLOUR if getattr(codec, key) != _COLOUR[key]
    }
    if container.format.name.startswith("mov"):
        found["codec's tag", ""] = codec.codec_tag
    with suppress(av.FFmpegError, StopIteration, ValueError):
        frame = next(container.decode(picture))
        found["interlacing", ""] = frame.interlaced_frame or None
        for kind in (getattr(data, "type", data).name for data in frame.side_data):  # Older PyAV gives the data.
            if kind in _SIDE_DATA:
                found[_SIDE_DATA[kind], kind] = True
            elif kind.startswith("DOVI"):
                found["Dolby Vision", ""] = True
    return {key: value for key, value in found.items() if value is not None}
