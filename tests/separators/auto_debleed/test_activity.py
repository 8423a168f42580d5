"""Two people take turns of 4 s, in a room whose late reverberation no filter reaches."""

import itertools

import numpy as np
import pytest
from scipy.signal import fftconvolve

from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.auto_debleed.activity import smooth
from tests.separators.auto_debleed.rooms import (
    METHOD,
    RATE,
    activity,
    drop,
    hiss,
    record,
    scene_of,
    scores,
    span,
    talkers,
)
from tests.sounds import multitrack_project, sdr, solve

NOISE = 1e-4
REST = span(5, 7.5)
"""Of the first talker."""


def conversation():
    sources = talkers(2, 24)
    turns = np.arange(sources.shape[1]) // (4 * RATE) % 2
    sources *= [turns == 0, turns == 1]
    tails = np.random.default_rng(1).standard_normal((2, RATE)) * np.exp(-np.arange(RATE) / (0.15 * RATE))
    late = fftconvolve(sources[::-1], tails / np.linalg.norm(tails, axis=1, keepdims=True), axes=1)
    return sources, hiss(record(sources) + 0.03 * late[:, : sources.shape[1]], NOISE)


SOURCES, TRACKS = conversation()
PROJECT = multitrack_project(TRACKS, rate=RATE)


@pytest.fixture(scope="module")
def solved():
    return solve(METHOD, scene_of(TRACKS))


def with_sound(at, level, seconds=0.3):
    """The tracks with a short sound in the first, that sound, and its samples."""
    where = span(at, at + seconds)
    sound = level * np.hanning(where.stop - where.start) ** 0.5
    sound = sound * sum(np.sin(2 * np.pi * 190 * k * np.arange(len(sound)) / RATE) for k in range(1, 12)) / 2.3
    tracks = TRACKS.copy()
    tracks[0, where] += sound
    return tracks, sound, where


def test_what_subtraction_leaves_in_a_rest_is_removed_at_no_cost_to_the_speech(solved):
    fit, ungated = solve(METHOD, scene_of(TRACKS, gate=False), solved[0])
    assert fit.model is solved[0].model
    assert solved[1][0, REST].std() < ungated[0, REST].std() / 30
    assert (scores(SOURCES, solved[1]) > scores(SOURCES, ungated)).all()


def test_activity_says_who_speaks(solved):
    scene, model = scene_of(TRACKS), solved[0].model
    for start, speaker in (1, 0), (5, 1), (9, 0), (13, 1):
        found = activity(scene, model, start, start + 2)
        assert found[speaker] > 0.9
        assert found[1 - speaker] < 0.1


def test_a_word_as_quiet_as_the_bleed_is_kept():
    tracks, word, where = with_sound(6, 0.012)
    assert sdr(word, solve(METHOD, scene_of(tracks))[1][0, where]) > 12


def test_a_silent_mark_corrects_the_activity():
    """A door slams, which no other microphone explains."""
    tracks, sound, where = with_sound(6, 0.006)
    for marks, heard in ([], True), ([Mark(1, "silent", Box(5.8, 6.5))], False):
        scene = scene_of(tracks, marks=marks)
        fit, cleaned = solve(METHOD, scene)
        assert (activity(scene, fit.model, 6.05, 6.25)[0] > 0.5) == heard
        assert (drop(sound, cleaned[0, where]) < 10) == heard


def test_a_mark_brings_back_a_sound_that_was_taken_for_a_rest():
    tracks, _, where = with_sound(6, 0.0005)
    plain, gated = solve(METHOD, scene_of(tracks))
    assert activity(scene_of(tracks), plain.model, 6.05, 6.25)[0] < 0.1
    for kind in "solo", "present":
        scene = scene_of(tracks, marks=[Mark(1, kind, Box(6, 6.3))])
        marked, kept = solve(METHOD, scene)
        assert activity(scene, marked.model, 6.05, 6.25)[0] > 0.7
        assert drop(kept[0, where], gated[0, where]) > 10
        # Only the first kind says that the other talker has stopped.
        assert (sdr(gated[1, where], kept[1, where]) > 30) == (kind == "present")


def test_rumble_that_is_as_loud_in_both_microphones_stays_whole_only_with_the_one_who_speaks():
    times = np.arange(TRACKS.shape[1]) / RATE
    rumble = 0.02 * np.sin(2 * np.pi * 12 * times) * np.abs(fftconvolve(SOURCES.sum(0) ** 2, np.hanning(800), "same"))
    cleaned = solve(METHOD, scene_of(TRACKS + rumble))[1]
    assert drop(rumble[REST], cleaned[0, REST]) > 4
    assert sdr((SOURCES[1] + rumble)[REST], cleaned[1, REST]) > 20


def test_true_marks_do_no_harm(solved):
    marks = [Mark(1, "silent", Box(4.5, 7.5)), Mark(2, "solo", Box(13, 15))]
    marked = solve(METHOD, scene_of(TRACKS, marks=marks))[1]
    assert (scores(SOURCES, marked) > scores(SOURCES, solved[1]) - 0.2).all()


def test_room_tone_stays_at_its_own_level_and_needs_no_new_fit(solved):
    fit, cleaned = solve(METHOD, scene_of(TRACKS, edits.change_track(PROJECT, 0, room_tone=True)), solved[0])
    assert fit.model is solved[0].model
    levels = cleaned[0, REST].reshape(-1, RATE // 4).std(1)
    assert np.abs(20 * np.log10(levels / NOISE)).max() < 5
    assert solved[1][0, REST].std() < NOISE / 3
    assert sdr(SOURCES[0], cleaned[0]) > sdr(SOURCES[0], solved[1][0]) - 1.5  # The tone itself counts against it.


def test_a_source_that_plays_softly_throughout_is_never_gated():
    time = np.arange(12 * RATE) / RATE
    drone = 0.01 * sum(np.sin(2 * np.pi * 147 * k * time + np.sin(5 * time) * k) / k for k in range(1, 15))
    sources = np.array([drone, talkers(1, 12)[0]])
    scene = scene_of(hiss(record(sources)))
    fit, cleaned = solve(METHOD, scene)
    assert METHOD.source_activity(scene, fit.model, RATE, 11 * RATE)[0].min() > 0.9
    assert sdr(drone, cleaned[0]) > sdr(drone, record(sources)[0]) + 8


def test_a_whistle_unlike_the_usual_spectrum_is_kept():
    where, tracks = span(6, 6.3), TRACKS.copy()
    whistle = 0.02 * np.hanning(where.stop - where.start) * np.sin(0.3 * np.arange(where.stop - where.start))
    tracks[0, where] += whistle
    assert sdr(whistle, solve(METHOD, scene_of(tracks))[1][0, where]) > 15


def test_rests_are_silenced_track_by_track_with_no_new_fit_and_a_remark(solved):
    scene = scene_of(TRACKS, edits.change_track(PROJECT, 0, silence_rests=False))
    fit, cleaned = solve(METHOD, scene, solved[0])
    assert fit.model is solved[0].model
    assert cleaned[0, REST].std() > 30 * solved[1][0, REST].std()
    np.testing.assert_array_equal(cleaned[1], solved[1][1])
    assert METHOD.describe(scene, fit.model).remarks == ("Rests are not silenced, since that is turned off: track 1.",)


def test_smoothing_sums_over_every_path_of_states():
    rng = np.random.default_rng(0)
    likelihoods, matrix = rng.uniform(0.1, 1, (3, 5)), rng.dirichlet(np.ones(3), 3)
    expected = np.zeros((3, 5))
    for path in map(np.array, itertools.product(range(3), repeat=5)):
        expected[path, range(5)] += likelihoods[path, range(5)].prod() * matrix[path[:-1], path[1:]].prod()
    np.testing.assert_allclose(smooth(np.log(likelihoods), matrix), expected / expected.sum(0), rtol=1e-4)
