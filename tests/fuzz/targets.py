"""What each fuzzer runs. A parser may refuse its input with `InputError`; whatever it accepts must be usable."""

import io
import tempfile
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from sepeditor.errors import InputError
from sepeditor.files.audio.cues import Cue, cues_within, format_aiff_markers, parse_aiff_markers
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.tag_values import Picture, Tags
from sepeditor.files.audio.tags import read_tags
from sepeditor.files.audio.wav import read_chunks, wav_header
from sepeditor.files.audio.writers import FORMATS, AudioWriter, Encoding
from sepeditor.files.documents.instruments import format_instrument, parse_instrument, shipped_instruments
from sepeditor.files.documents.labels import format_labels
from sepeditor.files.documents.lock_json import locked_sounds
from sepeditor.files.documents.marks import add_regions, format_marks, parse_marks
from sepeditor.files.documents.project_json import format_project, parse_project
from sepeditor.files.documents.projects import read_project
from sepeditor.project import raster
from sepeditor.project.document import Project, Source, Track
from tests.files.examples import (
    AUDITION,
    IXML,
    REAPER,
    REGIONS,
    SAMPLES,
    SRT,
    SYNC_POINTS,
    VTT,
    bext,
    chunk,
    noise,
    wav_bytes,
)

EMPTY = Project(tracks=(Track("/mix.wav", "mix", 8000, 2, 80_000),), sources=(Source(1, "flûte"),))
PARTS = ("project.json", "model.json", "model/0.bin", "model/1.bin", "model/2.bin")
BETWEEN_PARTS = b"\n----\n"


def _draw(project):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        silence = raster.silence(project.marks[:8], project.source_ids, np.arange(4) / 100, np.arange(4) * 300.0)
    assert ((silence >= 0) & (silence <= 1)).all()


def marks(data):
    try:
        project, warnings = parse_marks(EMPTY, data)
    except InputError as error:
        str(error).encode()
        return
    _usable(project, warnings)


def _usable(project, warnings):
    "".join(warnings).encode()
    _draw(project)
    assert parse_marks(EMPTY, format_marks(project))[0] == project
    with suppress(InputError):
        format_labels(project)


def projects(data):
    """Checksums would stop nearly every change to an archive, so other input is packed into a sound one."""
    if not data.startswith(b"PK"):
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name, part in zip(PARTS, data.split(BETWEEN_PARTS), strict=False):
                archive.writestr(name, part)
        data = packed.getvalue()
    try:
        project, model, _ = read_project(io.BytesIO(data), lambda fields: fields.text("path"))
    except InputError as error:
        str(error).encode()
        return
    _draw(project)
    assert all(array.dtype.kind in "biufc" for array in (model.arrays if model else {}).values())
    project = replace(project, locks=()) if project.snapshots() else project  # Those are migrated before any save.
    written, sounds = format_project(project, lambda path: {"path": path}), locked_sounds(project)
    by_digest = {sound.digest: sound for sound in sounds}
    assert parse_project(written, lambda fields: fields.text("path"), lambda x: by_digest[x.digest]) == (
        project,
        [],
        [],
    )


def instruments(data):
    try:
        instrument = parse_instrument(data)
    except InputError:
        return
    assert np.isfinite(instrument.partials).all()
    again = parse_instrument(format_instrument(instrument))
    assert (again.name, again.lowest, again.highest) == (instrument.name, instrument.lowest, instrument.highest)


def wav(data):
    if (chunks := read_chunks(io.BytesIO(data))) is None:
        return
    assert 0 <= chunks.samples.start <= chunks.samples.stop <= len(data)
    for metadata in (chunks.metadata, chunks.metadata.for_channel(1)):
        stem = replace(metadata.for_stem(1000, 4000, 8000, 24).identified(b"1", "a&b.wav"), dropped=())
        again = read_chunks(io.BytesIO(wav_header(8000, 2, 3, 24, False, stem) + bytes(18)))
        assert (again.metadata, len(again.samples), again.cut_short) == (stem, 18, False)
    with suppress(InputError):
        _usable(*add_regions(EMPTY, chunks))
    cues = parse_aiff_markers(data)
    assert [cue.start for cue in parse_aiff_markers(format_aiff_markers(cues))] == [cue.start for cue in cues]


def tags(data):
    """Whatever tags a file gives can be written in every format, and leave its audio readable."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "file")).write_bytes(data)
        try:
            found = read_tags(path, 8000)
        except InputError:
            return
    assert soundfile.info(io.BytesIO(_tagged(list(FORMATS)[len(data) % len(FORMATS)], found))).frames == 100


def _tagged(kind, tags):
    encoding = Encoding(kind, next(iter(FORMATS[kind]), None), 8000, 1, 100)
    writer = AudioWriter(file := io.BytesIO(), encoding, Metadata(cues=cues_within(tags.cues, 0, 100)), "a", tags)
    writer.write(noise(1, 100))
    writer.finish()
    return file.getvalue()


def seeds(name):
    """Sound inputs for a fuzzer to start from."""
    if name == "labels":
        typed = 'start;end;label\r\n0:01,5;1:02:03.5;"Flûte: SILENT"\r\n\\;-1;2,4 kHz\r\n3;3;point\r\n'
        encoded = [typed.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")]
        return [(SAMPLES / "labels-v1.txt").read_bytes(), b'1.5,2,"a, b"\n', b"1 2 guitar solo\n", *encoded]
    if name == "tables":
        typed = 'Take 3\nSpeaker;End (ms);Start (ms);Text\nA;2000;1500;"one\ntwo"\nB;2500;1800;\n'
        banded = "Source|Kind|Begin Time (s)|Length|Low Freq (Hz)|High (kHz)\nflûte|silent|1,5|2|100|2,4\n"
        return [text.encode() for text in (REAPER, AUDITION, typed, banded)]
    if name == "subtitles":
        return [SRT.encode(), VTT.encode(), SRT.replace("Anna", "flûte").encode("cp1252")]
    if name == "tags":
        cover = b"\x89PNG\r\n\x1a\n" + bytes(20)
        return [
            _tagged(kind, Tags((("artist", "é"), ("mood", "calm")), (Picture(cover),), (Cue(8, 0, "a"),)))
            for kind in FORMATS
        ]
    if name == "marks":
        return [(SAMPLES / "marks-v1.json").read_bytes(), b'[{"source": "a", "kind": "solo", "start": "1:02,5"}]']
    if name == "projects":
        found = []
        for path in SAMPLES / "project-v1.sepproj", SAMPLES / "project-v3.sepproj":
            with zipfile.ZipFile(path) as archive:
                found += [path.read_bytes(), BETWEEN_PARTS.join(map(archive.read, PARTS))]
        return found
    if name == "instruments":
        small = b'"name": "pipe", "family": "wind", "monophonic": true, "lowest": 60, "partials": [[1, 0.5], [1, 0]]}'
        shipped = format_instrument(shipped_instruments()["violin"])
        return [b'{"format": "sepeditor-instrument", "version": 1, ' + small, shipped]
    broadcast = wav_bytes(noise(2, 8), before=bext(), after=chunk(b"iXML", IXML), mask=3)
    rf64 = wav_header(8000, 2, 2**31, 16, False, read_chunks(io.BytesIO(broadcast)).metadata) + bytes(16)
    regions = wav_bytes(noise(1, 8), before=REGIONS, after=chunk(b"iXML", SYNC_POINTS))
    return [broadcast, regions, rf64, wav_bytes(noise(1, 8), size=0), b"RIFX\0\0\0\x14WAVEdata\0\0\0\x02\x01\x02"]


TARGETS = {
    **dict.fromkeys(("labels", "tables", "subtitles", "marks"), marks),
    **{"projects": projects, "instruments": instruments, "wav": wav, "tags": tags},
}
