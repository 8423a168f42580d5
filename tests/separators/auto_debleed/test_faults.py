"""Two people take turns of 3 s, and something happens to the recording."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from sepeditor.dsp.lag_tracking import viterbi
from sepeditor.separators.auto_debleed import dynamics
from tests.separators.auto_debleed.rooms import METHOD, RATE, drop, gains, hiss, record, scene_of, span, talkers
from tests.separators.auto_debleed.rooms import through_room as room
from tests.sounds import solve

SOURCES = talkers(2, 18) * (np.arange(18 * RATE) // (3 * RATE) % 2 == np.arange(2)[:, None])
TRACKS = hiss(record(SOURCES))


def cleaned_with_remarks(tracks, edges=(0, 40001, 50000)):
    """It also checks that blocks join."""
    scene = scene_of(tracks)
    fit, cleaned = solve(METHOD, scene)
    blocks = [METHOD.render(scene, fit.model, *ends) for ends in pairwise(edges)]
    np.testing.assert_allclose(np.hstack(blocks), cleaned[:, : edges[-1]], atol=1e-4)
    return cleaned, " ".join(METHOD.describe(scene, fit.model).remarks)


def compressed(tracks, threshold, ratio, samples):
    """The gains of a feed-forward compressor."""
    return np.maximum(lfilter([1 / samples], [1, 1 / samples - 1], tracks**2) / threshold, 1) ** ((1 / ratio - 1) / 2)


def test_both_sides_of_a_call_are_cleaned_though_one_delay_jumps():
    echo = room(SOURCES[0], 1, 0)
    late = np.where(np.arange(18 * RATE) < 11 * RATE, np.roll(echo, 1600), np.roll(echo, 2400))
    tracks = hiss(SOURCES + 0.2 * np.array([np.roll(room(SOURCES[1], 2, 0), 1200), late]))
    cleaned, said = cleaned_with_remarks(tracks)
    assert gains(SOURCES, tracks, cleaned).min() > 12
    assert "track 2 is heard 150 ms late in track 1." in said
    assert "track 1 is heard 200 ms late in track 2. That delay jumps to 300 ms at 0:1" in said


def test_a_compressor_on_every_track_is_allowed_for():
    gain = compressed(TRACKS, 2e-4, 4, 200)
    cleaned, said = cleaned_with_remarks(TRACKS * gain)
    assert gains(SOURCES * gain, TRACKS * gain, cleaned).min() > 18
    assert "compressed, which was allowed for: track 1, track 2" in said


def test_a_compressors_gain_is_found_again_from_its_output():
    gain = compressed(TRACKS, 2e-4, 4, 200)
    settings = np.tile([3, np.log(2e-4), np.log(0.1), np.log(0.1)], (2, 1))
    found = dynamics.expansion(scene_of(TRACKS * gain).audio, settings, 1, 0, TRACKS.shape[1])
    assert gain.min() < 0.3 and np.std(20 * np.log10(found * gain)) < 0.3


def test_automatic_gain_on_every_track_is_followed():
    gain = uniform_filter1d((0.05 / np.sqrt(uniform_filter1d(TRACKS**2, 3200).clip(1e-12))).clip(0.5, 4), 800)
    assert gains(SOURCES * gain, TRACKS * gain, cleaned_with_remarks(TRACKS * gain)[0]).min() > 15


def test_a_talker_whose_microphone_dies_stays_on_the_neighbour():
    tracks, before, alone = TRACKS.copy(), span(0, 9), span(15.3, 18)
    tracks[1, span(10, 18)] = hiss(np.zeros(8 * RATE))
    cleaned, said = cleaned_with_remarks(tracks)
    assert abs(drop(tracks[0, alone], cleaned[0, alone])) < 1
    assert gains(SOURCES[:, before], tracks[:, before], cleaned[:, before]).min() > 15
    assert "track 2 seems to be off from 0:10 to 0:18" in said


def test_parts_of_a_take_are_not_cleaned_of_each_other():
    model = solve(METHOD, scene_of(np.vstack(np.split(TRACKS, 2, 1))))[0].model
    np.testing.assert_array_equal(model["segment0_paths"], np.kron(np.eye(2), 1 - np.eye(2)))


def test_the_course_of_a_lag_is_the_best_of_all():
    scores = np.random.default_rng(0).uniform(0, 3, (6, 3))
    paths = np.indices([3] * 6).reshape(6, -1).T
    totals = scores[range(6), paths].sum(1) - np.count_nonzero(np.diff(paths), axis=1)
    np.testing.assert_array_equal(viterbi(scores, 1), paths[totals.argmax()])
