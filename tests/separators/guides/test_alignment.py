import numpy as np
import pytest
import soxr
from scipy import fft

from sepeditor.errors import InputError
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control
from sepeditor.separators.guides import align_guide
from tests.sounds import RATE, duet, melody, sdr

LENGTH = 4 * RATE
RNG = np.random.default_rng(0)
BURSTS = RNG.normal(0, 0.05, (2, 1, LENGTH)) * (np.sin(np.arange(LENGTH) / RATE * [[[7]], [[11]]]) > 0)
VOICE, BAND = ((duet() + BURSTS) * np.array([[[1.2], [0.6]], [[0.7], [1]]])).astype(np.float32)
MIX = VOICE + BAND


def aligned(guide, mix=MIX):
    result = align_guide(ArrayRecording(mix, RATE), ArrayRecording(guide, RATE), Control())
    assert (result.rate, result.channels, result.length) == (RATE, *mix.shape)
    return result


def late(sound, samples):
    return np.pad(sound, [(0, 0), (samples, 0)])


def low_passed(sound, hz):
    return fft.irfft(fft.rfft(sound) * (fft.rfftfreq(LENGTH, 1 / RATE) < hz))


@pytest.mark.parametrize(
    ("guide", "mix"),
    [
        (VOICE, MIX),
        (MIX, MIX),
        (0.05 * VOICE, 0.05 * VOICE + BAND),
        (duet()[0], duet().sum(0)),
        (duet()[1], duet().sum(0) + BURSTS[0]),
        (melody([69]), melody([69]) + melody([50])),
        (RNG.normal(0, 1e-4, MIX.shape), MIX),
        (VOICE[:, :50], MIX[:, :50]),
    ],
    ids=["stem", "whole", "buried", "tones", "no treble of its own", "one note", "residue", "short"],
)
def test_a_guide_that_needs_no_change_is_returned_itself(guide, mix):
    assert aligned(guide, mix).samples is guide


@pytest.mark.parametrize(
    "guide",
    [late(VOICE, 1105), VOICE[:, 300:], VOICE[:, :-7], 0.3 * VOICE, 4 * VOICE, -VOICE, late(-0.5 * VOICE, RATE)],
    ids=["late", "early", "short", "quiet", "loud", "inverted", "all at once"],
)
def test_delay_gain_and_length_are_put_right(guide):
    assert sdr(VOICE[:, 300:-7], aligned(guide).read(300, LENGTH - 7)) > 40


def test_a_delay_at_another_rate_is_not_a_whole_number_of_samples():
    voice = low_passed(VOICE, 7000)
    guide = soxr.resample(late(soxr.resample(voice.T, RATE, 2 * RATE).T, 1105).T, 2 * RATE, RATE).T
    assert sdr(voice, aligned(guide, voice + low_passed(BAND, 7000)).read(0, LENGTH)) > 30


def test_a_mono_guide_gets_its_position_back():
    mono = VOICE.mean(0, keepdims=True)
    found = aligned(mono).read(0, LENGTH)
    np.testing.assert_allclose(found.mean(0), mono[0], atol=1e-5)
    assert sdr(VOICE, found) > sdr(VOICE, mono) + 5


def test_a_stereo_guide_of_mono_audio_is_mixed_down():
    assert sdr(VOICE.mean(0), aligned(VOICE, MIX.mean(0, keepdims=True)).read(0, LENGTH)) > 100


def test_treble_that_was_cut_off_is_taken_from_the_recording():
    dull = low_passed(VOICE, 5000)
    found = aligned(dull).read(0, LENGTH)
    assert sdr(VOICE, found) > sdr(VOICE, dull) + 3
    assert sdr(low_passed(VOICE, 4800), low_passed(found, 4800)) > 40


def test_spans_join_and_are_silent_outside_the_recording():
    guide = aligned(late(low_passed(VOICE, 5000).mean(0, keepdims=True), 99))
    edges = [-500, 0, 0, 777, LENGTH - 1, LENGTH + 500]
    pieces = np.hstack([guide.read(*edges[k : k + 2]) for k in range(len(edges) - 1)])
    np.testing.assert_allclose(pieces, guide.read(edges[0], edges[-1]), atol=1e-6)
    assert pieces.dtype == np.float32 and not pieces[:, :500].any() and not pieces[:, -500:].any()


def test_a_guide_that_is_heard_once_in_a_long_recording_is_found():
    guide = np.zeros((1, 200 * RATE), np.float32)
    guide[:, 2 * RATE : 2 * RATE + 4000] = RNG.normal(0, 0.1, 4000)
    mix = guide + np.resize(BAND[0], guide.shape)
    assert sdr(guide, aligned(late(guide, 500), mix).read(0, mix.shape[1])) > 40


@pytest.mark.parametrize(
    ("guide", "mix", "message"),
    [
        (0 * VOICE, MIX, "silent"),
        (VOICE[:, :0], MIX, "silent"),
        (RNG.normal(0, 0.1, MIX.shape), MIX, "does not match"),
        (melody([61, 66, 70, 63]), MIX, "does not match"),
        (VOICE, 0 * MIX, "does not match"),
    ],
)
def test_a_silent_or_foreign_guide_is_refused(guide, mix, message):
    with pytest.raises(InputError, match=message):
        aligned(guide, mix)


def test_a_true_stem_that_never_stands_alone_is_scaled_only_if_it_needs_it():
    voice, band = np.random.default_rng(1).normal(0, 0.05, (2, 1, LENGTH)).astype(np.float32)
    assert aligned(voice, voice + band).samples is voice
    assert sdr(voice, aligned(0.5 * voice, voice + band).read(0, LENGTH)) > 30
