"""What GEM-NTF, robust NMF and semantic NMF have in common, tested on each."""

from dataclasses import replace

import numpy as np
import pytest

from sepeditor.project import edits
from sepeditor.project.document import Pin
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.common import factoriser
from sepeditor.separators.gem_ntf import GemNtf
from sepeditor.separators.robust_nmf import RobustNmf
from sepeditor.separators.semantic_nmf import SemanticNmf
from tests.sounds import duet, duet_marks, make_scene, mixture_project, sdr, solve

RATE = 8000
STEMS = duet(rate=RATE)
MIX = STEMS.sum(0)


@pytest.fixture(params=[GemNtf(), RobustNmf(), SemanticNmf()], ids=lambda method: method.name)
def method(request):
    return request.param


def scene_of(method, mix=MIX, marks=None, **parameters):
    project = mixture_project(mix, 2, duet_marks() if marks is None else marks, RATE)
    return make_scene(method, project, mix, **{"bands": 200} | parameters)


def test_marks_separate_a_duet_where_both_play(method):
    _, stems = solve(method, scene_of(method))
    assert sdr(STEMS[..., 2 * RATE :], stems[..., 2 * RATE :]) > 12


def test_sound_outside_the_excerpt_is_separated_too(method, monkeypatch):
    monkeypatch.setattr(factoriser, "choose_spans", lambda *_, **__: [(0, 2 * RATE)])
    scene = scene_of(method)
    fit, stems = solve(method, scene)
    assert sdr(STEMS[..., 5 * RATE // 2 :], stems[..., 5 * RATE // 2 :]) > 12
    np.testing.assert_allclose(method.render(scene, fit.model, 15000, 25000), stems[..., 15000:25000], atol=1e-5)


def test_sound_far_louder_than_the_excerpt_stays_finite(method, monkeypatch):
    monkeypatch.setattr(factoriser, "choose_spans", lambda *_, **__: [(0, RATE // 2)])
    mix = MIX * np.where(np.arange(MIX.shape[1]) < RATE, 1e-25, 1).astype(np.float32)
    assert sdr(mix, solve(method, scene_of(method, mix))[1].sum(0)) > 80


def test_findings_show_the_notes_and_the_panning(method):
    panning = np.float32([[0.96, 0.28], [0.6, 0.8]])
    scene = scene_of(method, (STEMS * panning[:, :, None]).sum(0))
    findings = method.describe(scene, solve(method, scene)[0].model)
    np.testing.assert_allclose(findings.panning, panning, atol=0.06)
    parts = findings.components
    moment = parts.times.searchsorted(0.25)
    spectrum = (parts.activity[:, moment] * parts.shares[:, 0]) @ parts.spectra
    assert spectrum.argmax() * parts.top / (len(spectrum) - 1) == pytest.approx(523, abs=10)
    np.testing.assert_allclose(parts.shares.sum(1), 1, rtol=1e-5)


@pytest.mark.parametrize("warm", [False, True])
def test_a_dragged_component_goes_to_its_new_source(method, warm):
    scene = scene_of(method, marks=[], components=4)
    fit, before = solve(method, scene)
    parts = method.describe(scene, fit.model).components
    loudest = np.linalg.norm(parts.activity, axis=1).argmax()
    target, shares = parts.shares[loudest].argmin(), fit.model["shares"].copy()
    peaked = fit.model["activations"] * fit.model["bases"].max(1)
    shares[np.linalg.norm(peaked ** (0.5 if method.name == "gem-ntf" else 1), axis=0).argmax()] = np.eye(2)[target]
    wanted = method.render(scene, {**fit.model, "shares": shares}, 0, MIX.shape[1]) - before
    pin = Pin(scene.project.source_ids[target], tuple(parts.spectra[loudest].tolist()), parts.top)
    _, after = solve(method, replace(scene, project=edits.pin_component(scene.project, pin)), fit if warm else None)
    assert np.vdot(after - before, wanted) > 0.7 * np.vdot(wanted, wanted) > 0


def test_an_unguided_fit_does_not_hold_back_the_first_marks(method):
    unguided, _ = solve(method, scene_of(method, marks=[]))
    scene = scene_of(method)
    np.testing.assert_allclose(solve(method, scene, unguided)[1], solve(method, scene)[1], atol=1e-5)


def test_one_more_mark_keeps_what_was_gained(method):
    earlier, before = solve(method, scene_of(method))
    scene = scene_of(method, marks=[*duet_marks(), Mark(1, "silent", Box(3, 3.2, 100, 250))])
    assert sdr(STEMS, solve(method, scene, earlier)[1]) > sdr(STEMS, before) - 1.5


@pytest.mark.parametrize("method", [RobustNmf(), SemanticNmf()], ids=lambda method: method.name)
def test_a_mark_on_one_channel_weighs_most_there(method):
    mix = MIX[:, 2 * RATE :].repeat(2, 0)
    _, stems = solve(method, scene_of(method, mix, [Mark(1, "silent", Box(0.5, 1.5), 0.99, channel=1)]))
    left, right = stems[0, :, 5000:11000].std(1)
    assert right < 0.8 * left


def test_either_end_of_every_parameter_works(method):
    mix = MIX[:, RATE : RATE + 1500]
    for parameter in method.parameters:
        ends = (
            (False, True)
            if isinstance(parameter.default, bool)
            else (parameter.low, min(parameter.high, 50 if parameter.name == "iterations" else 400))
        )
        for value in parameter.choices or ends:
            scene = scene_of(method, mix, [Mark(1, "solo", Box(0, 0.1))], **{"iterations": 4, parameter.name: value})
            assert sdr(mix, solve(method, scene)[1].sum(0)) > 80, (parameter.name, value)
