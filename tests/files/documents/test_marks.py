import json
import math
from dataclasses import replace

import pytest
from hypothesis import given

from sepeditor.errors import InputError
from sepeditor.files.documents.marks import export_marks, format_marks, import_marks, parse_marks
from sepeditor.project.document import Project, Source, Track
from sepeditor.project.marks import Box, Mark
from tests.files.examples import MARKS, SAMPLES, full_project
from tests.files.strategies import projects

EMPTY = Project(tracks=(Track("", "mix", 8000, 2, 80_000),))
SPAN = {"source": "voice", "kind": "silent", "start": 0, "end": 2.5}


def parse(document, project=EMPTY):
    return parse_marks(project, (document if isinstance(document, str) else json.dumps(document)).encode())


def test_the_kept_sample_of_version_1():
    project, warnings = import_marks(EMPTY, SAMPLES / "marks-v1.json")
    assert ([source.name for source in project.sources], project.marks, warnings) == (["voice", "flûte"], MARKS, ())


@given(projects())
def test_export_then_import(project):
    assert parse_marks(replace(project, marks=()), format_marks(project))[0] == project


def test_declared_sources_are_added_in_order_and_known_ones_match_in_any_case():
    known = replace(EMPTY, sources=(Source(7, "Voice"),))
    project, _ = parse({"sources": ["piano", "voice", "drums"], "marks": [SPAN]}, known)
    assert [source.name for source in project.sources] == ["Voice", "piano", "drums"]
    assert project.marks == (Mark(7, "silent", Box(0, 2.5)),)


def test_a_list_may_tell_sources_apart_by_case():
    project, _ = parse({"sources": ["Voice", "voice"], "marks": [SPAN]})
    assert (len(project.sources), project.marks[0].source) == (2, 2)


def test_json_as_people_type_it():
    typed = '[{"Source": " voice ", "KIND": "Solo", "start": "0:01,5", "end": null, "low": "2,4 kHz", "high": -1}]'
    assert parse(typed)[0].marks == (Mark(1, "solo", Box(1.5, math.inf, 2400)),)


def test_unknown_fields_and_late_marks_are_warned_about():
    _, warnings = parse({"marks": [SPAN | {"comment": "x"}, SPAN | {"start": 1000, "end": 2500}]})
    assert warnings == ["unknown fields were ignored: 'comment'", "1 of 2 marks start after the audio ends, at 10 s"]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (" \n", "is empty"),
        ('{"marks": [\n{,}]}', "line 2, column 2: this is not valid JSON"),
        ('// a note\n{"marks": []}', "line 1, column 1: this is not valid JSON"),
        ("[" * 500_000, "nested too deeply"),
        ("[" + "9" * 5000 + "]", "number that is too long"),
        ('{"marks": [], "marks": []}', "given twice"),
        ({"colour": 1}, "not a marks file"),
        ({"version": 2, "marks": "new"}, "newer sepeditor"),
        ({"marks": {}}, "expected a list"),
        ({"marks": [SPAN, 3]}, "mark 2: expected an object"),
        ({"sources": ["piano"], "marks": [SPAN]}, "mark 1: the source 'voice' is not in"),
        ({"sources": [f"{n}" for n in range(65)]}, "65 sources is more than the limit"),
        ([SPAN | {"source": ""}], "needs a name"),
        ([SPAN | {"kind": "quiet"}], "\"kind\": expected silent or solo or within or present, not 'quiet'"),
        ([SPAN | {"start": 3}], "ends at 2.5 s, before it starts at 3 s"),
        ([SPAN | {"start": math.nan}], "expected a number"),
        ([SPAN | {"end": True}], "expected a number"),
        ([SPAN | {"low": 900, "high": 90}], "below its low one"),
        ([SPAN | {"strength": 2}], '"strength": 2 is not from 0 to 1'),
        ([SPAN | {"channel": 2}], '"channel": 2 is not from 0 to 1'),
        ([SPAN | {"hihg": 90}], 'did you mean "high"'),
        ([{"source": "a", "kind": "solo"}], "needs one shape"),
        ([{"source": "a", "kind": "solo", "outline": {"rings": [[[1]]]}}], "ring 1: each point must be"),
        ([{"source": "a", "kind": "solo", "stroke": {"points": []}}], "too few points"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_wrong_files_name_the_place_and_the_cause(document, message):
    with pytest.raises(InputError, match=message):
        parse(document)


def test_debleeding_takes_no_new_sources(tmp_path):
    (tmp_path / "m.json").write_text(json.dumps([SPAN | {"source": "tuba"}]))
    with pytest.raises(InputError, match=r"m\.json: mark 1: there is no source 'tuba' among the tracks \(voice, flûte"):
        import_marks(full_project("/tone.wav"), tmp_path / "m.json")


def test_marks_never_replace_the_audio(tmp_path):
    (tmp_path / "tone.wav").write_bytes(b"audio")
    with pytest.raises(InputError, match="would overwrite the input"):
        export_marks(full_project(tmp_path / "tone.wav"), tmp_path / "tone.wav")


def test_shift_jis_that_breaks_the_syntax_is_named_as_the_cause():
    data = '{"marks": [{"source": "ソプラノ", "kind": "solo", "start": 0, "end": 1}]}'.encode("cp932")
    with pytest.raises(InputError, match=r"Shift-JIS.*save it as UTF-8"):
        parse_marks(Project(), data)


@pytest.mark.parametrize(
    "text", ["0\t0.01\tcough within", '[{"source": "cough", "kind": "within", "end": 0.01, "from": "voice"}]']
)
def test_a_sound_to_remove_gets_a_source_even_when_de_bleeding_and_is_written_back(text):
    before = replace(full_project("/tone.wav"), marks=())
    project, warnings = parse_marks(before, text.encode())
    assert project.source("cough").removal and project.source("cough").muted and warnings == []
    assert project.marks[0].target == (1 if "from" in text else None)
    assert parse_marks(before, format_marks(project))[0] == project
