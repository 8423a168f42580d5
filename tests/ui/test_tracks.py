"""The side bar for de-bleeding: tracks' rows, the bleed map, and many long names."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QScrollArea, QTableView

from sepeditor.project import edits
from sepeditor.project.document import Project, Track
from sepeditor.project.short_names import channel_name, short_names
from tests.ui.user import tones, until, write

BAND = (
    "Kick", "Snare top", "Snare bottom", "Hi-hat", "Tom 1", "Tom 2", "Floor tom", "Overheads",
    "Bass DI", "Bass amp", "Guitar", "Piano", "Organ", "Saxophone", "Lead vocal", "Backing vocal",
)  # fmt: skip
PREFIX = "2024-06-01 Live at the Old Assembly Rooms_take 3_"


def test_sixteen_long_names_fit_the_side_bar_and_the_bleed_map(quick_methods, launch, tmp_path):
    user = launch()
    user.context.commands["guess"].setChecked(False)
    paths = [write(tmp_path / f"{PREFIX}{k + 1:02}_{name}.wav", tones(0.5)) for k, name in enumerate(BAND)]
    user.drop(*paths)
    panel = user.window.workspace.sources
    area = panel.findChild(QScrollArea)

    def whole(widget):
        user.let_layout_rest()
        return widget.visibleRegion().boundingRect() == widget.rect()

    assert whole(panel.cards[1]) and area.widget().width() == area.viewport().width()
    assert [user.find(source.name).shown_text for source in user.project.sources[:2]] == ["Kick", "Snare top"]
    user.press(",")
    until(lambda: whole(panel.cards[16]))
    user.will_answer("Open instead")
    user.drop(*paths[:-1], write(tmp_path / f"{PREFIX}16_Choir.wav", tones(0.5)))
    assert area.verticalScrollBar().value() == 0 and whole(panel.cards[1])

    user.window.resize(2560, 1440)
    user.let_layout_rest()
    user.window.resize(1920, 1080)  # The sources must give back the room that they took.
    table = user.find("Bleed map")
    model = table.model()
    for side in Qt.Orientation:
        assert [model.headerData(k, side) for k in range(15)] == list(BAND[:15])
    assert whole(table) and table.viewport().rect().contains(table.visualRect(model.index(15, 15)))
    assert table.viewport().rect().contains(table.visualRect(model.index(0, 0)))
    assert table.columnWidth(15) > table.fontMetrics().horizontalAdvance("−00")
    assert table.rowHeight(15) >= table.fontMetrics().height()


def test_the_bleed_map_is_enlarged_in_a_window_that_edits_too(engineer):
    engineer.click("Enlarge the bleed map")
    dialog = engineer.window.findChild(QDialog)
    table = dialog.findChild(QTableView)
    until(table.isVisible)
    assert table.columnWidth(0) > 2 * engineer.window.workspace.bleed.table.columnWidth(0)
    engineer.click_cell(table, 1, 0)
    assert engineer.project.kept_bleed == {(1, 1)}
    engineer.will_answer("Don't save")
    engineer.press("Ctrl+W")
    assert not dialog.isVisible()


def test_a_tracks_depth_is_in_decibels_and_it_can_keep_its_room_tone(quick_methods, engineer):
    quick_methods("Gate")
    engineer.slide("Depth of 01 Vln", 0.9, 20 / 41)
    assert engineer.project.tracks[0].amount == pytest.approx(0.9)
    engineer.click("Depth of 01 Vln", twice=True)
    engineer.click("Keep room tone of 01 Vln")
    assert (engineer.project.tracks[0].amount, engineer.project.tracks[0].room_tone) == (1, True)
    engineer.editor.edit("Depth", lambda project: edits.change_track(project, 0, amount=0.5))
    assert engineer.find("Depth of 01 Vln").value() == 6
    engineer.editor.edit("Method", lambda project: edits.set_method(project, "gate"))
    assert engineer.sees("does not use the room tone")
    engineer.click("Keep room tone of 01 Vln")
    assert not engineer.project.tracks[0].room_tone and not engineer.find("Keep room tone of 01 Vln").isEnabled()


def test_a_tracks_start_is_typed_and_its_drift_shown(engineer):
    def starts():
        return [track.offset for track in engineer.project.tracks]

    engineer.enter("Start of 01 Vln", "0:01.25")
    engineer.press("Up")
    assert starts() == [1.251, 0, 0]
    engineer.enter("Start of 01 Vln", "-0.5")
    assert starts() == [0, 0.5, 0.5] and engineer.find("Start of 01 Vln").text() == "0:00.0000"
    assert not engineer.sees("ppm")
    engineer.editor.edit("Drift", lambda project: edits.change_track(project, 0, drift=-35.0))
    assert engineer.sees("35.0 ppm slow")


def test_a_source_needs_no_track(engineer):
    engineer.editor.edit("Add", lambda project: edits.add_source(project, "Traffic"))
    engineer.settle()
    engineer.click("Traffic")
    table = engineer.find("Bleed map")
    engineer.click_cell(table, 0, 3)
    assert engineer.project.kept_bleed == {(0, 4)} and table.model().rowCount() == 3
    engineer.click(engineer.scroll_to("More for Traffic"))
    engineer.pick("Remove")
    assert len(engineer.project.sources) == 3


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("mix_piano|mix_violin", "piano|violin"),
        ("01_Kick|02 - Snare|03_Overheads", "Kick|Snare|Overheads"),
        ("01_Song_Kick|02_Song_Bass", "Kick|Bass"),
        ("Gig Tr1 Ann|Gig Tr2 Bob", "Ann|Bob"),
        ("x_01_Tom|x_02_Tom|x_03_Kick", "01_Tom|02_Tom|Kick"),
        ("a_one|a_two|a_three|a_four|click", "one|two|three|four|click"),
        ("mic 1|mic 2", "mic 1|mic 2"),
        ("guitar-1|guitar-2|bass", "guitar-1|guitar-2|bass"),
        ("viola|violin", "viola|violin"),
        ("01|02", "01|02"),
        ("Lead vocal", "Lead vocal"),
    ],
)
def test_names_lose_their_common_prefix_and_track_number(names, expected):
    assert short_names(names.split("|")) == expected.split("|")


def test_channels_are_named_after_their_tracks():
    mono = Track("", "01 Kick", 8000, 1, 1)
    band = Project("debleed", (mono, replace(mono, name="02 Overheads", channels=2)))
    assert [channel_name(band, k) for k in range(3)] == ["Kick", "Overheads left", "Overheads right"]
    assert channel_name(Project(tracks=(replace(mono, channels=6),)), 2) == "channel 3"
