import numpy as np
import pytest

from sepeditor.project.marks import Box, Mark
from sepeditor.separators.base import Control, Fit
from sepeditor.separators.gem_ntf import GemNtf
from sepeditor.separators.gem_ntf.start import SHARED, allocate
from tests.sounds import duet, duet_marks, make_scene, mixture_project, sdr, solve

METHOD, RATE = GemNtf(), 8000
STEMS = duet(rate=RATE)


def scene_of(stems, marks, **parameters):
    mix = stems.sum(0)
    return make_scene(METHOD, mixture_project(mix, len(stems), marks, RATE), mix, bands=200, **parameters)


def test_one_budget_is_allocated_in_three_ways():
    assert allocate("pre-assigned", 5, 1, 2).tolist() == [0, 1, 0, 1, 0]
    assert allocate("relaxed", 5, 1, 2).tolist() == [0, 1, SHARED, SHARED, SHARED]
    assert allocate("sparse", 5, 1, 2).tolist() == [SHARED] * 5
    assert allocate("relaxed", 1, 4, 3).tolist() == [0, 1, 2]


@pytest.mark.parametrize("allocation", ["pre-assigned", "relaxed", "sparse"])
def test_each_allocation_separates(allocation):
    assert sdr(STEMS, solve(METHOD, scene_of(STEMS, duet_marks(), allocation=allocation))[1]) > 10


def test_sparse_allocation_leaves_no_source_without_components():
    marks = [mark for mark in duet_marks() if mark.source == 1]
    shares = solve(METHOD, scene_of(STEMS, marks, allocation="sparse", notes=False))[0].model["shares"]
    assert np.bincount(shares.argmax(1), minlength=2).min() >= len(shares) // 4


def test_panning_separates_what_spectra_cannot():
    noises = np.random.default_rng(0).standard_normal((2, 1, 4 * RATE), np.float32)
    noises[0, :, RATE : 2 * RATE] = noises[1, :, :RATE] = 0
    stems = noises * np.float32([[0.98, 0.2], [0.2, 0.98]])[:, :, None]
    assert sdr(stems[..., 2 * RATE :], solve(METHOD, scene_of(stems, duet_marks()))[1][..., 2 * RATE :]) > 9


def test_a_stronger_mark_removes_more():
    def left(strength):
        marks = [*duet_marks(), Mark(1, "silent", Box(2.5, 3.5, 400, 4000), strength)]
        stem = solve(METHOD, scene_of(STEMS, marks, notes=False))[1][0, 0, 22000:26000]
        return np.linalg.norm(np.fft.rfft(stem * np.hanning(4000))[225:])

    assert left(0.01) > 2 * left(0.5) > 4 * left(0.95)


def test_a_warm_start_takes_half_the_steps():
    scene, cold, warm = scene_of(STEMS, duet_marks()), [], []
    list(METHOD.fit(scene, None, Control(cold.append)))
    list(METHOD.fit(scene, solve(METHOD, scene)[0], Control(warm.append)))
    assert len(warm) < 0.6 * len(cold)


def test_a_fit_that_was_cut_short_is_carried_to_its_end():
    scene = scene_of(STEMS, duet_marks())
    draft, final = METHOD.fit(scene, None, Control(drafts=True))
    resumed, stems = solve(METHOD, scene, Fit(scene.project, draft, finished=False))
    assert draft["iterations_done"] < final["iterations_done"] == resumed.model["iterations_done"]
    assert sdr(STEMS, stems) > sdr(STEMS, METHOD.render(scene, final, 0, STEMS.shape[2])) - 1


def test_the_papers_plain_form_has_only_its_budget_and_sparse_allocation_is_sparse():
    plain = {"notes": False, "steadiness": False, "beta": 0, "updates": "em", "iterations": 60, "window_ms": 64}

    def exclusive(**parameters):
        fit, stems = solve(METHOD, scene_of(STEMS, duet_marks(), allocation="sparse", **plain, **parameters))
        assert len(fit.model["shares"]) == 32 and sdr(STEMS, stems) > 10
        return (fit.model["shares"].max(1) > 0.95).sum()

    assert exclusive() >= 30 > exclusive(sparsity=0)
