"""Bleed that comes late or changes, and recordings that are long."""

import tracemalloc
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.auto_debleed.excerpt import choose_excerpt
from sepeditor.separators.auto_debleed.model import DebleedModel
from sepeditor.separators.auto_debleed.pipeline import Pipeline
from sepeditor.separators.auto_debleed.survey import survey
from sepeditor.separators.base import Control
from tests.separators.auto_debleed.rooms import (
    METHOD,
    RATE,
    clean,
    drop,
    gains,
    hiss,
    record,
    scene_of,
    span,
    talkers,
    through_room,
)
from tests.sounds import multitrack_project, solve


@pytest.mark.parametrize("latency", [0.09, 0.25, 0.6])
def test_late_thin_distorted_headphone_spill_is_removed(latency):
    voice, backing = talkers(2, 16, seed=3)
    spill = sosfilt(butter(2, 700, "high", fs=RATE, output="sos"), np.tanh(4 * backing))
    tracks = np.array([voice + 0.05 * np.pad(spill, (round(latency * RATE), 0))[: len(voice)], backing])
    scene = scene_of(tracks, edits.change_track(multitrack_project(tracks, rate=RATE), 1, role="reference"))
    fit, cleaned = solve(METHOD, scene)
    assert gains([voice], tracks[:1], cleaned[:1])[0] > 12
    assert f"track 2 is heard {1000 * latency:.0f} ms late in track 1" in " ".join(
        METHOD.describe(scene, fit.model).remarks
    )


def late_views(tracks):
    return [view.targets.tolist() for view in survey(scene_of(hiss(tracks)), Control())[1] if len(view.delays)]


def test_singers_on_one_cue_mix_share_one_fit():
    *voices, backing = talkers(4, 12)
    tracks = [voice + 0.1 * np.roll(backing, round(0.05 * RATE) + 3 * k) for k, voice in enumerate(voices)]
    assert late_views(np.array([*tracks, backing])) == [[True, True, True, False]]


@pytest.mark.parametrize(("seconds", "views"), [(0.045, []), (0.2, [[False, False, True]])])
def test_sound_that_only_crosses_a_large_stage_needs_no_fit_of_its_own(seconds, views):
    tracks = talkers(3, 12)
    tracks[1:] += 0.3 * np.roll(tracks[0], 40), 0.1 * np.roll(tracks[0], round(seconds * RATE))
    assert late_views(tracks) == views


def test_filters_follow_a_moved_microphone_with_no_join():
    sources, move = talkers(2, 60), 31.3
    before = record(sources)
    after = sources + 0.3 * np.array([through_room(sources[1], 20, 40), through_room(sources[0], 21, 33)])
    tracks = np.hstack([before[:, span(0, move)], after[:, span(move, 60)]])
    scene = scene_of(tracks)
    fit, cleaned = solve(METHOD, scene)
    _, found, _ = DebleedModel.unpack(fit.model).views[0].boundaries / RATE
    assert found == pytest.approx(move, abs=0.4)
    assert "moved at 0:31" in " ".join(METHOD.describe(scene, fit.model).remarks)
    for part in span(0, move - 1), span(move + 1, 60):
        assert gains(sources[:, part], tracks[:, part], cleaned[:, part]).min() > 15
    # A click would stand out from the bleed that it replaces, and a dip would too.
    near = span(move - 0.5, move + 0.5)
    errors, bleed = (
        np.square((x - sources)[:, near]).reshape(2, -1, RATE // 20).sum((0, 2)) for x in (cleaned, tracks)
    )
    assert (errors < 2 * bleed).all()
    edges = [near.start, round(found * RATE) - 7, round(found * RATE) + 300, near.stop]
    blocks = [METHOD.render(scene, fit.model, *ends) for ends in pairwise(edges)]
    np.testing.assert_allclose(np.hstack(blocks), cleaned[:, near], atol=1e-5)


def test_a_new_speaker_after_a_long_turn_is_not_taken_for_a_move():
    sources = talkers(3, 66) * np.repeat(np.eye(3), 22 * RATE, 1)
    assert survey(scene_of(hiss(record(sources))), Control())[1][0].boundaries.tolist() == [0, 66 * RATE]


def test_one_speaker_alone_in_a_dry_room_is_not_taken_for_a_copy():
    """After the move, the second track is only the first, later and quieter."""
    sources = talkers(2, 60)
    sources[1, span(28, 60)] = 0
    tracks = record(sources)
    tracks[1, span(30, 60)] = 0.2 * np.roll(sources[0], 41)[span(30, 60)]
    scene = scene_of(hiss(tracks))
    fit, cleaned = solve(METHOD, scene)
    assert "same sound" not in " ".join(METHOD.describe(scene, fit.model).remarks)
    assert drop(tracks[1, span(33, 59)], cleaned[1, span(33, 59)]) > 20


def test_a_ridden_fader_is_followed():
    sources = talkers(2, 24)
    fader = 10 ** (np.outer([0, 3], np.sin(np.arange(sources.shape[1]) / RATE * 0.7)) / 20)
    tracks = record(sources) * fader
    assert gains(sources * fader, tracks, clean(tracks)).min() > 13


@dataclass
class Looped:
    """A long recording that takes no memory, and counts the samples that are read."""

    loop: ArrayRecording
    length: int
    rate = RATE
    channels = 2
    samples_read = 0

    def read(self, start, stop):
        self.samples_read += stop - start
        samples = self.loop.read(0, self.loop.length).take(np.arange(start, stop), 1, mode="wrap")
        samples[:, : max(-start, 0)] = samples[:, max(self.length - start, 0) :] = 0
        return samples


def long_scene(seconds, marks=()):
    scene = scene_of(record(talkers(2, 7)), marks=marks, rounds=1)
    tracks = tuple(replace(track, length=seconds * RATE) for track in scene.project.tracks)
    return replace(scene, project=replace(scene.project, tracks=tracks), audio=Looped(scene.audio, seconds * RATE))


def test_every_mark_is_learnt_from():
    measured, views = survey(long_scene(400), Control())
    for count in 10, 60, 200:
        middles = np.linspace(5, 395, count)
        scene = long_scene(400, [Mark(1, "silent", Box(at - 0.5, at + 0.5)) for at in middles])
        excerpt = choose_excerpt(scene, Pipeline(scene, measured, views[0]).layout, measured, (0, scene.audio.length))
        assert all(any(start < at * RATE < stop for start, stop in excerpt.spans) for at in middles)
        assert not excerpt.omitted_marks


def test_the_work_of_a_fit_grows_in_step_with_the_length_and_its_memory_hardly_at_all():
    read, peaks = [], []
    for seconds in 80, 320:
        scene = long_scene(seconds)
        tracemalloc.start()
        *_, model = METHOD.fit(scene, None, Control())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        read.append(scene.audio.samples_read)
    assert read[1] < 4 * read[0]
    assert peaks[1] < 1.2 * peaks[0]
    scene.audio.samples_read = 0
    cleaned = METHOD.render(scene, model, 300 * RATE, 307 * RATE)
    assert scene.audio.samples_read < 25 * RATE
    assert drop(scene.audio.read(300 * RATE, 307 * RATE), cleaned) > 0.1
