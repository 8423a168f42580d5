"""Opening a guide, which is another tool's stem, in line with the recording."""

import numpy as np

from sepeditor.engine.tracks import Computed, Guide, Tracks, at_rate
from sepeditor.files.audio.reading import AudioFile
from sepeditor.files.paths import naming
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.guides import SilentGuide, align_guide

IS_SILENT = "is silent"
_SHORT_SECONDS, _SHORT_SHARE = 0.5, 0.01
"""A guide that lacks more than both of the recording's length is reported."""


def open_guide(tracks: Tracks, path: str, control: Control) -> Guide:
    """A guide with the recording's rate, channels, timing and level. One that cannot be used raises `InputError`."""
    if path not in tracks.guides:
        adopt_guide(tracks, path, tracks.open_file(path, control.part(0, 0.5).report), control.part(0.5, 1))
    return tracks.guides[path]


def adopt_guide(tracks: Tracks, name: str, guide: Recording, control: Control) -> None:
    """Have `open_guide` give this audio, aligned, for a path or a name."""
    audio, flaw = tracks.stacked, ""
    seconds, whole = guide.length / guide.rate, audio.length / audio.rate
    if whole - seconds > max(_SHORT_SECONDS, _SHORT_SHARE * whole):
        flaw = f"ends at {seconds:.1f} s of {whole:.1f} s, and counts as silent from there on"
    with naming(name):
        try:
            aligned = align_guide(audio, at_rate(guide, audio.rate), control)
        except SilentGuide:
            aligned, flaw = Computed(audio, lambda a, b: np.zeros((audio.channels, b - a), np.float32)), IS_SILENT
    tracks.guides[name] = Guide(aligned, guide.fingerprint if isinstance(guide, AudioFile) else "", flaw)
