import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepeditor.errors import InputError
from sepeditor.project.marks import Box
from tests.files.examples import AUDITION, REAPER, read_marks


@pytest.mark.parametrize("text", [REAPER, AUDITION])
def test_the_marker_lists_of_reaper_and_audition(text):
    marks, warnings = read_marks(text)
    assert marks == [("Anna", "solo", Box(1.5, 3)), ("Ben, Jr.", "silent", Box(83.5, 3723.25))]
    assert warnings == ["line 3: a point label covers no time, so it was skipped"]


@pytest.mark.parametrize(
    "text",
    [
        "Start,Duration,Name\n1.5,3,a silent\n",
        "start duration label\n1.5 3 a silent\n",
        "Take 3, by ear\n\nStartTime;Dauer;Wer\n1,5;3;a silent\n;;\n",
        "# Name\tEnd\tStart\na silent\t4.5\t1.5\n",
        "start_ms,end_ms,label\n1500,4500,a silent\n",
        'Comment,Kind,In,Out,Source,Name\n"two\nlines",Silent,1.5,4.5,a,first\n',
        "Name\tStart\tDuration\tTime Format\na silent\t00:00:01:15\t00:00:03:00\t30 fps\n",
    ],
)
def test_columns_go_by_their_headings(text):
    assert read_marks(text) == ([("a", "silent", Box(1.5, 4.5))], [])


def test_headings_alone_are_not_taken_in_silence():
    assert read_marks("Name,Start,End\n") == ([], ["the file holds no marks"])


def test_frequencies_have_columns_too():
    text = "Begin Time (s),End Time (s),Low Freq (Hz),High (kHz),Annotation\n1,2,100,2.4,a\n3,4,,,a\n"
    assert [mark[2] for mark in read_marks(text)[0]] == [Box(1, 2, 100, 2400), Box(3, 4)]


def test_a_column_of_speakers_is_a_transcript_in_which_nobody_is_solo_while_two_speak():
    marks, _ = read_marks("start,end,speaker\n0,2,a\n1,3,b\n")
    assert marks == [("a", "solo", Box(0, 1)), ("b", "solo", Box(2, 3))]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Start,Extent,Name\n1,2,a", "line 1: .* none is headed End or Duration"),
        ("Start,End,Stop,Name\n1,2,2,a", "line 1: two columns give the end"),
        ("Start (samples),End (samples),Name\n1,2,a", "line 1: .* is not in seconds"),
        ("Start,Length,Who,What\n1,2,a,b", "line 1: no column is headed Source"),
        ("#,Name,Start,End,Length\nR1,a,1.1.00,3.1.00,2.0.00", "line 2: '1.1.00' is in bars and beats"),
        ("#,Name,Start,End,Length\nR1,a,0:00:01:12,0:00:02:00,", "line 2: .* is a timecode"),
        ("Name,Start,End\na,1,5,2,5", "line 2: there are more cells than headings"),
        ('Start,Length,Name\n1,2,"a\n3,4,b\n5,6,b', "line 2: a quotation mark is never closed"),
        ("Name,Start,Length\na,5,-1", "line 2: it ends at 4 s, before it starts"),
        ("Name,Kind,Start,End\na,quiet,1,2", "line 2: the kind 'quiet'"),
        ("Name,Start,End\n" + "a,1,2\n" * 20_001, "20,001 rows is more than the limit"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_wrong_or_ambiguous_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read_marks(text)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(0, 10**6), st.integers(1, 10**4), st.sampled_from(["a", "b, c", 'd "e"'])), min_size=1
    ),
    st.permutations(["Start", "Name", "Colour"]),
    st.sampled_from(["End", "Duration"]),
    st.integers(0, 3),
    st.sampled_from(",;\t|"),
)
def test_any_order_of_columns_gives_the_same_marks(rows, headings, extent, place, delimiter):
    writer = csv.DictWriter(
        text := io.StringIO(),
        [*headings[:place], extent, *headings[place:]],
        extrasaction="ignore",
        delimiter=delimiter,
    )
    writer.writeheader()
    for start, length, name in rows:
        writer.writerow({"Start": start / 8, "End": (start + length) / 8, "Duration": length / 8, "Name": name})
    assert read_marks(text.getvalue()) == ([(name, "solo", Box(a / 8, (a + n) / 8)) for a, n, name in rows], [])
