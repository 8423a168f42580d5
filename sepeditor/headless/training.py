"""Learning an instrument model from solo recordings, with no score."""

import os
from collections.abc import Sequence

import numpy as np

from sepeditor.dsp import harmonics
from sepeditor.dsp.arrays import Array
from sepeditor.dsp.solo_pitches import find_notes
from sepeditor.dsp.stft import Stft
from sepeditor.engine.tracks import at_rate
from sepeditor.errors import InputError
from sepeditor.files.audio.reading import open_audio
from sepeditor.files.documents.instruments import check_name
from sepeditor.files.paths import PathLike, naming
from sepeditor.project.instrument import Instrument
from sepeditor.project.recording import Recording, read_spectra
from sepeditor.separators.base import Control

_STFT = Stft.lasting(0.093, 44100)
_BLOCK_FRAMES = 128
_MOST_BLOCKS = 200
"""Ten minutes of each file, spread over its length."""
_SILENT = 1e-5
_QUIET = 0.03
"""Sound under this share of the loudest, -30 dB, is taken for hum or room noise."""
_FEWEST_FRAMES = 5
_STRAY = 0.03
"""A note that is heard this seldom, next to the commonest, is more likely a slip of an octave."""
_PITCHED_SHARE = 0.15
_MARGIN = 5
"""Semitones by which the range exceeds what was played, since a solo seldom reaches the instrument's ends."""


def train_instrument(
    name: str,
    paths: Sequence[PathLike],
    control: Control = Control(),  # noqa: B008 (it is frozen)
    *,
    monophonic: bool = True,
    family: str = "user",
) -> Instrument:
    """A model of the one instrument in some audio files. `save_instrument` keeps it.

    Raises `InputError` for a file that cannot be read, is silent or holds no notes.
    """
    name, family = check_name(name), check_name(family, "family")
    if not paths:
        raise InputError("training needs at least one recording of the instrument alone")
    learnt = np.zeros((128, harmonics.HARMONICS))
    for index, path in enumerate(paths):
        part = control.part(index / len(paths), (index + 1) / len(paths))
        recording = at_rate(open_audio(path, part.part(0, 0.1).report), _STFT.rate)
        with naming(os.fspath(path)):
            learnt += _learn(recording, monophonic, part.part(0.1, 1))
    notes = np.flatnonzero(learnt.any(1))
    lowest, highest = max(int(notes[0]) - _MARGIN, 0), min(int(notes[-1]) + _MARGIN, 127)
    return Instrument(name, family, lowest, monophonic, harmonics.fill_range(learnt, lowest, highest))


def _learn(recording: Recording, monophonic: bool, control: Control) -> Array:
    """`learn_partials`' rows for the notes that were clearly played, at a level that is the same for any file."""
    frames = _STFT.frames(0, recording.length)
    starts = frames[:: _BLOCK_FRAMES * -(-len(frames) // (_BLOCK_FRAMES * _MOST_BLOCKS))]
    learnt, counts = np.zeros((128, harmonics.HARMONICS)), np.zeros(128)
    levels, pitched = [], []
    for index in control.steps(len(starts)):
        block = range(starts[index], starts[index] + _BLOCK_FRAMES)
        magnitudes = np.abs(read_spectra(recording, _STFT, block)).mean(0)
        rows, pitches = find_notes(magnitudes, _STFT, monophonic=monophonic)
        learnt += harmonics.learn_partials(magnitudes, rows, pitches, _STFT)
        counts += np.bincount(np.rint(pitches).astype(int), minlength=128)
        levels.append(magnitudes[:, 2:].max(1))  # The lowest bins hold any DC offset.
        pitched.append(np.isin(np.arange(_BLOCK_FRAMES), rows))
    level = np.concatenate(levels)
    if level.max() < _SILENT:
        raise InputError("the recording is silent")
    strengths = learnt.max(1) / np.maximum(counts, 1) * (counts >= max(_FEWEST_FRAMES, _STRAY * counts.max()))
    played = strengths > _QUIET * strengths.max()
    if not played.any() or np.average(np.concatenate(pitched), weights=level) < _PITCHED_SHARE:
        hint = "; if it plays chords, train it as polyphonic" if monophonic else ""
        raise InputError(f"too few steady notes were found: a model needs one pitched instrument playing alone{hint}")
    return learnt * played[:, None] / strengths.max()
