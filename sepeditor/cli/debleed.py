"""Remove from each close microphone the sound of the others. Each track is written as DIR/NAME.wav.

A track is named after its file. A single file of several channels gives a track for each channel.
Roles, groups and timing are guessed from names and sound, and the options about tracks overrule each guess.
"""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sepeditor.cli.output import declare_output, deliver
from sepeditor.cli.parser import UsageError, path
from sepeditor.cli.recipes import blame_option, declare_recipe, read_recipe
from sepeditor.cli.terminal import say_all
from sepeditor.engine.opening import new_project
from sepeditor.errors import InputError
from sepeditor.files.documents.projects import is_project
from sepeditor.files.paths import same_file
from sepeditor.headless.recipe import audio_files, set_up
from sepeditor.setup.demo import demo_project


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("tracks", nargs="*", type=path, metavar="TRACK", help="audio files, or a folder of them")
    parser.add_argument("--demo", action="store_true", help="use the built-in example")
    declare_recipe(parser, multitrack=True, mixture=False)
    declare_output(parser)


def run(options: Namespace) -> None:
    if options.demo == bool(options.tracks):
        raise UsageError("give either tracks or --demo (see 'sepeditor debleed --help')")
    project, warnings = (demo_project("debleed"), ()) if options.demo else new_project(_files(options), "debleed")
    project, more, guesses = set_up(project, read_recipe(options), blame_option)
    deliver(project, options, warnings + more, protect=options.marks)
    say_all("note", guesses)


def _files(options: Namespace) -> list[Path]:
    """A file that is named only as a reference or a direct input is a track too."""
    files = [
        file for given in map(Path, options.tracks) for file in (audio_files(given) if given.is_dir() else [given])
    ]
    for file in filter(is_project, files):
        raise InputError(f"{file}: this is a project; use 'sepeditor export'")
    for name in filter(os.path.isfile, (*options.references, *options.direct)):
        if not any(name in (file.name, file.stem) or same_file(name, file) for file in files):
            files.append(Path(name))
    return files
