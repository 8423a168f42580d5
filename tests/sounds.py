"""Synthetic audio with a known answer, and short cuts for running a method on it. Audio is (channels, samples)."""

from dataclasses import replace

import numpy as np

from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control, Fit, Scene

RATE = 16000


def melody(notes, seconds=4.0, *, rolloff=1.0, rate=RATE):
    """Harmonic notes of equal length, as MIDI numbers; None is a rest."""
    time = np.arange(round(seconds * rate / len(notes))) / rate
    fade = np.minimum(1, np.minimum(time, time[::-1]) / 0.02)
    played = []
    for note in notes:
        hz = 440 * 2 ** ((note - 69) / 12) if note else 0
        partials = [np.sin(2 * np.pi * hz * h * time) / h**rolloff for h in range(1, 9) if hz * h < rate / 2]
        played.append(0.1 * fade * sum(partials))
    return np.concatenate(played)[None].astype(np.float32)


def duet(seconds=4.0, rate=RATE):
    """Two sources. The first rests in the second quarter, and the second in the first: `duet_marks`."""
    return np.array(
        [
            melody([72, 76, None, None, 76, 72, 72, 76], seconds, rate=rate),
            melody([None, None, 50, 55, 50, 55, 50, 55], seconds, rolloff=0.7, rate=rate),
        ]
    )


def duet_marks(seconds=4.0):
    return [Mark(1, "silent", Box(seconds / 4, seconds / 2)), Mark(2, "silent", Box(0, seconds / 4))]


def sdr(truth, estimate):
    truth = np.asarray(truth, float)
    return 10 * np.log10((truth**2).sum() / (((truth - estimate) ** 2).sum() + 1e-30))


def mixture_project(mix, sources=2, marks=(), rate=RATE):
    """Sources have ids from 1."""
    project = Project(tracks=(Track("", "mix", rate, *mix.shape),))
    for number in range(sources):
        project = edits.add_source(project, f"source {number + 1}")
    return edits.add_marks(project, marks)


def multitrack_project(tracks, marks=(), rate=RATE):
    """A mono track for each row, each with a source of its own, with ids from 1."""
    project = Project("debleed", tuple(Track("", f"track {k + 1}", rate, 1, len(x)) for k, x in enumerate(tracks)))
    for index in range(len(tracks)):
        project = edits.group_track(project, index, None)
    return edits.add_marks(project, marks)


def make_scene(method, project, audio, *, instruments=None, examples=None, **parameters):
    recording = ArrayRecording(np.asarray(audio, np.float32), project.rate)
    project = replace(project, method=method.name)
    return Scene(project, recording, method.resolve(parameters), instruments or {}, examples or {})


def solve(method, scene, earlier=None):
    """The final fit, and the whole of its rendering."""
    *_, model = method.fit(scene, earlier, Control())
    return Fit(scene.project, model), method.render(scene, model, 0, scene.audio.length)
