"""The perceptron that learns from remixes."""

from dataclasses import replace

import numpy as np
import pytest

from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.auto import Auto, excerpt, observations, remixing
from sepeditor.separators.auto.model import unpack
from sepeditor.separators.base import Control
from sepeditor.separators.common import perceptron
from tests.separators.auto.drums import hits
from tests.sounds import RATE, make_scene, mixture_project, sdr, solve

TIMES = np.arange(4 * RATE) / RATE
PHASE = 2 * np.pi * np.cumsum(300 * 2 ** (0.5 * np.sin(2 * TIMES) + 0.03 * np.sin(35 * TIMES))) / RATE
SINGER = 0.05 * sum(np.sin(k * PHASE) / k for k in range(1, 9))[None] * (TIMES > 1)
TRUTH = np.array([SINGER, hits() * (abs(TIMES - 1.25) > 0.25)])
MARKS = [Mark(1, "silent", Box(0, 0.95)), Mark(2, "silent", Box(1.05, 1.45))]


def scene():
    return make_scene(Auto(), mixture_project(TRUTH.sum(0), 2, MARKS), TRUTH.sum(0), members=2)


def test_the_gradients_are_those_of_the_cross_entropy():
    rng = np.random.default_rng(0)
    network = perceptron.Perceptron(*(rng.normal(size=shape) for shape in ((4, 3), (4, 1), (2, 4), (2, 1))))
    inputs, targets = rng.normal(size=(3, 20)), rng.dirichlet([1, 1], 20).T

    def loss(w, b, v, c):
        odds = np.exp(v @ np.maximum(w @ inputs + b, 0) + c)
        return -(targets * np.log(odds / odds.sum(0))).sum(0).mean() + 0.1 / 2 * ((w**2).sum() + (v**2).sum())

    slopes, step = (
        perceptron.gradients(network, inputs, targets, 0.1),
        [1e-6 * rng.normal(size=x.shape) for x in network],
    )
    change = loss(*map(np.add, network, step)) - loss(*network)
    assert change == pytest.approx(sum(map(np.vdot, slopes, step)), rel=1e-4)


def test_a_remix_gives_each_source_about_its_share_of_the_power():
    given = scene()
    observed = observations.observe(given, excerpt.prepare(given, Control()).priors, 0)
    shares = np.array([0.8, 0.2], np.float32)[:, None, None] + 0 * observed.power
    remix, masks = remixing.remixed(observed, shares, np.random.default_rng(0))
    assert masks.sum(0) == pytest.approx(1, abs=1e-5)
    assert (masks[0] * remix.power).sum() / remix.power.sum() == pytest.approx(0.8, abs=0.1)


def test_texture_follows_a_gliding_voice_that_fixed_spectra_cannot(monkeypatch):
    taught = sdr(TRUTH, solve(Auto(), scene())[1])
    monkeypatch.setattr("sepeditor.separators.auto.fitting._TEXTURE_ROUNDS", ())
    assert taught > sdr(TRUTH, solve(Auto(), scene())[1]) + 1


def test_a_stroke_teaches_the_perceptron_about_like_sound_elsewhere():
    given = scene()
    fit = solve(Auto(), given)[0]
    stroked = replace(given, project=edits.add_marks(given.project, [Mark(1, "silent", Box(2, 2.5), 1)]))
    refitted = solve(Auto(), stroked, fit)[0]
    np.testing.assert_equal(refitted.model["said"], fit.model["said"])  # It was no fresh fit.
    before, after = (observations.texture_logs(given, unpack(each.model).priors, 1) for each in (fit, refitted))
    magnitudes = observations.observe(given, unpack(fit.model).priors, 1).magnitudes
    assert np.average((after[0] - after[1]) - (before[0] - before[1]), weights=magnitudes) < -0.5
