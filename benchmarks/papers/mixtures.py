"""Separating a sum of mono stems with given settings, and scoring the result."""

from collections.abc import Iterable, Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.headless.scoring import bss_eval
from sepeditor.project.document import Project, Source, Track, Value
from sepeditor.project.marks import Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control, Model, Scene, Separator


def mixed(
    method: Separator,
    stems: Sequence[Array],
    rate: int,
    settings: dict[str, Value],
    *,
    marks: Iterable[Mark] = (),
    examples: Sequence[Array] = (),
) -> Scene:
    """Sources have ids from 0."""
    mix = np.sum(stems, 0)
    sources = tuple(Source(index, str(index)) for index in range(len(stems)))
    project = Project(tracks=(Track("", "mix", rate, *mix.shape),), sources=sources, marks=tuple(marks))
    heard = {index: (ArrayRecording(example, rate),) for index, example in enumerate(examples)}
    return Scene(project, ArrayRecording(mix, rate), method.resolve(settings), examples=heard)


def fitted(method: Separator, scene: Scene) -> Model:
    *_, model = method.fit(scene, None, Control())
    return model


def separated(method: Separator, scene: Scene) -> Array:
    return method.render(scene, fitted(method, scene), 0, scene.audio.length)


def bss_scores(stems: Sequence[Array], found: Array, rate: int) -> Array:
    """BSS Eval's SDR, SIR and SAR, each as a mean over the sources."""
    truths, estimates = ([ArrayRecording(audio, rate) for audio in group] for group in (stems, found))
    return np.array(bss_eval(truths, estimates), float).mean(0)


def print_head(*headings: str) -> None:
    print("\n| " + " | ".join(headings) + " |\n|---|" + "---:|" * (len(headings) - 1))


def print_row(label: str, figures: Iterable[float], digits: int = 1) -> None:
    print(f"| {label} | " + " | ".join(f"{figure:.{digits}f}" for figure in figures) + " |", flush=True)
