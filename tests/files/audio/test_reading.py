import os
import shutil
import struct
import sys
from concurrent.futures import ThreadPoolExecutor

import av
import numpy as np
import pytest
import soundfile

from sepeditor.errors import Cancelled, InputError
from sepeditor.files.audio import reading as audio_module
from sepeditor.files.audio.reading import open_audio, read_fingerprint
from sepeditor.project.document import Track
from tests.files.examples import IXML, TIME_REFERENCE, bext, chunk, noise, wav_bytes
from tests.sounds import sdr

RATE = 48000
TIME = np.arange(72_000) / RATE
SWEEPS = (0.3 * np.sin(2 * np.pi * np.outer([1, 1.7], 200 * TIME + 300 * TIME**2))).astype(np.float32)

EXACT = [
    *(("WAV", subtype, "FILE") for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
    ("WAV", "PCM_16", "BIG"),
    *((kind, "PCM_24", "FILE") for kind in ("WAVEX", "RF64", "W64", "AIFF", "CAF", "FLAC")),
    ("CAF", "ALAC_16", "FILE"),
]
LOSSY = [
    *(("WAV", subtype, "FILE") for subtype in ("PCM_U8", "ULAW", "IMA_ADPCM", "MS_ADPCM")),
    ("AIFF", "ULAW", "FILE"),
    ("OGG", "VORBIS", "FILE"),
    ("OGG", "OPUS", "FILE"),
    ("MP3", "MPEG_LAYER_III", "FILE"),
]


def write(path, audio, kind="WAV", subtype="PCM_16", endian="FILE", rate=RATE):
    with soundfile.SoundFile(path, "w", rate, len(audio), subtype, endian, kind) as sound:
        for start in range(0, audio.shape[1], 16384):
            sound.write(audio.T[start : start + 16384])
    return path


def encode(path, audio, container, codec, *, layout="stereo", video=False, tracks=1, **options):
    with av.open(str(path), "w", format=container, options=options) as out:
        picture = out.add_stream("mpeg4", rate=10, width=16, height=16) if video else None
        for stream in [out.add_stream(codec, rate=RATE, layout=layout) for _ in range(tracks)]:
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio.T).reshape(1, -1), "flt", layout)
            frame.sample_rate, frame.pts = RATE, 0
            out.mux([*stream.encode(frame), *stream.encode(None)])
        if picture:
            out.mux([*picture.encode(av.VideoFrame(16, 16, "yuv420p")), *picture.encode(None)])
    return path


def whole(audio):
    return audio.read(0, audio.length)


@pytest.mark.parametrize("form", EXACT)
def test_lossless_formats_read_exactly_whatever_the_extension(tmp_path, form):
    sound = noise(2, 5001)
    audio = open_audio(write(tmp_path / "Grüße 声.MP3", sound, *form))
    assert (audio.rate, audio.channels, audio.length, audio.warnings) == (RATE, 2, 5001, ())
    np.testing.assert_array_equal(audio.read(-7, 5010), np.pad(sound, ((0, 0), (7, 9))))
    np.testing.assert_array_equal(audio.read(4097, 4100), sound[:, 4097:4100])
    assert not audio.read(6000, 6005).any()


@pytest.mark.parametrize("form", LOSSY)
def test_lossy_formats_keep_their_place_and_read_the_same_from_anywhere(tmp_path, form):
    audio = open_audio(write(tmp_path / "take.raw", SWEEPS, *form))
    assert audio.warnings == ()
    assert audio.length == 72_000 or ("ADPCM" in form[1] and 0 < audio.length - 72_000 < 4096)
    assert sdr(SWEEPS, audio.read(0, 72_000)) > 20
    np.testing.assert_array_equal(audio.read(66_001, 66_100), whole(audio)[:, 66_001:66_100])


@pytest.mark.parametrize(("container", "codec", "video"), [("ipod", "aac", 0), ("mp4", "aac", 1), ("mov", "alac", 1)])
def test_m4a_and_the_sound_of_video(tmp_path, container, codec, video):
    audio = open_audio(encode(tmp_path / "clip", SWEEPS, container, codec, video=video))
    assert 0 <= audio.length - 72_000 < 1024
    assert audio.warnings == ()
    assert sdr(SWEEPS, audio.read(0, 72_000)) > 15


def test_only_one_of_several_sound_tracks_is_used_and_the_user_is_told(tmp_path):
    (warning,) = open_audio(encode(tmp_path / "film", SWEEPS[:, :4800], "mov", "alac", tracks=2)).warnings
    assert "2 sound tracks" in warning


def test_eight_channels_through_ffmpeg_keep_their_order_and_layout(tmp_path):
    sound = noise(8, 3000)
    audio = open_audio(encode(tmp_path / "surround", sound, "wv", "wavpack", layout="7.1"))
    np.testing.assert_allclose(whole(audio), sound, atol=2**-8)  # The encoder picks 8 bits.
    assert audio.metadata.channel_mask == 0x63F


def test_surround_ogg_is_put_in_the_order_of_wav(tmp_path):
    tones = 0.1 * np.sin(2 * np.pi * np.outer(30 + 10 * np.arange(6), TIME[:24_000]))
    left, right, centre, low, back_left, back_right = tones
    stored = np.array([left, centre, right, back_left, back_right, low])
    assert sdr(tones, whole(open_audio(write(tmp_path / "six", stored, "OGG", "VORBIS")))) > 15


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (384_000, 64)])
def test_the_extremes_of_rate_and_channels(tmp_path, rate, channels):
    audio = open_audio(write(tmp_path / "a.wav", noise(channels, 1), rate=rate))
    assert (audio.rate, audio.channels, audio.length) == (rate, channels, 1)


def test_long_flac_is_read_in_place_from_many_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(audio_module, "_SCANNED_SAMPLES", 0)
    sound = noise(2, 100_000)
    audio = open_audio(write(tmp_path / "long.flac", sound, "FLAC"))
    starts = [*range(0, 99_000, 3331), 99_000]
    with ThreadPoolExecutor(4) as pool:
        spans = list(pool.map(lambda start: audio.read(start, start + 1000), starts))
    np.testing.assert_array_equal(spans, [sound[:, start : start + 1000] for start in starts])


@pytest.mark.parametrize("form", [*EXACT[4:], LOSSY[2], LOSSY[7]])
def test_a_recording_cut_short_opens_as_far_as_it_goes(tmp_path, form):
    data = write(tmp_path / "whole", SWEEPS, *form).read_bytes()
    (tmp_path / "cut").write_bytes(data[: len(data) * 2 // 3 + 1])
    audio = open_audio(tmp_path / "cut")
    assert 30_000 < audio.length < 56_000
    assert audio.warnings == ("cut: the recording is cut short, and opens as far as it goes",)
    assert sdr(SWEEPS[:, : audio.length - 1152], audio.read(0, audio.length - 1152)) > 20


def test_ogg_that_is_cut_damaged_or_chained(tmp_path):
    first, second = (write(tmp_path / "a", noise(2, 48_000, seed), "OGG", "VORBIS").read_bytes() for seed in (1, 2))
    middle = len(first) // 2
    files = {"cut": first[:middle], "hole": first[:middle] + bytes(9) + first[middle + 9 :], "chain": first + second}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    cut, hole, chain = (open_audio(tmp_path / name) for name in files)
    assert 0 < cut.length < 24_000 and "cut short" in cut.warnings[0]
    assert "damaged" in hole.warnings[0]
    assert abs(chain.length - 96_000) < 2048


def test_damage_inside_flac_is_reported_and_the_rest_keeps_its_place(tmp_path):
    sound = noise(2, 72_000)
    data = bytearray(write(tmp_path / "a", sound, "FLAC").read_bytes())
    data[100_000:100_050] = bytes(50)
    (tmp_path / "a").write_bytes(data)
    audio = open_audio(tmp_path / "a")
    assert "damaged" in audio.warnings[0]
    np.testing.assert_array_equal(audio.read(60_000, 72_000), sound[:, 60_000:])


@pytest.mark.parametrize("stated", [0, 4000])
def test_a_header_that_was_never_finished(tmp_path, stated):
    sound = noise(2, 5000)
    data = wav_bytes(sound, size=stated)
    (tmp_path / "a.wav").write_bytes(b"RIFF" + struct.pack("<I", 36 + stated) + data[8:])
    audio = open_audio(tmp_path / "a.wav")
    np.testing.assert_array_equal(whole(audio), sound)
    assert "too short a length" in audio.warnings[0]


@pytest.mark.skipif(sys.platform != "linux", reason="needs files with holes")
def test_a_plain_wav_whose_size_wrapped_at_4_gib(tmp_path):
    sound = noise(2, 100)
    with open(tmp_path / "huge.wav", "wb") as file:
        file.write(wav_bytes(sound, RATE))
        file.seek(44 + 2**32)
        file.write(wav_bytes(sound)[44:] + chunk(b"iXML", IXML))
    audio = open_audio(tmp_path / "huge.wav")
    assert (audio.length, audio.metadata.ixml) == (2**30 + 100, IXML)
    np.testing.assert_array_equal(audio.read(2**30, audio.length), sound)


@pytest.mark.parametrize("after", [chunk(b"LIST", bytes(range(256)) * 20), b"ID3\4" + bytes(range(256)) * 20])
def test_what_follows_the_samples_is_not_taken_for_audio(tmp_path, after):
    (tmp_path / "a.wav").write_bytes(wav_bytes(noise(1, 100)) + after)
    audio = open_audio(tmp_path / "a.wav")
    assert (audio.length, audio.warnings) == (100, ())


def test_a_tag_in_front_of_a_wav_file(tmp_path):
    (tmp_path / "a.wav").write_bytes(b"ID3\3\0\0\0\0\1\0" + bytes(128) + wav_bytes(noise(1, 100)))
    np.testing.assert_array_equal(whole(open_audio(tmp_path / "a.wav")), noise(1, 100))


def test_metadata_is_found_before_and_after_the_samples(tmp_path):
    odd = chunk(b"note", b"odd")
    (tmp_path / "a.wav").write_bytes(wav_bytes(noise(2, 9), before=odd + bext(), after=chunk(b"iXML", IXML), mask=48))
    metadata = open_audio(tmp_path / "a.wav").metadata
    assert (metadata.time_reference, metadata.ixml, metadata.channel_mask) == (TIME_REFERENCE, IXML, 48)


def test_the_fingerprint_follows_the_audio_alone(tmp_path):
    sound = noise(2, 1000)
    (tmp_path / "a.wav").write_bytes(wav_bytes(sound))
    (tmp_path / "tagged.wav").write_bytes(wav_bytes(sound, before=bext()))
    sound[1, 500] += 1 / 32768
    (tmp_path / "edited.wav").write_bytes(wav_bytes(sound))
    shutil.copy(tmp_path / "a.wav", tmp_path / "copy")
    same = [
        read_fingerprint(tmp_path / name) == open_audio(tmp_path / "a.wav").fingerprint
        for name in sorted(os.listdir(tmp_path))
    ]
    assert same == [True, True, False, True]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "no such file"),
        (b"", "is empty"),
        (b"Dear reader,\n" * 50, "not audio"),
        (b"RIFF\x24\0\0\0WAVEf", "not audio"),
        (b"ffconcat version 1.0\nfile other.wav\n", "not audio"),
        (wav_bytes(noise(1, 0)), "no samples"),
        (wav_bytes(noise(65, 2)), "65 channels is more than the limit of 64"),
        (wav_bytes(noise(1, 2), rate=10), "sample rate of 10 Hz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_files_get_one_message_that_names_the_cause(tmp_path, monkeypatch, capfd, data, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.wav").write_bytes(wav_bytes(noise(1, 100)))
    if data is not None:
        (tmp_path / "bad.wav").write_bytes(data)
    with pytest.raises(InputError, match=rf"^bad\.wav: .*{message}"):
        open_audio("bad.wav")
    assert capfd.readouterr() == ("", "")


def test_a_folder_and_an_overlong_recording_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="is a folder"):
        open_audio(tmp_path)
    monkeypatch.setattr("sepeditor.project.limits.SECONDS", 1)
    for form in (EXACT[0], LOSSY[5]):
        with pytest.raises(InputError, match="longer than the limit"):
            open_audio(write(tmp_path / "long", SWEEPS, *form))


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_samples_that_are_not_finite(tmp_path, monkeypatch, value):
    sound = SWEEPS.copy()
    sound[1, 70_080] = value
    path = write(tmp_path / "a.wav", sound, subtype="FLOAT")
    message = r"a\.wav: a sample at 1\.460 s in channel 2 is not finite"
    with pytest.raises(InputError, match=message):
        open_audio(path)
    monkeypatch.setattr(audio_module, "_SCANNED_SAMPLES", 0)
    audio = open_audio(path)
    with pytest.raises(InputError, match=message):
        whole(audio)


def test_a_file_that_shrinks_while_open_is_an_error_and_not_silence(tmp_path):
    audio = open_audio(write(tmp_path / "a.wav", SWEEPS))
    os.truncate(tmp_path / "a.wav", 1000)
    with pytest.raises(InputError, match="has changed"):
        whole(audio)


def test_decoding_can_be_cancelled_and_is_not_repeated(tmp_path):
    def cancel(done):
        raise Cancelled

    path = write(tmp_path / "a.mp3", SWEEPS, *LOSSY[7])
    with pytest.raises(Cancelled):
        open_audio(path, cancel)
    assert open_audio(path).length == open_audio(path, cancel).length == 72_000


@pytest.mark.parametrize("ffmpeg", [av, None])
def test_mp3_with_a_varying_bit_rate_and_no_header_is_read_to_its_end(tmp_path, monkeypatch, capfd, ffmpeg):
    data = write(tmp_path / "a", np.pad(noise(2, 9000), ((0, 0), (0, 90_000))), *LOSSY[7]).read_bytes()
    (tmp_path / "a").write_bytes(data[data.index(data[:2], 200) :])
    monkeypatch.setitem(sys.modules, "av", ffmpeg)
    audio = open_audio(tmp_path / "a")
    assert 0 <= audio.length - 99_000 < 3000
    assert (audio.warnings, capfd.readouterr().err) == ((), "")


def test_without_ffmpeg_mp3_still_opens_and_the_rest_say_why_not(tmp_path, monkeypatch):
    encode(tmp_path / "a.m4a", SWEEPS[:, :4800], "ipod", "aac")
    monkeypatch.setitem(sys.modules, "av", None)
    assert sdr(SWEEPS, whole(open_audio(write(tmp_path / "a.mp3", SWEEPS, *LOSSY[7])))) > 20
    assert open_audio(write(tmp_path / "six.flac", noise(6, 100), "FLAC")).channels == 6
    with pytest.raises(InputError, match="needs FFmpeg"):
        open_audio(tmp_path / "a.m4a")


@pytest.mark.parametrize("channels", [1, 2])
def test_a_partial_last_block_of_adpcm_ends_where_its_bytes_do(tmp_path, channels):
    path = write(tmp_path / "a.wav", SWEEPS[:channels], "WAV", "IMA_ADPCM")
    complete, data = open_audio(path), bytearray(path.read_bytes()[:-600])
    for place in 4, data.index(b"data") + 4:
        data[place : place + 4] = (len(data) - place - 4).to_bytes(4, "little")
    (tmp_path / "b.wav").write_bytes(data)
    audio, padded = open_audio(tmp_path / "b.wav"), soundfile.info(tmp_path / "b.wav").frames
    assert (audio.length, audio.warnings) == (padded - 1200 // channels, ())
    np.testing.assert_array_equal(whole(audio), complete.read(0, audio.length))
    saved = Track(audio.path, "b", RATE, channels, padded, fingerprint=audio.fingerprint)
    assert audio.for_track(saved).length == padded
