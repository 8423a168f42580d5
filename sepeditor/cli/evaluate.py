"""Score stems against references of the same names, in dB: plain SDR, and BSS Eval's SDR, SIR and SAR."""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from statistics import fmean

from sepeditor.cli.parser import path
from sepeditor.cli.terminal import print_table, say, say_all
from sepeditor.errors import InputError
from sepeditor.files.audio.reading import AudioFile, open_audio
from sepeditor.headless.recipe import audio_files
from sepeditor.headless.scoring import Score, bss_eval, plain_sdr

_HEADINGS = {"sdr": "SDR", "bss_sdr": "BSS SDR", "bss_sir": "BSS SIR", "bss_sar": "BSS SAR"}


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("stems", type=path, metavar="STEMS", help="a folder of stems, or one file")
    parser.add_argument("--reference", required=True, type=path, metavar="TRUTH", help="likewise, the true sounds")
    parser.add_argument("--plain", action="store_true", help="leave out BSS Eval, which is slow")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def run(options: Namespace) -> None:
    pairs = _open_pairs(Path(options.reference), Path(options.stems))
    scores = {name: {"sdr": plain_sdr(*pair)} for name, pair in pairs.items()}
    try:
        found = [] if options.plain else bss_eval(*zip(*pairs.values(), strict=True))
    except InputError as error:
        say("note", f"BSS Eval is left out: {error}")
    else:
        for row, measures in zip(scores.values(), found, strict=False):
            row.update(zip(list(_HEADINGS)[1:], measures, strict=True))
    mean = {key: _mean([row[key] for row in scores.values()]) for key in next(iter(scores.values()))}
    if options.json:
        print(json.dumps({"stems": scores, "mean": mean}, indent=1))
        return
    rows = [[name, *map(_cell, row.values())] for name, row in [*scores.items(), ("(mean)", mean)]]
    print_table([["Stem", *(_HEADINGS[key] for key in mean)], *rows], numbers=True)


def _open_pairs(truth: Path, found: Path) -> dict[str, tuple[AudioFile, AudioFile]]:
    references, stems = _by_name(truth), _by_name(found)
    if not truth.is_dir() and not found.is_dir():
        references = {found.stem: truth}
    elif not found.is_dir():
        references = {name: file for name, file in references.items() if name in stems}
    if not references:
        raise InputError(f"{truth}: there is no reference named {found.stem!r}")
    pairs = {}
    for name, file in references.items():
        if name not in stems:
            raise InputError(f"{found}: there is no stem named {name!r} (stems: {', '.join(stems)})")
        reference, stem = pairs[name] = open_audio(file), open_audio(stems[name])
        if _shape(reference) != _shape(stem):
            raise InputError(f"{stems[name]} has {_shape(stem)}, but {file} has {_shape(reference)}")
    say_all("warning", [warning for pair in pairs.values() for file in pair for warning in file.warnings])
    if truth.is_dir():
        say_all("note", [f"{file.name} has no reference" for name, file in stems.items() if name not in pairs])
    return pairs


def _by_name(place: Path) -> dict[str, Path]:
    if not place.exists():
        raise InputError(f"{place}: no such file or folder")
    named: dict[str, Path] = {}
    for file in audio_files(place) if place.is_dir() else [place]:
        if named.setdefault(file.stem, file) != file:
            raise InputError(f"{place}: both {named[file.stem].name} and {file.name} are named {file.stem!r}")
    return named


def _shape(audio: AudioFile) -> str:
    return f"{audio.length:,} samples × {audio.channels} channels at {audio.rate} Hz"


def _mean(scores: list[Score]) -> Score:
    known = [score for score in scores if score is not None]
    return fmean(known) if known else None


def _cell(score: Score) -> str:
    return "-" if score is None else f"{score:.2f}"
