from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from sepeditor.dsp.harmonics import generic_partials
from sepeditor.project import edits
from sepeditor.project.instrument import Instrument
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.base import Control, Fit
from tests.separators.auto_debleed.rooms import (
    METHOD,
    RATE,
    clean,
    gains,
    record,
    scene_of,
    scores,
    talkers,
    through_room,
)
from tests.sounds import melody, multitrack_project, sdr, solve

SOURCES = talkers(3)
TRACKS = record(SOURCES)
PROJECT = multitrack_project(TRACKS, rate=RATE)


@pytest.fixture(scope="module")
def solved():
    return solve(METHOD, scene_of(TRACKS))


def unchanged(tracks, cleaned):
    return np.array_equal(np.float32(tracks), cleaned)


def remarks(scene):
    fit, cleaned = solve(METHOD, scene)
    return " ".join(METHOD.describe(scene, fit.model).remarks), cleaned


def test_bleed_is_removed_with_no_hints(solved):
    assert gains(SOURCES, TRACKS, solved[1]).min() > 15


def test_gain_polarity_and_dc_offset_do_not_matter(solved):
    trims, offsets = np.array([[1], [-0.001], [300]]), np.array([[0.01], [0.02], [0.01]])
    cleaned = clean((TRACKS + offsets) * trims) / trims - offsets
    assert scores(solved[1], cleaned).min() > 50


@pytest.mark.parametrize("seed", range(4))
def test_clean_tracks_are_untouched_even_with_offsets(seed):
    tracks = talkers(4, seed=seed) + 0.01
    said, cleaned = remarks(scene_of(tracks))
    assert unchanged(tracks, cleaned)
    assert "no bleed could be shown: track 1, track 2, track 3, track 4" in said


def test_clean_tracks_that_hold_the_same_notes_are_untouched():
    tunes = [[60, 64, 67, 72] * 3, [48, 52, 55, 48, 55, 60] * 2]
    detuned = [[note + 0.1 * np.sin(k * (3 + row)) for k, note in enumerate(tune)] for row, tune in enumerate(tunes)]
    tracks = np.concatenate([melody(tune, 9, rate=RATE) for tune in detuned])
    assert unchanged(tracks, clean(tracks))


def test_a_clean_track_is_not_robbed_by_its_echo_in_the_others():
    tracks = record(SOURCES, [[0], [0.3], [0.3]])
    cleaned = clean(tracks)
    assert unchanged(tracks[0], cleaned[0])
    assert gains(SOURCES, tracks, cleaned)[1:].min() > 15


def test_a_microphone_with_nobody_at_it_is_turned_down_and_harms_no_other():
    sources = SOURCES * [[1], [1], [0]]
    tracks = record(sources)
    cleaned = clean(tracks)
    assert gains(sources[:2], tracks[:2], cleaned[:2]).min() > 5
    assert cleaned[2].std() < 0.4 * tracks[2].std()


def test_the_bleed_map_matches_a_known_one():
    bleed = np.array([[1, 0.3, 0.05], [0.1, 1, 0.2], [0.15, 0.25, 1]])
    trims = np.array([1, 0.5, 2])
    scene = scene_of(record(SOURCES, bleed) * trims[:, None])
    found = METHOD.describe(scene, solve(METHOD, scene)[0].model).bleed
    assert np.abs(20 * np.log10(found / (bleed * trims[:, None] / trims))).max() < 1


def test_marks_solve_a_case_that_is_hard_without_them():
    """Each microphone hears the other source as loud as its own, and both drone on but for one rest each."""
    sources = 0.05 * np.random.default_rng(0).standard_normal((2, 12 * RATE))
    sources[0, : 4 * RATE] = sources[1, 4 * RATE : 8 * RATE] = 0
    tracks = record(sources, 1.0)
    marks = [Mark(1, "silent", Box(0, 4)), Mark(1, "solo", Box(4, 8))]
    plain, marked = (gains(sources, tracks, clean(tracks, marks=given)) for given in ((), marks))
    assert (marked > plain + 2).all()


def test_instruments_help_where_no_fixed_filter_fits():
    rng = np.random.default_rng(0)
    sources = np.concatenate([melody(rng.integers(low, low + 12, 16), 12, rate=RATE) for low in (64, 50)])
    time = np.arange(sources.shape[1])
    swayed = [np.interp(time - 30 - 2 * np.sin(time / RATE * 1.7), time, source) for source in sources]
    tracks = sources + 0.3 * np.array(swayed[::-1]) + 1e-5 * rng.standard_normal(sources.shape)
    models = {k + 1: Instrument("", "brass", low, True, generic_partials(13)) for k, low in enumerate((64, 50))}
    plain, named = (scores(sources, clean(tracks, instruments=given)) for given in ({}, models))
    assert (named > plain + 0.3).all()


def test_kept_bleed_stays_and_needs_no_new_fit(solved):
    scene = scene_of(TRACKS, edits.keep_bleed(PROJECT, 0, 2, True))
    fit, cleaned = solve(METHOD, scene, solved[0])
    assert fit.model is solved[0].model
    assert sdr(SOURCES[0] + 0.25 * through_room(SOURCES[1], 1), cleaned[0]) > 22
    assert scores(solved[1][1:], cleaned[1:]).min() > 80


@pytest.mark.parametrize("role", ["reference", "direct"])
def test_other_roles_are_used_but_not_changed(role):
    tracks = record(SOURCES, [[0 if role == "direct" else 0.25], [0.25], [0.25]])
    cleaned = clean(tracks, edits.change_track(PROJECT, 0, role=role))
    assert unchanged(tracks[0], cleaned[0])
    assert gains(SOURCES, tracks, cleaned)[1:].min() > 15


@pytest.mark.parametrize("stereo", [False, True])
def test_two_microphones_on_a_source_keep_it(stereo):
    second = through_room(SOURCES[2], 50, delay=3)
    truth = np.vstack([SOURCES, second])
    tracks = np.vstack([TRACKS, second + 0.25 * through_room(SOURCES[0], 51)])
    project = edits.group_track(multitrack_project(tracks, rate=RATE), 3, 3)
    if stereo:
        project = replace(PROJECT, tracks=(*PROJECT.tracks[:2], replace(PROJECT.tracks[2], channels=2)))
    scene = scene_of(tracks, project)
    fit, cleaned = solve(METHOD, scene)
    assert gains(truth, tracks, cleaned).min() > 12
    assert METHOD.describe(scene, fit.model).bleed[0, 2] == pytest.approx(0.25, rel=0.15)


@pytest.mark.parametrize(
    ("copy", "remark"),
    [
        (lambda track: -0.3 * track, "are copies"),
        (lambda track: np.roll(track, 10), "nearly the same"),
        (lambda track: np.round(track * 300) / 300, "nearly the same"),
    ],
)
def test_a_copy_never_cancels_its_twin(copy, remark):
    truth, tracks = np.vstack([SOURCES, copy(SOURCES[0])]), np.vstack([TRACKS, copy(TRACKS[0])])
    said, cleaned = remarks(scene_of(tracks))
    assert gains(truth, tracks, cleaned).min() > 12
    assert remark in said


def test_a_dead_track_is_named_and_stays_silent():
    said, cleaned = remarks(scene_of(np.vstack([TRACKS, 0 * TRACKS[0]])))
    assert said == "Silent throughout: track 4."
    assert not cleaned[3].any()
    assert gains(SOURCES, TRACKS, cleaned[:3]).min() > 15


@pytest.mark.parametrize("level", [0, 0.5])
def test_a_mix_is_left_out_and_gets_no_remark(solved, level):
    tracks = np.vstack([TRACKS, level * TRACKS.sum(0)])
    said, cleaned = remarks(scene_of(tracks, edits.change_track(multitrack_project(tracks, rate=RATE), 3, role="mix")))
    assert said == ""
    assert unchanged(tracks[3], cleaned[3])
    assert scores(solved[1], cleaned[:3]).min() > 30


@pytest.mark.parametrize("ended", [True, False])
def test_padding_and_muted_stretches_are_not_learnt_from_or_written_into(ended):
    end = 5 * RATE
    tracks = TRACKS.copy()
    tracks[1, end:] = 0
    short = replace(PROJECT, tracks=(PROJECT.tracks[0], replace(PROJECT.tracks[1], length=end), PROJECT.tracks[2]))
    cleaned = clean(tracks, short if ended else PROJECT)
    assert np.abs(cleaned[1, end if ended else end + RATE // 2 :]).max() <= (0 if ended else 1e-6)
    assert gains(SOURCES[:, :end], tracks[:, :end], cleaned[:, :end]).min() > 12


def test_tracks_that_were_moved_a_little_are_still_cleaned():
    truth, tracks = (np.vstack([audio[:2], np.roll(audio[2], 100)]) for audio in (SOURCES, TRACKS))
    assert gains(truth, tracks, clean(tracks)).min() > 12


def test_bleed_that_comes_before_its_source_is_only_removed_on_request():
    tracks = SOURCES[:2] + np.outer([0.3, 0], np.roll(SOURCES[1], -40))
    assert unchanged(tracks[0], clean(tracks)[0])
    assert sdr(SOURCES[0], clean(tracks, direction=False)[0]) > 22


def test_many_tracks_are_cleaned_of_their_strongest_neighbours():
    sources = talkers(16, 5)
    distances = np.abs(np.subtract.outer(np.arange(16), np.arange(16)))
    tracks = record(sources, 0.25 * (distances == 1))
    fit, cleaned = solve(METHOD, scene_of(tracks, neighbours=4, rounds=2))
    assert fit.model["segment0_paths"].sum(1).max() == 4
    assert fit.model["segment0_paths"][distances == 1].all()
    assert gains(sources, tracks, cleaned).min() > 8


def test_a_long_recording_is_learnt_where_a_rare_source_plays():
    span = slice(87 * RATE, 93 * RATE)
    sources = np.zeros((2, 140 * RATE))
    sources[0], sources[1, span] = np.tile(SOURCES[0], 14), SOURCES[1, : 6 * RATE]
    tracks = record(sources)
    tracks[1, : 70 * RATE] = 0
    scene = scene_of(tracks)
    *_, model = METHOD.fit(scene, None, Control())
    cleaned = METHOD.render(scene, model, span.start, span.stop)
    assert gains(sources[:, span], tracks[:, span], cleaned).min() > 12


def test_blocks_join_with_every_kind_of_hint():
    project = edits.add_marks(edits.keep_bleed(PROJECT, 0, 2, True), [Mark(2, "silent", Box(2.9, 3.4, 0, 900))])
    scene = scene_of(TRACKS, project, instruments={3: Instrument("", "brass", 50, True, generic_partials(24))})
    fit, whole = solve(METHOD, scene)
    edges = [0, 1, 24001, 30000, 61234, TRACKS.shape[1]]
    blocks = [METHOD.render(scene, fit.model, *span) for span in pairwise(edges)]
    np.testing.assert_allclose(np.concatenate(blocks, 1), whole, atol=1e-5)


def test_a_draft_cleans_the_low_bands_first():
    scene = scene_of(TRACKS, replace(PROJECT, tracks=tuple(replace(t, rate=16000) for t in PROJECT.tracks)))
    models = list(METHOD.fit(scene, None, Control(drafts=True)))
    draft, last = (gains(SOURCES, TRACKS, METHOD.render(scene, model, 0, TRACKS.shape[1])) for model in models)
    assert (draft > 1).all()
    assert (last > draft + 5).all()


def test_a_warm_start_builds_on_the_earlier_filters(solved):
    scene = scene_of(TRACKS, marks=[Mark(1, "silent", Box(0, 0.01))], rounds=1, masking=0)
    cold, warm = (scores(SOURCES, solve(METHOD, scene, earlier)[1]) for earlier in (None, solved[0]))
    assert (warm > cold + 1).all()


def test_a_new_window_starts_afresh(solved):
    scene = scene_of(TRACKS, window=90)
    assert np.array_equal(solve(METHOD, scene, solved[0])[1], solve(METHOD, scene)[1])


@pytest.fixture(scope="module")
def drafted():
    """A scene with sound above the draft's bands, its draft and its final model."""
    tracks = TRACKS[:2, : 5 * RATE]
    scene = scene_of(tracks, multitrack_project(tracks, rate=16000))
    return scene, *METHOD.fit(scene, None, Control(drafts=True))


@pytest.mark.parametrize("marks", [[], [Mark(1, "silent", Box(0, 0.01))]])
def test_a_fit_that_starts_from_a_draft_ends_as_if_it_had_not(drafted, marks):
    scene, draft, final = drafted
    *_, model = METHOD.fit(scene, Fit(edits.add_marks(scene.project, marks), draft, finished=False), Control())
    np.testing.assert_equal(dict(model), dict(final))


def test_a_draft_that_release_0_1_saved_as_finished_is_fitted_again(drafted):
    old = {"paths": ~np.eye(2, dtype=bool), "residue": np.zeros((5, 2, 2, 2))}
    assert METHOD.migrate_model(drafted[0], old, 1) is None
