"""Audacity's labels: `start<TAB>end<TAB>text`, and for a spectral label a second line, `\\<TAB>low<TAB>high`."""

import csv
import difflib
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import get_args

from sepeditor.errors import InputError
from sepeditor.files.documents.shapes import bounded_box, check_box
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.paths import naming
from sepeditor.files.text import ambiguous_number, fold, parse_frequency, parse_time, quote
from sepeditor.project import edits, limits
from sepeditor.project.document import Project
from sepeditor.project.marks import EVIDENCE, Box, Kind, Mark

LONGEST_LINE = 2000
KINDS: tuple[Kind, ...] = get_args(Kind)

_COMMA_SEPARATED = r"""(?:(?:"[^"]*"|[-\\\d.:]*|[a-zA-Z][a-zA-Z ]*) ?, ?){2}"""


@dataclass(frozen=True)
class LabelledBox:
    """A box with a text that names its source and kind. `number` is its line, or its place among a file's regions."""

    number: int
    box: Box
    words: str


def parse_labels(text: str, first_line: int = 0) -> list[LabelledBox]:
    """The lines before `first_line`, counted from 0, are titles and headings."""
    labels: list[LabelledBox] = []
    spectral, decimal_points = True, bool(re.search(r"^\W{0,9}\d{1,9}\.\d", text, re.MULTILINE))
    for number, line in enumerate(text.split("\n")[first_line:], first_line + 1):
        with naming(f"line {number}"):
            cells = _cells(line)
            if not cells or is_comment(cells[0]) or is_total(cells[0]):
                continue
            if cells[0] != "\\":
                labels.append(LabelledBox(number, *_label(cells, decimal_points)))
                limits.check_count(len(labels), limits.MARKS, "labels")
            elif spectral:
                raise InputError("a line of frequencies must come straight after its label")
            else:
                labels[-1] = replace(labels[-1], box=_with_band(labels[-1].box, cells))
            spectral = cells[0] == "\\"
    return labels


def label_marks(
    labels: Sequence[LabelledBox], source_names: SourceNames, counting: str = "line"
) -> tuple[list[Mark], list[str]]:
    """The marks, and a warning about any points. `counting` is what the labels' numbers count."""
    marks, points = [], []
    for label in labels:
        if label.box.start == label.box.end:
            points.append(label.number)
            continue
        with naming(f"{counting} {label.number}"):
            marks.append(Mark(*_meaning(label.words, source_names), label.box))
    return marks, [f"{numbered(counting, points)}: a point label covers no time, so it was skipped"] if points else []


def admit_removed_sound(name: str, source_names: SourceNames) -> None:
    """De-bleeding takes no new sources from marks, except one that `within` marks name. It is added, muted."""
    if source_names.project.source_per_track and name.isprintable() and source_names.find(name) is None:
        project = edits.add_source(source_names.project, name.strip())
        source_names.project = edits.change_source(project, project.sources[-1].id, removal=True, muted=True)


def numbered(noun: str, numbers: Sequence[int]) -> str:
    """Such as "lines 1, 6", with ten numbers at most."""
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:10]))}{', ...' * (len(numbers) > 10)}"


def is_comment(first_cell: str) -> bool:
    """Whether a line is a comment. A spreadsheet's errors, such as #REF!, are not."""
    return first_cell.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", first_cell)


def is_total(cell: str) -> bool:
    """Whether a cell heads a spreadsheet's row of sums."""
    return bool(re.fullmatch(r"((grand|sub) ?-?)?(totals?|totale|sum|summe|somme|suma|gesamt)( time)?:?", fold(cell)))


def format_labels(project: Project) -> tuple[bytes, list[str]]:
    """The file's contents, and warnings about what labels cannot say."""
    lines, written = [], []
    for mark in project.marks:
        if isinstance(box := mark.shape, Box) and mark.channel is None and mark.target is None and not mark.erased:
            start = max(box.start, 0)
            end = max(project.duration, start) if box.end == math.inf else max(box.end, 0)
            lines.append(f"{start:.6f}\t{end:.6f}\t{' '.join(project.source(mark.source).name.split())} {mark.kind}\n")
            if box.low > 0 or box.high < math.inf:
                low, high = box.low if box.low > 0 else -1, -1 if box.high == math.inf else max(box.high, 0)
                lines.append(f"\\\t{low:.6f}\t{high:.6f}\n")
            written.append(mark)
    if not written:
        raise InputError("labels hold only whole time spans and boxes, and there are none; export as JSON instead")
    warnings = []
    if left := len(project.marks) - len(written):
        warnings.append(
            f"labels hold only whole time spans and boxes: {left:,} other marks were left out; JSON keeps all"
        )
    if any(mark.strength != EVIDENCE for mark in written):
        warnings.append("labels do not hold the marks' strengths; JSON does")
    return "".join(lines).encode(errors="replace"), warnings


def _cells(line: str) -> list[str]:
    """Split at tabs, or at what a spreadsheet or a typist puts in their place. Empty cells are only spacing."""
    limits.check_count(len(line := line.strip()), LONGEST_LINE, "characters")
    if line.count("\t") > 1:
        delimiter = "\t"
    elif re.match(r"[^\s;]*\s*;", line):
        delimiter = ";"
    else:
        delimiter = "," if re.match(_COMMA_SEPARATED, line) else ""
    cells = line.split(delimiter) if delimiter else line.split(maxsplit=2)
    if delimiter and '"' in line:
        with suppress(csv.Error):  # Audacity does not quote, so a label may begin with a quotation mark.
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    return [cell.strip() for cell in cells if cell.strip()]


def _label(cells: list[str], decimal_points: bool) -> tuple[Box, str]:
    if len(cells) < 2:
        raise InputError(f"expected a start, an end and a source's name with tabs between, not {quote(cells[0])}")
    for cell in cells[:2]:
        if decimal_points and re.fullmatch(r"[1-9]\d?,\d{3}", cell):
            raise ambiguous_number(cell)
    box = bounded_box(parse_time(cells[0]), parse_time(cells[1]), 0.0, math.inf)
    check_box(box)
    return box, " ".join(" ".join(cells[2:]).split())


def _with_band(box: Box, cells: list[str]) -> Box:
    if len(cells) != 3:
        raise InputError("expected a backslash, a low frequency and a high one, with tabs between")
    low, high = map(parse_frequency, cells[1:3])
    band = bounded_box(0, 0, max(low, 0.0), math.inf if high < 0 else high)
    check_box(band)
    return replace(box, low=band.low, high=band.high)


def _meaning(words: str, source_names: SourceNames) -> tuple[int, Kind]:
    """The source and the kind in a label's text."""
    name, _, last = words.rpartition(" ")
    last = fold(last).strip("()[].!")
    stated = next((kind for kind in KINDS if kind == last), None)
    if stated and source_names.find(name) is not None:
        return source_names.source_id(name), stated
    if (source := source_names.find(words)) is not None:  # A source may itself be called "guitar solo".
        return source, "solo"
    if stated:
        name = name.rstrip(" :,-–")
    # Taking "voice slient" or "silent voice" for a bare name would turn its meaning round.
    elif difflib.get_close_matches("silent", re.findall(r"\w+", fold(words)), 1, 0.75):
        raise InputError(f"{quote(words)} is unclear: write a source's name, followed by silent or solo")
    else:
        name = words
    if not name:
        raise InputError("the label names no source: write a source's name, followed by silent or solo")
    if stated == "within":
        admit_removed_sound(name, source_names)
    return source_names.source_id(name), stated or "solo"
