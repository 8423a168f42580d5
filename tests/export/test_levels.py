"""The signals and their readings are those of EBU Tech 3341, or follow from ITU-R BS.1770."""

import numpy as np
import pytest
import soxr
from wavinfo import WavInfoReader

from sepeditor.dsp.meters import LoudnessMeter, TruePeakMeter
from sepeditor.engine.opening import new_project
from sepeditor.errors import InputError
from sepeditor.export.writing import ExportOptions, plan_export, run_export
from sepeditor.files.audio.channels import loudness_weights
from sepeditor.files.audio.cues import Cue
from sepeditor.files.audio.reading import open_audio
from tests.export.results import exported, mixture, result_for
from tests.files.examples import REGIONS, SYNC_POINTS, bext, chunk, noise, wav_bytes
from tests.files.videos import SWEEP, make_video, place_of

RATE = 48_000


def tones(*levels_db, hz=1000, seconds=4, phase=0.0):
    wave = np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE + phase)
    return (10 ** (np.array(levels_db)[:, None] / 20) * wave).astype(np.float32)


def loudness(samples, mask=None, size=10**9):
    meter = LoudnessMeter(RATE, loudness_weights(mask, len(samples)))
    for start in range(0, samples.shape[1], size):
        meter.add(samples[:, start : start + size])
    return meter.loudness()


def whole(path):
    audio = open_audio(path)
    return audio.read(0, audio.length)


def test_the_surrounds_count_more_and_the_lfe_not_at_all():
    assert loudness(tones(-28, -28, -24, -30, -30)) == pytest.approx(-23, abs=0.1)
    for mask in None, 0x3F, 0x60F:
        assert loudness(tones(-28, -28, -24, 0, -30, -30), mask) == pytest.approx(-23, abs=0.1)
    assert loudness_weights(None, 8) == [1, 1, 1, 0, 1, 1, 1.41, 1.41]
    assert loudness_weights(0xB, 3) == [1, 1, 0] and loudness_weights(None, 4, ambisonic=True) == [1] * 4


def test_blocks_read_as_the_whole_does():
    samples = np.concatenate([tones(-36, -36), tones(-23, -23), tones(-72, -72)], 1)
    assert loudness(samples, size=7001) == pytest.approx(loudness(samples), abs=1e-4)


def test_a_peak_between_samples_is_found():
    samples = tones(-6, hz=RATE / 4, phase=np.pi / 4) * np.hanning(4 * RATE).astype(np.float32)
    meter = TruePeakMeter(RATE, 1)
    meter.add(samples)
    assert 20 * np.log10(samples.max()) < -9 and meter.finish() == pytest.approx(-6, abs=0.1)


def test_the_stems_together_reach_the_target_and_keep_their_balance(tmp_path):
    project = mixture(tmp_path / "a.wav", wav_bytes(tones(-28, -28, -24, -20, -30, -30), RATE, mask=0x3F))
    voice, band = map(whole, exported(project, tmp_path / "out", loudness=-16).paths)
    np.testing.assert_allclose(band, 3 * voice, atol=1e-6)
    np.testing.assert_allclose(voice + band, 10 ** (7 / 20) * whole(tmp_path / "a.wav"), rtol=0.01, atol=1e-6)
    (alone,) = exported(project, tmp_path / "one", sources=(project.source_ids[0],), loudness=-16).paths
    backing = exported(project, tmp_path / "all", without=(project.source_ids[0],), loudness=-16).paths[-1]
    assert [loudness(whole(path)) for path in (alone, backing)] == pytest.approx([-16, -16], abs=0.01)


def test_cleaned_tracks_reach_it_together(tmp_path):
    for name, hz in ("a", 500), ("b", 1000):
        (tmp_path / f"{name}.wav").write_bytes(wav_bytes(tones(-20, hz=hz), RATE))
    project = new_project([tmp_path / "a.wav", tmp_path / "b.wav"])[0]
    assert loudness(sum(map(whole, exported(project, tmp_path / "out", loudness=-19).paths))) == pytest.approx(
        -19, abs=0.01
    )


@pytest.mark.parametrize(
    ("level", "options", "peak", "warning"),
    [
        (-20, {"loudness": -2}, -1, "blend.wav is at -4.0 LUFS, not -2, as more gain would pass"),
        (-20, {"gain_db": 20, "true_peak": -3}, -3, "every file has a gain of 17.0 dB"),
        (-80, {"loudness": -16}, -80, "too quiet to measure"),
    ],
)
def test_a_level_that_is_not_the_one_asked_for_is_said(tmp_path, level, options, peak, warning):
    project, said = mixture(tmp_path / "a.wav", wav_bytes(tones(level) * np.hanning(4 * RATE) ** 0.001, RATE)), []
    plan = plan_export(project, tmp_path / "out", ExportOptions(blend=True, **options))
    blend = run_export(plan, result_for(project), warn=said.append)[-1]
    assert 20 * np.log10(abs(whole(blend)).max()) == pytest.approx(peak, abs=1 if level < -70 else 0.05)
    assert len(said) == 1 and warning in said[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loudness": 16}, "a loudness of 16 LUFS is not from -70 to 0"),
        ({"loudness": float("nan")}, "a loudness of nan"),
        ({"true_peak": 1}, "a true-peak limit of 1 dBTP"),
        ({"loudness": -16, "gain_db": 1}, "give only one"),
        ({"rate": 48}, "a sample rate of 48 Hz"),
        ({"rate": 96_000, "format": "mp3"}, "MP3 cannot hold a sample rate of 96,000 Hz"),
    ],
)
def test_impossible_levels_and_rates_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        plan_export(mixture(tmp_path / "a.wav", wav_bytes(noise(1, 9))), tmp_path / "out", ExportOptions(**options))


@pytest.mark.parametrize("rate", [4000, 44_100])
def test_another_rate_keeps_the_sound_and_every_time(tmp_path, rate):
    samples, scale = noise(2, 80_000), rate / 8000
    data = wav_bytes(samples, before=bext(16_000), after=REGIONS + chunk(b"iXML", SYNC_POINTS))
    plan = exported(mixture(tmp_path / "a.wav", data), tmp_path / "out", rate=rate)
    stem = open_audio(plan.paths[0])
    assert (stem.rate, stem.length, stem.metadata.time_reference, plan.warnings) == (rate, 10 * rate, 2 * rate, ())
    np.testing.assert_allclose(whole(stem.path), soxr.resample(samples.T / 4, 8000, rate, "VHQ").T, atol=1e-5)
    assert stem.metadata.cues[-1] == Cue(rate, rate // 2, "flûte silent")
    points = [int(point.text) for point in WavInfoReader(stem.path).ixml.parsed.iter("SYNC_POINT_LOW")]
    assert points == [round(scale * sample) for sample in (100, 3000, 50)]


def test_a_video_gets_the_loudness_and_the_rate(tmp_path):
    project = mixture(tmp_path / "a.mov", make_video(tmp_path / "a.mov", (SWEEP, 0.5)).read_bytes())
    copy = exported(
        project, tmp_path / "out", sources=project.source_ids[:1], video=True, loudness=-20, rate=96_000
    ).paths[-1]
    sound = soxr.resample(whole(copy).T, 96_000, RATE).T
    assert open_audio(copy).rate == 96_000 and loudness(sound) == pytest.approx(-20, abs=0.05)
    assert place_of(SWEEP, sound) == pytest.approx(0.5, abs=1e-4)
