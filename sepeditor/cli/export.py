"""Write the audio of a saved project, as it sounded in the editor."""

from argparse import ArgumentParser, Namespace

from sepeditor.cli.output import declare_output, deliver
from sepeditor.cli.parser import path
from sepeditor.headless.offline import open_project


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("project", type=path, metavar="PROJECT", help="a .sepproj file")
    parser.add_argument("--refit", action="store_true", help="fit again from the start, instead of the saved result")
    parser.add_argument("--blend", action="store_true", help="also write the sources as their faders stand")
    declare_output(parser)


def run(options: Namespace) -> None:
    project, model, warnings = open_project(options.project)
    model = None if options.refit else model
    deliver(project, options, warnings, protect=[options.project], model=model, blend=options.blend)
