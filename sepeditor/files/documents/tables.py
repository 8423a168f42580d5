"""Tables of marks whose columns have headings, in any order: spreadsheets, and Reaper's and Audition's marker lists."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from statistics import median

from sepeditor.errors import InputError
from sepeditor.files.documents.labels import (
    KINDS,
    LONGEST_LINE,
    LabelledBox,
    is_comment,
    is_total,
    label_marks,
    numbered,
    parse_labels,
)
from sepeditor.files.documents.shapes import bounded_box, check_box
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.documents.transcripts import Turn, is_speech, speech_marks, states_kind, turn_marks
from sepeditor.files.paths import naming
from sepeditor.files.text import ambiguous_number, fold, parse_frequency, parse_number, parse_time, quote
from sepeditor.project import limits
from sepeditor.project.marks import Box, Mark

_SYNONYMS = {
    "start": "start starts begin begins beginning from in onset tmin anfang beginn von debut début inicio",
    "end": "end ends stop finish to until out tmax ende bis fin",
    "duration": "duration dur length len dauer länge duree durée duracion duración",
    "low": "low lowest fmin min",
    "high": "high highest fmax max",
    "kind": "kind",
    "format": "format",
    "source": "source",
    "speaker": "speaker",
    "name": "name label labels title annotation",
    "text": "text track region marker description comment comments note notes",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_NAMING_ROLES = ("source", "speaker", "name", "text")
"""The first of these that a table has names its sources."""
_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "hz"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("minutes", "mins"), 60.0),
    "khz": 1e3,
}
_COUNTS = {"sample", "samples", "frame", "frames", "beat", "beats", "bar", "bars"}
_FILLERS = {
    "time",
    "times",
    "timecode",
    "tc",
    "point",
    "position",
    "at",
    "freq",
    "frequency",
    "id",
    "h",
    "hh",
    "mm",
    "ss",
}
_LINES_ABOVE = 20
"""The most lines of titles and comments that may stand above the headings."""
_WHISPER_HEADINGS = {"start", "end", "text"}
_SHORTEST_TURN_MILLISECONDS = 100
_AS_TIME = "export the list with times in seconds, or in minutes and seconds"


@dataclass(frozen=True)
class Column:
    """Where a column is, and what one of its plain numbers is worth in seconds or Hz."""

    index: int
    unit: float = 1.0


@dataclass(frozen=True)
class Headings:
    """A table's row of headings."""

    line: int
    """From 0."""
    delimiter: str
    columns: dict[str, Column]
    """By role."""
    width: int
    as_whisper: bool = False
    """Whether they include those that Whisper, WhisperX and whisper.cpp write, which count in milliseconds."""

    @property
    def like_labels(self) -> bool:
        """Whether it is only a start, an end and a text, in the order and units of Audacity's labels."""
        usual = (self.columns["start"], self.columns.get("end")) == (Column(0), Column(1))
        return usual and self.width <= 3 and not {"speaker", "duration"} & self.columns.keys()


def find_headings(text: str) -> Headings | None:
    """The headings, if a line before the first row of numbers has a start among them."""
    for number, line in enumerate(text.split("\n", _LINES_ABOVE)[:_LINES_ABOVE]):
        if re.match(r"\W*\d", line) and not line.startswith("#"):
            break
        if len(line) > LONGEST_LINE or re.search(r"\d[.,:]\d", line):
            continue
        for delimiter in "\t;,| ":
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
            if delimiter == " ":
                cells = re.findall(r"\w+(?: (?:time\b|\(\w+\)))*", line, re.IGNORECASE) * (line[:1] != "#")
            with naming(f"line {number + 1}"):
                columns = _columns(cells)
                if "start" in columns and {"end", "duration"} & columns.keys():
                    as_whisper = _WHISPER_HEADINGS.issubset(map(fold, cells))
                    return Headings(number, delimiter, columns, len(cells), as_whisper)
                if "start" in columns and len(cells) > 1 and delimiter != " " and not line.startswith("# "):
                    raise InputError("there is a column for the start, but none is headed End or Duration")
    return None


def read_rows(text: str, source_names: SourceNames) -> tuple[list[Mark], list[str]]:
    """The marks and warnings of a table, or of labels. With speakers, or sentences for names, it is a transcript."""
    headings = find_headings(text)
    cells = _table(text, headings) if headings and (headings.as_whisper or not headings.like_labels) else None
    in_milliseconds = False
    if headings and cells and headings.as_whisper and _counts_milliseconds(cells, headings, source_names):
        units = {role: replace(headings.columns[role], unit=1e-3) for role in ("start", "end")}
        headings, in_milliseconds = replace(headings, columns=headings.columns | units), True
    if headings and cells is not None and (in_milliseconds or not headings.like_labels):
        rows = _boxes(cells, headings, decimal_points=bool(re.search(r"\d\.\d", text)))
    else:
        rows = parse_labels(text, headings.line + 1 if headings else 0)
    totals = [row.number for row in rows if is_total(row.words) and not source_names.knows(row.words)]
    rows = [row for row in rows if row.number not in totals]
    _check_unit(rows, source_names)
    roles = headings.columns.keys() if headings else set()
    if "speaker" in roles and not roles & {"source", "kind"}:
        turns = [Turn(row.number, row.box.start, row.box.end, row.words) for row in rows]
        marks, warnings = turn_marks(turns, source_names)
    elif not roles & {"source", "kind"} and (
        (in_milliseconds and "name" not in roles) or is_speech(rows, source_names)
    ):
        marks, warnings = speech_marks(rows, source_names)
    else:
        marks, warnings = label_marks(rows, source_names)
    return marks, warnings + [f"{numbered('line', totals)}: a total is no source, so it was skipped"] * bool(totals)


def _table(text: str, headings: Headings) -> list[tuple[int, list[str]]]:
    """Whisper does not quote its text, and older versions of whisper.cpp quote it with backslashes."""
    try:
        return list(islice(_rows(text, headings, quoted=True), limits.MARKS + 1))
    except InputError:
        if not headings.as_whisper or headings.columns["text"].index != headings.width - 1:
            raise
        return list(islice(_rows(text, headings, quoted=False), limits.MARKS + 1))


def _counts_milliseconds(table: list[tuple[int, list[str]]], headings: Headings, source_names: SourceNames) -> bool:
    """Whether whole numbers under Whisper's headings are its milliseconds, and not seconds that someone typed."""
    columns = headings.columns
    table = [(number, cells) for number, cells in table if not any(map(is_total, cells))] or table
    times = [[re.sub(r"[\s'’]", "", cells[columns[role].index]) for role in ("start", "end")] for _, cells in table]
    if not all(re.fullmatch(r"\d{1,9}(\.0+)?", cell) for pair in times for cell in pair):
        return False
    texts = (cells[columns["text"].index] for _, cells in table)
    if "speaker" not in columns and all(states_kind(text) or source_names.knows(text) for text in texts):
        return False
    long = median(float(end) - float(start) for start, end in times) >= _SHORTEST_TURN_MILLISECONDS
    return long and max(float(end) for _, end in times) > source_names.project.duration + 1


def _check_unit(rows: list[LabelledBox], source_names: SourceNames) -> None:
    """Refuse whole numbers that are far too large to be seconds of this audio."""
    duration, times = source_names.project.duration, [time for row in rows for time in (row.box.start, row.box.end)]
    if not duration or not rows or not all(float(time).is_integer() for time in times):
        return
    late = sum(row.box.start > duration for row in rows) >= len(rows) / 2
    if late and median(row.box.end - row.box.start for row in rows) >= max(_SHORTEST_TURN_MILLISECONDS, duration):
        raise InputError(
            f"the times run to {max(times):.0f}, and the audio lasts {duration:g} s, so they are not seconds: "
            'if they are milliseconds, head the columns "Start (ms)" and "End (ms)"'
        )


def _boxes(table: list[tuple[int, list[str]]], headings: Headings, *, decimal_points: bool) -> list[LabelledBox]:
    columns = headings.columns
    unknown = [index for index in range(headings.width) if index not in {c.index for c in columns.values()}]
    role = next((role for role in _NAMING_ROLES if role in columns), "")
    if not role and len(unknown) != 1:
        raise InputError(f"line {headings.line + 1}: no column is headed Source, Speaker, Name or Label")
    name_at = columns[role].index if role else unknown[0]
    labels: list[LabelledBox] = []
    for number, cells in table:
        with naming(f"line {number}"):
            row = {role: cells[column.index] for role, column in columns.items()}
            words = " ".join(f"{cells[name_at]} {_kind(row.get('kind', ''))}".split())
            box = Box(0, 0) if is_total(words) and not row["start"] else _box(row, columns, decimal_points)
            labels.append(LabelledBox(number, box, words))
            limits.check_count(len(labels), limits.MARKS, "rows")
    return labels


def _columns(cells: list[str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for index, cell in enumerate(cells):
        words = re.findall(r"[^\W_]+", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", cell)))
        telling = [word for word in words if word not in {*_FILLERS, *_UNITS, *_COUNTS}]
        if len(telling) > 1 and telling[-1] == "in":  # "Start in seconds"
            telling.pop()
        if not telling or not all(word in _ROLES for word in telling):
            continue
        # In "Region start" the last word tells, and in "Speaker name" the first.
        role = min((_ROLES[word] for word in telling), key=list(_SYNONYMS).index)
        if role in ("start", "end", "duration") and (_COUNTS.intersection(words) or "min" in telling):
            raise InputError(f"the column {quote(cell)} is not in seconds; {_AS_TIME}")
        if role in columns and role not in _NAMING_ROLES:
            raise InputError(f"two columns give the {role}: {quote(cells[columns[role].index])} and {quote(cell)}")
        columns.setdefault(role, Column(index, next((_UNITS[word] for word in words if word in _UNITS), 1.0)))
    return columns


def _rows(text: str, headings: Headings, *, quoted: bool) -> Iterator[tuple[int, list[str]]]:
    """Each row's line, from 1, and a cell for each heading. Comments and repeated headings are passed over."""
    heading, _, body = text.split("\n", headings.line)[-1].partition("\n")
    for number, cells in _split(body, headings, quoted):
        number, cells = number + headings.line + 1, [cell.strip() for cell in cells]
        if not any(cells) or headings.delimiter.join(cells) == heading.strip():
            continue
        if is_comment(cells[0]) and not any(cells[2:]):
            continue
        first = next(index for index, cell in enumerate(cells) if cell)
        if is_total(cells[first]) and first not in (c.index for r, c in headings.columns.items() if r in _NAMING_ROLES):
            continue
        if any(cells[headings.width :]):
            raise InputError(f"line {number}: there are more cells than headings; put quotation marks round text")
        yield number, cells + [""] * (headings.width - len(cells))


def _split(body: str, headings: Headings, quoted: bool) -> Iterator[tuple[int, list[str]]]:
    if headings.delimiter == " " or not quoted:
        delimiter = None if headings.delimiter == " " else headings.delimiter
        yield from enumerate((line.split(delimiter, headings.width - 1) for line in io.StringIO(body)), 1)
        return
    reader = csv.reader(io.StringIO(body), delimiter=headings.delimiter, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            if any(cell.count(headings.delimiter) >= headings.width - 1 and "\n" in cell for cell in cells):
                raise csv.Error  # The cell has swallowed the rows below it.
            yield last + 1, cells
            last = reader.line_num
    except csv.Error:
        raise InputError(f"line {headings.line + last + 2}: a quotation mark is never closed") from None


def _kind(cell: str) -> str:
    if fold(cell) not in ("", *KINDS):
        raise InputError(f"the kind {quote(cell)} is not one of {', '.join(KINDS)}")
    return cell


def _box(row: dict[str, str], columns: dict[str, Column], decimal_points: bool) -> Box:
    """A row with neither an end nor a duration is a point."""

    def time(role: str) -> float:
        if decimal_points and re.fullmatch(r"[1-9]\d?,\d{3}", row[role]):
            raise ambiguous_number(row[role])
        return _seconds(row[role], columns[role].unit, fold(row.get("format", "")))

    def frequency(role: str) -> float:
        if not row.get(role):
            return -1.0
        return parse_frequency(row[role] + " kHz" * (columns[role].unit == 1e3 and row[role][-1].isdigit()))

    start = time("start")
    end = time("end") if row.get("end") else round(start + time("duration"), 9) if row.get("duration") else start
    high = frequency("high")
    box = bounded_box(start, end, max(frequency("low"), 0.0), math.inf if high < 0 else high)
    check_box(box)
    return box


def _seconds(cell: str, unit: float, time_format: str) -> float:
    """Audition's `time_format` is "decimal", a sample rate in Hz, or a frame rate in fps."""
    if rate := re.fullmatch(r"([1-9]\d{3,5}) ?hz", time_format):
        return parse_number(cell) / int(rate[1])
    if timecode := re.fullmatch(r"(\d{1,2}:\d\d:\d\d)[:;](\d{1,3})", cell):
        if not (rate := re.fullmatch(r"([1-9]\d{1,2}) ?fps", time_format)):
            raise InputError(f"{quote(cell)} is a timecode, and no whole frame rate is given; {_AS_TIME}")
        return parse_time(timecode[1]) + int(timecode[2]) / int(rate[1])
    if re.fullmatch(r"\d+\.\d{1,2}\.\d+", cell):
        raise InputError(f"{quote(cell)} is in bars and beats; {_AS_TIME}")
    if time_format not in ("", "decimal") and not time_format.endswith("fps"):
        raise InputError(f"the time format {quote(time_format)} is not known; {_AS_TIME}")
    if unit == 1 or not re.fullmatch(r"[\d.,' ]+", cell):
        return parse_time(cell)
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) and unit < 1:
        raise ambiguous_number(cell)
    return round(parse_time(cell) * unit, 9)
