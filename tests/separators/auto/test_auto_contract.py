"""Blocks, drafts, long recordings and awkward input."""

from dataclasses import replace

import numpy as np
import pytest

from sepeditor.errors import Cancelled
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.auto import Auto
from sepeditor.separators.base import Control, Fit
from tests.sounds import RATE, duet, duet_marks, make_scene, mixture_project, sdr, solve

AUTO = Auto()
MIX = duet(1).sum(0)
MARKS = duet_marks(1)
NOISE = np.random.default_rng(0).normal(size=(64, 2000))


def scene_of(mix, sources=2, marks=(), rate=RATE, **parameters):
    return make_scene(AUTO, mixture_project(mix, sources, marks, rate), mix, **{"members": 2} | parameters)


def draft_of(scene, earlier):
    model = next(AUTO.fit(scene, earlier, Control(drafts=True)))
    return Fit(scene.project, model), AUTO.render(scene, model, 0, scene.audio.length)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tracking", ["on", "off"])
@pytest.mark.parametrize(
    "case",
    {
        "silence": (np.zeros((2, 3000)), 2, MARKS),
        "one sample": (np.ones((2, 1)), 3),
        "lowest rate": (MIX[:, :2000], 2, MARKS, 1000),
        "high rate": (MIX, 2, MARKS, 384000),
        "many channels": (NOISE,),
        "dead channel": (np.concatenate([MIX, 0 * MIX]), 2, [Mark(1, "silent", Box(), channel=1)]),
        "opposed channels": (np.concatenate([MIX, -MIX]), 2, MARKS),
        "one source": (MIX, 1),
        "five sources": (MIX[:, :3000], 5),
        "many sources": (MIX[:, :3000], 20),
        "contradictions": (
            MIX,
            2,
            [Mark(1, "silent", Box(), 1), Mark(1, "solo", Box(), 1), Mark(2, "solo", Box(9, 10))],
        ),
    }.items(),
    ids=lambda case: case[0],
)
def test_awkward_input_gives_stems_that_add_up(case, tracking):
    mix = case[1][0]
    scene = scene_of(*case[1], pitch_tracking=tracking)
    for model in AUTO.fit(scene, None, Control(drafts=True)):
        assert all(np.isfinite(array).all() for array in model.values())
        assert np.abs(AUTO.render(scene, model, 0, mix.shape[1]).sum(0) - mix).max() <= 1e-5 * np.abs(mix).max()
        assert np.isfinite(AUTO.describe(scene, model).components.spectra).all()


@pytest.mark.parametrize("gain", [2.0**-80, 2.0**80])
def test_the_level_does_not_matter(gain):
    usual, scaled = (solve(AUTO, scene_of(MIX * each, 2, MARKS))[1] for each in (1, gain))
    assert sdr(usual, scaled / gain) > 80


@pytest.mark.parametrize(("tracking", "gains"), [("on", [[1, 0.3], [0.4, 1]]), ("off", [[1, 1], [1, 1]])])
def test_blocks_join_to_the_whole(tracking, gains):
    mix = (duet() * np.array(gains)[..., None]).sum(0) + 0.002 * np.random.default_rng(0).normal(size=(2, 4 * RATE))
    scene = scene_of(mix, 2, duet_marks(), pitch_tracking=tracking, members=5)
    fit, whole = solve(AUTO, scene)
    for model, expected in (fit.model, whole), ((draft := draft_of(scene, fit))[0].model, draft[1]):
        blocks = [AUTO.render(scene, model, *span) for span in ((0, 20001), (20001, 20002), (20002, 4 * RATE))]
        assert sdr(expected, np.concatenate(blocks, 2)) > 80


def test_the_final_model_depends_on_neither_drafts_nor_earlier_fits():
    scene = scene_of(MIX, 2, MARKS)
    cold, earlier = solve(AUTO, scene)[0].model, solve(AUTO, scene_of(MIX))[0]
    _, warm = AUTO.fit(scene, earlier, Control(drafts=True))
    assert cold.keys() == warm.keys()
    assert all(np.array_equal(cold[key], warm[key]) for key in cold)


def test_drafts_keep_what_the_full_fit_found_when_sources_are_reordered():
    truth = duet()
    scene = scene_of(truth.sum(0))
    fit, final = solve(AUTO, scene)
    for _ in range(2):
        scene = replace(scene, project=replace(scene.project, sources=scene.project.sources[::-1]))
        truth, final = truth[::-1], final[::-1]
        fit, draft = draft_of(scene, fit)
        assert sdr(truth, draft) > sdr(truth, final) - 3


def test_a_draft_starts_afresh_when_a_source_is_added():
    scene = scene_of(MIX, 2, MARKS)
    larger = replace(scene, project=edits.add_source(scene.project, "third"))
    assert np.array_equal(draft_of(larger, solve(AUTO, scene)[0])[1], draft_of(larger, None)[1])


@pytest.mark.parametrize("tracking", ["on", "off"])
def test_sources_keep_their_identity_beyond_the_excerpt(tracking):
    truth = np.tile(duet(rate=8000)[::-1], 8)
    marks = [replace(mark, source=3 - mark.source) for mark in duet_marks()]
    fit, stems = solve(AUTO, scene_of(truth.sum(0), 2, marks, 8000, excerpt_seconds=10, pitch_tracking=tracking))
    assert len(fit.model["fit.frames"]) < 11 * 44
    first, *later = map(sdr, np.split(truth, 8, 2), np.split(stems, 8, 2))
    assert min(later) > max(6, first - 3)


def test_a_fit_can_be_cancelled():
    def report(done):
        if done > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        list(AUTO.fit(scene_of(MIX), None, Control(report)))
