"""A kick, a snare and a tom with close microphones, under cymbals that have none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from sepeditor.dsp.autoregression import extrapolate
from sepeditor.dsp.stft import Stft
from sepeditor.engine import registry
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.auto_debleed.drums import Drum, _likeness
from sepeditor.separators.auto_debleed.kit import drum_channels
from sepeditor.separators.auto_debleed.model import DebleedModel
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from tests.separators.auto_debleed.rooms import (
    METHOD,
    RATE,
    activity,
    drop,
    gains,
    hiss,
    scene_of,
    scores,
    span,
    through_room,
)
from tests.sounds import multitrack_project, sdr, solve

LENGTH = 20 * RATE
KICKS = dict.fromkeys(np.arange(0.5, 19, 1.0), 1.0)
GHOST_NOTES = dict.fromkeys([3.75, 9.75, 15.75], 0.1)
SNARES = dict.fromkeys(np.arange(1.0, 19, 1.0), 1.0) | GHOST_NOTES
TOMS = {4.25: 1.0, 12.25: 0.8, 17.25: 0.9}
TOM_REST = span(7, 12)
NAMED = {k + 1: registry.find_instrument(name) for k, name in enumerate(["kick", "snare", "tom"])}


def played(hits, hz, decay, rattle, seed):
    """Hits of a drum, from their times and amplitudes. Its modes ring for `decay` seconds, and each attack differs."""
    rng, time, track = np.random.default_rng(seed), np.arange(3 * RATE) / RATE, np.zeros(LENGTH + 3 * RATE)
    body = sum(np.sin(2 * np.pi * hz * k * time) * np.exp(-time * k / decay) / k**2 for k in (1, 1.6, 2.3))
    for at, amplitude in hits.items():
        stick = rattle * rng.standard_normal(len(time)) * np.exp(-time / 0.03)
        track[round(at * RATE) :][: len(time)] += 0.3 * amplitude * rng.uniform(0.85, 1) * (body + stick)
    return track[:LENGTH]


def cymbals(seed):
    """A wash that each microphone hears differently."""
    wash = sosfilt(butter(2, 900, "high", fs=RATE, output="sos"), np.random.default_rng(seed).standard_normal(LENGTH))
    return 0.01 * wash * np.exp(-(np.arange(LENGTH) % (RATE // 4)) / (0.2 * RATE))


def kit(toms=TOMS):
    """The drums' own sounds and their tracks, each followed by the overhead's track."""
    drums = np.array(
        [played(KICKS, 60, 0.08, 0.05, 0), played(SNARES, 200, 0.07, 0.3, 1), played(toms, 110, 0.3, 0.1, 2)]
    )
    bleed = np.array([[0, 0.05, 0.05], [0.1, 0, 0.1], [0.25, 0.2, 0], [0.2, 0.3, 0.3]])
    tracks = np.vstack([drums, 3 * cymbals(9)])
    for microphone, drum in np.argwhere(bleed):
        tracks[microphone] += bleed[microphone, drum] * through_room(drums[drum], 3 * microphone + drum)
    tracks[:3] += [0.2 * cymbals(10), cymbals(11), cymbals(12)]
    tracks = hiss(tracks)
    return np.vstack([drums, tracks[3]]), tracks


DRUMS, TRACKS = kit()


def kit_scene(tracks=TRACKS, marks=(), instruments=NAMED):
    project = edits.change_track(multitrack_project(tracks, marks, RATE), 3, role="reference")
    return scene_of(tracks, project, instruments=instruments)


def hit_times(fit, channel, least=0.0):
    drum = DebleedModel.unpack(fit.model).drums[channel]
    return drum.times[(drum.strengths > least) & (drum.probabilities > 0.5)] / RATE


@pytest.fixture(scope="module")
def solved():
    return solve(METHOD, kit_scene())


def test_every_hit_is_found_and_no_other_drums(solved):
    """On a tom that still rings, another drum's hit may pass for a very soft one."""
    for channel, (hits, least) in enumerate([(KICKS, 0), (SNARES, 0), (TOMS, 0.01)]):
        np.testing.assert_allclose(hit_times(solved[0], channel, least), sorted(hits), atol=0.015)


def test_cymbals_with_no_microphone_leave_the_tom_and_every_drum_gains(solved):
    assert drop(TRACKS[2, TOM_REST], solved[1][2, TOM_REST]) > 30
    assert gains(DRUMS[:3], TRACKS[:3], solved[1][:3]).min() > 3


def test_ghost_notes_and_decays_are_kept(solved):
    for at in GHOST_NOTES:
        own, heard, cleaned = (x[1, span(at, at + 0.1)] for x in (DRUMS, TRACKS, solved[1]))
        assert abs(drop(own, cleaned)) < 1.5 and sdr(own, cleaned) > sdr(own, heard)
    for at in TOMS:
        decay = span(at + 0.4, at + 0.9)
        assert abs(drop(DRUMS[2, decay], solved[1][2, decay])) < 1.5


def test_a_hit_keeps_its_attack_and_nothing_is_added_before_it(solved):
    for channel, hits in enumerate([KICKS, SNARES, TOMS]):
        for at in hits.keys() - GHOST_NOTES.keys():
            before, attack = span(at - 0.06, at - 0.002), span(at, at + 0.03)
            nothing_else = at == min(KICKS)  # Only hiss comes before the very first hit.
            assert drop(TRACKS[channel, before], solved[1][channel, before]) > (-3 if nothing_else else 0)
            assert drop(solved[1][channel, attack], solved[1][channel, before]) > 35
            assert sdr(DRUMS[channel, attack], solved[1][channel, attack]) > 20


def test_a_kick_that_is_louder_in_the_toms_track_is_not_cleaned_of_itself(solved):
    trims = np.array([[0.05], [1], [4], [1]])
    assert scores(solved[1], solve(METHOD, kit_scene(TRACKS * trims))[1] / trims).min() > 40


def test_activity_follows_the_hits(solved):
    assert activity(kit_scene(), solved[0].model, 4.25, 4.45)[2] > 0.9
    assert activity(kit_scene(), solved[0].model, 7, 12)[2] < 0.05


def test_drums_are_known_by_their_sound_when_they_have_no_instrument(solved):
    fit, cleaned = solve(METHOD, kit_scene(instruments={}))
    assert DebleedModel.unpack(fit.model).drums.keys() == {0, 1, 2}
    np.testing.assert_array_equal(cleaned, solved[1])


def test_another_instrument_turns_the_drum_model_off(solved):
    scene = kit_scene(instruments=NAMED | {3: replace(NAMED[3], name="hi-hat")})
    model = DebleedModel.unpack(solved[0].model)
    assert drum_channels(Pipeline(scene, model.survey, model.views[0])).tolist() == [True, True, False, False]


def test_a_tom_that_never_stops_ringing_keeps_every_hit():
    rng = np.random.default_rng(0)
    toms = {at + rng.normal(0, 0.007): rng.uniform(0.4, 1) for at in np.arange(0.5, 19, 0.25)}
    drums, tracks = kit(toms)
    cleaned = solve(METHOD, kit_scene(tracks))[1]
    assert sdr(drums[2], cleaned[2]) > sdr(drums[2], tracks[2]) - 1
    assert max(drop(drums[2, span(at, at + 0.1)], cleaned[2, span(at, at + 0.1)]) for at in toms) < 2


def test_ringing_with_the_drums_balance_is_like_a_hit_beside_one_and_sympathy_far_from_any():
    seconds, own, whole = np.array([[4.8, 5, 5.2, 9], [0.002, 1, 0.002, 0.002], [0.03, 1, 0.03, 0.03]])
    likeness = _likeness(seconds, own, whole, np.outer(whole, [0.01, 0.1]), np.array([1]))
    assert (likeness > 0).tolist() == [True, True, True, False]


def test_a_ringing_drum_is_predicted_but_never_grows():
    time = np.arange(224) / 1600
    ring = sum(np.sin(2 * np.pi * hz * time) * np.exp(-time / 0.3) for hz in (83, 141))
    rows = np.array([ring, ring * np.exp(time / 0.02), 0 * ring])
    ringing, growing, silent = extrapolate(rows[:, :112], 112, order=24, ridge=1e-3)
    assert sdr(ring[112:], ringing) > 25 and growing.std() < rows[1, :112].std() and not silent.any()


def test_a_hit_against_a_drums_ringing_is_as_sure_as_one_in_phase_with_it():
    """The second hit comes 27.5 periods after the first, and the fourth 28 after the third."""
    times = [1, 1.25, 8, 8 + 28 / 110]
    tracks = kit(dict.fromkeys(times, 1.0))[1]
    drum = DebleedModel.unpack(solve(METHOD, kit_scene(tracks))[0].model).drums[2]
    against, along = (np.abs(drum.times / RATE - at).argmin() for at in times[1::2])
    assert drum.times[[against, along]] / RATE == pytest.approx(times[1::2], abs=0.015)
    assert drum.probabilities[[against, along]].min() > 0.9


def test_a_drums_power_is_its_hits_convolved_with_the_template():
    """A soft onset just after a hit must not shorten it."""
    stft, times, strengths = Stft(RATE, 1024, 512), np.array([4000, 4500, 9000]), np.array([1, 1e-3, 0.5])
    drum = Drum(times, strengths, np.ones(3), np.ones((1, 5)), times[:0])
    centres = np.arange(0, 2 * RATE, 100)
    alone = [replace(drum, times=times[[k]], strengths=strengths[[k]], probabilities=np.ones(1)) for k in range(3)]
    power = drum.power(stft, centres)
    np.testing.assert_allclose(power, sum(hit.power(stft, centres) for hit in alone), rtol=1e-5, atol=1e-9)
    assert power[0, centres < 3400].max() < 1e-9 and (np.diff(power[0, centres > 9300]) < 0).all()


def test_one_marked_stretch_of_bleed_removes_its_like_elsewhere():
    """A cowbell with no microphone hangs beside the tom, and passes for it."""
    tracks = TRACKS.copy()
    tracks[2] += played(dict.fromkeys([2.25, 8.25, 9.25, 10.25], 0.3), 330, 0.1, 0.05, 5)
    marks = [Mark(3, "silent", Box(2, 3))]
    plain, marked = (solve(METHOD, kit_scene(tracks, given))[1][2] for given in ((), marks))
    assert drop(plain[TOM_REST], marked[TOM_REST]) > 10
    assert sdr(DRUMS[2], marked) > sdr(DRUMS[2], plain) + 3


def test_one_marked_hit_tells_the_drum_from_a_louder_stranger():
    tracks = TRACKS.copy()
    tracks[2] += played(dict.fromkeys([2.25, 8.25, 9.25, 10.25], 1.5), 330, 0.1, 0.05, 5)
    marks = [Mark(3, "solo", Box(4.22, 4.48))]
    plain, marked, both = (
        sdr(DRUMS[2, span(7, 20)], solve(METHOD, kit_scene(tracks, given))[1][2, span(7, 20)])
        for given in ((), marks, [*marks, Mark(3, "silent", Box(2, 3))])
    )
    # The stranger stays until a mark says that it is not the drum, for it might be a rim shot.
    assert marked > plain + 1.5 and both > plain + 15


def test_silencing_one_of_the_drums_own_hits_leaves_the_others(solved):
    cleaned = solve(METHOD, kit_scene(marks=[Mark(3, "silent", Box(4.2, 5))]))[1]
    own, marked, plain = (x[2, span(12, 20)] for x in (DRUMS, cleaned, solved[1]))
    assert sdr(own, marked) > sdr(own, plain) - 1


def test_a_crash_that_follows_every_hit_is_not_learnt_as_the_toms_decay():
    tracks, ages = TRACKS.copy(), np.arange(2 * RATE) / RATE
    for seed, at in enumerate(TOMS):
        crash = sosfilt(
            butter(4, 1500, "high", fs=RATE, output="sos"), np.random.default_rng(seed).normal(size=len(ages))
        )
        tracks[2, span(at + 0.25, at + 2.25)] += 0.04 * crash * np.exp(-ages / 2)
        tracks[3, span(at + 0.25, at + 2.25)] += 0.1 * np.roll(crash, RATE // 3) * np.exp(-ages / 2)
    late = span(13.4, 14.4)
    assert drop(tracks[2, late], solve(METHOD, kit_scene(tracks))[1][2, late]) > 8


def test_hits_of_another_tone_than_the_clearest_are_kept():
    """A few rim shots are the snare's loudest sounds."""
    tracks = TRACKS.copy()
    shots = played(dict.fromkeys([2.25, 8.25, 14.25], 1.5), 400, 0.07, 0.3, 5)
    tracks += np.outer([0.02, 1, 0.05, 0.2], through_room(shots, 7, 0))
    cleaned = solve(METHOD, kit_scene(tracks))[1]
    hits = [span(at, at + 0.1) for at in SNARES.keys() - GHOST_NOTES.keys()]
    assert max(drop(DRUMS[1, hit], cleaned[1, hit]) for hit in hits) < 2
