from dataclasses import replace

import pytest

from sepeditor.engine.opening import accept_change, check_audio, new_project, same_audio
from sepeditor.engine.tracks import open_tracks
from sepeditor.files.audio import fingerprints
from sepeditor.files.documents.projects import load_project, save_project
from tests.files.examples import noise, wav_bytes
from tests.files.videos import RATE, SWEEP, make_video


def test_a_short_edit_to_a_large_file_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "_PIECES", 2)
    monkeypatch.setattr(fingerprints, "_PIECE", 16)
    sound, path = noise(1, 1000), tmp_path / "a.wav"
    path.write_bytes(wav_bytes(sound))
    save_project(new_project([path])[0], tmp_path / "a.sepproj")
    saved = load_project(tmp_path / "a.sepproj").project
    assert check_audio(saved) == ()
    sound[0, 500] += 0.25
    (tmp_path / "edited.wav").write_bytes(wav_bytes(sound))
    (tmp_path / "edited.wav").replace(path)
    assert [problem.kind for problem in check_audio(saved)] == ["changed"]
    accepted = accept_change(saved, str(path))[0]
    assert check_audio(accepted) == () and not same_audio(saved, accepted)


def test_a_released_project_of_a_video_with_late_sound_opens_as_it_was_saved(tmp_path):
    project = new_project([make_video(tmp_path / "a.mkv", (SWEEP, 0.5))])[0]
    released = replace(project, tracks=(replace(project.tracks[0], length=RATE),))
    assert check_audio(released) == ()
    assert open_tracks(released).stacked.read(0, RATE) == pytest.approx(SWEEP, abs=1e-4)
