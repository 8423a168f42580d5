"""Running a method on a project."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from sepeditor.engine import registry
from sepeditor.engine.blocks import keep_freed_memory
from sepeditor.engine.chain import Methods, arrange_fit
from sepeditor.engine.guides import open_guide
from sepeditor.engine.result import SPLIT_VERSION, ProjectFit, Result, split_prefix
from sepeditor.engine.stages.base import FittedStage
from sepeditor.engine.stages.method import Method
from sepeditor.engine.tracks import Tracks, at_rate, open_tracks
from sepeditor.errors import InputError, SepeditorError
from sepeditor.project.document import Project
from sepeditor.project.model import Model, SavedModel
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control, Scene, Separator

Examples = Mapping[int, tuple[Recording, ...]]
_Fitted = TypeVar("_Fitted", bound=FittedStage)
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
    keep_freed_memory()
    pool = ThreadPoolExecutor(threads or min(core_count(), _MOST_THREADS), "sepeditor-core")

    def run_all(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterable[Any]:
        return pool.map(function, items)

    with threadpool_limits(1):
        try:
            yield Control(report, run_all)
        finally:
            pool.shutdown(cancel_futures=True)


def build_scene(
    project: Project, audio: Recording, tracks: Tracks, separator: Separator, examples: Examples | None = None
) -> Scene:
    """Check the parameters, and open the instruments and examples. `examples` adds some that are in memory."""
    parameters = separator.resolve(project.parameters())
    instruments = {s.id: registry.find_instrument(s.instrument) for s in project.sources if s.instrument}
    opened = {s.id: (*map(tracks.open_file, s.examples), *(examples or {}).get(s.id, ())) for s in project.sources}
    resampled = {key: tuple(at_rate(item, project.rate) for item in items) for key, items in opened.items() if items}
    return Scene(project, audio, parameters, instruments, resampled)


def method_stage(
    project: Project,
    tracks: Tracks,
    whole: int | None,
    methods: Methods,
    control: Control,
    settle: Callable[[FittedStage], FittedStage],
    examples: Examples | None = None,
    separator: Separator | None = None,
) -> Method:
    """The method that follows `arrange_fit`, with no model yet. By default it is the one that the project names."""

    def separator_of(own: Project) -> Separator:
        return separator or registry.find_separator(own.job, own.method)

    opener = partial(open_guide, tracks, control=control.part(0, 0))
    before, own, audio = arrange_fit(project, tracks, whole, methods, opener, settle, separator_of)
    return Method(before, separator_of(own), build_scene(own, audio, tracks, separator_of(own), examples))


def fit(
    project: Project, tracks: Tracks, control: Control, last: ProjectFit | None = None, examples: Examples | None = None
) -> Iterator[ProjectFit]:
    """Better and better fits, of which the last is marked as finished once the fitting has ended.

    A stage of `last` is kept if nothing that it depends on has changed, and is otherwise where its successor starts.
    """
    wholes = (None, *project.split_ids)
    methods = {whole: method for whole, method in (last.methods if last else {}).items() if whole in wholes}
    for step, whole in enumerate(wholes):
        part = control.part(step / len(wholes), (step + 1) / len(wholes))
        share = _GUIDES_SHARE if any(source.guide for source in project.sources) else 0.0
        earlier = {type(stage): stage for stage in methods[whole].fitted_stages} if whole in methods else {}
        settle = partial(_last_fit, earlier=earlier, control=part.part(0, share))
        unfitted = method_stage(project, tracks, whole, methods, part, settle, examples)
        for method in _fits(unfitted, earlier, part.part(share, 1)):
            methods = {**methods, whole: method}
            yield (latest := ProjectFit(project, methods))
    latest.finished = True


def _fits(stage: _Fitted, earlier: Mapping[type, Any], control: Control) -> Iterator[_Fitted]:
    old = earlier.get(type(stage))
    if old and old.finished and old.basis == stage.basis:
        yield old
        return
    for model in stage.fit(old, control):
        yield (fitted := stage.with_model(model, finished=False))
    fitted.finished = True


def _last_fit(stage: FittedStage, earlier: Mapping[type, Any], control: Control) -> FittedStage:
    *_, last = _fits(stage, earlier, control)
    return last


def solve(
    project: Project,
    control: Control,
    *,
    tracks: Tracks | None = None,
    examples: Examples | None = None,
    last: ProjectFit | None = None,
) -> Result:
    """Fit a project, afresh or from the `last` fit to these `tracks`, and return the final result."""
    if not project.parts():
        raise InputError("there are no sources: name the sounds to separate")
    tracks = tracks or open_tracks(project)
    for final in fit(project, tracks, control, last, examples):  # noqa: B007
        pass
    for method in final.methods.values():
        method.describe()
    return Result(project, tracks, final)


def restore(project: Project, tracks: Tracks, saved: SavedModel) -> Result:
    """The result that a saved model gives, which may be a draft. One that cannot be used raises `SepeditorError`."""
    methods: dict[int | None, Method] = {}
    for whole in (None, *project.split_ids * saved.finished):
        arrays, version = saved.arrays, saved.version
        if whole is not None:
            prefix = split_prefix(whole)
            arrays = {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}
            version = int(arrays.get(SPLIT_VERSION, 0))
        method = method_stage(project, tracks, whole, methods, Control(), partial(_restored, saved=arrays))
        methods[whole] = method = method.with_model(method.restore(arrays, version), finished=saved.finished)
        method.read(method.offers, 0, 1)
        method.describe()
    return Result(project, tracks, ProjectFit(project, methods, saved.finished))


def _restored(stage: FittedStage, saved: Model) -> FittedStage:
    return stage.with_model(stage.restore(saved))


def unusable_model(error: SepeditorError) -> str:
    """What to tell the user when `restore` fails."""
    return f"the saved result is worked out again from the marks: {error}"
