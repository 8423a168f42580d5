import numpy as np
import pytest

import sepeditor
from sepeditor.engine.opening import new_project
from sepeditor.errors import InputError
from sepeditor.export.writing import ClippingError
from sepeditor.files.audio.reading import open_audio, sound_tracks
from tests.export.results import exported, mixture
from tests.files.examples import noise, wav_bytes
from tests.files.videos import SWEEP, make_video, picture_packets, place_of


def film(path, **options):
    return mixture(path, make_video(path, (SWEEP, 0.5), **options).read_bytes())


@pytest.mark.parametrize(
    ("name", "options", "copy"),
    [
        ("a.mp4", {"codec": "aac"}, "a cleaned.mp4"),
        ("a.MOV", {}, "a cleaned.mov"),
        ("a.mkv", {"codec": "aac"}, "a cleaned.mkv"),
        ("a.webm", {"codec": "libopus", "picture_codec": "libvpx-vp9"}, "a cleaned.webm"),
        ("a.ts", {"codec": "ac3", "picture_codec": "mpeg2video"}, "a cleaned.mkv"),
    ],
)
def test_the_copy_has_the_same_picture_and_the_new_sound_in_sync(tmp_path, name, options, copy):
    project = film(tmp_path / name, **options)
    plan = exported(project, tmp_path / "out", sources=project.source_ids[:1], video=True)
    assert ([path.name for path in plan.paths], plan.warnings) == (["voice.wav", copy], ())
    assert picture_packets(plan.paths[1]) == picture_packets(tmp_path / name)
    sound = open_audio(plan.paths[1]).read(0, 96_000)
    assert place_of(SWEEP, sound) == pytest.approx(0.5, abs=0.0011)
    assert np.linalg.norm(sound) == pytest.approx(np.linalg.norm(SWEEP) / 4, rel=0.05)


def test_each_sound_track_of_a_camera_is_cleaned(tmp_path):
    sounds = (SWEEP, 0), (SWEEP[:, ::-1], 0.25)
    project = new_project([make_video(tmp_path / "a.mkv", *sounds)], "debleed")[0]
    (copy,) = exported(project, tmp_path / "out", tracks=(), video=True).paths
    assert sound_tracks(copy) == ("Microphone 1", "Microphone 2")
    for stream, (sound, second) in enumerate(sounds):
        start = round(second * 48_000)
        np.testing.assert_allclose(open_audio(copy, stream=stream).read(start, start + 48_000), sound / 2, atol=1e-4)
    assert copy.read_bytes() == exported(project, tmp_path / "again", video=True).paths[-1].read_bytes()


def test_what_cannot_be_done_is_refused_and_what_does_nothing_is_said(tmp_path):
    project, out = film(tmp_path / "a.mkv"), tmp_path / "out"
    with pytest.raises(InputError, match="can only be copied whole"):
        exported(project, out, video=True, span=(0, 1))
    with pytest.raises(InputError, match="no input has a picture"):
        exported(mixture(tmp_path / "a.wav", wav_bytes(noise(1, 9))), out, video=True)
    with pytest.raises(ClippingError, match=r"a cleaned\.mkv would clip by 9\.5\d dB; export with a gain"):
        exported(project, out, video=True, gain_db=20)
    assert not out.exists()
    assert "sounds as it did" in exported(project, out, video=True).warnings[0]


def test_a_script_gets_the_copy_too(tmp_path):
    project = sepeditor.Project(make_video(tmp_path / "a.mov", (SWEEP, 0.5)))
    project.add_source("voice")
    assert [path.name for path in project.export(tmp_path / "out", video=True)] == ["voice.wav", "a cleaned.mov"]
