"""Running a masking method on mono tracks in memory, for the two de-bleeding papers."""

from collections.abc import Sequence

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.project.document import Project, Source, Track, Value
from sepeditor.project.instrument import Instrument
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control, Model, Scene, Separator


def fit(
    method: Separator, tracks: Array, rate: int, instruments: Sequence[Instrument] = (), **parameters: Value
) -> tuple[Scene, Model]:
    """Each row of `tracks` is the close microphone of a source of its own."""
    ids = range(len(tracks))
    project = Project(
        "debleed",
        tuple(Track("", str(key), rate, 1, tracks.shape[1], source=key) for key in ids),
        tuple(Source(key, str(key)) for key in ids),
    )
    audio = ArrayRecording(tracks.astype(np.float32), rate)
    scene = Scene(project, audio, method.resolve(parameters), dict(enumerate(instruments)))
    *_, model = method.fit(scene, None, Control())
    return scene, model
