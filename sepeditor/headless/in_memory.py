"""Audio as a script holds it: paths, or arrays in soundfile's layout of (frames,) or (frames, channels)."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.blocks import apart
from sepeditor.engine.fitting import Examples
from sepeditor.engine.guides import adopt_guide
from sepeditor.engine.opening import new_project
from sepeditor.engine.result import Result
from sepeditor.engine.splitting import sum_stems
from sepeditor.engine.tracks import Tracks, open_tracks
from sepeditor.errors import InputError
from sepeditor.files.audio.reading import AudioFile, open_audio
from sepeditor.files.audio.samples import check_finite, check_shape
from sepeditor.files.paths import PathLike, naming
from sepeditor.headless.recipe import named_source
from sepeditor.project import edits, limits
from sepeditor.project.document import Job, Project, Track
from sepeditor.project.jobs import RULES
from sepeditor.project.recording import ArrayRecording, Recording
from sepeditor.separators.base import Control

Audio = PathLike | Array


def open_inputs(
    job: Job, audio: Audio | Sequence[Audio] | Mapping[str, Audio], rate: int | None, stream: int = 0
) -> tuple[Project, Tracks, tuple[str, ...]]:
    """A new project, its audio, and warnings. Arrays without names are `track 1`, `track 2` and so on."""
    if isinstance(audio, str | os.PathLike):
        project, warnings = new_project([audio], job, stream=stream)
        return project, open_tracks(project), warnings
    if isinstance(audio, np.ndarray):
        audio = list(_from_array(audio, rate).samples)
    named = list(audio.items() if isinstance(audio, Mapping) else ((_name(a, k), a) for k, a in enumerate(audio, 1)))
    if len(named) < RULES[job].fewest_tracks:
        raise InputError(f"{RULES[job].title} needs two tracks or more, not {len(named)}")
    project, recordings = Project(job), [_open(item, rate, name) for name, item in named]
    limits.check_count(sum(item.channels for item in recordings), limits.CHANNELS, "channels in all")
    for index, ((name, _), item) in enumerate(zip(named, recordings, strict=True)):
        unused = edits.unused_name(name, (track.name for track in project.tracks))
        project = replace(project, tracks=(*project.tracks, Track("", unused, item.rate, item.channels, item.length)))
        if project.source_per_track:
            project = edits.group_track(project, index, None)
    warnings = tuple(warning for item in recordings if isinstance(item, AudioFile) for warning in item.warnings)
    return project, Tracks.of(recordings), warnings


def open_examples(project: Project, given: Mapping[str, Audio | list[Audio]], rate: int) -> tuple[Project, Examples]:
    """The project with every source that is named, and their examples. Arrays are at `rate`."""
    examples = {}
    for name, items in given.items():
        project, source = named_source(project, name)
        listed = items if isinstance(items, list) else [items]
        examples[source] = tuple(_open(item, rate, f"the example of {name}") for item in listed)
    return project, examples


def open_guides(given: Mapping[str, Audio], tracks: Tracks, rate: int) -> list[tuple[str, PathLike]]:
    """Each source's guide, for a recipe. Arrays are at `rate`, and get a name in place of a path."""
    guides: list[tuple[str, PathLike]] = []
    for source, audio in given.items():
        if not isinstance(audio, str | os.PathLike):
            name = f"the guide of {source}"
            adopt_guide(tracks, name, _open(audio, rate, name), Control())
        guides.append((source, audio if isinstance(audio, str | os.PathLike) else name))
    return guides


def sum_of(given: Mapping[str, Audio], rate: int | None) -> Audio:
    """The mixture that some stems add up to."""
    paths = [audio for audio in given.values() if isinstance(audio, str | os.PathLike)]
    arrays = [audio for audio in given.values() if isinstance(audio, np.ndarray)]
    if paths and not arrays:
        return sum_stems(paths, Control())
    if paths or len({array.shape for array in arrays}) != 1:
        raise InputError("with no recording, give guides that are all files, or all arrays of one shape")
    return np.sum([_from_array(array, rate).samples.T for array in arrays], 0).reshape(arrays[0].shape)


def read_whole(result: Result, control: Control) -> dict[str, Array]:
    """Every stem, or every cleaned track and part of one at its own rate and length, by name. Mono is (frames,)."""
    project, rate = result.project, result.audio.rate
    separating = not project.source_per_track
    names = [item.name for item in (project.sources if separating else project.tracks)]
    tracks = project.tracks * len(names) if separating else project.tracks
    outputs = [np.empty((track.length, track.channels), np.float32) for track in tracks]

    def fill(start: int) -> None:
        stop = start + result.block
        block = result.stems(start, stop) if separating else result.cleaned(start, stop)
        for index, (track, out) in enumerate(zip(tracks, outputs, strict=True)):
            first, last = (_own_sample(project, index if not separating else 0, edge) for edge in (start, stop))
            if track.rate == rate and not track.is_retimed:
                out[first:last] = block[index if separating else project.track_channels(index)][:, : last - first].T
            elif first < last:
                out[first:last] = result.cleaned_track(index, first, last).T

    starts = [index * result.block for index in apart(range(-(-result.audio.length // result.block)))]
    for done, _ in enumerate(control.map(fill, starts), 1):
        control.report(done / len(starts))
    for source in project.sources:
        if source.part_of is not None:
            names.append(edits.unused_name(source.name, names))
            outputs.append(_read_part(result, source.id, control))
    return {name: out[:, 0] if out.shape[1] == 1 else out for name, out in zip(names, outputs, strict=True)}


def read_stem(result: Result, source: int, control: Control) -> Array:
    """One stem of a recording. Mono is (frames,)."""
    out, size = np.empty((result.audio.length, result.audio.channels), np.float32), result.block

    def fill(start: int) -> None:
        out[start : start + size] = result.stems(start, min(start + size, len(out)), [source])[0].T

    for done, _ in enumerate(control.map(fill, starts := range(0, len(out), size)), 1):
        control.report(done / len(starts))
    return out[:, 0] if out.shape[1] == 1 else out


def _read_part(result: Result, source: int, control: Control) -> Array:
    part, size = result.part(source), result.block
    blocks = control.map(lambda start: part.read(start, min(start + size, part.length)).T, range(0, part.length, size))
    return np.concatenate(list(blocks))


def _own_sample(project: Project, index: int, sample: int) -> int:
    """The sample of a track that lies at one of the timeline, or the nearest that it has."""
    track, (start, stop) = project.tracks[index], project.track_span(index)
    own = (sample - start) * track.rate // project.rate
    if track.drift or track.gaps:
        own = round(track.own_second(sample / project.rate) * track.rate)
    return track.length if sample >= stop else min(max(own, 0), track.length)


def _name(audio: Audio, number: int) -> str:
    return Path(audio).stem if isinstance(audio, str | os.PathLike) else f"track {number}"


def _open(audio: Audio, rate: int | None, name: str) -> Recording:
    if isinstance(audio, str | os.PathLike):
        return open_audio(audio)
    with naming(name):
        return _from_array(audio, rate)


def _from_array(array: Array, rate: int | None) -> ArrayRecording:
    """Integers are scaled as soundfile scales them."""
    if not isinstance(array, np.ndarray):
        raise InputError(f"audio is a path or a numpy array, not a {type(array).__name__}")
    if not isinstance(rate, int | float | np.number) or not float(rate).is_integer():
        raise InputError(f"an array needs its rate, as a whole number of Hz, not {rate!r}")
    if array.dtype.kind != "f" and array.dtype not in (np.int16, np.int32):
        raise InputError(f"samples must be floating-point, int16 or int32, not {array.dtype}")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"an array must be (frames,) or (frames, channels) and not empty, but this is {array.shape}")
    columns = array.reshape(len(array), -1)
    if columns.shape[1] > limits.CHANNELS:
        raise InputError(f"an array must be (frames, channels), but this is {array.shape}; transpose it with .T")
    check_shape(int(rate), columns.shape[1], len(columns))
    with np.errstate(over="ignore"):
        samples = np.array(columns.T, np.float32, order="C")
    if array.dtype.kind == "i":
        samples /= -np.iinfo(array.dtype).min
    check_finite(samples.T, 0, int(rate))
    return ArrayRecording(samples, int(rate))
