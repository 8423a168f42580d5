"""Every splitter that can be run: built in, from plugins, or a model of a program that is installed."""

from pathlib import Path

from sepeditor.engine import registry, splitting
from sepeditor.errors import InputError
from sepeditor.project.recording import Recording
from sepeditor.separators.base import Control
from sepeditor.separators.splitter import Splitter
from sepeditor.splitters.deepfilternet import DeepFilterNet
from sepeditor.splitters.program_stems import program_stems
from sepeditor.splitters.programs import PROGRAMS, ProgramModel
from sepeditor.splitters.spleeter.models import Spleeter, SpleeterFive, SpleeterFour

AnySplitter = Splitter | ProgramModel

BUILT_IN: dict[str, Splitter] = {kind.name: kind() for kind in (Spleeter, SpleeterFour, SpleeterFive, DeepFilterNet)}
_DOWNLOAD_SHARE = 0.3


def splitters() -> dict[str, AnySplitter]:
    """By name, those that are built in first. A plugin cannot replace one of those."""
    installed = [program for program in PROGRAMS.values() if program.find()]
    models = [ProgramModel(program, model) for program in installed for model in program.models]
    return {**BUILT_IN, **registry.splitters(), **BUILT_IN, **{model.name: model for model in models}}


def find_splitter(name: str) -> AnySplitter:
    """A program's name stands for its default model, and `PROGRAM:MODEL` for any other."""
    command, _, model = name.partition(":")
    if name in (known := splitters()):
        return known[name]
    if program := PROGRAMS.get(command):
        return ProgramModel(program, model or next(iter(program.models)))
    failed = "".join(f"; {problem}" for problem in registry.plugin_problems())
    raise InputError(f"there is no splitter {name!r} (splitters: {', '.join(known)}){failed}")


def make_stems(
    splitter: AnySplitter, audio: Recording, which: str, weights: Path | None, control: Control, *, download: bool
) -> dict[str, Path]:
    """The files of the stems, by source, of audio whose `splitting.identity` is `which`.

    With no folder of `weights`, they are in their usual place. `download` is the user's consent to fetching them.
    """
    if isinstance(splitter, ProgramModel):
        return program_stems(splitter, audio, which, weights, control)
    splitter.check_installed()
    folder = weights or splitting.weights_folder(splitter)
    if not splitting.has_weights(splitter, folder):
        url = splitter.weights_url
        if not download:
            fetch = f", or agree to their terms and download them from {url}" if url else ""
            advice = f"give their folder{fetch}. {splitter.licence}".strip()
            raise InputError(f"the weights of {splitter.name} are not in {folder}: {advice}")
        try:
            splitting.download_weights(splitter, folder, control.part(0, _DOWNLOAD_SHARE))
        except InputError as error:
            advice = "Try again when you are online, or fetch that file another way and give the folder that holds it"
            raise InputError(f"{error}. {advice}" if url else str(error)) from error
        control = control.part(_DOWNLOAD_SHARE, 1)
    return splitting.split(splitter, audio, which, folder, control)
