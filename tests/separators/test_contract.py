"""The promises of `separators/base.py`, held against every built-in method of both jobs."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sepeditor.engine import registry
from sepeditor.errors import Cancelled
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark, Stroke
from sepeditor.separators.base import Control
from tests.sounds import duet, duet_marks, make_scene, mixture_project, multitrack_project, sdr, solve

RATE, SECONDS = 8000, 1.5
METHODS = [
    method
    for job in ("separate", "debleed")
    for method in registry.separators(job).values()
    if type(method).__module__.startswith("sepeditor.")
]
DUET = np.float32([[1, 0.3], [0.2, 0.8]]) @ duet(SECONDS, RATE)[:, 0]
DUET += 1e-3 * np.random.default_rng(0).standard_normal(DUET.shape, np.float32)
DUET.flags.writeable = False

each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: f"{method.job}-{method.name}")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def scene_of(method, audio=DUET, marks=None, *, rate=RATE, sources=2):
    """The channels are one mixture's, or a track each."""
    marks = duet_marks(SECONDS) if marks is None else marks
    if method.job == "separate":
        return make_scene(method, mixture_project(audio, sources, marks, rate), audio)
    return make_scene(method, multitrack_project(audio, marks, rate), audio)


def noise(channels, length):
    return 0.1 * np.random.default_rng(1).standard_normal((channels, length), np.float32)


def check(method, scene, earlier=None):
    fit, out = solve(method, scene, earlier)
    audio = scene.audio.samples
    assert all(np.asarray(array).dtype.kind in "biufc" and not np.isnan(array).any() for array in fit.model.values())
    assert np.isfinite(out).all()
    if method.job == "separate":
        assert out.shape == (len(scene.project.sources), *audio.shape)
        np.testing.assert_allclose(out.sum(0), audio, atol=1e-4 * np.abs(audio).max())
    else:
        assert out.shape == audio.shape
    findings = method.describe(scene, fit.model)
    arrays = [findings.panning, findings.bleed, *(vars(findings.components).values() if findings.components else ())]
    assert all(np.isfinite(array).all() for array in arrays if array is not None)
    return fit, out


@pytest.fixture(scope="module", params=METHODS, ids=lambda method: f"{method.job}-{method.name}")
def solved(request):
    scene = scene_of(request.param)
    return request.param, scene, *check(request.param, scene)


def test_every_built_in_method_is_found():
    assert len(METHODS) == 7


AWKWARD = {
    "silence": (np.zeros((2, 3000), np.float32), RATE),
    "one sample": (noise(2, 1), RATE),
    "shorter than a frame": (noise(2, 100), RATE),
    "a constant": (np.ones((2, 3000), np.float32), RATE),
    "one click": (np.eye(2, 3000, 1500, np.float32), RATE),
    "a dead channel": (noise(3, 3000) * np.float32([[1], [0], [1]]), RATE),
    "copies": (noise(1, 3000).repeat(2, 0), RATE),
    "384 kHz": (noise(2, 5000), 384_000),
}


@each_method
@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_audio_gives_a_sound_result(method, case):
    audio, rate = AWKWARD[case]
    check(method, scene_of(method, audio, [Mark(1, "silent", Box(0, 0.005))], rate=rate))


@each_method
def test_many_channels_give_a_sound_result(method):
    check(method, scene_of(method, noise(64 if method.job == "separate" else 10, 200), []))


@each_method
def test_one_source_keeps_everything(method):
    audio = DUET[:1, :3000]
    assert sdr(audio, check(method, scene_of(method, audio, [], sources=1))[1]) > 60


TIMES, HZ = st.sampled_from([0, 0.05, 0.2, 9]), st.sampled_from([0, 300, 3000, 30000])
BOXES = st.builds(
    lambda t, long, f, tall: Box(t, t + long, f, f + tall), TIMES, TIMES.filter(bool), HZ, HZ.filter(bool)
)
STROKES = st.builds(
    Stroke, st.lists(st.tuples(TIMES, HZ), min_size=1, max_size=3).map(tuple), st.just(0.05), st.just(200)
)
MARKS = st.builds(
    Mark,
    st.sampled_from([1, 2]),
    st.sampled_from(["silent", "solo"]),
    BOXES | STROKES,
    st.sampled_from([0.01, 0.5, 1]),
    st.sampled_from([None, 0, 1]),
)


@each_method
@settings(max_examples=5)
@given(marks=st.lists(MARKS, max_size=6))
def test_any_marks_give_a_sound_result(method, marks):
    check(method, scene_of(method, DUET[:, -2500:], marks))


@each_method
@pytest.mark.parametrize("kind", ["silent", "solo"])
def test_marks_that_silence_every_source_give_a_sound_result(method, kind):
    check(method, scene_of(method, DUET[:, -2500:], [Mark(source, kind, Box(), 1) for source in (1, 2)]))


@pytest.mark.parametrize("gain", [2.0**-40, 2.0**20])
def test_the_result_is_the_same_at_any_level(solved, gain):
    method, _, _, out = solved
    assert sdr(out, check(method, scene_of(method, DUET * gain))[1] / gain) > 50


def test_blocks_join_to_the_whole(solved):
    method, scene, fit, out = solved
    edges = [0, 1, 777, 4096, 9001, scene.audio.length]
    blocks = [method.render(scene, fit.model, *span) for span in pairwise(edges)]
    assert sdr(out, np.concatenate(blocks, -1)) > 70


def test_threads_and_drafts_do_not_change_the_last_model(solved):
    method, scene, fit, _ = solved
    reports = []
    with ThreadPoolExecutor(2) as pool:
        models = list(method.fit(scene, None, Control(reports.append, pool.map, drafts=True)))
    np.testing.assert_equal(dict(models[-1]), dict(fit.model))
    assert all(np.isfinite(method.render(scene, draft, 0, 1000)).all() for draft in models)
    assert min(reports) >= 0 and max(reports) == pytest.approx(1, abs=0.1)


@each_method
@pytest.mark.parametrize("after", [0, 3])
def test_a_fit_can_be_cancelled(method, after):
    calls = count()

    def report(_):
        if next(calls) >= after:
            raise Cancelled

    with pytest.raises(Cancelled):
        list(method.fit(scene_of(method), None, Control(report)))


def test_a_fit_can_start_from_that_of_another_project(solved):
    method, scene, fit, _ = solved
    before = {name: np.array(array) for name, array in fit.model.items()}
    projects = [edits.add_marks(scene.project, [Mark(2, "solo", Box(0.5, 0.6))])]
    if method.job == "separate":
        projects += [edits.add_source(scene.project, "new"), edits.remove_source(scene.project, 1)]
    else:
        projects += [edits.group_track(scene.project, 1, 1)]
    for project in projects:
        check(method, replace(scene, project=project), fit)
    np.testing.assert_equal(dict(fit.model), before)
