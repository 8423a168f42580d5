"""Learn an instrument from recordings of it alone, and keep it among your own models."""

from argparse import ArgumentParser, Namespace

from sepeditor.cli.instruments import print_instruments
from sepeditor.cli.parser import path
from sepeditor.cli.terminal import progress
from sepeditor.engine.fitting import on_cores
from sepeditor.errors import InputError
from sepeditor.files.documents.instruments import check_name, save_instrument, user_instruments
from sepeditor.headless.training import train_instrument


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="what --instrument will call it")
    parser.add_argument("files", nargs="+", type=path, metavar="FILE", help="solo recordings; no score is needed")
    parser.add_argument("--polyphonic", action="store_true", help="it plays chords")
    parser.add_argument("--family", default="user", help="its heading in lists (default: %(default)s)")
    parser.add_argument("--replace", action="store_true", help="replace a model of yours that has this name")
    parser.add_argument("--quiet", "-q", action="store_true", help="show no progress")


def run(options: Namespace) -> None:
    if check_name(options.name) in user_instruments() and not options.replace:
        raise InputError(f"you already have an instrument named {options.name!r}; --replace replaces it")
    with progress("Learning", quiet=options.quiet) as report, on_cores(report) as control:
        instrument = train_instrument(
            options.name, options.files, control, monophonic=not options.polyphonic, family=options.family
        )
    saved = save_instrument(instrument)
    print_instruments([instrument])
    print(f"Saved as {saved}")
