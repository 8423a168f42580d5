"""Split one recording into stems, which add up to it. Each is written as DIR/SOURCE.wav."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from sepeditor.cli.output import declare_output, deliver
from sepeditor.cli.parser import UsageError, path
from sepeditor.cli.recipes import blame_option, declare_recipe, read_recipe
from sepeditor.cli.terminal import progress, say_all
from sepeditor.engine.opening import new_project
from sepeditor.engine.splitting import sum_stems
from sepeditor.errors import InputError
from sepeditor.files.documents.projects import is_project
from sepeditor.headless.recipe import nested_stem_files, set_up
from sepeditor.separators.base import Control
from sepeditor.setup.demo import demo_project
from sepeditor.splitters.choosing import parts_of_a_sum


def declare(parser: ArgumentParser) -> None:
    parser.add_argument(
        "mix", nargs="?", type=path, metavar="MIX", help="the recording (default: the sum of the guides)"
    )
    parser.add_argument("--demo", action="store_true", help="use the built-in example, with its marks")
    parser.add_argument("--sound-track", type=int, default=1, metavar="N", help="of a file with several (default: 1)")
    declare_recipe(parser, multitrack=False)
    declare_output(parser)


def run(options: Namespace) -> None:
    recipe = read_recipe(options)
    if options.demo == (options.mix is not None) and (options.demo or not (recipe.guides or recipe.stems)):
        raise UsageError("give either a recording or --demo (see 'sepeditor separate --help')")
    if options.mix and is_project(options.mix):
        raise InputError(f"{options.mix}: this is a project; use 'sepeditor export'")
    warnings: tuple[str, ...] = ()
    if options.demo:
        project = demo_project("separate")
    else:
        mix = options.mix
        if not mix:
            given = [*nested_stem_files(recipe.stems), *(Path(file) for _, file in recipe.guides)]
            mix = sum_stems(parts_of_a_sum(given, Control())[0], Control())
        project, warnings = new_project([mix], "separate", stream=options.sound_track - 1)
    with progress("Splitting", quiet=options.quiet or not recipe.splitter) as report:
        project, more, notes = set_up(project, recipe, blame_option, control=Control(report))
    if not project.sources:
        raise InputError("there are no sources: name the sounds to separate with --source, or give --marks")
    say_all("note", notes)
    if len(project.sources) == 1:
        more += (f"{project.sources[0].name!r} is the only source, so it gets everything; add one with --source",)
    deliver(project, options, warnings + more, protect=[*options.marks, *project.files()])
