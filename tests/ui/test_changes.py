"""What changed, and strokes that change much far from where they were painted."""

import numpy as np
import pytest

from sepeditor.pictures.colours import rgb
from sepeditor.project import edits
from tests.sounds import RATE
from tests.ui.methods import HIGH, LOW
from tests.ui.user import level, until

FAR = 3 * RATE, 4 * RATE


def compared(user):
    user.settle()
    until(lambda: not user.window.changes.busy)


def hue(user, lane, seconds, hz):
    """Blue less red."""
    user.shown_db(lane, seconds, hz)
    frame = user.canvas.stack.lanes[lane].plot.frame
    column, row = frame.cell((seconds, hz))
    pixel = int(frame.picture[-1 - row, column])
    return (pixel & 255) - (pixel >> 16 & 255)


def test_the_lanes_and_the_overview_show_where_each_stem_gained_and_lost(user):
    user.paint(0, (3.5, 500), (3.7, 500), (3.9, 500))
    user.settle()
    user.paint(1, (1, 500), (1.5, 500), (2, 500))
    user.press("U")
    compared(user)
    assert hue(user, 1, 1.5, LOW) < -100 and hue(user, 2, 1.5, LOW) > 100 and not user.notices
    assert hue(user, 1, 2.8, LOW) == hue(user, 2, 1.5, HIGH) == 0
    bars, duration = user.canvas.overview.change_bars.image, user.project.duration
    below, above = bars[[len(bars) // 2 - 3, len(bars) // 2 + 3], round(1.5 / duration * bars.shape[1]), :3]
    assert np.array_equal([below, above], [rgb(source.colour) for source in user.project.sources])
    assert not bars[:, round(2.8 / duration * bars.shape[1])].any()
    user.press("U")
    assert hue(user, 1, 2.8, LOW) and user.canvas.overview.change_bars.image is None


@pytest.fixture
def misled(quick_methods, launch, mix):
    """Has painted a second stroke, from 0.5 to 1 s, which swapped the stems throughout."""
    quick_methods("Gullible")
    user = launch()
    user.open_to_separate(mix)
    user.editor.edit("Method", lambda project: edits.set_method(project, "gullible"))
    for lane, start in (0, 0.1), (2, 0.5):
        user.settle()
        user.paint(lane, (start, 500), (start + 0.25, 500), (start + 0.5, 500))
    compared(user)
    assert "far from where you painted" in user.notices and level(user.editor.result.stems(*FAR)[0], HIGH) > 0.19
    return user


def test_a_stroke_that_moved_sound_far_away_is_shown_and_undone(misled):
    misled.click("Show")
    compared(misled)
    assert hue(misled, 1, 3, HIGH) > 100
    misled.click("Undo it")
    assert len(misled.project.marks) == 1 and not misled.notices
    misled.press("Ctrl+Y")
    compared(misled)
    assert not misled.notices  # It has been said.


def test_a_stroke_is_kept_local(misled):
    painted, near = misled.editor.result, (round(0.5 * RATE), RATE)
    before = misled.editor.status.before
    misled.click("Keep it local")
    compared(misled)
    np.testing.assert_array_equal(misled.editor.result.stems(*near), painted.stems(*near))
    np.testing.assert_array_equal(misled.editor.result.stems(*FAR), before.stems(*FAR))
    assert "is locked as you painted it" in misled.notices and "far from" not in misled.notices
    misled.press("Ctrl+Z")
    assert misled.project == painted.project
