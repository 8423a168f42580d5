"""Nothing comes out worse than it went in, nothing true makes it worse, and a small change makes a small one."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import fftconvolve, lfilter, resample_poly

from sepeditor.engine.registry import find_instrument
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark, Stroke, delayed
from sepeditor.separators.auto import Auto, survey, voices
from sepeditor.separators.base import Control
from tests.sounds import make_scene, melody, mixture_project, sdr, solve

AUTO, RATE = Auto(), 8000
PAUSE = [Mark(1, "silent", Box(0.05, 0.95))]
RESTS = [Mark(1, "silent", Box(0.05, 0.95)), Mark(2, "silent", Box(1.05, 1.95))]


def talker(seed, hz, rest):
    """Five seconds of gliding syllables under changing formants, with a rest in one of the seconds."""
    rng, syllables, time = np.random.default_rng(seed), [], np.arange(RATE // 4) / RATE
    for number in range(20):
        phase = 2 * np.pi * np.cumsum(hz * rng.uniform(0.8, 1.2) * (1 + rng.uniform(-0.6, 0.6) * time)) / RATE
        partials = np.arange(1, 2500 // hz)
        formants = 0.1 + np.exp(-(((partials * hz - rng.uniform(300, 1500)) / 400) ** 2))
        sound = formants @ np.sin(partials[:, None] * phase) * np.hanning(len(time)) * rng.uniform(0.3, 1)
        syllables.append(sound * (number // 4 != rest))
    sound = np.concatenate(syllables)[None]
    return 0.05 * sound / sound.std()


def noisy(down_db):
    noise = lfilter([1], [1, -0.8], np.random.default_rng(9).normal(size=(1, 5 * RATE)))
    return np.array([talker(0, 140, 0), noise * 0.05 / noise.std() * 10 ** (-down_db / 20)])


def at_microphones(delays):
    """Two talkers whose levels are equal in every channel, so that only phase tells them apart."""
    voices = talker(1, 130, 0), talker(2, 150, 1)
    return np.array([[np.roll(voice[0], delay) for delay in own] for voice, own in zip(voices, delays, strict=True)])


SCENES = {"noise": (noisy(10), PAUSE), "talkers": (at_microphones([(0, 2), (2, 0)]), RESTS)}


def separated(truth, marks, *, rate=RATE, positions=(), **given):
    mix = truth.sum(0)
    project = mixture_project(mix, len(truth), marks, rate)
    for source, position in enumerate(positions, 1):
        project = edits.change_source(project, source, position=position)
    return solve(AUTO, make_scene(AUTO, project, mix, members=2, **given))[1]


def score(truth, marks, **given):
    return sdr(truth[0], separated(truth, marks, **given)[0])


@cache
def plain(name):
    return score(*SCENES[name])


@pytest.mark.parametrize(("down_db", "gain"), [(0, 6), (18, 3), (40, 2), (50, 2)])
def test_speech_never_comes_out_noisier_than_it_went_in(down_db, gain):
    assert score(noisy(down_db), PAUSE) > down_db + gain


def test_a_noise_with_pops_is_not_taken_for_a_second_voice():
    singer, rng = melody([None, 57, 64, 60, 52], 5, rate=RATE), np.random.default_rng(0)
    levels = 1 + 12 * (rng.random(250) < 0.06).repeat(RATE // 50)
    noise = lfilter([1], [1, -0.8], rng.normal(size=singer.shape) * levels)
    assert score(np.array([singer, noise * singer.std() / noise.std() / 10]), PAUSE) > 20


@pytest.mark.parametrize(("other", "weight"), [(talker(3, 200, 4), 0), (melody([57, 60, 59, 64], 5, rate=RATE), 1)])
def test_a_soloist_over_a_quiet_talker_is_not_two_voices_as_it_is_over_a_quiet_player(other, weight):
    soloist = melody([50, 67, 53, 72, 48, 69, 55, 71], 5, rate=RATE)
    mix = soloist + other * soloist.std() / other.std() / (2.5 if weight else 6)
    scene = make_scene(AUTO, mixture_project(mix, 2, (), RATE), mix)
    found = voices.find_voices(scene, survey.choose_grid(scene), Control())
    assert (found.weight if found else 0) == weight


def test_held_notes_are_not_taken_for_a_quiet_hiss_that_has_grown():
    music = melody([None, 50, 50, 55, 55], 5, rate=RATE) + melody([None, 64, 67, 67, 71], 5, rate=RATE)
    hiss = np.random.default_rng(0).normal(size=music.shape) * music.std() / 100
    assert score(np.array([music, hiss]), PAUSE) > 42


def test_a_longer_window_takes_talkers_apart_in_a_room(monkeypatch):
    rng, times = np.random.default_rng(0), np.arange(RATE // 4) / RATE
    tails = rng.normal(size=(2, 2, len(times))) * 0.02 * 10 ** (-6 * times)
    truth, marks = SCENES["talkers"]
    truth = truth + fftconvolve(truth, tails, axes=2)[..., : truth.shape[2]]
    long = score(truth, marks)
    monkeypatch.setattr("sepeditor.separators.auto.survey.lengthened", lambda grid, share: grid)
    assert long > score(truth, marks) + 0.5


@pytest.mark.parametrize(
    ("delays", "least"),
    [([(0, 2), (2, 0)], 15), ([(0, 1, 3), (2, 1, 0)], 15), ([(0, 1, 2, 3, 4, 5), (3, 3, 2, 1, 0, 0)], 10)],
)
def test_phase_alone_tells_talkers_apart_on_any_number_of_channels(delays, least):
    """Beyond four channels, what lies outside the principal components is only masked."""
    assert score(at_microphones(delays), RESTS) > least


@pytest.mark.parametrize(
    ("name", "marks", "given"),
    [
        ("noise", [], {"instruments": {1: find_instrument("speech"), 2: find_instrument("noise")}}),
        ("noise", [Mark(1, "silent", Box(low=0, high=80))], {}),
        ("noise", [Mark(1, "present", Box(2.05, 2.2))], {}),
        ("noise", [Mark(2, "silent", Box(at + 0.07, at + 0.18, 100, 1200)) for at in np.arange(1, 5, 0.25)], {}),
        ("talkers", [], {"positions": (0, 0)}),
        ("talkers", [Mark(2, "silent", Box(low=3500)), Mark(1, "silent", Box(low=3500))], {}),
    ],
)
def test_a_true_hint_costs_nothing(name, marks, given):
    truth, usual = SCENES[name]
    assert score(truth, usual + marks, **given) > plain(name) - 0.5


@pytest.mark.parametrize("name", SCENES)
def test_harmless_changes_to_the_recording_change_little(name):
    truth, marks = SCENES[name]
    later = score(np.pad(truth, ((0, 0), (0, 0), (round(1.37 * RATE), 0))), [delayed(mark, 1.37) for mark in marks])
    faster = score(resample_poly(truth, 3, 2, axis=2) / 8, marks, rate=RATE * 3 // 2)
    assert min(later, faster, score(np.tile(truth, 3), marks), score(truth[:, ::-1], marks)) > min(plain(name), 20) - 1


def test_refits_do_not_drift_from_a_fresh_fit():
    truth, marks = SCENES["talkers"]
    truth = truth + 0.4 * np.roll(truth[:, ::-1], 300, 2)  # An echo from the other side.
    scene = make_scene(AUTO, mixture_project(truth.sum(0), 2, marks, RATE), truth.sum(0), members=2)
    fit, fresh = solve(AUTO, scene)
    for _ in range(4):
        fit, stems = solve(AUTO, scene, fit)
    assert sdr(truth, stems) > sdr(truth, fresh) - 0.3


def test_a_present_mark_brings_a_note_back_and_leaves_the_other_its_own():
    """Source 1 has the one note that the marks never show it playing."""
    first = melody([72, 76, None, None, 72, 57, 76, 72], rate=RATE)
    truth = np.array([first, melody([None, None, 50, 57, 50, None, 50, 57], rate=RATE)])
    marks = [Mark(1, "silent", Box(1, 2)), Mark(2, "silent", Box(0, 1))]
    missing, shared = slice(round(2.55 * RATE), round(2.95 * RATE)), slice(3 * RATE, 4 * RATE)
    before, partials = separated(truth, marks), Stroke(((2.55, 220), (2.95, 220)), 0.05, 25, harmonics=8)
    after = separated(truth, [*marks, Mark(1, "present", partials), Mark(1, "present", Box(3, 4))])
    assert sdr(truth[0, :, missing], before[0, :, missing]) < 3
    assert sdr(truth[0, :, missing], after[0, :, missing]) > 10
    assert sdr(truth[1, :, shared], after[1, :, shared]) > min(15, sdr(truth[1, :, shared], before[1, :, shared]) - 0.5)


def test_a_mark_reaches_the_repeats_of_a_loop():
    truth, marks = SCENES["noise"]
    stems = separated(np.tile(truth, 2), [replace(mark, strength=0.9) for mark in marks])
    repeated = slice(round(5.2 * RATE), round(5.8 * RATE))
    assert (stems[0, :, repeated] ** 2).sum() < 1e-3 * (stems[1, :, repeated] ** 2).sum()
