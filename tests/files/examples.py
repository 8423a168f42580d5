"""A project that uses every field, and WAV files built byte by byte."""

import struct
from pathlib import Path

import numpy as np

from sepeditor.files.documents.marks import parse_marks
from sepeditor.project.document import Pin, Project, Source, Track
from sepeditor.project.marks import Box, Mark, Outline, Stroke
from sepeditor.project.model import SavedModel

SAMPLES = Path(__file__).parents[1] / "samples"

BRUSH = Stroke(((0.01, 440.0), (0.02, 452.5)), 0.005, 0.25, "log", softness=0.5, harmonics=3)
MARKS = (
    Mark(1, "silent", Box(0.0, 0.025)),
    Mark(2, "solo", Box(0.03, 0.05, 240.0, 3600.0)),
    Mark(2, "silent", Box(high=80.0), strength=1.0, channel=1),
    Mark(1, "solo", BRUSH, strength=0.75, hidden=True),
    Mark(1, "silent", Outline((((0.0, 100.0), (0.04, 100.0), (0.02, 900.0)),), "mel"), erased=(BRUSH,)),
)
MODEL = SavedModel(
    {"spectra": np.arange(6, dtype=np.float32).reshape(2, 3), "owners": np.array([1, 2]), "level": np.array(0.5)}
)

IXML = (
    b'<?xml version="1.0" encoding="UTF-8"?><BWFXML><PROJECT>Harbour</PROJECT><SCENE>12A</SCENE><SPEED>'
    b"<AUDIO_BIT_DEPTH>16</AUDIO_BIT_DEPTH><TIMESTAMP_SAMPLE_RATE>8000</TIMESTAMP_SAMPLE_RATE>"
    b"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>0</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI>"
    b"<TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO>4294967000</TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO></SPEED>"
    b"<TRACK_LIST><TRACK_COUNT>2</TRACK_COUNT>"
    b"<TRACK><CHANNEL_INDEX>1</CHANNEL_INDEX><INTERLEAVE_INDEX>1</INTERLEAVE_INDEX><NAME>Boom</NAME></TRACK>"
    b"<TRACK><CHANNEL_INDEX>2</CHANNEL_INDEX><INTERLEAVE_INDEX>2</INTERLEAVE_INDEX><NAME>Lav</NAME></TRACK>"
    b"</TRACK_LIST></BWFXML>"
)
TIME_REFERENCE = 4294967000
"""Just short of 2³², so that a shift carries into the high word."""


def full_project(audio):
    """What `project-v1.sepproj` holds, given the path of `tone.wav`."""
    path, fingerprint = str(audio), "301ad95ae1446cd8515a6fc0d97595ee"
    return Project(
        "debleed",
        (
            Track(path, "tone 1", 8000, 1, 400, 0, fingerprint, source=1, amount=0.5),
            Track(path, "tone 2", 8000, 1, 400, 1, fingerprint, source=2, role="reference"),
        ),
        (
            Source(1, "voice", "#56b4e9", "soprano", (path,), gain_db=-3.0, muted=True),
            Source(2, "flûte", "#e69f00", soloed=True),
        ),
        MARKS,
        "tcnmf",
        (("a-plugin", "depth", 3), ("a-plugin", "fast", True), ("a-plugin", "mix", 0.5), ("tcnmf", "prior", "sparse")),
        (Pin(2, (0.0, 1.0, 0.25), 4000.0),),
        frozenset({(0, 2)}),
    )


def noise(channels, length, seed=0):
    """As (channels, samples), on the 16-bit grid."""
    return (np.random.default_rng(seed).integers(-8000, 8000, (channels, length)) / 32768).astype(np.float32)


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)


def bext(time_reference=TIME_REFERENCE):
    fields = b"Take 3".ljust(256, b"\0") + b"Recorder".ljust(64, b"\0") + b"2024-05-0612:30:00"
    loudness = struct.pack("<5h", -2300, 500, -100, -1800, -2000)
    body = fields + struct.pack("<QH", time_reference, 2) + bytes(64) + loudness + bytes(180)
    return chunk(b"bext", body + b"A=PCM,F=8000,W=16\r\n")


def wav_bytes(audio, rate=8000, *, before=b"", after=b"", mask=None, size=None):
    """16 bits. `before` and `after` are chunks around the samples, and `size` is what the header says of those."""
    form = struct.pack("<HIIHH", len(audio), rate, rate * len(audio) * 2, len(audio) * 2, 16)
    if mask is None:
        form = b"\x01\x00" + form
    else:
        form = (
            b"\xfe\xff" + form + struct.pack("<HHI", 22, 16, mask) + bytes.fromhex("0100000000001000800000aa00389b71")
        )
    samples = (audio.T * 32768).astype("<i2").tobytes()
    return chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + before + chunk(b"data", samples, size) + after)


REAPER = """#,Name,Start,End,Length,Color
R1,Anna,0:01.500,0:03.000,0:01.500,FF0000
M1,chorus,0:02.000,,,
R2,"Ben, Jr. silent",1:23.500,1:02:03.250,1:00:39.750,
"""
AUDITION = """Name\tStart\tDuration\tTime Format\tType\tDescription
Anna\t0:01.500\t0:01.500\tdecimal\tCue\tfirst words
chorus\t0:02.000\t0:00.000\tdecimal\tCue\t
Ben, Jr. silent\t4008000\t174708000\t48000 Hz\tCue\t
"""
SRT = """1
00:00:01,000 --> 00:00:03,000
Anna: So I said:
never: not once.

2
00:00:02,500 --> 00:00:05,000 X1:10 X2:20
<i>[Ben Ode] Really?</i>

3
00:00:06,000 --> 00:00:07,000
- Anna: Yes.
- Ben Ode: No.

4
00:00:08,000 --> 00:00:09,000
[Music]
"""
VTT = """WEBVTT - an interview

NOTE Remember: this is no speaker

intro
00:01.000 --> 00:03.000 align:start
<v Anna>Note: so I said

00:02.500 --> 00:00:05.000
<v.loud Ben&#32;Ode>Really?</v>

00:06.000 --> 00:07.000
<v Anna>Yes. <v Ben Ode>No.

00:08.000 --> 00:09.000
Music
"""
REGIONS = chunk(
    b"cue ", struct.pack("<I" + "II4s8xI" * 3, 3, 7, 0, b"data", 8000, 2, 0, b"data", 100, 9, 0, b"data", 2000)
) + chunk(
    b"LIST",
    b"adtl"
    + chunk(b"labl", b"\7\0\0\0fl\xfbte silent\0")
    + chunk(b"ltxt", struct.pack("<II4s8x", 7, 4000, b"rgn "))
    + chunk(b"labl", b"\2\0\0\0slate\0")
    + chunk(b"ltxt", struct.pack("<II4s8x", 9, 2000, b"rgn "))
    + chunk(b"labl", b"\x09\0\0\0" + "声\0".encode()),
)
"""A point at sample 100, and regions from 2000 to 4000 and from 8000 to 12000."""
SYNC_POINTS = (
    b"<BWFXML><FILE_UID>TAKE3</FILE_UID><LOUDNESS><LOUDNESS_VALUE>-23</LOUDNESS_VALUE></LOUDNESS>"
    b"<HISTORY><PARENT_UID></PARENT_UID><CURRENT_FILENAME>take.wav</CURRENT_FILENAME></HISTORY>"
    b"<SYNC_POINT_LIST><SYNC_POINT_COUNT>3</SYNC_POINT_COUNT>"
    + b"".join(
        b"<SYNC_POINT><SYNC_POINT_TYPE>%b</SYNC_POINT_TYPE><SYNC_POINT_LOW>%d</SYNC_POINT_LOW>"
        b"<SYNC_POINT_HIGH>0</SYNC_POINT_HIGH></SYNC_POINT>" % point
        for point in ((b"RELATIVE", 100), (b"RELATIVE", 3000), (b"ABSOLUTE", 50))
    )
    + b"</SYNC_POINT_LIST></BWFXML>"
)


def read_marks(data, *names):
    """The source, kind and shape of each mark in a file's text or bytes, and the warnings. `names` are the sources."""
    project = Project(sources=tuple(Source(index, name) for index, name in enumerate(names)))
    project, warnings = parse_marks(project, data.encode() if isinstance(data, str) else data)
    return [(project.source(mark.source).name, mark.kind, mark.shape) for mark in project.marks], warnings
