import io
import struct

import av
import numpy as np
import pytest
import soundfile

from sepeditor.errors import InputError
from sepeditor.files.audio.metadata import Metadata
from sepeditor.files.audio.reading import open_audio
from sepeditor.files.audio.wav import wav_header
from sepeditor.files.audio.writers import FORMATS, AudioWriter, Encoding
from tests.files.examples import noise
from tests.sounds import sdr


def written(audio, kind, depth, rate=44100, seed=1):
    file = io.BytesIO()
    writer = AudioWriter(file, Encoding(kind, depth, rate, *audio.shape), Metadata(), f"stem {seed}")
    for block in (audio[:, :1000], audio[:, :0], audio[:, 1000:]):
        writer.write(block)
    writer.finish()
    return file.getvalue()


def decoded(data):
    return soundfile.read(io.BytesIO(data), always_2d=True)[0].T


@pytest.mark.parametrize(("kind", "depth"), [(kind, depth) for kind in FORMATS for depth in FORMATS[kind]])
@pytest.mark.parametrize("channels", [1, 3])
def test_samples_that_a_depth_can_hold_come_back_exactly(kind, depth, channels):
    audio = noise(channels, 2001)
    audio[0, :2] = -1, 32767 / 32768
    data = written(audio, kind, depth)
    np.testing.assert_array_equal(decoded(data)[:, :2001], audio)
    assert decoded(data).shape == audio.shape
    with av.open(io.BytesIO(data)) as container:
        assert sum(frame.samples for frame in container.decode(audio=0)) == 2001


@pytest.mark.parametrize(
    ("kind", "channels", "rate"), [("ogg", 6, 48000), ("ogg", 1, 192_000), ("mp3", 2, 44100), ("mp3", 1, 8000)]
)
def test_lossy_files_keep_length_alignment_and_channels_and_are_the_same_each_time(tmp_path, kind, channels, rate):
    audio = 0.2 * np.sin(2 * np.pi * np.outer(50 + 9 * np.arange(channels), np.arange(20_001) / rate))
    (tmp_path / "a").write_bytes(data := written(audio, kind, None, rate))
    back = open_audio(tmp_path / "a")
    assert (back.rate, back.length, back.warnings) == (rate, 20_001, ())
    assert sdr(audio, back.read(0, back.length)) > 15
    assert written(audio, kind, None, rate) == data


def test_sixteen_bits_are_dithered_so_that_a_tone_below_one_step_survives():
    tone = 0.3 * np.sin(np.arange(40_000) / 7)[None]
    first, second = (decoded(written(tone / 32768, "wav", "16", seed=seed)) * 32768 for seed in (1, 2))
    assert np.vdot(first, tone) / np.vdot(tone, tone) == pytest.approx(1, abs=0.05)
    assert (first - tone).std() == pytest.approx(0.5, abs=0.02)
    assert abs(np.corrcoef(first - tone, second - tone)[0, 1]) < 0.03
    assert not decoded(written(0 * tone, "wav", "16")).any()


def test_full_scale_does_not_wrap_round():
    for depth in ("16", "24", "32"):
        np.testing.assert_allclose(decoded(written(np.array([[1.0, -1.0]]), "wav", depth)), [[1, -1]], atol=4e-5)


def test_wav_becomes_rf64_past_4_gib():
    assert wav_header(48000, 2, 2**29 - 100, 32, True, Metadata())[:4] == b"RIFF"
    header = wav_header(48000, 2, 2**29, 32, True, Metadata())
    assert struct.unpack_from("<4s4x4s4s4xQQQ", header) == (
        b"RF64",
        b"WAVE",
        b"ds64",
        len(header) - 8 + 2**32,
        2**32,
        2**29,
    )
    assert soundfile.info(io.BytesIO(header + bytes(80))).format == "RF64"


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (("flac", "24", 48000, 9, 1), "at most 8 channels"),
        (("flac", "24", 96001, 2, 1), "96,001 Hz"),
        (("mp3", None, 48000, 3, 1), "at most 2 channels"),
        (("mp3", None, 96000, 2, 1), "96,000 Hz"),
        (("ogg", None, 384_000, 2, 1), "384,000 Hz"),
        (("aiff", "24", 48000, 2, 10**9), "at most 2 GiB"),
    ],
)
def test_formats_that_cannot_hold_the_audio(form, message):
    with pytest.raises(InputError, match=message):
        Encoding(*form)
