"""A whole job in one call."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sepeditor._scripting.arguments import Faults, Progress, Stems, as_fixes, as_list, warn
from sepeditor.engine.faults import found_nothing
from sepeditor.engine.fitting import on_cores, solve
from sepeditor.engine.hints import ignored_hints
from sepeditor.files.paths import PathLike
from sepeditor.headless import offline
from sepeditor.headless.in_memory import Audio, open_examples, open_guides, open_inputs, read_stem, read_whole, sum_of
from sepeditor.headless.recipe import (
    Marks,
    Recipe,
    set_up,
)
from sepeditor.headless.repairing import set_up_repair
from sepeditor.project.document import Job, Value
from sepeditor.separators.base import Control

_SURVEY_SHARE = 0.2
"""Of a repair's progress."""


def separate(
    audio: Audio | None = None,
    *,
    rate: int | None = None,
    sources: Sequence[str] = (),
    marks: Marks | None = None,
    instruments: Mapping[str, str] | None = None,
    examples: Mapping[str, Audio | list[Audio]] | None = None,
    method: str = "auto",
    parameters: Mapping[str, Value] | None = None,
    progress: Progress | None = None,
    positions: Mapping[str, float] | None = None,
    sound_track: int = 1,
    guides: Mapping[str, Audio] | None = None,
    splitter: str | None = None,
    weights: PathLike | None = None,
    download: bool = False,
) -> Stems:
    """Split a recording into stems, by name, which add up to it.

    Audio is a path, or an array of (frames,) or (frames, channels) at `rate`. Stems have the input's shape.
    `guides` are another tool's stems to start from, and with no `audio` their sum is the recording. A `splitter` makes
    guides, with the `weights` in a folder; `download` agrees to their terms, and fetches them if they are missing.
    """
    recipe = _recipe(marks, instruments, method, parameters, sources=as_list(sources), positions=_pairs(positions))
    recipe = replace(recipe, splitter=splitter, weights=weights, download=download)
    audio = sum_of(guides or {}, rate) if audio is None else audio
    given = audio if isinstance(audio, str | os.PathLike) else {"mix": audio}
    stems = _run("separate", given, rate, recipe, examples, progress, sound_track - 1, guides)
    return {name: _shaped_like(stem, audio) for name, stem in stems.items()}


def debleed(
    tracks: Audio | Sequence[Audio] | Mapping[str, Audio],
    *,
    rate: int | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    references: Sequence[str] = (),
    direct: Sequence[str] = (),
    amount: float | Mapping[str, float] = 1.0,
    marks: Marks | None = None,
    instruments: Mapping[str, str] | None = None,
    examples: Mapping[str, Audio | list[Audio]] | None = None,
    method: str = "auto",
    parameters: Mapping[str, Value] | None = None,
    progress: Progress | None = None,
    close: Sequence[str] = (),
    mixes: Sequence[str] = (),
    apart: Sequence[str] = (),
    depth_db: float | Mapping[str, float] | None = None,
    room_tone: bool | Sequence[str] = False,
    offsets: Mapping[str, float] | None = None,
    drifts: Mapping[str, float] | None = None,
    guess: bool = True,
    keep_rests: bool | Sequence[str] = False,
) -> Stems:
    """Remove from each close microphone the sound of the others, and return the tracks by name.

    `tracks` is a list or a dictionary of paths or arrays, or one of them with a track in each channel. With `guess`,
    the roles, groups and timing that are not given are worked out from names and sound, and reported as warnings.
    """
    recipe = _recipe(
        marks,
        instruments,
        method,
        parameters,
        groups=[(name, as_list(members)) for name, members in (groups or {}).items()],
        references=as_list(references),
        direct=as_list(direct),
        amounts=[] if amount == 1 else _by_track(amount),
        depths=[] if depth_db is None else _by_track(depth_db),
        close=as_list(close),
        mixes=as_list(mixes),
        apart=as_list(apart),
        room_tone=["all"] * room_tone if isinstance(room_tone, bool) else as_list(room_tone),
        keep_rests=["all"] * keep_rests if isinstance(keep_rests, bool) else as_list(keep_rests),
        offsets=_pairs(offsets),
        drifts=_pairs(drifts),
        guess=guess,
    )
    cleaned = _run("debleed", tracks, rate, recipe, examples, progress)
    if isinstance(tracks, str | os.PathLike | np.ndarray):
        return cleaned
    given = tracks.values() if isinstance(tracks, Mapping) else tracks
    return {name: _shaped_like(track, like) for (name, track), like in zip(cleaned.items(), given, strict=True)}


def repair(
    audio: Audio,
    *,
    rate: int | None = None,
    fix: Faults | None = None,
    pauses: Sequence[tuple[float, float]] = (),
    marks: Marks | None = None,
    progress: Progress | None = None,
    sound_track: int = 1,
) -> NDArray[np.float32]:
    """A recording without its faults, in the shape that it came in.

    `fix` names some of `clipping`, `clicks`, `hum`, `noise` and `reverb`, or maps them to depths in dB. Without it,
    whichever of the first three are found are repaired. Noise is learnt from `pauses`, each a start and an end.
    """
    given = audio if isinstance(audio, str | os.PathLike) else {"recording": audio}
    project, tracks, problems = open_inputs("separate", given, rate, sound_track - 1)
    recipe = Recipe(marks=[] if marks is None else [marks], fixes=as_fixes(fix, None), pauses=list(pauses))
    with on_cores(progress or Control.report) as control:
        project, more, _ = set_up_repair(project, recipe, tracks, control.part(0, _SURVEY_SHARE))
        result = solve(project, control.part(_SURVEY_SHARE, _SURVEY_SHARE), tracks=tracks)
        idle = found_nothing(result, control.part(_SURVEY_SHARE, _SURVEY_SHARE))
        repaired = read_stem(result, project.source_ids[0], control.part(_SURVEY_SHARE, 1))
    tracks.cache.clear()
    tracks.check_unchanged(project)
    warn([*problems, *more, *result.unused_hints, *idle])
    return _shaped_like(repaired, audio)


def _recipe(
    marks: Marks | None,
    instruments: Mapping[str, str] | None,
    method: str,
    parameters: Mapping[str, Value] | None,
    **more: Any,
) -> Recipe:
    return Recipe(
        marks=[] if marks is None else [marks],
        instruments=list((instruments or {}).items()),
        method=method,
        parameters=list((parameters or {}).items()),
        **more,
    )


def _run(
    job: Job,
    audio: Audio | Sequence[Audio] | Mapping[str, Audio],
    rate: int | None,
    recipe: Recipe,
    examples: Mapping[str, Audio | list[Audio]] | None,
    progress: Progress | None,
    stream: int = 0,
    guides: Mapping[str, Audio] | None = None,
) -> Stems:
    project, tracks, problems = open_inputs(job, audio, rate, stream)
    recipe = replace(recipe, guides=open_guides(guides or {}, tracks, rate or project.rate))
    waiting = Control(progress or Control.report).part(0, 0)
    project, more, guesses = set_up(project, recipe, tracks=tracks, control=waiting)
    project, heard = open_examples(project, examples or {}, rate or project.rate)
    said = ignored_hints(project, ["examples"] if heard else [])
    warn(problems + more + guesses + said)
    with on_cores(progress or Control.report) as control:
        result = solve(project, control.part(0, offline.FIT_SHARE), tracks=tracks.placed(project), examples=heard)
        stems = read_whole(result, control.part(offline.FIT_SHARE, 1))
    result.tracks.cache.clear()
    result.tracks.check_unchanged(project)
    warn([*(text for text in result.unused_hints if text not in said), *result.findings.remarks])
    return stems


def _shaped_like(samples: NDArray[np.float32], given: Audio) -> NDArray[np.float32]:
    return samples.reshape(given.shape) if isinstance(given, np.ndarray) else samples


def _pairs(given: Mapping[str, Any] | None) -> list[tuple[str, Any]]:
    return list((given or {}).items())


def _by_track(given: float | Mapping[str, float]) -> list[tuple[str | None, float]]:
    return list(given.items()) if isinstance(given, Mapping) else [(None, given)]
