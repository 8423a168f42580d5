"""Marks files: JSON, which holds everything about a mark, labels, tables, subtitles, or a WAV file's regions."""

import difflib
import math
import re
from pathlib import Path
from typing import Any

from sepeditor.errors import InputError
from sepeditor.files.atomic import replacing
from sepeditor.files.audio.wav import Chunks, read_chunks
from sepeditor.files.documents.fields import Fields, as_text, encode_document, encode_json, parse_json
from sepeditor.files.documents.labels import LabelledBox, admit_removed_sound, format_labels, label_marks
from sepeditor.files.documents.shapes import MARK_KEYS, bounded_box, check_box, mark_from_json, mark_to_json
from sepeditor.files.documents.source_names import SourceNames
from sepeditor.files.documents.tables import read_rows
from sepeditor.files.documents.transcripts import is_subtitles, parse_subtitles
from sepeditor.files.paths import PathLike, naming, open_input, reading, refuse_inputs, same_file
from sepeditor.files.text import decode_text, fold, quote, read_bytes
from sepeditor.project import edits, limits
from sepeditor.project.document import Project
from sepeditor.project.marks import Box, Mark
from sepeditor.project.raster import time_span

VERSION = 1
MARKS_EXTENSIONS = (".json", ".txt", ".csv", ".tsv", ".srt", ".vtt")
"""For file dialogs and dropped files. Reading never goes by the extension, and also takes a WAV file's regions."""


def import_marks(project: Project, path: PathLike) -> tuple[Project, tuple[str, ...]]:
    """The project with a file's marks added, and warnings. When separating, the sources that it names are added too."""
    with open_input(path) as file, reading(path):
        chunks = read_chunks(file)
    data = b"" if chunks else read_bytes(path)
    with naming(path):
        if chunks:
            offset = next((track.offset for track in project.tracks if same_file(path, track.path)), 0.0)
            project, warnings = add_regions(project, chunks, offset)
        else:
            project, warnings = parse_marks(project, data)
    return project, tuple(f"{Path(path).name}: {warning}" for warning in warnings)


def parse_marks(project: Project, data: bytes) -> tuple[Project, list[str]]:
    """`import_marks`, from a text file's contents, or from a document in memory by way of `encode_json`."""
    text, warnings = decode_text(data, [source.name for source in project.sources])
    if not text.strip():
        raise InputError("the file is empty")
    source_names = SourceNames(project)
    try:
        marks, more = _parse_text(text, source_names)
    except InputError as error:
        if not warnings:
            raise
        # In these encodings a letter's second byte can be a backslash or a bar, which then breaks the syntax.
        if re.search(rb"[\x81-\xfe][\\|]", data):
            raise InputError(
                "the file is not Unicode, but in an encoding such as Shift-JIS, GBK or Big5: save it as UTF-8"
            ) from error
        raise InputError(f"{error} ({warnings[0]})") from error
    return _with_marks(source_names.project, marks, warnings + more)


def add_regions(project: Project, chunks: Chunks, offset: float = 0.0) -> tuple[Project, list[str]]:
    """`import_marks`, from the regions of a WAV file that starts at the second `offset`. Their names are labels."""
    if not chunks.metadata.cues or not chunks.rate:
        raise InputError("this is not a text file but a WAV file, and it holds no regions")
    labels = []
    for number, cue in enumerate(chunks.metadata.cues, 1):
        start, end = (offset + sample / chunks.rate for sample in (cue.start, cue.start + cue.length))
        labels.append(LabelledBox(number, bounded_box(start, end, 0.0, math.inf), " ".join(cue.name.split())))
    source_names = SourceNames(project)
    marks, warnings = label_marks(labels, source_names, "marker")
    return _with_marks(source_names.project, marks, warnings)


def _parse_text(text: str, source_names: SourceNames) -> tuple[list[Mark], list[str]]:
    """The marks and warnings of a text in any of the formats, which is told from its content."""
    if text.lstrip()[0] in "{[" or '"marks":' in text:
        return _parse_json_marks(text, source_names)
    limits.check_count(text.count("\n"), 10 * limits.MARKS, "lines")
    if is_subtitles(text):
        return parse_subtitles(text, source_names)
    marks, warnings = read_rows(text, source_names)
    return marks, warnings if marks or warnings else ["the file holds no marks"]


def _with_marks(project: Project, marks: list[Mark], warnings: list[str]) -> tuple[Project, list[str]]:
    if project.tracks and (late := sum(time_span(mark.shape)[0] >= project.duration for mark in marks)):
        warnings = [
            *warnings,
            f"{late:,} of {len(marks):,} marks start after the audio ends, at {project.duration:g} s",
        ]
    return edits.add_marks(project, marks), warnings


def export_marks(project: Project, path: PathLike) -> tuple[str, ...]:
    """Write Audacity's labels if the name ends in `.txt`, and otherwise JSON. Gives warnings about what was lost."""
    refuse_inputs(path, project.files())
    data, warnings = format_labels(project) if Path(path).suffix.lower() == ".txt" else (format_marks(project), [])
    with replacing(path) as file:
        file.write(data)
    return tuple(warnings)


def format_marks(project: Project) -> bytes:
    """The contents of a JSON marks file."""
    names: dict[int | None, str] = {source.id: source.name for source in project.sources}
    marks = (encode_json(mark_to_json(mark, names[mark.source], names.get(mark.target))) for mark in project.marks)
    return encode_document({"version": VERSION, "sources": list(names.values())}, {"marks": marks})


def _parse_json_marks(text: str, source_names: SourceNames) -> tuple[list[Mark], list[str]]:
    """The marks, and warnings."""
    parsed = parse_json(text)
    document = Fields({"marks": parsed} if isinstance(parsed, list) else parsed)
    document.check_version(VERSION, default=1)
    ignored = _unknown_keys(document, ("version", "sources", "marks"))
    if "marks" not in document and "sources" not in document:
        raise InputError('this is not a marks file: it has no "marks"')
    listed = document.values.get("marks")
    for value in listed[: limits.MARKS] if isinstance(listed, list) else ():
        if (
            isinstance(value, dict)
            and fold(str(value.get("kind"))) == "within"
            and isinstance(value.get("source"), str)
        ):
            admit_removed_sound(value["source"], source_names)
    source_names.declare(document.each("sources", "source", limits.SOURCES, as_text))
    channels = sum(track.channels for track in source_names.project.tracks) or limits.CHANNELS

    def one_mark(value: Any) -> Mark:
        fields = Fields(value)
        aimed = isinstance(fields.values.get("from"), str)
        ignored.extend(_unknown_keys(fields, MARK_KEYS + ("from",) * aimed, ignored))
        source = source_names.source_id(fields.text("source"))
        mark = mark_from_json(fields, source, channels, source_names.source_id(fields.text("from")) if aimed else None)
        if isinstance(mark.shape, Box):
            check_box(mark.shape)
        return mark

    known = set(source_names.project.source_ids)
    marks = list(document.each("marks", "mark", limits.MARKS, one_mark))
    new = {mark.target for mark in marks} - {mark.source for mark in marks} - known
    warnings = [f"unknown fields were ignored: {', '.join(map(quote, ignored[:10]))}"] if ignored else []
    return marks, warnings + [new_target_warning(s.name) for s in source_names.project.sources if s.id in new]


def new_target_warning(name: str) -> str:
    """A slip in a `from` adds a source, which then takes a share of the recording."""
    return f'the source {quote(name)} is named only by a mark\'s "from", and was added: check its spelling'


def _unknown_keys(fields: Fields, known: tuple[str, ...], seen: list[str] | None = None) -> list[str]:
    """Those not yet seen. One that looks like a slip for a missing field is an error: ignoring it would move a mark."""
    unknown = [key for key in fields.values if key not in known and key not in (seen or ())]
    limits.check_count(len(unknown) + len(seen or ()), 100, "unknown fields")
    for key in unknown:
        missing = [name for name in known if name not in fields]
        meant = [name for name in missing if key.startswith(name)] or difflib.get_close_matches(
            key[:40], missing, 1, 0.75
        )
        if meant:
            raise InputError(f'there is no field {quote(key)}: did you mean "{meant[0]}"?')
    return unknown
