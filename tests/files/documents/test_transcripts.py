import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepeditor.errors import InputError
from sepeditor.project.marks import Box
from tests.files.examples import SRT, VTT, read_marks


def subtitles(cues):
    return "".join(f"{n}\n00:00:{a:02},000 --> 00:00:{b:02},000\n{text}\n\n" for n, (a, b, text) in enumerate(cues, 1))


@pytest.mark.parametrize("text", [SRT, VTT, SRT.replace("\n", "\r\n"), SRT.replace("\n\n", "\n")])
def test_a_speaker_is_solo_only_while_nobody_else_speaks(text):
    marks, (warning,) = read_marks(text)
    assert marks == [("Anna", "solo", Box(1, 2.5)), ("Ben Ode", "solo", Box(3, 5))]
    assert "no speaker is named" in warning


@pytest.mark.parametrize(
    ("line", "speaker"),
    [
        ("[SPEAKER_00]: Hello", "SPEAKER_00"),
        ("Speaker 1: at 10:30", "Speaker 1"),
        ("&gt;&gt; DR. WU: Hello", "DR. WU"),
        ("{\\an8}Anna (off): Hello", "Anna"),
        ("田中：こんにちは", "田中"),
        ("[Laughs] Hello", None),
        ("And then he said: hello", None),
        ("At 10:30 we left", None),
    ],
)
def test_how_speakers_are_written(line, speaker):
    marks, _ = read_marks(subtitles([(0, 1, "x: first"), (1, 2, line)]))
    assert [mark[0] for mark in marks[1:]] == ([speaker] if speaker else [])


def test_a_word_before_a_colon_in_a_long_transcript_is_no_speaker():
    marks, (warning,) = read_marks(subtitles([*((n, n + 1, "a: yes") for n in range(25)), (30, 31, "Remember: no")]))
    assert {mark[0] for mark in marks} == {"a"} and warning.startswith("line 102")


def test_nobody_is_solo_over_a_source_that_never_speaks():
    marks, (warning,) = read_marks(subtitles([(0, 2, "a: one"), (3, 5, "b: two"), (6, 7, "a: three")]), "music")
    assert marks == [("a", "silent", Box(2, 6)), ("b", "silent", Box(0, 3)), ("b", "silent", Box(5, 7))]
    assert "'music' never speaks" in warning


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (subtitles([(0, 1, "Hello")]), "name no speakers"),
        (subtitles([(0, 1, "a: x"), (3, 2, "a: y")]), "line 6: it ends at 2 s, before it starts"),
        (SRT.replace("00:00:06,000 -->", "-->"), "line 11: .* is not a cue's start and end"),
        ("0:01 --> 0:02\n" * 20_001, "20,001 cues is more than the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_wrong_subtitles(text, message):
    with pytest.raises(InputError, match=message):
        read_marks(text)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 40), st.integers(1, 9), st.sampled_from("abc")), min_size=1, max_size=12))
def test_the_marks_cover_exactly_the_seconds_with_one_speaker(turns):
    marks, _ = read_marks(subtitles([(start, start + length, f"{name}: hello") for start, length, name in turns]))
    for second in range(50):
        speaking = sorted({name for start, length, name in turns if start <= second < start + length})
        marked = [name for name, _, box in marks if box.start <= second < box.end]
        assert marked == (speaking if len(speaking) == 1 else [])
