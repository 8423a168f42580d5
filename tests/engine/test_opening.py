import shutil
from dataclasses import replace

import pytest

from sepeditor.engine import opening
from sepeditor.errors import InputError
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from tests.files.examples import noise, wav_bytes


def record(path, channels=1, length=800, seed=0, **options):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(wav_bytes(noise(channels, length, seed), **options))
    return str(path)


@pytest.fixture
def band(tmp_path):
    paths = [record(tmp_path / "take" / "keys.wav", 2), record(tmp_path / "take" / "bass.wav", seed=1)]
    project = opening.new_project(paths)[0]
    project = edits.change_source(project, 1, examples=(record(tmp_path / "take" / "example.wav", seed=2),))
    return edits.add_marks(project, [Mark(1, "silent", Box(0, 1), channel=channel) for channel in (None, 1, 2)])


def test_one_file_is_separated_and_has_no_sources_yet(tmp_path, monkeypatch):
    path = record(tmp_path / "mix.wav", 2)
    monkeypatch.chdir(tmp_path)
    project, warnings = opening.new_project(["mix.wav"])
    (track,) = project.tracks
    assert (project.job, project.sources, warnings) == ("separate", (), ())
    assert (track.path, track.name, track.rate, track.channels, track.length) == (path, "mix", 8000, 2, 800)


def test_several_files_are_debled_under_distinct_names(tmp_path):
    project, _ = opening.new_project([record(tmp_path / folder / "Vox.1.wav") for folder in "ab"])
    assert project.job == "debleed"
    assert [project.source(track.source).name for track in project.tracks] == ["Vox.1", "Vox.1 2"]


def test_debleeding_one_file_makes_a_track_of_each_channel(tmp_path):
    project, _ = opening.new_project([record(tmp_path / "poly.wav", 3)], "debleed")
    assert [(t.name, t.channels, t.channel, t.source) for t in project.tracks] == [
        (f"poly {channel + 1}", 1, channel, channel + 1) for channel in range(3)
    ]


def test_what_cannot_be_a_project(tmp_path):
    mono, wide = record(tmp_path / "mono.wav"), record(tmp_path / "wide.wav", 64, 1)
    for paths, job, message in (
        ([], None, "no audio file"),
        ([mono], "debleed", "needs two tracks"),
        ([mono, wide], "separate", "takes one recording"),
        ([mono, mono], None, "already one of the tracks"),
        ([mono, wide], None, "65 channels in all"),
        (["not opened"] * 65, None, "65 tracks"),
    ):
        with pytest.raises(InputError, match=message):
            opening.new_project(paths, job)


def test_locating_one_missing_file_finds_those_that_moved_with_it(band, tmp_path):
    assert opening.check_audio(band) == ()
    shutil.move(tmp_path / "take", tmp_path / "moved")
    problems = opening.check_audio(band)
    assert [(problem.kind, problem.example) for problem in problems] == [("missing", n == 2) for n in range(3)]
    assert opening.drop_example(band, problems[2].path).sources[0].examples == ()
    found, warnings = opening.relocate(band, problems[0].path, tmp_path / "moved" / "keys.wav")
    assert (opening.check_audio(found), warnings, found.marks) == ((), (), band.marks)
    assert opening.same_audio(band, found)


def test_a_namesake_with_other_audio_is_not_taken_unasked(band, tmp_path):
    shutil.move(tmp_path / "take", tmp_path / "moved")
    record(tmp_path / "moved" / "bass.wav", seed=9)
    found, _ = opening.relocate(band, band.tracks[0].path, tmp_path / "moved" / "keys.wav")
    assert [problem.path for problem in opening.check_audio(found)] == [band.tracks[1].path]


@pytest.mark.parametrize(("channels", "length", "places"), [(2, 800, [None, 1, 2]), (1, 90, [None, 0, 1])])
def test_changed_audio_is_noticed_and_marks_stay_with_their_tracks(band, tmp_path, channels, length, places):
    path = record(tmp_path / "take" / "keys.wav", channels, length, seed=5)
    assert [(problem.path, problem.kind) for problem in opening.check_audio(band)] == [(path, "changed")]
    accepted, _ = opening.accept_change(band, path)
    assert opening.check_audio(accepted) == ()
    assert not opening.same_audio(band, accepted)
    assert accepted.marks == tuple(replace(band.marks[0], channel=place) for place in places)


def test_a_file_without_a_tracks_channel_is_refused(tmp_path):
    project, _ = opening.new_project([record(tmp_path / "poly.wav", 3)], "debleed")
    with pytest.raises(InputError, match="is channel 3"):
        opening.relocate(project, project.tracks[0].path, record(tmp_path / "pair.wav", 2))
