import struct
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepeditor.errors import InputError
from sepeditor.files.audio import cues
from sepeditor.files.audio.cues import Cue
from sepeditor.files.documents.marks import import_marks
from sepeditor.project.document import Project, Track
from sepeditor.project.marks import Box
from tests.files.examples import REGIONS, noise, wav_bytes

NAMES = st.text(st.characters(categories=["L", "N"]), max_size=20)
CUES = st.lists(st.builds(Cue, st.integers(0, 2**32 - 1), st.integers(0, 2**32 - 1), NAMES), max_size=5)


def test_the_regions_of_a_wav_file_are_marks_and_move_with_its_track(tmp_path):
    (path := tmp_path / "take.wav").write_bytes(wav_bytes(noise(1, 16_000), after=REGIONS))
    project, warnings = import_marks(Project(), path)
    marks = [(project.source(mark.source).name, mark.kind, mark.shape) for mark in project.marks]
    assert marks == [("声", "solo", Box(0.25, 0.5)), ("flûte", "silent", Box(1, 1.5))]
    assert warnings == ("take.wav: marker 1: a point label covers no time, so it was skipped",)
    late = Project(tracks=(Track(str(path), "take", 8000, 1, 16_000, offset=2.0),))
    assert import_marks(late, path)[0].marks[0].shape == Box(2.25, 2.5)


def test_a_wav_file_without_regions_says_so(tmp_path):
    (tmp_path / "take.wav").write_bytes(wav_bytes(noise(1, 10)))
    with pytest.raises(InputError, match=r"take\.wav: this is not a text file but a WAV file, and it holds no regions"):
        import_marks(Project(), tmp_path / "take.wav")


def test_a_loop_gives_its_cue_a_length():
    sampler = struct.pack("<28xI4x6I", 1, 1, 0, 10, 29, 0, 0)
    assert cues.parse_wav_cues(*cues.format_wav_cues([Cue(10, 0, "a")]), sampler) == (Cue(10, 20, "a"),)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(CUES)
def test_cues_are_read_as_they_were_written(written):
    written.sort(key=lambda cue: cue.start)
    assert cues.parse_wav_cues(*cues.format_wav_cues(written), b"") == tuple(written)
    assert cues.parse_aiff_markers(cues.format_aiff_markers(written)) == tuple(replace(c, length=0) for c in written)


def test_reaper_names_its_regions_in_a_list_in_lower_case(tmp_path):
    (path := tmp_path / "take.wav").write_bytes(wav_bytes(noise(1, 16_000), after=REGIONS.replace(b"LIST", b"list")))
    assert [source.name for source in import_marks(Project(), path)[0].sources] == ["声", "flûte"]
