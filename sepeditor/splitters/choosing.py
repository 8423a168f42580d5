"""Choosing, by their sound, the files that are this recording's stems and hold each of its sounds once."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.dsp.overlap import counted_twice, sums_of_others
from sepeditor.engine.tracks import at_rate
from sepeditor.errors import InputError
from sepeditor.files.audio.reading import open_audio
from sepeditor.files.paths import PathLike, naming
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.guides import SilentGuide, align_guide

Chosen = tuple[list[Path], list[str]]
"""The files to use, and warnings that name the others."""

_PASSAGES, _PASSAGE_SECONDS = 60, 1
_FAINT = 1e-4
"""Under this share of the recording's energy, a stem cannot be told to be of this recording or another."""
_CHANCE = 0.1
"""A steady note of another song may match by chance. Such a song explains less than this, against the right one."""
_NAMED = 4


def stems_of(audio: Recording, files: Sequence[Path], control: Control, *, others_allowed: bool) -> Chosen:
    """A file of other audio raises `InputError`, unless `others_allowed`, as in a folder, and some file is of this."""
    if len(files) < 2:
        return list(files), []
    aligned: dict[Path, Recording] = {}
    refused: dict[Path, InputError] = {}
    for step, file in enumerate(files):
        part = control.part(0.9 * step / len(files), 0.9 * (step + 1) / len(files))
        try:
            stem = at_rate(open_audio(file, part.part(0, 0.5).report), audio.rate)
            with naming(file):
                aligned[file] = _aligned(audio, stem, part.part(0.5, 1))
        except InputError as error:
            if not others_allowed:
                raise
            refused[file] = error
    gram = _gram([audio, *aligned.values()], control.part(0.9, 1))
    heard = [file for k, file in enumerate(aligned, 1) if gram[k, k] > _FAINT * gram[0, 0]]
    if refused and not heard:
        raise next(iter(refused.values()))
    explained = dict.fromkeys(map(_song, files), 0.0)
    for k, file in enumerate(aligned, 1):
        explained[_song(file)] += gram[0, k] ** 2 / (gram[k, k] * gram[0, 0]) if file in heard else 0
    foreign = {_song(file) for file in refused if explained[_song(file)] < _CHANCE * max(explained.values())}
    rows = {k: file for k, file in enumerate(aligned, 1) if _song(file) not in foreign}
    twice = [list(rows.values())[k - 1] for k in counted_twice(gram[np.ix_([0, *rows], [0, *rows])])]
    others = [file for file in files if _song(file) in foreign]
    warnings = [f"{error}, so it was left out" for file, error in refused.items() if file not in others]
    warnings += _left_out(others, "as not of this recording") + _left_out(
        twice, "as the other stems hold the same sound"
    )
    return [file for file in rows.values() if file not in twice], warnings


def named_after(title: str, files: Sequence[Path]) -> list[Path]:
    """The files of the songs whose title or folder has this title in it."""
    return [file for file in files if title.casefold() in f"{file.parent.name}/{_song(file)[1]}".casefold()]


def parts_of_a_sum(files: Sequence[Path], control: Control) -> Chosen:
    """For stems with no recording: those that are not a sum of the others."""
    if len(files) < 2:
        return list(files), []
    opened = [open_audio(file, control.part(0, 0).report) for file in files]
    rate = max(audio.rate for audio in opened)
    sums = [files[index] for index in sums_of_others(_gram([at_rate(audio, rate) for audio in opened], control))]
    return [file for file in files if file not in sums], _left_out(sums, "as the other stems hold the same sound")


def overlap_warnings(audio: Recording, guides: Mapping[str, Recording], control: Control) -> list[str]:
    """About aligned guides, by source, that the user has named one by one, and so that are all used."""
    twice = counted_twice(_gram([audio, *guides.values()], control)) if len(guides) > 1 else []
    problem = "holds sound that other guides hold too, so each of them gets only a share of it"
    return [f"the guide of {list(guides)[k - 1]!r} {problem}" for k in twice]


def _aligned(audio: Recording, stem: Recording, control: Control) -> Recording:
    try:
        return align_guide(audio, stem, control)
    except SilentGuide:
        return stem


def _gram(recordings: Sequence[Recording], control: Control) -> Array:
    """Over passages that are spread evenly along the first. They have one rate; unlike channels are mixed down."""
    first, size = recordings[0], _PASSAGE_SECONDS * recordings[0].rate
    starts = range(0, first.length, max(size, first.length // _PASSAGES))
    alike = len({recording.channels for recording in recordings}) == 1
    gram = np.zeros((len(recordings),) * 2)
    for step in control.steps(len(starts)):
        pieces = (recording.read(starts[step], starts[step] + size) for recording in recordings)
        rows = np.array([piece.ravel() if alike else piece.mean(0) for piece in pieces], float)
        gram += rows @ rows.T
    return gram


def _song(file: Path) -> tuple[Path, str]:
    """What the stems of one song share: their folder, and the title in `Title_(Vocals)_model` or `Title - vocals`."""
    title = re.match(r"(.*?)_\(|(.*)(?: - |[_.-])", file.stem)
    return file.parent, (title[1] or title[2] or "") if title else ""


def _left_out(files: Sequence[PathLike], reason: str) -> list[str]:
    paths = list(map(Path, files))
    apart = len({path.parent for path in paths}) > 1
    names = ", ".join(f"{path.parent.name}/{path.name}" if apart else path.name for path in paths[:_NAMED])
    more = f" and {len(paths) - _NAMED} more" * (len(paths) > _NAMED)
    return [f"{names}{more} {'were' if len(paths) > 1 else 'was'} left out, {reason}"] if paths else []
