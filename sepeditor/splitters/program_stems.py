"""The stems of a splitter program. They are kept in the user's data folder, since projects refer to them."""

import hashlib
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sepeditor.dsp.arrays import Array
from sepeditor.errors import InputError, MethodError
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.reading import open_audio
from sepeditor.files.audio.writers import AudioWriter, Encoding
from sepeditor.files.folders import data_folder
from sepeditor.files.names import safe_name
from sepeditor.files.paths import cause
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.splitters.processes import run_program
from sepeditor.splitters.programs import INPUT, OUTPUT, ProgramModel

_BLOCK = 1 << 18
_PEAK = 0.5
"""The most that a program is given. Both turn down each stem that nears full scale, which would spoil the sum."""


def program_stems(
    model: ProgramModel, audio: Recording, which: str, weights: Path | None, control: Control
) -> dict[str, Path]:
    """The files, by source. The program runs once for the same model, folder of weights and audio identity `which`."""
    command = model.program.command
    if audio.channels > 2:
        raise InputError(f"{command} takes mono or stereo, and the recording has {audio.channels} channels")
    digest = hashlib.sha256(ascii((model.name, which, str(weights))).encode()).hexdigest()[:16]
    folder = data_folder() / "stems" / f"{command}-{digest}"
    if not any(folder.glob("*.wav")):
        words = model.words(weights)
        try:
            folder.parent.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(prefix=".running-", dir=folder.parent, ignore_cleanup_errors=True) as scratch:
                finished = _run(model, words, audio, Path(scratch), control)
                if not any(folder.glob("*.wav")):  # Another job may have been quicker.
                    finished.replace(folder)
        except OSError as error:
            raise InputError(f"{folder.parent}: cannot be written: {cause(error)}") from error
    return {path.stem: path for path in sorted(folder.glob("*.wav"))}


def _run(model: ProgramModel, words: list[str], audio: Recording, scratch: Path, control: Control) -> Path:
    """Gives a folder of the stems, at the recording's level and with its channels."""
    starts = range(0, audio.length, _BLOCK)
    blocks = (audio.read(starts[step], starts[step] + _BLOCK) for step in control.part(0, 0.01).steps(len(starts)))
    gain = np.float32(_PEAK / max(_PEAK, *(np.abs(block).max() for block in blocks)))
    _write(scratch / INPUT, audio, 2, lambda block: gain * block.repeat(2 // len(block), 0), control.part(0.01, 0.02))
    (scratch / OUTPUT).mkdir()
    last_words = run_program(words, scratch, control.part(0.02, 0.98))
    pattern, finished = model.program.stem_in_name, scratch / "finished"
    stems = {
        found[1].lower(): path for path in (scratch / OUTPUT).rglob("*.wav") if (found := pattern.match(path.stem))
    }
    if not stems:
        raise MethodError(": ".join(filter(None, [f"{model.program.command} wrote no stems", last_words])))
    finished.mkdir()

    def restored(block: Array) -> Array:
        return (block if len(block) == audio.channels else block.mean(0)[None].repeat(audio.channels, 0)) / gain

    for name, path in stems.items():
        _write(
            finished / f"{safe_name(name)}.wav", open_audio(path), audio.channels, restored, control.part(0.98, 0.98)
        )
    return finished


def _write(path: Path, audio: Recording, channels: int, change: Callable[[Array], Array], control: Control) -> None:
    encoding = Encoding("wav", "float", audio.rate, channels, audio.length)
    with path.open("w+b") as file, closing(AudioWriter(file, encoding, Metadata(), path.name)) as writer:
        for step in control.steps(-(-audio.length // _BLOCK)):
            writer.write(change(audio.read(step * _BLOCK, min((step + 1) * _BLOCK, audio.length))))
        writer.finish()
