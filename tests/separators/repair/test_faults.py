import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import butter, lfilter, resample_poly, sosfilt

from sepeditor.project.faults import FAULTS
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control
from sepeditor.separators.repair import method
from sepeditor.separators.repair.findings import find_faults
from sepeditor.separators.repair.periodic import Clock, harmonics, synthesise
from sepeditor.separators.repair.spectra import precision
from tests.faults import clipped, crackle, hiss, hum, in_a_room, speech, with_every_fault
from tests.sounds import RATE, melody, sdr


def recording(x, rate=RATE):
    return ArrayRecording(np.asarray(x, np.float32), rate)


def taken(fault, x, pauses=(), rate=RATE):
    audio, whole = recording(x, rate), (0, x.shape[1])
    learnt = method.learn_decays(audio, whole) if fault == "reverb" else method.learn_prints(audio, pauses)
    return method.fault_sound(fault, audio, whole, whole, learnt)


def gain(fault, clean, damaged, **options):
    return sdr(clean, damaged - taken(fault, damaged, **options)) - sdr(clean, damaged)


def found(x):
    return dict(find_faults(recording(x), Control()))


def test_the_precision_matrix_is_the_inverse_of_the_covariance():
    rng = np.random.default_rng(0)
    frame, power = rng.normal(size=16), rng.uniform(0.5, 4, 9)
    (row,), (gradient,) = precision(np.fft.rfft(frame)[None], power[None])
    inverse = np.linalg.inv(toeplitz(np.fft.irfft(power)))
    np.testing.assert_allclose(toeplitz(row), inverse, atol=1e-12)
    np.testing.assert_allclose(gradient, inverse @ frame, atol=1e-12)


def test_harmonics_of_a_gliding_fundamental_are_measured_and_made_again():
    times, amplitudes = np.arange(RATE) / RATE, np.array([1, 0.5j, 0, -0.25])
    clock = Clock(times, 50 * times + 2 * times**2)
    wave = (amplitudes @ np.exp(2j * np.pi * np.outer(np.arange(1, 5), clock.cycles))).real[None]
    seconds, measured = harmonics(wave.astype(np.float32), RATE, clock, 4)
    assert np.abs(measured - amplitudes).max() < 2e-3
    assert sdr(wave, synthesise(measured, np.interp(times, seconds, np.arange(len(seconds))), clock.cycles)) > 50


@pytest.mark.parametrize("sides", [(-1, 1), (-np.inf, 1)])
def test_hard_clipping_is_restored_after_a_change_of_gain_and_other_samples_stay(sides):
    clean = speech(3)
    damaged = 0.3 * clean.clip(*(np.quantile(np.abs(clean), 0.98) * np.array(sides, np.float32)))
    assert gain("clipping", 0.3 * clean, damaged) > 10
    assert not taken("clipping", damaged)[(damaged < damaged.max()) & (damaged > damaged.min())].any()


def test_clipping_is_restored_when_its_tops_are_no_longer_flat():
    clean = speech(3)
    assert gain("clipping", clean, clipped(clean) + hiss(3, 1e-3)) > 6


def test_soft_clipping_is_undone():
    clean = speech(3)
    assert gain("clipping", clean, 0.2 * np.tanh(clean / 0.2)) > 15


def test_steady_notes_are_not_taken_for_clipped():
    times = np.arange(RATE // 3) / RATE
    for x in np.sin(2 * np.pi * 97.3 * times)[None], np.sin(2 * np.pi * 1000 * times)[None], melody([57, 64], 0.7):
        assert not taken("clipping", x).any()


@pytest.mark.parametrize("pace", [1, 50])
def test_clicks_go_and_the_samples_between_them_stay(pace):
    damaged = speech(3) + crackle(3, pace)
    assert gain("clicks", speech(3), damaged) > 10
    assert np.count_nonzero(taken("clicks", damaged)) < 3 * pace * 0.003 * RATE


def test_a_mouth_click_goes():
    tick = np.zeros((1, 3 * RATE))
    tick[0, RATE // 4] = 0.02
    tick = lfilter([1], [1, -1.2 * np.cos(2 * np.pi * 3000 / RATE), 0.36], tick)
    clean = speech(3) + hiss(3, 3e-4)
    assert gain("clicks", clean, clean + tick) > 10


def test_drums_plucks_and_speech_have_no_clicks():
    rng, times = np.random.default_rng(0), np.arange(RATE // 4) / RATE
    drum = rng.normal(size=len(times)) * np.exp(-times / 0.02)
    pluck = lfilter([1], np.r_[1, np.zeros(79), -0.49, -0.49], np.pad(rng.normal(size=12), (0, len(times) - 12)))
    for x in np.tile(np.r_[0 * drum, drum, pluck], 2)[None] + hiss(2, 1e-4)[:, : 6 * len(times)], speech(3):
        assert sdr(x, x - taken("clicks", x)) > 45


@pytest.mark.parametrize("hz", [50, 60])
def test_hum_that_wanders_by_a_hundredth_goes(hz):
    assert gain("hum", speech(), speech() + hum(hz=hz)) > 20


def test_notes_that_are_held_on_the_harmonics_of_hum_stay():
    times = np.arange(8 * RATE) / RATE
    notes = sum(0.05 / k * np.sin(2 * np.pi * 100 * k * times) for k in range(1, 6)) * (abs(times - 4) < 1.2)
    clean = speech() + notes
    assert sdr(clean, clean - taken("hum", clean)) > 50
    assert gain("hum", clean, clean + hum(wander=0.001)) > 20


def test_a_phones_buzz_goes_only_while_it_lasts():
    times = np.arange(8 * 4 * RATE) / (8 * RATE)
    buzz = resample_poly((times * 26 / 0.12 % 1 < 0.125) * (abs(times - 2) < 0.6) * 0.2, 1, 8)
    damaged = speech(4) + sosfilt(butter(1, 300, "high", fs=RATE, output="sos"), buzz)
    assert gain("hum", speech(4), damaged) > 15
    assert not taken("hum", damaged)[:, : round(1.3 * RATE)].any()
    assert found(damaged) == {"hum": "a phone's buzz"}


def test_noise_goes_and_the_treble_stays():
    clean, high = speech(), butter(4, 2000, "high", fs=RATE, output="sos")
    kept = clean + hiss() - taken("noise", clean + hiss())
    assert sdr(clean, kept) > sdr(clean, clean + hiss()) + 7
    assert sosfilt(high, kept).std() > 0.85 * sosfilt(high, clean).std()


def test_noise_is_followed_as_it_swells():
    noise = hiss(12, 0.004) * np.geomspace(1, 4, 12 * RATE)
    audio, spans = recording(speech(12) + noise), method.excerpts((0, 12 * RATE), 3 * RATE, 4)
    sounds = [method.fault_sound("noise", audio, (0, 12 * RATE), span, method.Learnt()) for span in spans]
    assert sdr(noise, np.hstack(sounds)) > 6


def test_a_marked_pause_saves_a_held_note_from_being_taken_for_noise():
    times = np.arange(8 * RATE) / RATE
    clean = 0.05 * np.sin(2 * np.pi * 440 * times)[None] * (times > 0.3)
    damaged = clean + hiss()
    assert gain("noise", clean, damaged, pauses=[(0, round(0.28 * RATE))]) > 10


@pytest.mark.parametrize("decay", [0.6, 1.1])
def test_a_rooms_decay_is_measured_and_its_tail_goes(decay):
    early, heard = in_a_room(speech(), decay)
    assert np.median(method.learn_decays(recording(heard), (0, 8 * RATE)).decays) == pytest.approx(decay, rel=0.3)
    assert gain("reverb", early, heard) > 1.5


def test_dry_speech_has_no_room_to_take():
    assert not taken("reverb", speech()).any()


def test_every_fault_is_found_and_a_sound_recording_has_none():
    texts = found(with_every_fault()[1])
    assert tuple(texts) == FAULTS
    assert texts["clipping"] == "1% of samples are clipped" and texts["hum"] == "hum at 50 Hz"
    assert not found(speech()) and not found(melody([57, 64, 62, 55], 2))


@pytest.mark.parametrize(("attack", "pitch"), [(0.0005, 130), (0.1, 0)])
def test_the_ring_of_a_drum_or_a_cymbal_is_no_room_and_its_bleed_is_no_noise(attack, pitch):
    rng, times = np.random.default_rng(0), np.arange(round(0.8 * RATE)) / RATE
    modes = sum(np.sin(2 * np.pi * k * pitch * (times + 0.02 * np.sqrt(times))) / k for k in range(1, 9))
    envelope = np.minimum(times / attack, 1) * 10 ** (-3 * times / 0.8)
    hits = np.hstack([0.1 * envelope * (modes + 0.3 * rng.normal(size=len(times))) for _ in range(6)])
    assert not found(hits + hiss(5, 1e-3)[:, : len(hits)])


@pytest.mark.parametrize("rate", [1000, 48000])
def test_odd_audio_gives_finite_sound(rate):
    noise, spike = np.random.default_rng(0).normal(size=(2, rate // 2)), np.zeros((1, rate // 2))
    spike[0, rate // 5] = 1
    square = np.sign(np.sin(np.arange(rate // 2) * 0.05))[None]
    for x in 1e4 * noise, 1e-9 * noise, 0 * noise, spike, square, 1 + 0 * spike, noise[:, :1]:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            find_faults(recording(x, rate), Control())
            for fault in FAULTS:
                sound = taken(fault, x, rate=rate)
                assert sound.shape == x.shape and np.abs(sound).max() <= 3 * np.abs(x).max()


def test_noise_in_one_channel_alone_is_found_but_an_unused_input_is_not():
    voice = speech()
    assert "noise" in found(np.vstack([voice + hiss(level=1e-5), voice + hiss(level=0.005)]))
    assert "noise" not in found(np.vstack([voice + hiss(level=1e-5), hiss(level=1e-5)]))
