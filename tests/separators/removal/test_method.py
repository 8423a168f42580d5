import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from sepeditor.project.marks import Box, Mark, Outline, Stroke
from sepeditor.project.raster import time_span
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.removal import REACH_SECONDS, removed_sound
from tests.separators.removal.sounds import RATE, beep, click, cough, hum, music
from tests.sounds import sdr


def mark(shape, **options):
    return Mark(1, "silent", shape, **options)


def removed(mix, marked, rate=RATE):
    samples = np.asarray(mix, np.float32)
    samples.flags.writeable = False
    return removed_sound(ArrayRecording(samples, rate), marked, 0, samples.shape[1])


def kept_db(clean, noise, marked):
    """The SDR of what is kept, over the mark's time span."""
    start, end = time_span(marked.shape)
    near = slice(max(0, int(start * RATE)), int(min(end, 100) * RATE))
    return sdr(clean[:, near], (clean + noise - removed(clean + noise, marked))[:, near])


def test_clicks_go_and_the_samples_between_them_stay():
    clean, noise = music(), click(2.05) + click(2.2, seed=1) + click(2.33, seed=2)
    assert kept_db(clean, noise, mark(Box(2, 2.4))) > 30
    assert 0 < np.count_nonzero(removed(clean + noise, mark(Box(2, 2.4)))) < 0.03 * RATE


def test_a_click_outside_the_mark_stays():
    assert not removed(music() + click(2.05) + click(2.12), mark(Box(2.03, 2.1)))[:, int(2.09 * RATE) :].any()


@pytest.mark.parametrize(
    "shape",
    [
        Box(1.95, 2.45),
        Box(1.95, 2.45, 900, 3500),
        Stroke(((2, 1030), (2.4, 1030)), 0.03, 60, harmonics=3),
        Outline((((1.9, 800), (2.5, 800), (2.5, 3600), (1.9, 3600)),)),
    ],
)
def test_a_beep_and_its_harmonics_go_under_any_shape(shape):
    assert kept_db(music(), beep(2, 1030) + 0.4 * beep(2, 3090), mark(shape)) > 30


def test_a_beep_with_hard_edges_is_not_taken_for_two_clicks():
    times = np.arange(5 * RATE) / RATE
    tone, gate = 0.15 * np.cos(2 * np.pi * 1030 * times)[None], times % 1 < 0.4
    sound = removed(music() + tone * gate, mark(Box(1.95, 2.45)))
    assert sdr(tone * gate * (times // 1 == 2), sound) > 20


def test_a_harmonic_outside_the_mark_stays():
    assert sdr(beep(2, 1030), removed(music() + beep(2, 1030) + beep(2, 3090), mark(Box(1.95, 2.45, 900, 1200)))) > 30


def test_an_erased_part_stays():
    eraser = Stroke(((2, 5000), (2.5, 5000)), 0.2, 2000)
    sound = removed(music() + cough(2), mark(Box(1.95, 2.45), erased=(eraser,)))
    high = butter(8, (4000, 6000), "bandpass", fs=RATE, output="sos")
    assert sosfilt(high, sound).std() < 0.03 * sosfilt(high, cough(2)).std()
    assert sound.std() > 0.5 * cough(2).std()


@pytest.mark.parametrize("shape", [Box(low=0, high=400), Box(2, 4, 0, 400)])
def test_drifting_hum_goes_wherever_it_is_marked(shape):
    assert kept_db(music(10), hum(10), mark(shape)) > 25


def test_hum_is_not_subtracted_before_it_begins():
    noise = hum(12) * (np.arange(12 * RATE) > 1.5 * RATE)
    sound = removed(music(12) + noise, mark(Box(1, 12, 0, 400)))
    assert sound[:, : int(1.45 * RATE)].std() < 0.03 * noise.std()
    assert sdr(noise, sound) > 20


def test_hiss_under_a_long_mark_is_lowered():
    clean, noise = music(9), np.random.default_rng(0).normal(0, 0.02, (1, 9 * RATE))
    assert kept_db(clean, noise, mark(Box())) > sdr(clean, clean + noise) + 4


def test_a_cough_goes_and_the_music_under_it_stays():
    assert kept_db(music(), cough(2), mark(Box(1.95, 2.45))) > 5  # Doing nothing scores about -5, and a hole 0.


def test_a_loud_cough_leaves_no_hole_in_the_room_tone():
    room = np.random.default_rng(1).normal(0, 0.005, (1, 5 * RATE))
    kept = room + cough(2) - removed(room + cough(2), mark(Box(1.95, 2.45)))
    assert 0.5 < kept[:, int(2.15 * RATE) : int(2.25 * RATE)].std() / room.std() < 2


def test_unmarked_repeats_do_not_protect_the_marked_sound():
    clean = music() + cough(1, seed=1) + cough(3, seed=2)
    assert kept_db(clean, cough(2), mark(Box(1.95, 2.45))) > 5


def test_position_helps_in_stereo():
    clean, noise, marked = music() * [[1], [0.2]], cough(2) * [[0.2], [1]], mark(Box(1.95, 2.45))
    assert kept_db(clean, noise, marked) > kept_db(music(), cough(2), marked) + 6


def test_a_mark_over_nothing_unusual_does_little_harm():
    assert kept_db(music(), 0, mark(Box(2.1, 2.6))) > 20


def test_only_the_marked_channel_changes():
    sound = removed((music() + cough(2)) * [[1], [1], [1]], mark(Box(1.95, 2.45), channel=1))
    assert list(sound.any(1)) == [False, True, False]


def test_nothing_changes_beyond_the_reach():
    changed = np.flatnonzero(removed(music() + cough(2), mark(Box(2.1, 2.3)))[0]) / RATE
    assert 2.1 - REACH_SECONDS <= changed[0] < 2.1
    assert 2.3 < changed[-1] <= 2.3 + REACH_SECONDS


@pytest.mark.parametrize("shape", [Box(1.95, 2.45), Box(low=0, high=400)])
def test_spans_join(shape):
    audio = ArrayRecording((music(9) + cough(2, 9) + hum(9)).astype(np.float32), RATE)
    cuts = [-100, 33333, 48800, audio.length + 100]
    pieces = [removed_sound(audio, mark(shape), start, stop) for start, stop in pairwise(cuts)]
    np.testing.assert_array_equal(np.hstack(pieces), removed_sound(audio, mark(shape), cuts[0], cuts[-1]))


def test_the_level_does_not_matter():
    mix, marked = (music() + cough(2)) * [[1], [0.5]], mark(Box(1.95, 2.45))
    for gain in (1e-4, 3e4):
        assert sdr(removed(mix, marked), removed(mix * gain, marked) / gain) > 40


@dataclass
class Hour:
    loop: np.ndarray
    reads: list = field(default_factory=list)
    rate: int = RATE
    channels: int = 1
    length: int = 3600 * RATE

    def read(self, start, stop):
        self.reads.append(stop - start)
        return self.loop.take(np.arange(start, stop), 1, mode="wrap").astype(np.float32)


def test_a_block_of_an_hour_long_mark_reads_only_seconds():
    audio = Hour(music(10) + hum(10))
    assert removed_sound(audio, mark(Box(10, 3590, 0, 400)), 1803 * RATE, 1806 * RATE).any()
    assert sum(audio.reads) < 90 * RATE


ODD_SHAPES = [
    Box(),
    Box(-5, 0.01),
    Box(0.49, 9),
    Box(7, 8),
    Box(0.2, 0.2),
    Box(0.2, 0.20001),
    Box(0.1, 0.3, 1e5, math.inf),
    Box(0.1, 0.3, 500, 500.01),
    Stroke(((0.2, 0),), 1e-5, 1e-3),
]


@pytest.mark.parametrize("rate", [1000, 8000, 48000])
def test_odd_marks_on_odd_audio_give_finite_sound(rate):
    noise, spike = np.random.default_rng(0).normal(size=(2, rate // 2)), np.zeros((2, rate // 2))
    spike[0, rate // 5] = 1
    tone = np.sin(np.arange(rate // 2) * 0.3) * [[1], [1]]
    for mix in (noise, 0 * noise, spike, tone, np.ones((1, rate // 2)), noise[:, :3], noise[:, :0]):
        for shape in ODD_SHAPES if rate == 8000 else ODD_SHAPES[1:3]:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                sound = removed(mix, mark(shape), rate)
            assert sound.shape == mix.shape and sound.dtype == np.float32
            assert np.abs(sound).max(initial=0) <= 3 * np.abs(mix).max(initial=0)
    assert not removed(noise, replace(mark(Box()), channel=5), rate).any()
