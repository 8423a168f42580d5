import sys
from dataclasses import replace

import av
import numpy as np
import pytest
import soundfile
from wavinfo import WavInfoReader

from sepeditor.engine.opening import new_project
from sepeditor.files.audio.cues import Cue
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.reading import open_audio
from sepeditor.files.audio.tag_values import Picture, Tags
from sepeditor.files.audio.tags import read_tags
from sepeditor.files.audio.writers import FORMATS, AudioWriter, Encoding
from sepeditor.project import edits
from tests.export.results import exported, mixture
from tests.files.examples import REGIONS, SYNC_POINTS, bext, chunk, noise, wav_bytes

FIELDS = {
    "artist": "Quartet",
    "title": "Grüße 声",
    "album_artist": "All",
    "track": "3",
    "comment": "a\nb",
    "mood": "calm",
}


def cover():
    """A PNG file that is larger than an Ogg page."""
    codec = av.CodecContext.create("png", "w")
    codec.width, codec.height, codec.pix_fmt = 160, 160, "rgb24"
    pixels = np.random.default_rng(0).integers(0, 256, (160, 160, 3), np.uint8)
    return bytes([*codec.encode(av.VideoFrame.from_ndarray(pixels, "rgb24")), *codec.encode(None)][0])


def tagged(path, tags, cues=()):
    kind = path.suffix[1:]
    with path.open("w+b") as file:
        encoding = Encoding(kind, next(iter(FORMATS[kind]), None), 8000, 2, 16_001)
        writer = AudioWriter(file, encoding, Metadata(cues=cues), path.name, tags)
        writer.write(noise(2, 16_001))
        writer.finish()
    return path


@pytest.mark.parametrize("kind", FORMATS)
def test_tags_cover_and_cues_reach_a_stem_and_leave_its_sound_alone(tmp_path, kind):
    tags = Tags((*FIELDS.items(), ("replaygain_track_gain", "-3 dB")), (Picture(cover()),))
    source = tagged(tmp_path / f"in.{kind}", tags, (Cue(800, 0, "one"), Cue(12_000, 0, "zwö")))
    audio = open_audio(source)
    (tmp_path / "plain").mkdir()
    plain = open_audio(tagged(tmp_path / "plain" / source.name, Tags()))
    assert (audio.length, audio.warnings) == (16_001, ())
    np.testing.assert_array_equal(audio.read(0, 16_001), plain.read(0, 16_001))
    plan = exported(mixture(source, source.read_bytes()), tmp_path / "out", format=kind, span=(1, 2))
    found = read_tags(plan.paths[0], 8000)
    assert (dict(found.fields), found.pictures, plan.warnings) == (FIELDS, tags.pictures, ())
    assert found.cues + open_audio(plan.paths[0]).metadata.cues == (Cue(4000, 0, "zwö"),)
    assert soundfile.read(plan.paths[0])[0].shape == (8000, 2)


def test_without_ffmpeg_the_usual_tags_are_still_read(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    for kind in ("wav", "flac"):
        path = tagged(tmp_path / f"a.{kind}", Tags((("artist", "Quartet"),)))
        assert read_tags(path, 8000).fields == (("artist", "Quartet"),)


def test_a_tag_in_a_windows_code_page(tmp_path):
    info = chunk(b"LIST", b"INFO" + chunk(b"IART", b"caf\xe9\0"))
    (tmp_path / "a.wav").write_bytes(wav_bytes(noise(1, 9), before=bext() + info))
    assert read_tags(tmp_path / "a.wav", 8000).fields == (("artist", "café"),)


def test_what_is_lost_is_named(tmp_path):
    project = mixture(tmp_path / "a.wav", wav_bytes(noise(1, 16_000), after=REGIONS + chunk(b"acid", bytes(24))))
    assert exported(project, tmp_path / "out", format="flac").warnings == (
        "FLAC does not keep the ends of regions; WAV does",
        "the export does not keep the tempo",
    )


@pytest.mark.parametrize("mask", [None, 0x3F, 0x707])
def test_surround_flac_keeps_its_layout_with_no_warning(tmp_path, mask):
    source = tmp_path / "in.flac"
    if mask:
        source = exported(
            mixture(tmp_path / "a.wav", wav_bytes(noise(6, 99), mask=mask)), tmp_path, format="flac"
        ).paths[0]
    else:
        soundfile.write(source, noise(6, 99).T, 8000)
    plan = exported(mixture(source, source.read_bytes()), tmp_path / "out", format="flac")
    assert (plan.warnings, open_audio(plan.paths[0]).metadata.channel_mask) == ((), mask or 0x60F)


def test_each_stem_gets_identifiers_of_its_own_and_the_same_again(tmp_path):
    body = bytearray(bext()[8:])
    body[288:296], body[348:380] = b"TAKE0001", bytes.fromhex("060a2b340101010501010f1013000000") + b"m" * 16
    data = wav_bytes(noise(1, 8000), before=chunk(b"bext", bytes(body)), after=chunk(b"iXML", SYNC_POINTS))
    project = mixture(tmp_path / "take.wav", data)
    first, again = (exported(project, tmp_path / name).paths for name in ("out", "again"))
    quieter = exported(project, tmp_path / "quieter", gain_db=-1).paths
    files = [WavInfoReader(path) for path in (tmp_path / "take.wav", *first, *quieter)]
    for identifier in (
        lambda f: f.bext.originator_ref,
        lambda f: f.bext.umid,
        lambda f: f.ixml.parsed.findtext("FILE_UID"),
    ):
        assert len(set(map(str, map(identifier, files)))) == 5
    assert files[1].ixml.parsed.findtext("HISTORY/PARENT_UID") == "TAKE3"
    assert first[0].read_bytes() == again[0].read_bytes()


def test_a_range_moves_cues_and_sync_points_and_drops_the_loudness(tmp_path):
    project = mixture(tmp_path / "a.wav", wav_bytes(noise(1, 16_000), after=REGIONS + chunk(b"iXML", SYNC_POINTS)))
    stem = exported(project, tmp_path / "out", span=(0.3, 1.25)).paths[0]
    ixml = WavInfoReader(stem).ixml.parsed
    assert [point.text for point in ixml.iter("SYNC_POINT_LOW")] == ["600", "50"]
    assert (ixml.findtext(".//SYNC_POINT_COUNT"), ixml.find("LOUDNESS")) == ("2", None)
    assert open_audio(stem).metadata.cues == (Cue(0, 1600, "声"), Cue(5600, 2000, "flûte silent"))


@pytest.fixture
def recorders(tmp_path):
    """The second starts 2 s late by its sound, though not by its stamp, and runs 500 ppm fast."""
    for name, stamp, length in (("first", 80_000, 40_000), ("second", 500, 50_000)):
        hum = np.sin(np.arange(length) / 10)[None] / 4
        (tmp_path / f"{name}.wav").write_bytes(wav_bytes(hum, before=bext(stamp)))
    project = new_project([tmp_path / "first.wav", tmp_path / "second.wav"])[0]
    first, second = project.tracks
    return replace(project, tracks=(replace(first, offset=0.0), replace(second, offset=2.0, drift=500.0)))


@pytest.mark.parametrize(("span", "start", "stop"), [(None, 0, 50_000), ((3, 4), 8004, 16_008), ((1, 3), 0, 8004)])
def test_a_track_is_exported_on_its_own_clock(recorders, tmp_path, span, start, stop):
    stem = open_audio(exported(recorders, tmp_path / "out", span=span).paths[1])
    assert (stem.length, stem.metadata.time_reference) == (stop - start, 500 + start)
    expected = open_audio(tmp_path / "second.wav").read(start, stop) / 2
    np.testing.assert_allclose(stem.read(0, stem.length)[:, 300:-300], expected[:, 300:-300], atol=1e-3)


def test_a_track_outside_the_range_is_left_out(recorders, tmp_path):
    plan = exported(recorders, tmp_path / "out", span=(0, 1))
    assert plan.warnings == ("second.wav is left out, as the track starts after the range ends",)


def test_aligned_tracks_share_their_length_and_stamp(recorders, tmp_path):
    files = [open_audio(path) for path in exported(recorders, tmp_path / "out", aligned=True, blend=True).paths]
    assert {(audio.length, audio.metadata.time_reference) for audio in files} == {(65_976, 80_000)}
    second = files[1].read(0, 65_976)[0]
    assert not second[:15_000].any()
    np.testing.assert_allclose(second[17_000:65_000], np.sin(np.arange(1000, 49_000) * 1.0005 / 10) / 8, atol=1e-3)


def test_removed_sounds_have_no_track_and_are_written_only_when_named(recorders, tmp_path):
    project, removed = edits.with_removal_source(recorders)
    assert [path.stem for path in exported(project, tmp_path / "all").paths] == ["first", "second"]
    (path,) = exported(project, tmp_path / "one", sources=(removed,)).paths
    assert path.stem == "Removed" and not open_audio(path).read(0, 65_976).any()
