import math
from dataclasses import replace

import pytest

from sepeditor.errors import InputError
from sepeditor.files.documents.marks import export_marks, import_marks
from sepeditor.project.marks import Box
from tests.files.examples import MARKS, SAMPLES, full_project
from tests.files.examples import read_marks as read

PLAIN = "1.500000\t83.500000\tvoice silent\n\\\t-1.000000\t2400.000000\n1208.5\t3723.25\tflûte\n"
MEANT = [("voice", "silent", Box(1.5, 83.5, 0, 2400)), ("flûte", "solo", Box(1208.5, 3723.25))]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_any_unicode_and_line_ending(encoding, ending):
    assert read(PLAIN.replace("\n", ending).encode(encoding)) == (MEANT, [])


@pytest.mark.parametrize(
    "typed",
    [
        PLAIN.replace(".", ","),
        PLAIN.replace("\t", "  ").replace(".", ","),
        PLAIN.replace("\t", " \t\t").replace("\n", " \t\n\n"),
        PLAIN.replace("\t", ";").replace(".", ","),
        "Start,End,Label\n" + PLAIN.replace("\t", ",").replace("flûte", '"flûte"') + ",,\n",
        "# made by ear\n0:01.5\t1:23.5\tvoice: SILENT\n\\\t0\t2.4 kHz\n20:08,5\t1:02:03.25\tflûte Solo\n\x1a",
        "1500 ms\t83.5 s\tvoice\t(silent)\n\\\t-1\t2 400 Hz\n1,208.5\t3.723,25\tflûte",
    ],
)
def test_labels_as_people_type_them(typed):
    assert read(typed) == (MEANT, [])


def test_a_code_page_is_told_by_the_sources_or_else_guessed_aloud():
    for name, page in (("голос", "cp1251"), ("ピアノ", "cp932"), ("flûte", "mac-roman")):
        assert read(f"0\t1\t{name}".encode(page), name) == ([(name, "solo", Box(0, 1))], [])
    marks, (warning,) = read(PLAIN.encode("cp1252"))
    assert marks == MEANT
    assert "read as cp1252: if 'flûte' in line 3 is wrong" in warning


def test_point_labels_are_skipped_with_their_frequencies():
    marks, warnings = read("1\t1\tchorus\n\\\t10\t20\n" + PLAIN + "5\t5\t\n")
    assert (marks, warnings) == (MEANT, ["lines 1, 6: a point label covers no time, so it was skipped"])


def test_names_match_in_any_case_and_may_end_in_solo():
    marks, _ = read("0\t1\tGuitar Solo\n0\t1\tguitar solo silent\n0\t1\tBass\n0\t1\tbass silent", "guitar solo")
    names = [("guitar solo", "solo"), ("guitar solo", "silent"), ("Bass", "solo"), ("Bass", "silent")]
    assert [mark[:2] for mark in marks] == names


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("voice", "expected a start, an end"),
        ("0\t\tvoice", "'voice' is not a time"),
        ("#REF!\t2\tvoice", "'#REF!' is not a time"),
        ("nan\t2\tvoice", "'nan' is not a time"),
        ("1:75\t2:00\tvoice", "'1:75' is not a time"),
        ("3\t2\tvoice", "before it starts"),
        ("1,208\t1,300\tvoice", "'1,208' could be 1208 or 1.208"),
        ("0\t2", "names no source"),
        ("0\t2\tsilent", "names no source"),
        ("0\t2\tvoice slient", "is unclear"),
        ("0\t2\tsilent voice", "is unclear"),
        ("0\t2\tvo\x1bice", "control character"),
        ("0\t2\tPIANO", "could be the source 'piano' or 'Piano'"),
        ("\\\t2,400\t9600", "'2,400' could be 2400 or 2.4"),
        ("\\\t900\t90", "below its low one"),
        ("\\\t900", "a low frequency and a high one"),
    ],
)
def test_wrong_or_ambiguous_lines_are_named(line, message):
    with pytest.raises(InputError, match=f"^line 4: .*{message}"):
        read(PLAIN + line, "piano", "Piano")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\\\t1\t2", "line 1: a line of frequencies must come straight after its label"),
        ("0\t1\tдомра\n0\t1\tcaf".encode() + b"\xe9", "line 2 is not UTF-8, though the rest is"),
        (b"RIFF\x24\0\0\0WAVE", "not a text file"),
    ],
)
def test_wrong_files(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_export_says_what_labels_cannot_hold_and_matches_the_kept_sample(tmp_path):
    project = full_project("/tone.wav")
    (warning,) = export_marks(project, tmp_path / "labels.TXT")
    assert "3 other marks were left out" in warning
    assert (tmp_path / "labels.TXT").read_text("utf-8") == (SAMPLES / "labels-v1.txt").read_text("utf-8")
    assert import_marks(replace(project, marks=()), SAMPLES / "labels-v1.txt")[0].marks == MARKS[:2]


def test_a_band_is_exported_over_the_whole_recording(tmp_path):
    project = replace(full_project("/tone.wav"), marks=(replace(MARKS[0], shape=Box(low=50), strength=1),))
    assert "strengths" in export_marks(project, tmp_path / "a.txt")[0]
    assert read((tmp_path / "a.txt").read_bytes())[0] == [("voice", "silent", Box(0, 0.05, 50, math.inf))]
