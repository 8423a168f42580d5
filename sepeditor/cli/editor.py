"""Separate sounds and remove microphone bleed by painting on spectrograms.

Without a command, the editor opens: on one recording to separate, several to de-bleed, or a project.
"""

import os
import sys
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

import sepeditor
from sepeditor.cli.parser import Parser, path
from sepeditor.errors import SepeditorError


def run(words: list[str], commands: Mapping[str, str]) -> int:
    listing = "".join(f"  {name:<13}{summary}\n" for name, summary in commands.items())
    parser = Parser(
        "sepeditor",
        __doc__,
        usage="%(prog)s [FILE ...]\n       %(prog)s --demo [separate|debleed]\n       %(prog)s COMMAND ...",
        epilog=f"commands:\n{listing}\n'sepeditor COMMAND --help' says more.",
    )
    parser.add_argument("files", nargs="*", type=path, metavar="FILE", help="audio files, or one project")
    parser.add_argument("--demo", nargs="?", const="separate", choices=("separate", "debleed"), help="open an example")
    parser.add_argument("--version", action="store_true", help="print the version")
    if words and not words[0].startswith("-") and not os.path.lexists(words[0]):
        for meant in get_close_matches(words[0], commands, 1, 0.7) if "." not in words[0] else ():
            parser.error(f"there is no command or file {words[0]!r}; did you mean {meant!r}?")
    options = parser.parse_intermixed_args(words)
    if options.version:
        print(f"sepeditor {sepeditor.__version__}")
        return 0
    if options.demo and options.files:
        parser.error("give files or --demo, not both")
    # Qt would abort the process.
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise SepeditorError("the editor needs a screen, and DISPLAY is not set; 'sepeditor --help' lists commands")
    try:
        from sepeditor.ui import app
    except ImportError as error:
        raise SepeditorError(f"the editor cannot start, as a library is missing: {error}") from error
    return app.run(list(map(Path, options.files)), demo=options.demo)
