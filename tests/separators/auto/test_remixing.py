"""The network that is trained on mixtures of the recording's own sources."""

import numpy as np
import pytest

from sepeditor.dsp.adam import Adam
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.auto import Auto, network, remixing, saving
from tests.sounds import RATE, duet, duet_marks, make_scene, mixture_project, sdr, solve

AUTO = Auto()
TIMES = np.arange(22 * RATE) / RATE
MARKS = [Mark(2, "silent", Box(0, 6)), Mark(1, "silent", Box(6, 12))]
TOGETHER = slice(12 * RATE, None)


def talker(hz, seed):
    """Syllables whose pitch and formants never hold still."""
    rng = np.random.default_rng(seed)

    def wander(per_second):
        return np.interp(TIMES * per_second, np.arange(23 * per_second), rng.uniform(-1, 1, 23 * per_second))

    pitch, harmonics = hz * 2 ** (0.3 * wander(12)), np.arange(1, 16)[:, None]
    formants = 550 + 200 * wander(6), 1600 + 500 * wander(6)
    gains = sum(1 / (1 + ((harmonics * pitch - formant) / 200) ** 2) for formant in formants)
    return 0.1 * (gains * np.sin(2 * np.pi * harmonics * pitch.cumsum() / RATE)).sum(0) * (wander(7) + 0.5).clip(0)


TALKERS = np.array([talker(120, 0) * ((TIMES < 6) | (TIMES > 12)), talker(190, 1) * (TIMES > 6)])[:, None]


def separate(truth, marks):
    scene = make_scene(AUTO, mixture_project(truth.sum(0), len(truth), marks), truth.sum(0), members=2)
    fit, stems = solve(AUTO, scene)
    return scene, fit.model, stems


def share_of(model):
    found = saving.unpack(model).ensembles[-1].network
    return found.share if found else 0


@pytest.fixture(scope="module")
def solved():
    return separate(TALKERS, MARKS)


def test_it_parts_talkers_better_than_the_ensemble_alone(solved, monkeypatch):
    monkeypatch.setattr(remixing, "_MOST_SHARE", 0)
    without = separate(TALKERS, MARKS)[2]
    assert share_of(solved[1]) > 0.5
    assert (
        sdr(TALKERS[..., TOGETHER], solved[2][..., TOGETHER])
        > sdr(TALKERS[..., TOGETHER], without[..., TOGETHER]) + 0.5
    )
    assert sdr(TALKERS.sum(0), solved[2].sum(0)) > 80


def test_spans_join_and_marks_are_heeded(solved):
    scene, model, stems = solved
    start, stop = 13 * RATE + 77, 15 * RATE
    np.testing.assert_allclose(AUTO.render(scene, model, start, stop), stems[..., start:stop], atol=1e-5)
    assert stems[1, :, RATE : 5 * RATE].std() < 0.03 * TALKERS[0, :, RATE : 5 * RATE].std()


def test_held_notes_a_short_mark_and_a_stereo_image_each_do_without_it():
    assert share_of(separate(duet(24), duet_marks(24))[1]) == 0
    assert share_of(separate(TALKERS, [Mark(2, "silent", Box(0, 2))])[1]) == 0
    assert share_of(separate(TALKERS * np.array([[[1], [0.4]], [[0.4], [1]]]), MARKS)[1]) == 0


def test_its_gradients_are_those_of_the_weighted_cross_entropy():
    rng = np.random.default_rng(0)
    layers = network.Layers(*(rng.normal(size=shape) for shape in ((5, 4), 4, (4, 6), 6)))
    given, weights, targets = rng.normal(size=(7, 5)), rng.random((7, 3)), rng.dirichlet([1, 1, 1], (7, 3))

    def loss():
        hidden = np.maximum(given @ layers.hidden_weights + layers.hidden_biases, 0)
        logits = np.pad(
            (hidden @ layers.output_weights + layers.output_biases).reshape(7, 2, 3), [(0, 0), (0, 1), (0, 0)]
        )
        logs = logits - np.log(np.exp(logits).sum(1, keepdims=True))
        return -(weights * (targets.swapaxes(1, 2) * logs).sum(1)).sum() / 7

    for part, slopes in zip(
        layers, network.gradients(layers, given, targets.swapaxes(1, 2)[:, :2], weights), strict=True
    ):
        for index in np.ndindex(part.shape):
            before = loss()
            part[index] += 1e-6
            assert (loss() - before) / 1e-6 == pytest.approx(slopes[index], abs=1e-4)
            part[index] -= 1e-6


def test_adam_takes_the_steps_of_its_paper():
    found, expected, mean, square = np.array([3.0, -2.0]), np.array([3.0, -2.0]), 0, 0
    adam = Adam([found], 0.1, 20)
    for step in range(1, 21):
        adam.descend([2 * found])
        mean, square = 0.9 * mean + 0.1 * 2 * expected, 0.99 * square + 0.01 * (2 * expected) ** 2
        rate = 0.1 * (21 - step) / 20
        expected = expected - rate * (mean / (1 - 0.9**step)) / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
    np.testing.assert_allclose(found, expected)
