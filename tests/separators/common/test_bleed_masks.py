"""What both masking methods must do with real multitracks."""

from dataclasses import replace

import numpy as np
import pytest

from sepeditor.errors import Cancelled
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.base import Control
from sepeditor.separators.instrument_nmf import InstrumentNmf
from sepeditor.separators.tcnmf import Tcnmf
from tests.sounds import make_scene, melody, multitrack_project, sdr, solve

RATE = 8000
PARTS = [72, 76, None, 74], [None, 50, 55, 53], [63, 58, 61, None]
DRY = np.concatenate([melody(notes, 2, rate=RATE) for notes in PARTS])
LEAKAGE = np.array([[1, 0.2, 0.1], [0.15, 1, 0.2], [0.1, 0.25, 1]], np.float32)
TRACKS = LEAKAGE @ DRY


@pytest.fixture(params=["instrument-nmf", "gamma", "sparse"])
def method(request):
    if request.param == "instrument-nmf":
        return InstrumentNmf(), {"iterations": 10, "pitch_steps": 1}
    return Tcnmf(), {"prior": request.param, "iterations": 20, "sparsity": 0.2}


def scene_of(method, tracks, project=None, rate=RATE):
    return make_scene(method[0], project or multitrack_project(tracks, rate=rate), tracks, **method[1])


def clean(method, tracks, project=None, rate=RATE):
    return solve(method[0], scene_of(method, tracks, project, rate))[1]


def gains(truth, before, after):
    return np.array([sdr(t, a) - sdr(t, b) for t, b, a in zip(truth, before, after, strict=True)])


def project_of(tracks, marks=()):
    return multitrack_project(tracks, marks, RATE)


def test_every_track_is_cleaner_and_blocks_join(method):
    scene = scene_of(method, TRACKS, project_of(TRACKS, [Mark(1, "silent", Box(1, 1.5))]))
    fit, whole = solve(method[0], scene)
    assert gains(DRY, TRACKS, whole).min() > 6
    blocks = [method[0].render(scene, fit.model, *span) for span in [(0, 1), (1, 7001), (7001, 16000)]]
    assert np.abs(np.hstack(blocks) - whole).max() < 1e-5


def test_preamp_gains_and_polarity_change_nothing(method):
    trims = np.array([[1e-7], [-1], [30]], np.float32)
    for overall in 1, 1e-18, 1e18:
        scale = trims * np.float32(overall)
        assert sdr(clean(method, TRACKS), clean(method, TRACKS * scale) / scale) > 50


def test_references_and_direct_inputs_are_used_but_not_changed(method):
    project = edits.change_track(edits.change_track(project_of(TRACKS), 0, role="reference"), 1, role="direct")
    tracks = np.array([TRACKS[0], DRY[1], TRACKS[2]])
    out = clean(method, tracks, project)
    assert np.array_equal(out[:2], tracks[:2]) and gains(DRY[2:], tracks[2:], out[2:]) > 6


def test_kept_bleed_stays_and_is_still_reported(method):
    scene = scene_of(method, TRACKS, edits.keep_bleed(project_of(TRACKS), 2, 2, True))
    fit, out = solve(method[0], scene)
    assert sdr(DRY[2] + 0.25 * DRY[1], out[2]) > sdr(DRY[2] + 0.25 * DRY[1], TRACKS[2]) + 3
    assert method[0].describe(scene, fit.model).bleed[2, 1] > 0.15


@pytest.mark.parametrize("stereo", [False, True])
def test_two_microphones_on_one_source_are_not_cleaned_of_each_other(method, stereo):
    second = 0.3 * np.roll(DRY[2], 9)
    tracks = np.vstack([TRACKS, second + 0.08 * DRY[0]])
    if stereo:
        project = edits.change_track(project_of(TRACKS), 2, channels=2)
    else:
        project = edits.group_track(project_of(tracks), 3, 3)
    assert gains([*DRY, second], tracks, clean(method, tracks, project)).min() > 5


def test_a_duplicate_and_a_dead_track(method):
    tracks = np.vstack([TRACKS, -0.5 * TRACKS[0], 0 * TRACKS[0]])
    out = clean(method, tracks)
    assert gains([*DRY, -0.5 * DRY[0]], tracks[:4], out[:4]).min() > 5 and not out[4].any()


def test_a_short_track_is_not_taken_to_have_less_bleed(method):
    tracks = np.tile(TRACKS, 3)
    tracks[0, 16000:] = 0
    out = clean(method, tracks, edits.change_track(project_of(tracks), 0, length=16000))
    assert gains(DRY, TRACKS, out[:, :16000]).min() > 6


def test_marks_settle_a_track_that_is_mostly_bleed(method):
    """Once levelled, the weak source's microphone hears the other as loudly as that one's own does."""
    dry = np.concatenate([melody([60, 64, 67, 64], 2, rate=RATE), 0.1 * melody([None] * 3 + [54], 2, rate=RATE)])
    tracks = np.array([[1, 0.1], [0.5, 1]], np.float32) @ dry
    scene = scene_of(method, tracks)
    fit, plain = solve(method[0], scene)
    marked = replace(scene, project=edits.add_marks(scene.project, [Mark(2, "silent", Box(0, 1.5))]))
    for earlier in None, fit:
        assert gains(dry, plain, solve(method[0], marked, earlier)[1]).min() > 3


def test_a_warm_start_survives_regrouping(method):
    fit, _ = solve(method[0], scene_of(method, TRACKS))
    scene = scene_of(method, TRACKS, edits.group_track(project_of(TRACKS), 0, 3))
    assert np.array_equal(solve(method[0], scene, fit)[1], solve(method[0], scene)[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("channels", "length", "rate", "level"),
    [(2, 900, 8000, 0), (2, 1, 8000, 1), (1, 900, 8000, 1), (2, 3000, 384000, 1), (2, 300, 1000, 1), (64, 99, 2000, 1)],
)
def test_odd_recordings_with_odd_marks(method, channels, length, rate, level):
    tracks = level * np.random.default_rng(0).normal(size=(channels, length)).astype(np.float32)
    marks = [Mark(1, kind, Box(0, 0.05), strength=1) for kind in ("silent", "solo")] + [Mark(1, "solo", Box(50, 60))]
    scene = scene_of(method, tracks, multitrack_project(tracks, marks, rate))
    fit, out = solve(method[0], scene)
    assert out.shape == tracks.shape and out.dtype == np.float32 and np.isfinite(out).all()
    assert all(np.isfinite(array).all() for array in fit.model.values())
    assert np.diag(method[0].describe(scene, fit.model).bleed).tolist() == [level] * channels


def test_progress_rises_to_1_and_can_cancel(method):
    scene, seen = scene_of(method, TRACKS), []
    list(method[0].fit(scene, None, Control(seen.append)))
    assert np.diff(seen).min() > -1e-9 and seen[-1] == pytest.approx(1)

    def cancel(done):
        if done > 0.05:
            raise Cancelled

    with pytest.raises(Cancelled):
        list(method[0].fit(scene, None, Control(cancel)))
