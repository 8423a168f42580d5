from fractions import Fraction

import av
import numpy as np
import pytest

import sepeditor
from sepeditor.engine.opening import new_project
from sepeditor.errors import InputError
from sepeditor.export.writing import ClippingError, ExportOptions, plan_export
from sepeditor.files.audio import video_trial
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
        ("a.webm", {"codec": "libopus", "picture_codec": "libx264", "format": "matroska"}, "a cleaned.mkv"),
        ("a.flv", {"codec": "aac", "picture_codec": "flv"}, "a cleaned.avi"),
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


def stated(path):
    with av.open(str(path)) as video:
        picture = video.streams.video[0]
        codec, tags = picture.codec_context, picture.metadata | video.metadata
        named = {key: tags.get(key) for key in ("timecode", "com.apple.quicktime.make")}
        return codec.codec_tag, codec.profile, picture.sample_aspect_ratio, picture.average_rate, named


TIMECODE = {"timecode": "10:00:00:00"}


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mov", {"codec_tag": "XVID", "format": "avi"}),
        ("a.mov", {"picture_codec": "libx265", "codec_tag": "hvc1", "width": 64, "height": 64}),
        ("a.mov", {"picture_codec": "prores_ks", "pix_fmt": "yuv422p10le", "options": {"profile": "0"}}),
        ("a.mov", {"picture_codec": "mjpeg", "pix_fmt": "yuvj420p", "tags": TIMECODE}),
        ("a.mov", {"picture_codec": "mjpeg", "pix_fmt": "yuvj420p", "tags": {"com.apple.quicktime.make": "Apple"}}),
        ("a.mp4", {"codec": "aac", "picture_codec": "libvpx-vp9", "sample_aspect_ratio": Fraction(4, 3)}),
    ],
)
def test_the_picture_keeps_its_tag_profile_aspect_and_timecode(tmp_path, name, options):
    plan = exported(film(tmp_path / name, **options), tmp_path / "out", sources=(), without=(1,), video=True)
    before = stated(tmp_path / name)
    assert (stated(plan.paths[-1]), plan.warnings) == (before, ())
    assert options.get("tags", {}).items() <= before[-1].items()
    assert before[0] == options.get("codec_tag", before[0])
    assert before[2] == options.get("sample_aspect_ratio", before[2])


def test_raw_dv_and_wmv_are_copied_into_a_container_that_holds_them(tmp_path):
    stereo = np.tile(SWEEP, (2, 2)), 0
    dv = make_video(tmp_path / "a.dv", stereo, layout="stereo", picture_codec="dvvideo", width=720, height=576)
    wmv = make_video(tmp_path / "b.wmv", (SWEEP, 0), picture_codec="wmv2")
    for path, name in (dv, "a cleaned.mov"), (wmv, "b cleaned.avi"):
        copy = exported(mixture(path, path.read_bytes()), tmp_path / "out", without=(1,), video=True).paths[-1]
        assert (copy.name, picture_packets(copy)) == (name, picture_packets(path))
        assert stated(copy)[3] == 25


def test_a_picture_that_no_container_holds_is_refused_before_the_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(video_trial, "_OTHER_EXTENSIONS", (".webm", ".mp4"))
    project = film(tmp_path / "a.wmv", picture_codec="wmv2")
    with pytest.raises(InputError, match=r"a\.wmv: it cannot be copied as .*export the sound alone"):
        plan_export(project, tmp_path / "out", ExportOptions(video=True))


def test_what_the_copy_loses_is_named(tmp_path):
    project = film(tmp_path / "a.nut", tags={"camera": "B"}, picture_codec="wmv2")
    plan = exported(project, tmp_path / "out", without=(1,), video=True)
    assert plan.warnings == (f"{plan.paths[-1].name} does not keep the tag camera",)


def test_side_surrounds_become_the_standard_layout_of_aac(tmp_path):
    sound = SWEEP * np.array([[0], [0], [0], [0], [1], [0]], np.float32)
    path = make_video(tmp_path / "a.mp4", (sound, 0), codec="ac3", layout="5.1(side)")
    copy = exported(mixture(path, path.read_bytes()), tmp_path / "out", without=(1,), video=True).paths[-1]
    with av.open(str(copy)) as video:
        configuration = video.streams.audio[0].codec_context.extradata[1] >> 3 & 15
    assert configuration == 6  # 0 says that the layout is a custom one.
    assert open_audio(copy).read(0, 48_000).std(1).argmax() == 4


def test_broadcast_recordings_that_were_joined_play_one_after_the_other(tmp_path):
    part = make_video(tmp_path / "part.ts", (np.tile(SWEEP, 2), 0), codec="mp2", picture_codec="mpeg2video")
    project = mixture(tmp_path / "a.ts", 2 * part.read_bytes())
    with av.open(str(exported(project, tmp_path / "out", video=True).paths[-1])) as copy:
        times = [frame.time for frame in copy.decode(video=0)]
    np.testing.assert_allclose(np.diff(times), np.full(99, 0.04), atol=0.001)
