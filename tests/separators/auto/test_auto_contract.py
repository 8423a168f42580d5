"""Blocks, drafts, long recordings and awkward input, along the paths that only this method has."""

from dataclasses import replace

import numpy as np
import pytest

from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.auto import Auto
from sepeditor.separators.base import Control, Fit
from tests.separators.auto.drums import hits
from tests.sounds import RATE, duet, duet_marks, make_scene, mixture_project, sdr, solve

AUTO = Auto()
MIX = duet(1).sum(0)
MARKS = duet_marks(1)
AWKWARD = {
    "silence": (np.zeros((2, 3000)), 2, MARKS),
    "one sample": (np.ones((2, 1)), 3),
    "lowest rate": (MIX[:, :2000], 2, MARKS, 1000),
    "opposed channels": (np.concatenate([MIX, -MIX]), 2, [Mark(1, "silent", Box(), channel=1)]),
    "five sources": (MIX[:, :3000], 5),
    "too many sources": (MIX[:, :3000], 20),
    "contradictions": (MIX, 2, [Mark(1, "silent", Box(), 1), Mark(1, "solo", Box(), 1)]),
}


def scene_of(mix, sources=2, marks=(), rate=RATE, **parameters):
    return make_scene(AUTO, mixture_project(mix, sources, marks, rate), mix, **{"members": 2} | parameters)


def draft_of(scene, earlier):
    model = next(AUTO.fit(scene, earlier, Control(drafts=True)))
    return Fit(scene.project, model), AUTO.render(scene, model, 0, scene.audio.length)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", AWKWARD)
def test_forced_pitch_tracking_copes_with_awkward_input(case):
    mix = AWKWARD[case][0]
    scene = scene_of(*AWKWARD[case], pitch_tracking="on")
    fit, stems = solve(AUTO, scene)
    assert np.abs(stems.sum(0) - mix).max() <= 1e-5 * np.abs(mix).max()
    assert np.isfinite(AUTO.describe(scene, fit.model).components.spectra).all()


@pytest.mark.parametrize(
    ("second", "gains", "parts"),
    [
        (duet()[1], [[1, 0.3], [0.4, 1]], ["voices.order", "positions.angles"]),
        (hits(), [[1, 1], [1, 1]], ["melodies.0.share", "melody_members.0.bases", "spatial_covariances"]),
    ],
)
def test_blocks_join_to_the_whole(second, gains, parts):
    mix = (np.array([duet()[0], second]) * np.array(gains)[..., None]).sum(0)
    mix += 0.002 * np.random.default_rng(0).normal(size=mix.shape)
    scene = scene_of(mix, 2, duet_marks()[:1], members=5)
    fit, whole = solve(AUTO, scene)
    assert all(f"ensembles.0.{part}" in fit.model for part in parts)
    for model, expected in (fit.model, whole), ((draft := draft_of(scene, None))[0].model, draft[1]):
        blocks = [AUTO.render(scene, model, *span) for span in ((0, 20001), (20001, 20002), (20002, 4 * RATE))]
        assert sdr(expected, np.concatenate(blocks, 2)) > 80


def test_the_final_model_depends_on_neither_drafts_nor_earlier_fits():
    scene = scene_of(MIX, 2, MARKS)
    cold, earlier = solve(AUTO, scene)[0].model, solve(AUTO, scene_of(MIX))[0]
    _, after_draft = AUTO.fit(scene, None, Control(drafts=True))
    [after_stroke] = AUTO.fit(scene, earlier, Control(drafts=True))  # A draft would sound worse than `earlier`.
    np.testing.assert_equal(after_draft, cold)
    np.testing.assert_equal(after_stroke, cold)


def test_a_draft_starts_afresh_when_a_source_is_added():
    scene = scene_of(MIX, 2, MARKS)
    larger = replace(scene, project=edits.add_source(scene.project, "third"))
    draft, _ = AUTO.fit(larger, solve(AUTO, scene)[0], Control(drafts=True))
    np.testing.assert_equal(draft, draft_of(larger, None)[0].model)


@pytest.mark.parametrize("tracking", ["on", "off"])
def test_sources_keep_their_identity_beyond_the_excerpt(tracking):
    truth = np.tile(duet(rate=8000)[::-1], 6)
    marks = [Mark(source, "silent", Box(at + source - 1, at + source)) for source in (1, 2) for at in (0, 4)]
    fit, stems = solve(AUTO, scene_of(truth.sum(0), 2, marks, 8000, excerpt_seconds=10, pitch_tracking=tracking))
    assert len(fit.model["frames"]) < 11 * 44
    first, *later = map(sdr, np.split(truth, 6, 2), np.split(stems, 6, 2))
    assert min(later) > max(6, first - 3)
