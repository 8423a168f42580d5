"""Tables of marks whose columns have headings, in any order: spreadsheets, and Reaper's and Audition's marker lists."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from sepeditor.errors import InputError
from sepeditor.files.documents.labels import KINDS, LONGEST_LINE, LabelledBox, is_comment, label_marks
from sepeditor.files.documents.shapes import bounded_box, check_box
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.documents.transcripts import Turn, turn_marks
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
                    return Headings(number, delimiter, columns, len(cells))
                if "start" in columns and len(cells) > 1 and delimiter != " " and not line.startswith("# "):
                    raise InputError("there is a column for the start, but none is headed End or Duration")
    return None


def parse_table(text: str, headings: Headings, source_names: SourceNames) -> tuple[list[Mark], list[str]]:
    """The marks, and warnings. With a column of speakers, the table is a transcript."""
    columns = headings.columns
    unknown = [index for index in range(headings.width) if index not in {c.index for c in columns.values()}]
    role = next((role for role in _NAMING_ROLES if role in columns), "")
    if not role and len(unknown) != 1:
        raise InputError(f"line {headings.line + 1}: no column is headed Source, Speaker, Name or Label")
    name_at = columns[role].index if role else unknown[0]
    decimal_points = bool(re.search(r"\d\.\d", text))
    labels: list[LabelledBox] = []
    for number, cells in _rows(text, headings):
        with naming(f"line {number}"):
            row = {role: cells[column.index] for role, column in columns.items()}
            words = " ".join(f"{cells[name_at]} {_kind(row.get('kind', ''))}".split())
            labels.append(LabelledBox(number, _box(row, columns, decimal_points), words))
            limits.check_count(len(labels), limits.MARKS, "rows")
    if role == "speaker" and "kind" not in columns:
        return turn_marks([Turn(row.number, row.box.start, row.box.end, row.words) for row in labels], source_names)
    return label_marks(labels, source_names)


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


def _rows(text: str, headings: Headings) -> Iterator[tuple[int, list[str]]]:
    """Each row's line, from 1, and a cell for each heading. Comments and repeated headings are passed over."""
    heading, _, body = text.split("\n", headings.line)[-1].partition("\n")
    for number, cells in _split(body, headings):
        number, cells = number + headings.line + 1, [cell.strip() for cell in cells]
        if not any(cells) or headings.delimiter.join(cells) == heading.strip():
            continue
        if is_comment(cells[0]) and not any(cells[2:]):
            continue
        if any(cells[headings.width :]):
            raise InputError(f"line {number}: there are more cells than headings; put quotation marks round text")
        yield number, cells + [""] * (headings.width - len(cells))


def _split(body: str, headings: Headings) -> Iterator[tuple[int, list[str]]]:
    if headings.delimiter == " ":
        yield from enumerate((line.split(maxsplit=headings.width - 1) for line in io.StringIO(body)), 1)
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
