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
        (duet()[1], [[1, 0.3], [0.4, 1]], ["pitch.voices.timbres", "position.covariances"]),
        (0.01 * np.random.default_rng(1).normal(size=(1, 4 * RATE)), [[1, 1], [1, 1]], ["noise.totals"]),
    ],
)
def test_blocks_join_to_the_whole(second, gains, parts):
    mix = (np.array([duet()[0], second]) * np.array(gains)[..., None]).sum(0)
    mix += 0.002 * np.random.default_rng(0).normal(size=mix.shape)
    scene = scene_of(mix, 2, duet_marks()[:1])
    fit, whole = solve(AUTO, scene)
    assert all(f"priors.{part}" in fit.model for part in parts)
    for model, expected in (fit.model, whole), ((draft := draft_of(scene, None))[0].model, draft[1]):
        uncached = replace(scene)
        blocks = [AUTO.render(uncached, model, *span) for span in ((20002, 4 * RATE), (20001, 20002), (0, 20001))]
        assert sdr(expected, np.concatenate(blocks[::-1], 2)) > 80


def test_the_names_of_saved_arrays_stay_as_they_are():
    """Changing one needs a new `model_version`."""
    model = solve(AUTO, scene_of(MIX, 2, MARKS))[0].model
    assert AUTO.model_version == 3
    assert " ".join(sorted(name for name in model if not name.startswith("uncorrected."))) == (
        "assignment contradicted digest frames is_first_draft members.activations members.allocation members.bases "
        "members.floor_gains priors.cues priors.dictionary.mean priors.dictionary.spectra priors.dictionary.traits "
        "priors.dictionary.usual priors.dictionary.weights priors.grid.hop "
        "priors.grid.level priors.grid.mixing priors.grid.rate priors.pitch.voice_of priors.pitch.voices.quiet "
        "priors.pitch.voices.ranges priors.pitch.voices.timbres priors.pitch.voices.whitening priors.pitch.weight "
        "priors.segments priors.sharpness priors.texture.hidden_biases priors.texture.hidden_weights "
        "priors.texture.output_biases priors.texture.output_weights said"
    )


def test_a_stroke_goes_on_from_the_last_model_and_analyses_nothing(monkeypatch):
    truth = np.array([duet()[0], hits()])
    scene = scene_of(truth.sum(0), 2, [Mark(1, "silent", Box(1, 2)), Mark(2, "silent", Box(0, 4, 500, 560))], members=3)
    fit = solve(AUTO, scene)[0]
    monkeypatch.setattr("sepeditor.separators.auto.cues.classify", None)
    for start in 3, 3.2, 3.4:
        analyses, stroke = scene._analyses, Mark(1, "silent", Box(start, start + 0.1, 100, 200))
        scene = replace(scene, project=edits.add_marks(scene.project, [stroke]))
        scene._analyses.update(analyses)
        [model] = AUTO.fit(scene, fit, Control(drafts=True))  # A draft would sound worse than the earlier fit.
        np.testing.assert_equal(model["uncorrected.output_weights"], fit.model["uncorrected.output_weights"])
        assert not np.array_equal(model["members.bases"], fit.model["members.bases"])
        fit = Fit(scene.project, model)
    assert sdr(truth, AUTO.render(scene, model, 0, 4 * RATE)) > sdr(truth, solve(AUTO, scene)[1]) - 0.3


def test_a_listener_hears_a_refit_while_much_that_is_new_is_fitted_afresh():
    scene = scene_of(MIX, 2, MARKS)
    first = solve(AUTO, scene_of(MIX))[0]
    refit, last = AUTO.fit(scene, first, Control(drafts=True))
    assert not refit["is_first_draft"] and np.array_equal(refit["said"], first.model["said"])
    np.testing.assert_equal(last, solve(AUTO, scene)[0].model)
    *_, resumed = AUTO.fit(scene, Fit(scene.project, refit, finished=False), Control())
    np.testing.assert_equal(resumed, last)


def test_a_new_setting_gives_no_draft_that_is_worse_than_the_last_fit():
    scene = scene_of(MIX, 2, MARKS)
    changed = replace(scene, project=edits.change_source(scene.project, 1, position=0.5))
    assert len(list(AUTO.fit(changed, solve(AUTO, scene)[0], Control(drafts=True)))) == 1


def test_a_long_excerpt_is_learnt_from_fewer_frames(monkeypatch):
    scene = scene_of(MIX, 2, MARKS)
    dense, stems = solve(AUTO, scene)
    monkeypatch.setattr("sepeditor.separators.auto.model._MOST_FRAMES", 30)
    sparse, theirs = solve(AUTO, scene)
    assert len(sparse.model["frames"]) < 0.6 * len(dense.model["frames"])
    assert sdr(duet(1), theirs) > min(sdr(duet(1), stems), 20) - 1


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
    assert min(later) > max(6, first - 4)
