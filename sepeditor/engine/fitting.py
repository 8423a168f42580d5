"""Running a method on a project."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sepeditor.engine import registry
from sepeditor.engine.cache import ArrayCache
from sepeditor.engine.rendering import Rendering, blaming
from sepeditor.engine.result import Result
from sepeditor.engine.stages import same_input, staged
from sepeditor.engine.tracks import Analysed, Tracks, at_rate, open_tracks
from sepeditor.errors import InputError, MethodError, SepeditorError
from sepeditor.files.audio.reading import open_audio
from sepeditor.project.document import Project
from sepeditor.project.model import SavedModel
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control, Fit, Model, Scene, Separator

Examples = Mapping[int, tuple[Recording, ...]]
_MOST_THREADS = 8
_GUIDES_SHARE = 0.3
"""Of a fit's progress."""


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def on_cores(report: Callable[[float], None] = Control.report, threads: int | None = None) -> Iterator[Control]:
    """A control whose `map` uses several cores.

    BLAS is held to one thread meanwhile. Whole tasks share the cores better than its small products do, and results
    then do not depend on how many cores there are.
    """
    pool = ThreadPoolExecutor(threads or min(core_count(), _MOST_THREADS), "sepeditor-core")

    def run_all(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        return pool.map(function, items)

    with threadpool_limits(1):
        try:
            yield Control(report, run_all)
        finally:
            pool.shutdown(cancel_futures=True)


def build_scene(project: Project, tracks: Tracks, separator: Separator, examples: Examples | None = None) -> Scene:
    """Check the parameters, and open the instruments and examples. `examples` adds some that are in memory."""
    parameters = separator.resolve(project.parameters())
    instruments = {s.id: registry.find_instrument(s.instrument) for s in project.sources if s.instrument}
    opened = {s.id: (*map(open_audio, s.examples), *(examples or {}).get(s.id, ())) for s in project.sources}
    resampled = {key: tuple(at_rate(item, project.rate) for item in items) for key, items in opened.items() if items}
    return Scene(project, Analysed(tracks), parameters, instruments, resampled)


def fit(
    project: Project, tracks: Tracks, control: Control, last: Rendering | None = None, examples: Examples | None = None
) -> Iterator[Rendering]:
    """The `renderings` of a project's method, after its locks and guides. It starts from `last` where it can."""
    method = registry.find_separator(project.job, project.method)
    scene = build_scene(project.without_removals(), tracks, method, examples)
    share = _GUIDES_SHARE if any(source.guide for source in project.sources) else 0.0
    separator = staged(method, scene, tracks, control.part(0, share))
    earlier = last.fit if last and same_input(last.separator, separator) else None
    return renderings(separator, scene, earlier, control.part(share, 1), tracks.cache)


def renderings(
    separator: Separator, scene: Scene, earlier: Fit | None, control: Control, cache: ArrayCache | None = None
) -> Iterator[Rendering]:
    """Each model that a fit yields, checked. Once the fit has ended, the last is marked as finished."""
    rendering = None
    with blaming(separator):
        for model in separator.fit(scene, earlier, control):
            rendering = Rendering(separator, scene, _checked(model, separator.name), cache=cache)
            yield rendering
    if rendering is None:
        raise MethodError(f"the method {separator.name!r} gave no model")
    rendering.finished = True


def solve(
    project: Project, control: Control, *, tracks: Tracks | None = None, examples: Examples | None = None
) -> Result:
    """Fit a project from the start, and return the final result."""
    if not project.without_removals().sources:
        raise InputError("there are no sources: name the sounds to separate")
    tracks = tracks or open_tracks(project)
    *_, last = fit(project, tracks, control, examples=examples)
    return Result(project, tracks, last)


def restore(project: Project, tracks: Tracks, saved: SavedModel) -> Result:
    """The result that a saved model gives, which may be a draft. One that cannot be used raises `SepeditorError`."""
    separator = registry.find_separator(project.job, project.method)
    if saved.version > separator.model_version:
        raise MethodError(f"it comes from a later version of the method {separator.name!r}")
    scene = build_scene(project.without_removals(), tracks, separator)
    with blaming(separator):
        separator = staged(separator, scene, tracks, Control(), saved.arrays)
        model = separator.migrate_model(scene, _checked(saved.arrays, separator.name), saved.version)
    if model is None:
        raise MethodError(f"the method {separator.name!r} has changed since it was saved")
    rendering = Rendering(
        separator, scene, _checked(model, separator.name), finished=saved.finished, cache=tracks.cache
    )
    rendering.block(0)
    result = Result(project, tracks, rendering)
    _ = result.findings
    return result


def unusable_model(error: SepeditorError) -> str:
    """What to tell the user when `restore` fails."""
    return f"the saved result is worked out again from the marks: {error}"


def _checked(model: Model, name: str) -> Model:
    if not isinstance(model, Mapping):
        raise MethodError(f"the method {name!r} gave a {type(model).__name__}, not a dictionary of arrays")
    arrays = {key: np.asarray(value) for key, value in model.items()}
    for key, array in arrays.items():
        if not isinstance(key, str) or array.dtype.kind not in "biufc":
            raise MethodError(f"the method {name!r} gave a model whose {key!r} is not a named array of numbers")
        if np.isnan(array).any():
            raise MethodError(f"the method {name!r} gave a model whose {key!r} holds NaN")
    return arrays
