"""The side bar and the tool options."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

from sepeditor.engine import registry
from sepeditor.project import edits
from tests.sounds import melody
from tests.ui import methods
from tests.ui.user import tones, until, write


def test_sources_are_added_renamed_recoloured_and_removed(user):
    start = user.project
    user.click("Add a source")
    user.type("Solo mix")  # Its letters are shortcuts anywhere else.
    user.press("Return")
    user.click("Source 1", twice=True)
    user.type("dropped")
    user.press("Esc", "2", "F2")
    user.type("Solo mix")
    user.press("Return")
    assert "already a source" in user.notices
    user.click("Colour of Solo mix")
    user.pick("Red")
    user.click("More for Source 2")
    user.pick("Remove")
    assert [(s.name, s.colour) for s in user.project.sources] == [
        ("Source 1", edits.COLOURS[0]),
        ("Solo mix", "#ee6a3c"),
    ]
    user.press(*["Ctrl+Z"] * 4)
    assert user.project == start and list(user.window.workspace.sources.cards) == [1, 2]


def test_a_click_elsewhere_ends_typing_so_that_space_plays(user):
    user.click("Add a source")
    user.type("Wind")
    user.click("Solo Source 1")
    user.press("Space")
    assert user.project.sources[-1].name == "Wind" and user.window.listening.playing


def test_with_every_source_removed_the_hint_asks_for_one(user):
    for name in ("Source 1", "Source 2"):
        user.click(f"More for {name}")
        user.pick("Remove")
    user.press("S", "F2", ".", "Ctrl+E", "U", "U", "Q", "Space", "Space")
    assert "Add a source" in user.hint and user.front is user.window


def test_solo_is_exclusive_unless_shift_is_held(user):
    def soloed():
        shown = [user.find(f"Solo {source.name}").isChecked() for source in user.project.sources]
        assert shown == [source.soloed for source in user.project.sources]
        return shown

    user.press("S")
    user.click("Solo Source 2")
    assert soloed() == [False, True]
    user.press("Shift+S")
    assert soloed() == [True, True]
    user.click("Solo Source 2")
    assert soloed() == [False, True]
    user.click("Solo Source 2")
    assert soloed() == [False, False]


def test_a_drag_of_a_fader_is_one_step_of_undo(user):
    user.slide("Gain of Source 1", 0.7, 0.6, 0.5)
    user.slide("Gain of Source 1", 0.4, 0.3, 0.2)
    user.press("Ctrl+Z")
    assert user.project.sources[0].gain_db == pytest.approx(-14, abs=0.5)
    user.click("Gain of Source 1", twice=True)
    assert user.project.sources[0].gain_db == 0


def test_cards_show_components_panning_examples_and_remarks(quick_methods, launch, tmp_path, mix):
    user = launch()
    user.open_to_separate(write(tmp_path / "stereo.wav", np.repeat(tones(), 2, 0)))
    assert user.sees("1 component · L100") and user.sees("1 component · centre") and user.sees("<i>split</i> is crude")
    (tmp_path / "bad.wav").write_text("no")
    for path in (tmp_path / "bad.wav", mix):
        user.will_answer(path)
        user.click("More for Source 1")
        user.pick("Add an example of it alone…")
        until(lambda: "bad.wav" in user.notices)
    until(lambda: user.sees("1 example"))
    assert user.project.sources[0].examples == (str(mix),)
    user.click("More for Source 1")
    user.pick("Forget mix.wav")
    assert not user.project.sources[0].examples


def test_the_instrument_picker_suggests_from_the_name_and_searches(user):
    user.press("F2")
    user.type("Cello left")
    user.press("Return")
    for typed, keys, expected in (
        ("", (), "cello"),
        ("viol", ("Down",), "violin"),
        ("basso", (), "bassoon"),
        ("zzz", (), "bassoon"),
    ):
        user.click("Instrument of Cello left")
        user.type(typed)
        user.press(*keys, "Return")
        assert user.project.sources[0].instrument == expected
    user.press("Esc")
    user.click("Instrument of Cello left")
    user.find("Instruments").scrollToTop()
    user.click_cell(user.find("Instruments"), 0)
    assert user.project.sources[0].instrument is None


def test_an_instrument_is_learnt_in_a_dialog_and_given_to_the_source(user, tmp_path):
    user.click("Instrument of Source 2")
    user.click("Learn one from a recording")
    user.will_answer(
        write(tmp_path / "hush.wav", np.zeros((1, 9000))), write(tmp_path / "horn.wav", melody([60, 64, 67]))
    )
    user.click("Choose")
    user.click("Learn")
    until(lambda: user.sees("silent"))
    user.click("Choose")
    user.fill("Name", "my horn")
    user.click("Learn")
    until(lambda: user.project.sources[1].instrument == "my horn")
    assert registry.find_instrument("my horn").lowest < 60 and user.project.sources[1].name == "My horn"


def test_strokes_are_hints_on_the_mixture_and_forced_on_a_stem_unless_told_otherwise(user):
    def strengths():
        for lane in (0, 1):
            user.paint(lane, (1, 500), (1.5, 500), (2, 500))
        return [mark.strength for mark in user.project.marks[-2:]]

    assert strengths() == [0.5, 1]
    user.click("Strength: Hint")
    user.slide("Hint", 0.5, 0.0)
    assert strengths() == [0.05, 0.05]
    user.press("G")
    assert strengths() == [1, 1]


def test_the_tool_options_shape_the_mark(user):
    user.click("Harmonic brush")
    user.choose("Source to mark", "Source 2")
    user.click("Kind: Alone")
    user.slide("Soft", 0.5, 1.1)
    user.slide("Partials", 0.5, 0.0)
    user.paint(0, (1, 500), (1.5, 500), (2, 500))
    (mark,) = user.project.marks
    assert (mark.source, mark.kind, mark.shape.softness, mark.shape.harmonics) == (2, "solo", 1, 2)
    user.press("]")
    assert user.find("Size").value() == 30


def test_the_list_jumps_to_a_mark_and_edits_it(user):
    for start in (0.2, 3.4):
        user.paint(0, (start, 500), (start + 0.2, 500), (start + 0.4, 500))
    user.press(*["+"] * 4, "Home")
    user.click_cell(user.find("Marks"), 1)
    start, end = user.canvas.visible_span
    assert user.canvas.selected_marks == (1,) and start < 3.5 < end
    user.choose("Source of the selected marks", "Source 2")
    user.click("Selected marks: Alone")
    user.slide("Strength of the selected marks", 0.8, 1.1)
    user.click("Hide or show marks")
    first, second = user.project.marks
    assert (second.source, second.kind, second.strength, second.hidden) == (2, "solo", 1, True)
    user.click_cell(user.find("Marks"), 1)
    user.press("Del", "Ctrl+A", "Ctrl+C", "Ctrl+V")
    assert user.project.marks[0] == first and [mark.source for mark in user.project.marks] == [1, 1]
    assert [index.row() for index in user.find("Marks").selectionModel().selectedRows()] == [0]  # It starts first.
    assert user.canvas.selected_marks == (1,)


def test_parameters_of_every_type_are_edits_that_can_be_undone(user):
    user.tab("Method")
    assert user.sees("Where, in Hz. From 100 to 8000, usually 1500.")
    for name, text in (("Split", "250.5"), ("Passes", "7"), ("Note", "so be it")):
        user.fill(user.scroll_to(name), text)
        user.press("Return")
    user.click(user.scroll_to("Swap"))
    assert user.project.parameters() == {"split": 250.5, "passes": 7, "note": "so be it", "swap": True}
    user.choose("Method", "other")
    assert user.find("Extra").value() == 1 and user.find("Passes").value() == 3
    user.click("Undo")
    user.click("Undo")
    assert user.find("Passes").value() == 7 and not user.find("Swap").isChecked()
    user.click(user.scroll_to("Defaults"))
    assert not user.project.settings


def test_progress_and_a_workers_error_are_shown_and_the_editor_goes_on(user):
    cards, changes = dict(user.window.workspace.sources.cards), []
    methods.running.clear()
    user.tab("Method")
    user.choose(user.scroll_to("Mood"), "broken")
    user.editor.project_changed.connect(lambda: changes.append(1))
    until(lambda: user.find("Fitting").value() == 30)
    methods.running.set()
    user.settle()
    assert "'auto' failed" in user.notices and "out of <b>order</b>" in user.notices
    assert not changes and user.window.workspace.sources.cards == cards
    user.click("Undo")
    assert not user.notices and user.editor.result.fit


def test_a_component_is_dragged_or_given_to_a_source_and_pins_can_be_cleared(user):
    user.tab("Components")
    model = user.find("Components").model()
    user.drop_data(model.mimeData([model.index(0)]), user.window.workspace.sources.cards[2])
    user.settle()
    user.click_cell(user.find("Components"), 1)
    user.click("Give to")
    user.pick("Source 1")
    peaks = [(pin.source, np.argmax(pin.spectrum) * pin.top / 160) for pin in user.project.pins]
    assert peaks == [(2, methods.LOW), (1, methods.HIGH)]
    user.click("Clear")
    assert not user.project.pins


def test_doubt_is_switched_by_its_key(user):
    user.press("D")
    assert user.window.display.settings.doubt and user.find("Doubt").isChecked()


def test_the_hint_moves_on_with_each_step(user):
    hints = [user.hint]
    for step in (
        lambda: user.paint(0, (1, 500), (1.5, 500), (2, 500)),
        lambda: user.press("S", "Space", "Space"),
        lambda: user.paint(1, (3, 500), (3.2, 500), (3.5, 500)),
    ):
        step()
        hints.append(user.hint)
    for hint, words in zip(hints, ("drag across", "solo a source", "paint it off", "export"), strict=True):
        assert words in hint


def test_the_bleed_map_shows_decibels_and_a_click_keeps_that_bleed(engineer):
    table = engineer.find("Bleed map")
    model = table.model()
    assert [model.index(0, k).data() for k in range(3)] == [None, "−20", "−20"]
    engineer.click_cell(table, 0, 0)
    engineer.click_cell(table, 0, 2)
    engineer.settle()
    assert engineer.project.kept_bleed == {(0, 3)} and model.index(0, 1).data() == "−40"
    assert "Left in" in model.index(0, 2).data(Qt.ItemDataRole.AccessibleTextRole)
    engineer.press("Return")
    assert not engineer.project.kept_bleed


def test_the_sources_get_room_for_all_their_cards(engineer):
    engineer.let_layout_rest()
    for card in engineer.window.workspace.sources.cards.values():
        assert card.visibleRegion().boundingRect().height() == card.height()


def test_tracks_are_grouped_and_given_roles(engineer):
    engineer.click("Snare bottom")
    engineer.click("Group of Snare bottom")
    engineer.pick("Group with Snare top")
    assert [track.source for track in engineer.project.tracks] == [1, 2, 2]
    engineer.choose(engineer.scroll_to("Role of Snare bottom"), "Reference")
    assert engineer.project.tracks[2].role == "reference" and not engineer.find("Depth of Snare bottom").isEnabled()
    engineer.click("Group of Snare bottom")
    engineer.pick("Make it a source of its own")
    engineer.click(engineer.scroll_to("More for 01 Vln"))
    engineer.pick("Remove, with its tracks")
    engineer.settle()
    engineer.click("Notes found")
    assert [track.name for track in engineer.project.tracks] == ["Snare top", "Snare bottom"]
    assert engineer.window.display.settings.notes and not engineer.notices
