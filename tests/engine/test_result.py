from dataclasses import replace

import numpy as np
import pytest

from sepeditor.dsp.stft import Stft
from sepeditor.engine.result import Result
from sepeditor.engine.sounds import Blend, ComponentAlone, Region
from sepeditor.engine.stages.marks import Marks
from sepeditor.project import edits, raster
from sepeditor.project.document import Track
from sepeditor.project.marks import Box, Mark, Outline, Stroke
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Components
from tests.engine.fakes import noise, result_of
from tests.sounds import RATE, mixture_project, multitrack_project, sdr

MIX = noise(2, 9 * RATE)
PROJECT = mixture_project(MIX, 3)
ALL = 0, MIX.shape[1]


def marked(*marks):
    """Marks that the model has not seen."""
    return result_of(edits.add_marks(PROJECT, marks), MIX, fitted=PROJECT)


def tone(hz, seconds=2):
    return np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE)[None].astype(np.float32) / 4


@pytest.mark.parametrize(
    "shape",
    [
        Box(4, 4.25),
        Box(3.9, 4.4, 1000, 1300),
        Box(low=980, high=1020),
        Stroke(((3, 500), (5, 4000)), 0.1, 0.2, "log"),
        Outline((((3, 500), (5, 600), (4, 3000)),)),
    ],
)
def test_full_strength_removes_thirty_decibels(shape):
    mark, stft = Mark(1, "silent", shape, 1), Stft.lasting(0.093, RATE)
    frames = stft.frames(*ALL)
    under = raster.silence([mark], [1], stft.times(frames), stft.frequencies)
    before, after = (result.stems(*stft.span(frames)) for result in (marked(), marked(mark)))
    left, was = ((np.abs(stft.forward(stems[0])) ** 2 * under).sum() for stems in (after, before))
    assert left < was / 1000
    assert sdr(before.sum(0), after.sum(0)) > 100


@pytest.mark.parametrize(
    ("box", "hz", "kept"),
    [(Box(high=60), 85, True), (Box(high=60), 35, False), (Box(low=200), 170, True), (Box(low=45, high=55), 50, False)],
)
def test_a_forced_cut_spares_a_low_voice_beside_it(box, hz, kept):
    project, middle = mixture_project(tone(hz), 2), (RATE // 2, 3 * RATE // 2)
    cut = edits.add_marks(project, [Mark(1, "silent", box, 1)])
    before, after = (result_of(each, tone(hz), fitted=project).stems(*middle)[0] for each in (project, cut))
    assert sdr(before, after) > 20 if kept else after.std() < before.std() / 20


def test_a_soft_mark_is_heard_at_once_and_then_left_to_the_model():
    result = marked(Mark(1, "silent", Box(1, 3)))
    middle = int(1.5 * RATE), int(2.5 * RATE)
    assert sdr(MIX[:, slice(*middle)] / 6, result.stems(*middle)[0]) > 60
    assert sdr(MIX / 5, result_of(result.project, MIX).stems(*ALL)[0]) > 100


def test_erasing_part_of_a_hint_does_not_apply_the_rest_again():
    hint = Mark(1, "silent", Box(1, 5))
    seen = edits.add_marks(PROJECT, [hint])
    erased = edits.replace_marks(seen, {0: replace(hint, erased=(Stroke(((4, 0), (4, 8000)), 0.5, 8000),))})
    before, after = result_of(seen, MIX), result_of(erased, MIX, fitted=seen)
    kept, rubbed_out = (2 * RATE, 3 * RATE), (int(3.8 * RATE), int(4.2 * RATE))
    assert sdr(before.stems(*kept), after.stems(*kept)) > 80
    assert after.stems(*rubbed_out)[0].std() > 1.2 * before.stems(*rubbed_out)[0].std()


def test_a_stronger_hint_applies_only_what_it_adds():
    seen = edits.add_marks(PROJECT, [Mark(1, "silent", Box(1, 5), 0.5)])
    stronger, span = edits.replace_marks(seen, {0: replace(seen.marks[0], strength=0.75)}), (2 * RATE, 3 * RATE)
    assert sdr(result_of(seen, MIX).stems(*span)[0] / 2, result_of(stronger, MIX, fitted=seen).stems(*span)[0]) > 60


def test_deleting_a_mark_is_heard_before_the_refit():
    seen, span = edits.add_marks(PROJECT, [Mark(1, "silent", Box(1, 5))]), (2 * RATE, 3 * RATE)
    before, after = result_of(seen, MIX), result_of(PROJECT, MIX, fitted=seen)
    assert after.stems(*span)[0].std() > 1.2 * before.stems(*span)[0].std()
    assert sdr(MIX, after.stems(*ALL).sum(0)) > 100
    np.testing.assert_array_equal(after.stems(6 * RATE, 7 * RATE), before.stems(6 * RATE, 7 * RATE))

    tracks = multitrack_project(MIX, [Mark(1, "silent", Box(1, 5))])
    cleaned = result_of(replace(tracks, marks=()), *MIX[:, None], fitted=tracks).cleaned(*span)
    assert sdr(MIX[:, slice(*span)] * [[0.75], [0.5]], cleaned) > 60


def test_a_new_source_never_plays_a_removed_ones_stem():
    replaced = edits.add_source(edits.remove_source(PROJECT, 3), "new")
    assert replaced.source_ids == (1, 2, 4)
    assert sdr(MIX / 9, result_of(replaced, MIX, fitted=PROJECT).stems(*ALL)[2]) > 100


def test_a_mark_changes_only_its_own_time_and_channel():
    plain, result = marked(), marked(Mark(2, "solo", Box(1, 2), 1, channel=1))
    change = result.stems(*ALL) - plain.stems(*ALL)
    assert not change[:, 0].any() and not change[..., int(2.3 * RATE) :].any()
    assert sdr(MIX[1, RATE : 2 * RATE], result.stems(RATE, 2 * RATE)[1, 1]) > 40
    same = Result(PROJECT, result.tracks, result.fit)
    assert result.token(5 * RATE, 6 * RATE) == same.token(5 * RATE, 6 * RATE)
    assert result.token(0, 6 * RATE) != same.token(0, 6 * RATE)


def test_blocks_join_to_the_whole():
    marks = [
        Mark(1, "silent", Stroke(((1, 500), (8.5, 4000)), 0.3, 300, softness=0.5), 1),
        Mark(2, "solo", Box(4, 4.1)),
    ]
    result = marked(*marks)
    assert result.block < MIX.shape[1] / 2
    whole = list(next(stage for stage in result.chain.chain() if isinstance(stage, Marks)).render(*ALL).values())
    np.testing.assert_allclose(result.stems(*ALL), whole, atol=1e-6)


def test_silencing_every_source_still_adds_up():
    stems = marked(*(Mark(source, "silent", Box(), 1) for source in (1, 2, 3))).stems(*ALL)
    assert sdr(MIX, stems.sum(0)) > 100


def test_a_new_source_starts_silent_and_a_removed_one_is_shared():
    added = result_of(edits.add_source(PROJECT, "new"), MIX, fitted=PROJECT).stems(*ALL)
    assert np.abs(added[3]).max() < 1e-6
    assert sdr(MIX / 2, result_of(edits.remove_source(PROJECT, 1), MIX, fitted=PROJECT).stems(*ALL)[0]) > 100


def test_amounts_roles_and_forced_marks_when_debleeding():
    audio = noise(4, 2 * RATE)
    project = multitrack_project(audio, [Mark(4, "silent", Box(), 1)])
    project = edits.change_track(edits.change_track(project, 1, amount=0.5), 2, role="reference")
    cleaned = result_of(project, *audio[:, None]).cleaned(0, 2 * RATE)
    np.testing.assert_allclose(cleaned, audio * [[0.5], [0.75], [1], [0]], atol=1e-6)
    np.testing.assert_array_equal(cleaned[2], audio[2])


def test_a_track_at_a_lower_rate_is_cleaned_at_its_own():
    slow = np.sin(np.arange(11025) / 3)[None].astype(np.float32) * np.hanning(11025).astype(np.float32)
    project = multitrack_project(np.zeros((2, 2 * RATE)))
    project = replace(project, tracks=(project.tracks[0], Track("", "slow", 11025, 1, 11025, source=2)))
    assert sdr(slow / 2, result_of(project, noise(1, 2 * RATE), slow).cleaned_track(1, 0, 11025)) > 70


def test_the_blend_follows_the_faders():
    project = edits.change_source(edits.change_source(PROJECT, 1, muted=True), 2, gain_db=20)
    assert sdr(MIX * 11 / 3, Blend(result_of(project, MIX)).read(*ALL)) > 100
    soloed = result_of(edits.change_source(project, 3, soloed=True), MIX)
    assert sdr(MIX / 3, Blend(soloed).read(*ALL)) > 100
    np.testing.assert_array_equal(Blend(soloed, original=True).read(*ALL), MIX)


def test_each_track_is_heard_in_the_version_picked():
    audio = noise(3, RATE)
    project = edits.change_track(multitrack_project(audio), 1, amount=0.5)
    blend = Blend(result_of(project, *audio[:, None]), versions={0: "original", 1: "removed"})
    assert sdr(audio[0] + audio[1] / 4 + audio[2] / 2, blend.read(0, RATE)[0]) > 100


def test_a_region_or_a_component_is_heard_alone():
    both, middle = ArrayRecording(tone(500) + tone(2000), RATE), (RATE // 2, RATE)
    spectra = np.array([np.abs(np.linspace(0, 8000, 257) - hz) < 100 for hz in (500, 2000)], float)
    components = Components(spectra, 8000, np.ones((2, 1)), np.zeros(1), np.eye(2))
    for sound in Region(both, Box(low=1000)), ComponentAlone(both, components, 1):
        assert sdr(tone(2000)[:, slice(*middle)], sound.read(*middle)) > 40
