from dataclasses import replace

import numpy as np
import pytest

from sepeditor.engine.changes import far_change, measure_changes, new_strokes, spans_of
from sepeditor.engine.result import Result
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.separators.base import Control
from tests.engine.fakes import noise, result_of
from tests.sounds import RATE, mixture_project, multitrack_project

STROKE = Mark(1, "silent", Box(5, 6), 1)


def compared(length, marks, **options):
    tone = np.sin(2 * np.pi * 1000 * np.arange(length) / RATE)[None].astype(np.float32)
    before = result_of(mixture_project(tone), tone)
    after = Result(edits.add_marks(before.project, marks), before.tracks, before.fit)
    *_, changes = measure_changes(before, after, Control(), **options)
    return changes


def test_what_one_stem_loses_the_other_gains_at_that_time_and_frequency():
    changes = compared(9 * RATE + 7, [STROKE])
    columns = np.flatnonzero(changes.lost[0].sum(1) > 0.02)
    assert changes.known.all() and (columns[[0, -1]] + 0.5) * changes.pitch == pytest.approx([5, 6], abs=0.15)
    band = changes.lost[0].sum(0).argmax()
    assert changes.edges[band] <= 1000 <= changes.edges[band + 1]
    assert changes.gained[1].sum() == pytest.approx(changes.lost[0].sum(), rel=0.05)
    assert changes.gained[0].sum() < 1e-3 * changes.lost[0].sum()
    assert far_change(changes, [STROKE]) is None
    far = far_change(changes, [replace(STROKE, shape=Box(1, 2))])
    assert (far.source, far.gained) == (1, False) and far.share == pytest.approx(1 / 6, abs=0.03)
    assert far_change(changes, [replace(STROKE, shape=Box(low=900))]) is None


@pytest.mark.parametrize("length", [1, 500, 1025])
def test_a_recording_shorter_than_a_window_is_measured(length):
    changes = compared(length, [])
    assert changes.known.all() and not changes.gained.any() and np.isfinite(changes.power).all()


def test_a_long_recording_can_be_sampled():
    assert compared(41 * RATE, [], most_blocks=2).known.mean() == pytest.approx(0.2, abs=0.02)


def test_only_painting_counts_as_strokes():
    project = mixture_project(np.zeros((1, RATE)))
    painted = edits.add_marks(project, [STROKE])
    assert new_strokes(project, edits.change_source(painted, 1, gain_db=-3)) == (STROKE,)
    assert not new_strokes(painted, project) and not new_strokes(project, edits.set_method(painted, "gem-ntf"))
    assert spans_of([STROKE, replace(STROKE, shape=Box(1, 2)), replace(STROKE, shape=Box(2, 3))], 0.5) == [
        (0.5, 3.5),
        (4.5, 6.5),
    ]


def test_tracks_that_were_grouped_since_are_left_out():
    audio = noise(3, RATE)
    before = result_of(multitrack_project(audio), *audio[:, None])
    after = Result(edits.group_track(before.project, 1, 1), before.tracks, before.fit)
    *_, changes = measure_changes(before, after, Control())
    assert changes.sources == (3,)
