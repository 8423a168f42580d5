"""List the instrument models: those that are shipped, those from plugins, and your own."""

from argparse import ArgumentParser, Namespace

from sepeditor.cli.terminal import print_table, say_all
from sepeditor.engine import registry
from sepeditor.project.instrument import Instrument

_NOTES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


def declare(parser: ArgumentParser) -> None:
    """It has no options."""


def run(options: Namespace) -> None:
    say_all("warning", registry.plugin_problems())
    print_instruments(sorted(registry.instruments().values(), key=lambda item: (item.family, item.name)))


def print_instruments(instruments: list[Instrument]) -> None:
    rows = [("Name", "Family", "Range", "Plays")]
    for item in instruments:
        compass = "-".join(f"{_NOTES[note % 12]}{note // 12 - 1}" for note in (item.lowest, item.highest))
        plays = "one note at a time" if item.monophonic else "chords"
        rows.append((item.name, item.family, *((compass, plays) if item.pitched else ("-", "no pitch"))))
    print_table(rows)
