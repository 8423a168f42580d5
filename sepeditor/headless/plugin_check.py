"""The check that a plugin's author runs: does a method keep the contract in `separators/base.py`?"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.engine.fitting import build_scene
from sepeditor.engine.stages.base import RECORDING, Recorded, Signal
from sepeditor.engine.stages.method import Method, blaming
from sepeditor.engine.tracks import Tracks
from sepeditor.errors import Cancelled, InputError, MethodError, SepeditorError
from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.project.jobs import RULES
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control, Separator

_RATE = 16000
_TOLERANCE = 1e-3
"""Of the input's peak."""


def check_separator(separator: Separator) -> None:
    """Run a method on small, awkward input. Raises an error that lists each way in which it breaks the contract."""
    faults = [f"\n  {name}: {fault}" for name, fault in trials(separator) if fault]
    if faults:
        raise MethodError(f"the method {separator.name!r} breaks the contract:{''.join(faults)}")


def trials(separator: Separator) -> Iterator[tuple[str, str | None]]:
    """Each trial's name, and what went wrong in it."""
    bench, audio = _Bench(separator), _two_tones()
    awkward = {
        "silence": 0 * audio,
        "one sample": audio[:, 1000:1001],
        "a dead channel": audio * [[1], [0]],
        "identical channels": audio[[0, 0]],
        "a very low level": 1e-7 * audio,
        **({"mono": audio[:1]} if RULES[separator.job].fewest_tracks == 1 else {}),
    }
    yield _attempt("an ordinary recording", bench.renders, audio)
    yield _attempt("the same result twice", bench.repeats, audio)
    yield _attempt("spans that join", bench.joins, audio)
    yield _attempt("progress and cancelling", bench.cancels, audio)
    yield _attempt("a start from an earlier fit", bench.resumes, audio)
    for name, samples in awkward.items():
        yield _attempt(name, bench.survives, samples)


def _attempt(name: str, trial: Callable[[Array], object], audio: Array) -> tuple[str, str | None]:
    try:
        trial(audio.astype(np.float32))
    except SepeditorError as error:
        return name, str(error)
    return name, None


def _two_tones() -> Array:
    """Three seconds: the first is heard for the first two, and the second for the last two."""
    time = np.arange(3 * _RATE) / _RATE
    tones = [sum(np.sin(2 * np.pi * hz * k * time) / k for k in range(1, 6)) for hz in (220, 311)]
    noise = np.random.default_rng(0).standard_normal((2, len(time)))
    return np.array([[0.2, 0.05], [0.07, 0.2]]) @ np.array([tones[0] * (time < 2), tones[1] * (time > 1)]) + noise / 1e3


class _Bench:
    def __init__(self, separator: Separator) -> None:
        self._separator = separator

    def renders(self, audio: Array) -> Array:
        return self._render(self._fit(audio), 0, audio.shape[1])

    def survives(self, audio: Array) -> None:
        with suppress(InputError):  # A refusal with a reason is within the contract.
            self.renders(audio)

    def repeats(self, audio: Array) -> None:
        if not _alike(self.renders(audio), self.renders(audio), audio):
            raise MethodError("two runs differ; seed any random numbers")

    def joins(self, audio: Array) -> None:
        method, cut, end = self._fit(audio), 20011, audio.shape[1]
        pieces = np.concatenate([self._render(method, 0, cut), self._render(method, cut, end)], -1)
        if not _alike(pieces, self._render(method, 0, end), audio):
            raise MethodError("two spans rendered apart differ from one long span, which would click")

    def cancels(self, audio: Array) -> None:
        heard = []

        def cancel(done: float) -> None:
            heard.append(done)
            raise Cancelled

        try:
            self._fit(audio, report=cancel)
        except Cancelled:
            if not 0 <= heard[0] <= 1:
                raise MethodError(f"progress runs from 0 to 1, but {heard[0]} was reported") from None
        else:
            if heard:
                raise MethodError("the fit went on after control.report raised; let the exception pass")

    def resumes(self, audio: Array) -> None:
        self._render(self._fit(audio, earlier=self._fit(audio, before=True)), 0, audio.shape[1])

    def _fit(
        self,
        audio: Array,
        *,
        earlier: Method | None = None,
        before: bool = False,
        report: Callable[[float], None] = Control.report,
    ) -> Method:
        """With `before`, the project has other marks and one source fewer."""
        job = self._separator.job
        recordings = [
            ArrayRecording(part, _RATE) for part in (audio[:, None] if RULES[job].source_per_track else [audio])
        ]
        tracks = tuple(Track("", "track", _RATE, part.channels, part.length) for part in recordings)
        project = edits.add_source(edits.add_source(Project(job, tracks, method=self._separator.name), "a"), "b")
        if project.source_per_track:
            project = replace(project, tracks=tuple(replace(t, source=k + 1) for k, t in enumerate(tracks)))
        elif earlier:
            project = edits.add_source(project, "c")
        if not before:
            project = edits.add_marks(project, [Mark(1, "solo", Box(0, 1)), Mark(1, "silent", Box(2, 9))])
        start = Recorded(project, Tracks.of(recordings))
        scene = build_scene(project, Signal(start, RECORDING, project), start.tracks, self._separator)
        method = Method(start, self._separator, scene)
        *_, model = method.fit_from(earlier.as_fit() if earlier else None, Control(report))
        return method.with_model(model)

    def _render(self, method: Method, start: int, stop: int) -> Array:
        """What the method itself gives, after the engine's own checks of shape and finiteness."""
        method.read(method.offers, start, stop)
        method.describe()
        scene, audio = method.scene, method.scene.audio.read(start, stop)
        with blaming(self._separator):
            out = np.asarray(self._separator.render(scene, dict(method.model), start, stop))
        if out.shape != (audio.shape if scene.project.source_per_track else (len(scene.project.sources), *audio.shape)):
            raise MethodError(f"the span from {start} to {stop} came back in the shape {out.shape}")
        if not scene.project.source_per_track and not _alike(out.sum(0), audio, audio):
            raise MethodError("the stems do not add up to the input")
        return out


def _alike(first: Array, second: Array, audio: Array) -> bool:
    return bool(np.abs(first - second).max() <= _TOLERANCE * np.abs(audio).max() + 1e-20)
