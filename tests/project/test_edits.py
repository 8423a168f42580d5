import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepeditor.errors import InputError
from sepeditor.project import edits, limits
from sepeditor.project.document import Pin
from sepeditor.project.history import History
from sepeditor.project.marks import Box, Mark
from tests.sounds import duet_marks, mixture_project, multitrack_project

DUET = mixture_project(np.zeros((1, 100)), marks=duet_marks())
BAND = multitrack_project(np.zeros((3, 100)), [Mark(1, "silent", Box()), Mark(3, "silent", Box(), channel=2)])


@pytest.mark.parametrize(("name", "cause"), [(" ", "needs a name"), ("source 1 ", "already"), ("x" * 999, "limit")])
def test_bad_names_are_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        edits.add_source(DUET, name)
    with pytest.raises(InputError, match=cause):
        edits.change_source(DUET, 2, name=name)


def test_marks_need_a_source_and_are_limited():
    with pytest.raises(InputError, match="no source 7"):
        edits.add_marks(DUET, [Mark(7, "solo", Box())])
    with pytest.raises(InputError, match="limit"):
        edits.add_marks(DUET, [Mark(1, "solo", Box())] * limits.MARKS)


def test_removing_a_source_takes_its_tracks_and_renumbers_what_points_at_the_rest():
    project = edits.remove_source(edits.keep_bleed(edits.keep_bleed(BAND, 2, 2, True), 1, 1, True), 1)
    assert [track.name for track in project.tracks] == ["track 2", "track 3"]
    assert project.marks == (Mark(3, "silent", Box(), channel=1),)
    assert project.kept_bleed == {(1, 2)}


def test_grouping_merges_a_source_that_is_left_with_no_track():
    grouped = edits.group_track(BAND, 0, 2)
    assert [track.source for track in grouped.tracks] == [2, 2, 3]
    assert (grouped.source_ids, grouped.marks[0].source) == ((2, 3), 2)
    assert edits.group_track(grouped, 0, None).sources[-1].name == "track 1"


def test_pinning_a_component_again_moves_it():
    project = edits.pin_component(edits.pin_component(DUET, Pin(1, (1, 0, 0), 8000)), Pin(1, (0, 1, 0), 8000))
    assert [pin.source for pin in edits.pin_component(project, Pin(2, (2, 0.01, 0), 8000)).pins] == [1, 2]


def test_each_method_keeps_its_own_parameters():
    other = edits.set_method(edits.set_parameter(DUET, "steps", 3), "other")
    assert (other.parameters(), edits.set_method(other, "auto").parameters()) == ({}, {"steps": 3})


def test_only_what_a_fit_needs_is_essential():
    assert edits.change_source(DUET, 1, name="x", colour="#000000", muted=True).essence() == DUET.essence()
    assert edits.change_track(BAND, 0, amount=0.5).essence() == BAND.essence()
    assert edits.change_source(DUET, 1, instrument="violin").essence() != DUET.essence()


EDITS = [
    lambda p: edits.add_source(p, edits.unused_name("new", (s.name for s in p.sources))),
    lambda p: edits.remove_source(p, p.sources[0].id) if len(p.sources) > 1 else p,
    lambda p: edits.add_marks(p, [Mark(p.sources[-1].id, "solo", Box(1, 2))]),
    lambda p: edits.remove_marks(p, {0}),
    lambda p: edits.set_parameter(p, "steps", len(p.marks)),
]


@given(st.lists(st.sampled_from([*EDITS, -1, 1]), max_size=30))
def test_any_edits_can_be_undone_and_redone(actions):
    history = History(DUET)
    for action in actions:
        history.move(action) if isinstance(action, int) else history.push(action(history.current), "edit")
    last, steps = history.current, 0
    while history.undo_label:
        history.move(-1)
        steps += 1
    assert history.current == DUET
    history.move(steps)
    assert history.current == last


def test_one_gesture_is_one_step():
    history = History(0)
    for value, gesture in [(1, "a"), (2, "a"), (3, "b"), (4, None), (5, None)]:
        history.push(value, "edit", gesture)
    assert list(history) == [0, 2, 3, 4, 5]
