"""What Whisper, WhisperX and whisper.cpp write, in the forms that their writers give it."""

from itertools import pairwise

import pytest

from sepeditor.errors import InputError
from sepeditor.files.documents.marks import parse_marks
from sepeditor.project.document import Project, Track


def read(text, seconds=8):
    project, warnings = parse_marks(Project(tracks=(Track("a.wav", "a", 8000, 1, 8000 * seconds),)), text.encode())
    return [(project.source(mark.source).name, mark.shape.start, mark.shape.end) for mark in project.marks], warnings


def cues(*texts, point="."):
    times = ["00:00:00.000", "00:00:02.400", "00:00:03.000", "00:00:07.000"]
    timings = [f"{start} --> {end}".replace(".", point) for start, end in pairwise(times)]
    return "".join(f"{n}\n{timing}\n{text}\n\n" for n, (timing, text) in enumerate(zip(timings, texts, strict=True), 1))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ('start,end,speaker,text\n0,2400,0," Hello."\n2400,3000,?," Oh."\n3000,7000,1," Say ""hi"", Jo."\n', "0,1"),
        ('start,end,speaker,text\n0,2400,0," Hello."\n2400,3000,?," Oh."\n3000,7000,1," Say \\"hi\\", Jo."\n', "0,1"),
        ('start\tend\ttext\n0\t2400\tAnna: Hello.\n2400\t3000\t"Oh.\n3000\t7000\tBen: Yes.\n', "Anna,Ben"),
        (cues("(speaker 0) Hello.", "(speaker ?) Oh.", "(speaker 1) Yes.", point=","), "speaker 0,speaker 1"),
        ("WEBVTT\n\n" + cues("<v Speaker0> Hello.", "<v Speaker?> Oh.", "<v Speaker1> Yes."), "Speaker0,Speaker1"),
        ("0.0\t2.4\t[[SPEAKER_00]]Hello\n2.4\t3.0\tOh.\n3.0\t7.0\t[[SPEAKER_01]]Yes\n", "SPEAKER_00,SPEAKER_01"),
    ],
)
def test_speakers_are_sources_and_an_unknown_one_is_none(text, names):
    marks, (warning,) = read(text)
    first, second = names.split(",")
    assert marks == [(first, 0, 2.4), (second, 3, 7)] and "no speaker is named" in warning


@pytest.mark.parametrize(
    "text",
    [
        "start\tend\ttext\n0\t2400\tHello\n2400\t7000\tGood morning\n",
        'start,end,text\n0,2400," Hello."\n',
        "start,end,text\n0.0,2.4,Hello.\n2.4,7.0,Good morning.\n",
        "0.0\t2.4\tso we went down to the river\n2.4\t7.0\tAnd then?\n",
    ],
)
def test_sentences_never_become_sources(text):
    with pytest.raises(InputError, match="a transcript that names no speakers"):
        read(text)


def test_seconds_that_someone_typed_under_the_same_headings_stay_seconds():
    table = "start,end,speaker,text\n0,240,Anna,Hello.\n240,700,Ben,Yes.\n"
    assert read(table, seconds=700) == ([("Anna", 0, 240), ("Ben", 240, 700)], [])
    assert read("start,end,text\n2,9999,piano solo\n") == ([("piano", 2, 9999)], [])


def test_milliseconds_under_other_headings_are_not_guessed():
    with pytest.raises(InputError, match=r'run to 7000, and the audio lasts 8 s.*"Start \(ms\)"'):
        read("Start,End,Name\n0,2400,Anna\n2400,7000,Ben\n")


@pytest.mark.parametrize(
    "text",
    [
        "Name,Start,End\nAnna,0,2\nBen,3,7\nTotal,3,9\n",
        "Name,Start,Duration\nAnna,0,2\nBen,3,4\nGrand total:,,6\n",
        "Start,End,Speaker\n0,2,Anna\n3,7,Ben\n3,9,TOTAL\n",
        "Start,Duration,Name\n0,2,Anna\n3,4,Ben\nTotal,6,\n",
        "0\t2\tAnna\n3\t7\tBen\n3\t9\tSum\n",
    ],
)
def test_a_total_is_no_source(text):
    assert read(text)[0] == [("Anna", 0, 2), ("Ben", 3, 7)]


def test_a_spreadsheet_may_have_moved_the_columns_and_spaced_the_thousands():
    table = "text;speaker;end;start;checked\nHello.;Anna.;2 400;0;yes\nYes.;Anna;7 000;3 000;\n"
    assert read(table) == ([("Anna.", 0, 2.4), ("Anna.", 3, 7)], [])
