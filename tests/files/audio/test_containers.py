import struct
import threading
from contextlib import nullcontext
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile

from sepeditor.errors import InputError
from sepeditor.files.audio import decoding, samples
from sepeditor.files.audio.reading import open_audio, sound_tracks
from sepeditor.files.audio.tags import read_tags
from sepeditor.project.document import Track
from tests.files.examples import chunk, noise, wav_bytes
from tests.files.videos import RATE, SWEEP, make_video, place_of


def whole(audio):
    return audio.read(0, audio.length)


@pytest.mark.parametrize("second", [0, 0.5])
@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.mkv", "pcm_s16le"), ("a.mkv", "aac"), ("a.mkv", "ac3"), ("a.mp4", "aac"), ("a.mov", "alac"), ("a.ts", "aac")],
)
def test_the_sound_of_a_video_keeps_its_place_against_the_picture(tmp_path, name, codec, second):
    audio = open_audio(make_video(tmp_path / name, (SWEEP, second), codec=codec))
    assert place_of(SWEEP, whole(audio)) == pytest.approx(second, abs=0.0011)
    assert audio.warnings == ()


def test_sound_before_the_picture_is_kept_with_a_warning(tmp_path):
    audio = open_audio(make_video(tmp_path / "a.mkv", (SWEEP, 0), picture_at=0.4))
    assert audio.length == RATE and "starts 0.400 s before the picture" in audio.warnings[0]


def test_each_sound_track_opens_in_its_place(tmp_path):
    path = make_video(tmp_path / "a.mkv", (SWEEP, 0), (SWEEP[:, ::-1], 0.25))
    assert sound_tracks(path) == ("Microphone 1", "Microphone 2")
    assert place_of(SWEEP[:, ::-1], whole(open_audio(path, stream=1))) == 0.25
    with pytest.raises(InputError, match="no sound track 3: the file has 2"):
        open_audio(path, stream=2)


def test_a_saved_track_opens_as_it_did_when_it_was_made(tmp_path):
    audio = open_audio(make_video(tmp_path / "a.mkv", (SWEEP, 0.5)))
    track = Track(audio.path, "a", RATE, 1, RATE, fingerprint=audio.fingerprint)
    released, padded = audio.for_track(track), audio.for_track(replace(track, length=audio.length + 256))
    assert (released.length, released.start_second, place_of(SWEEP, whole(released))) == (RATE, 0.5, 0)
    assert (padded.length, place_of(SWEEP, whole(padded))) == (audio.length + 256, 0.5)
    assert audio.for_track(replace(track, fingerprint="of other audio")).length == audio.length


@pytest.mark.parametrize("junk", [bytes(100), b"\xff\xfb\x90junk" * 700, b"ID3\3\0\0\0\0\0\x0a" + bytes(50)], ids=len)
def test_flac_after_junk(tmp_path, junk):
    soundfile.write(tmp_path / "a.flac", noise(2, 9000).T, RATE)
    (tmp_path / "b").write_bytes(junk + (tmp_path / "a.flac").read_bytes())
    np.testing.assert_array_equal(whole(open_audio(tmp_path / "b")), noise(2, 9000))


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize("packing", ["top", "bottom", "bottom with zeros above"])
def test_24_bit_samples_in_slots_of_four_bytes(tmp_path, packing, extensible):
    steps = np.pad(np.random.default_rng(0).integers(-(2**22), 2**22, (500, 2)), ((70_000, 0), (0, 0)))
    slots = {"top": steps << 8, "bottom": steps, "bottom with zeros above": steps & 0xFFFFFF}[packing]
    form = struct.pack("<HHIIHH", 0xFFFE if extensible else 1, 2, RATE, 8 * RATE, 8, 32 if extensible else 24)
    form += (struct.pack("<HHI", 22, 24, 3) + bytes.fromhex("0100000000001000800000aa00389b71")) * extensible
    body = chunk(b"fmt ", form) + chunk(b"data", slots.astype("<i4").tobytes())
    (tmp_path / "a.wav").write_bytes(chunk(b"RIFF", b"WAVE" + body))
    np.testing.assert_array_equal(whole(open_audio(tmp_path / "a.wav")), steps.T / 2**23)


def test_a_wav_file_whose_tags_claim_gigabytes_never_reaches_ffmpeg(tmp_path, monkeypatch):
    tags = chunk(b"LIST", b"INFO" + chunk(b"IART", b"a", 2**30), 2**31)
    (tmp_path / "a.wav").write_bytes(wav_bytes(noise(1, 9), before=tags))
    monkeypatch.delattr(av, "open")
    assert sound_tracks(tmp_path / "a.wav") == ("",) and read_tags(tmp_path / "a.wav", RATE).fields == ()


def compressed(path, codec):
    with av.open(str(path), "w") as out:
        out.metadata["artist"] = "Quartet"
        stream = out.add_stream(codec, rate=RATE, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.tile(SWEEP, 4)[:, :-77].copy(), "flt", "mono")
        frame.sample_rate, frame.pts = RATE, 0
        out.mux([*stream.encode(frame), *stream.encode(None)])
    return path


@pytest.fixture
def held(monkeypatch):
    """Every file counts as long, and decoding in the background waits for this event."""
    go, blocks = threading.Event(), decoding._blocks

    def slowly(*arguments):
        for block in blocks(*arguments):
            assert threading.current_thread() is threading.main_thread() or go.wait(20)
            yield block

    def hold():
        monkeypatch.setattr(decoding, "_LONG_SECONDS", 0)
        monkeypatch.setattr(decoding, "_blocks", slowly)
        return go

    yield hold
    go.set()


@pytest.mark.parametrize(("name", "codec"), [("a.mp3", "libmp3lame"), ("a.m4a", "aac"), ("a.m4a", "alac")])
def test_a_long_file_is_read_before_it_is_all_decoded_and_comes_out_the_same(tmp_path, held, monkeypatch, name, codec):
    expected = whole(open_audio(compressed(tmp_path / name, codec)))
    (tmp_path / "copy").write_bytes((tmp_path / name).read_bytes())
    go = held()
    audio = open_audio(tmp_path / "copy")
    assert audio._samples.filled < audio.length == expected.shape[1]
    np.testing.assert_array_equal(audio.read(0, 1000), expected[:, :1000])
    monkeypatch.setattr(samples, "_WAITED_SECONDS", 0)
    with nullcontext() if codec == "libmp3lame" else samples.previewing():
        for start, stop in ((150_000, 150_100), (150_100, 170_001), (100_001, 120_000)):
            np.testing.assert_allclose(audio.read(start, stop), expected[:, start:stop], atol=0.01 * (codec == "aac"))
    assert audio._samples.filled < 100_000
    go.set()
    np.testing.assert_array_equal(whole(audio), expected)
    assert audio.warnings + audio.later_warnings == ()


def test_damage_that_is_found_in_the_background_is_told_later(tmp_path, held):
    data = bytearray(compressed(tmp_path / "a.m4a", "aac").read_bytes())
    data[len(data) // 2 : len(data) // 2 + 600] = b"\xff" * 600
    (tmp_path / "a.m4a").write_bytes(data)
    go = held()
    audio = open_audio(tmp_path / "a.m4a")
    go.set()
    whole(audio)
    assert audio.warnings == () and "a.m4a: the file is damaged" in audio.later_warnings[0]


def test_a_failure_in_the_background_reaches_whoever_reads(tmp_path, held, monkeypatch):
    go = held()
    audio = open_audio(compressed(tmp_path / "a.mp3", "libmp3lame"))
    monkeypatch.setattr("sepeditor.project.limits.SECONDS", 2)
    go.set()
    with pytest.raises(InputError, match=r"a\.mp3: .*longer than the limit"):
        whole(audio)


def call(path, pause):
    """A sweep, a pause in which nothing was sent, and the sweep backwards."""
    with av.open(str(path), "w", container_options={"cluster_time_limit": "200"}) as out:
        stream = out.add_stream("pcm_s16le", rate=RATE, layout="mono")
        for second, sound in (0, SWEEP), (1 + pause, SWEEP[:, ::-1]):
            for start in range(0, RATE, 960):
                frame = av.AudioFrame.from_ndarray(sound[:, start : start + 960].copy(), "flt", "mono")
                frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), second * RATE + start
                out.mux(stream.encode(frame))
    return path


@pytest.mark.parametrize("pause", [2, 70])
def test_a_pause_while_muted_is_silence_and_no_damage(tmp_path, pause):
    audio = open_audio(call(tmp_path / "a.mkv", pause))
    assert (audio.length, audio.warnings) == ((2 + pause) * RATE, ())
    assert not audio.read(RATE, (1 + pause) * RATE).any()
    np.testing.assert_allclose(audio.read((1 + pause) * RATE, audio.length), SWEEP[:, ::-1], atol=1e-4)


def test_bytes_that_are_lost_in_matroska_are_still_damage(tmp_path):
    data = bytearray(call(tmp_path / "a.mkv", 0).read_bytes())
    data[60_000:70_000] = bytes(10_000)
    (tmp_path / "a.mkv").write_bytes(data)
    audio = open_audio(tmp_path / "a.mkv")
    assert audio.length == 2 * RATE and "damaged, and some sound is lost, first at 0.6 s" in audio.warnings[0]
