"""Panning, allocation, and the hints that a method does not use."""

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPoint, Qt

from sepeditor.dsp.panning import pan_gains
from sepeditor.project import edits
from sepeditor.project.document import Pin
from sepeditor.ui.panels.components import COMPONENT_TYPE
from tests.ui.methods import HIGH, LOW
from tests.ui.test_access import check_reach
from tests.ui.user import tones, until, write


@pytest.fixture
def panned(quick_methods, launch, tmp_path):
    """Has the low tone at L60 and the high one at R40."""
    quick_methods("Labelled", "Deaf")
    user = launch()
    samples = pan_gains([-0.6, 0.4]).T @ np.concatenate([tones(4, [LOW]), tones(4, [HIGH])])
    user.open_to_separate(write(tmp_path / "panned.wav", samples))
    use_method(user, "labelled")
    return user


def use_method(user, name):
    user.editor.edit("Choose method", lambda project: edits.set_method(project, name))
    user.settle()


def positions(user):
    return [source.position for source in user.project.sources]


def drag_source(user, place, *targets):
    plot = user.find("Panning")
    marker = plot.markers[place]
    user.drag(plot, *(plot.to_pixel(x, marker.height).toPoint() for x in (marker.position, *targets)))


def test_panning_shows_the_recordings_energy_and_follows_each_fit(panned):
    panned.tab("Panning")
    plot = panned.find("Panning")
    until(lambda: len(plot.energy.getData()[0]))
    across, heights = plot.energy.getData()
    assert across[heights > 0.9] == pytest.approx([-0.6, 0.4])
    assert [marker.position for marker in plot.markers] == pytest.approx([0, 0])
    panned.paint(0, (1, 500), (1.5, 500), (2, 500))
    panned.settle()
    assert [marker.position for marker in plot.markers] == pytest.approx([0.5, 0.5])
    check_reach(panned)


def test_a_drag_pins_one_of_two_sources_at_one_position_as_one_step_of_undo(panned):
    panned.tab("Panning")
    start, plot = panned.project, panned.find("Panning")
    drag_source(panned, 1, 0.1, 0.2, 0.4)
    assert positions(panned) == [None, pytest.approx(0.4, abs=0.015)] and panned.sees("pinned R")
    panned.press("Ctrl+Z")
    assert panned.project == start
    drag_source(panned, 0, -0.5, -1.07)
    assert positions(panned) == [-1, None]
    panned.click(plot, plot.to_pixel(-1, plot.markers[0].height).toPoint(), twice=True)
    assert positions(panned) == [None, None]


def test_the_keyboard_pins_and_unpins(panned):
    panned.tab("Panning")
    panned.click("Panning", QPoint(20, 20))
    panned.press("Down", "Right", "Shift+Right")
    assert positions(panned) == [None, 0.3]
    panned.press("Return")
    assert positions(panned) == [None, None]
    panned.press("Ctrl+Z")
    panned.click("Unpin Source 2")
    assert positions(panned) == [None, None]


def test_a_mono_recording_has_no_panning(user):
    tabs = user.window.workspace.tabs
    assert [tabs.tabText(k) for k in range(tabs.count()) if tabs.isTabVisible(k)] == [
        "Marks",
        "Components",
        "Method",
        "View",
    ]


def test_a_tab_that_goes_leaves_no_gap(panned, mix):
    panned.window.saving.adopt(None)
    panned.drop(mix)
    bar = panned.find("Panels")
    places = [bar.tabRect(k) for k in range(bar.count()) if bar.isTabVisible(k)]
    assert [place.left() for place in places[1:]] == [place.right() + 1 for place in places[:-1]]


def test_the_allocation_shows_each_fits_shares_and_a_click_plays_a_component(panned):
    panned.tab("Components")
    panned.click("Show: Allocation")
    heat = panned.find("Allocation")
    dark = heat.image.image[0, 1].astype(float)
    panned.paint(0, (1, 500), (1.5, 500), (2, 500))
    panned.settle()
    full, quarter = heat.image.image[0]
    assert full.tobytes().hex() == panned.project.sources[0].colour[1:]
    assert quarter == pytest.approx(dark + 0.25 * (full - dark), abs=1)
    panned.press("Ctrl+L")
    panned.click(heat, heat.to_pixel(1.5, 0.5).toPoint())
    left = 0.2 * pan_gains([-0.6, 0.4])[:, 0]
    assert panned.hears(0, left[1]) and "25% Source 1\n75% Source 2" in heat.accessibleDescription()
    panned.press("Left")
    assert panned.hears(left[0], 0)
    check_reach(panned)


def test_hints_that_the_method_does_not_use_are_greyed_out_with_the_reason(panned):
    use_method(panned, "deaf")
    for title, name, words in (
        ("Marks", "Instrument of Source 1", "instruments"),
        ("Marks", "Strength: Hint", "marks below full strength"),
        ("Components", "Give to", "pinned components"),
        ("Panning", "Pin Source 1", "pinned positions"),
    ):
        panned.tab(title)
        control = panned.find(name)
        assert not control.isEnabled() and f"does not use {words}" in control.toolTip()
    start, data = panned.project, QMimeData()
    drag_source(panned, 1, 0.2, 0.4)
    data.setData(COMPONENT_TYPE, b"[[1, 0], 8000]")
    panned.drop_data(data, panned.window.workspace.sources.cards[1])
    assert panned.project == start and "does not use pinned positions" in panned.notices
    panned.click("More for Source 1")
    entry = next(action for action in panned.front.actions() if "example" in action.text())
    assert not entry.isEnabled() and "does not use examples" in entry.toolTip()
    panned.press("Esc")
    use_method(panned, "labelled")
    assert all(panned.find(name).isEnabled() for name in ("Instrument of Source 1", "Strength: Hint", "Pin Source 2"))


def test_hints_that_were_given_are_named_when_ignored_and_can_be_taken_back(panned):
    panned.paint(0, (1, 500), (1.5, 500), (2, 500))
    panned.editor.edit("Hint", lambda project: edits.change_source(project, 1, instrument="violin", position=0.2))
    panned.editor.edit("Hint", lambda project: edits.pin_component(project, Pin(1, (1.0, 0.0), 8000)))
    assert not panned.sees("does not use")
    use_method(panned, "deaf")
    remarks = panned.find("Remarks on the fit")
    assert all(
        f"does not use {words}" in remarks.text() for words in ("marks", "instruments", "pinned comp", "pinned pos")
    )
    assert not remarks.visibleRegion().isEmpty() and panned.find("Instrument of Source 1").isEnabled()
    assert "does not use marks" in panned.find("Marks").model().index(0).data(Qt.ItemDataRole.AccessibleTextRole)
    panned.tab("Panning")
    panned.click("Unpin Source 1")
    assert "pinned pos" not in remarks.text()


def test_parameters_have_their_labels_units_and_a_word_for_zero(panned):
    panned.tab("Method")
    assert [panned.find(name).text() for name in ("Weight of marks", "Components")] == ["12 dB", "Automatic"]
    assert panned.sees("From 0 to 60 dB, usually 12 dB.") and panned.sees(
        "From 0 (automatic) to 64, usually automatic."
    )
    panned.enter("Weight of marks", "7.5")
    panned.enter("Components", "9")
    assert panned.project.parameters() == {"mark_db": 7.5, "rank": 9}
    panned.enter("Components", "0")
    assert panned.project.parameters() == {"mark_db": 7.5} and panned.find("Components").text() == "Automatic"
