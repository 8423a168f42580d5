"""Undo, the history list and named versions."""

from sepeditor.files.documents.projects import load_project
from tests.ui import methods
from tests.ui.methods import HIGH, LOW
from tests.ui.user import until

STROKE = (1, 500), (1.5, 500), (2, 500)


def switches(project):
    return [(source.muted, source.soloed) for source in project.sources]


def test_listening_leaves_redo_alone(user):
    user.paint(1, *STROKE)
    user.press("Ctrl+Z")
    user.click("Solo Source 2")
    user.press("M", "O", "O", "Ctrl+Y")
    assert len(user.project.marks) == 1 and switches(user.project) == [(True, False), (False, True)]


def test_undo_passes_over_listening_which_stays_and_is_saved(user, tmp_path):
    user.paint(1, *STROKE)
    user.press("S", "S")
    user.click("Mute Source 2")
    user.press("Ctrl+Z")
    assert not user.project.marks and not user.context.commands["undo"].isEnabled()
    user.will_answer(tmp_path / "work.sepproj")
    user.press("S", "Ctrl+S")
    user.settle()
    assert switches(load_project(tmp_path / "work.sepproj").project) == [(False, True), (True, False)]


def rows(user, name):
    view = user.find(name)
    return [view.item(row).text() for row in range(view.count())]


def name_version(user, name):
    user.press("Ctrl+B")
    user.type(name)
    user.press("Return")


def test_a_click_in_the_list_goes_to_that_step(user):
    user.paint(1, *STROKE)
    user.slide("Gain of Source 1", 0.7, 0.5)
    user.paint(2, (3, 500), (3.2, 500), (3.5, 500))
    user.click("History")
    painted = "Mark time span: Source {}, silent, at 0:0{}.0"
    assert rows(user, "Steps") == ["Opened", painted.format(1, 1), "Change gain", painted.format(2, 3)]
    user.click_cell(user.find("Steps"), 1)
    assert len(user.project.marks) == 1 and not user.project.sources[0].gain_db
    user.click_cell(user.find("Steps"), 3)
    user.press("Ctrl+Z")
    assert len(user.project.marks) == 1 and user.project.sources[0].gain_db and user.find("Steps").currentRow() == 2


def test_original_and_before_switch_the_pictures(user):
    def shown():
        return [bool(user.shown_db(1, 1.5, hz) > -30) for hz in (LOW, HIGH)], user.canvas.stack.lanes[1].plot.caption

    user.paint(1, *STROKE)
    user.settle()
    assert shown() == ([False, False], "")
    user.press("P")
    assert shown() == ([True, False], "Before")
    user.press("O")
    assert shown() == ([True, True], "Original")
    user.paint(2, *STROKE)
    assert not user.canvas.stack.lanes[1].plot.caption and user.project.marks[-1].source == 2


def test_two_named_versions_are_compared_by_ear_saved_and_returned_to(user, tmp_path):
    name_version(user, "<b>Plain</b> & dry")
    user.press("F")
    methods.running.clear()
    user.paint(1, (2, 300), (2, 500), (2, 900))
    name_version(user, "No bass")  # In mid-fit.
    methods.running.set()
    user.settle()
    user.press("Ctrl+Z", "S")
    user.will_answer(path := tmp_path / "work.sepproj")
    user.press("Ctrl+S")
    user.settle()
    user.drop(path)
    assert rows(user, "Named versions") == ["As it is now", "<b>Plain</b> & dry", "No bass"]
    user.press("Ctrl+L", "Space")
    user.click_cell(user.find("Named versions"), 2)
    user.settle()
    assert user.hears(0, 0) and user.shown_db(1, 2, LOW) < -40 and "No bass" in user.hint
    user.press("Shift+P", "Shift+P")
    user.settle()
    assert user.hears(0.2, 0) and user.canvas.stack.lanes[1].plot.caption == "<b>Plain</b> & dry"
    assert not (user.notices or user.window.saving.unsaved or user.context.commands["undo"].isEnabled())
    user.press("Shift+P")
    user.click("Return to it")
    assert len(user.project.marks) == 1 and user.editor.result.is_final and user.hears(0, 0)
    user.press("Ctrl+Z")
    assert not user.project.marks and len(user.project.named_versions) == 2


def test_a_version_keeps_its_own_sources_and_can_be_deleted_and_put_back(user):
    name_version(user, "Two")
    name_version(user, "Two")
    assert "already a version named" in user.notices and rows(user, "Named versions")[1:] == ["Two", "Version 2"]
    user.click("More for Source 2")
    user.pick("Remove")
    user.click_cell(user.find("Named versions"), 1)
    until(lambda: user.window.versions.heard)
    assert [lane.isEnabled() for lane in user.canvas.stack.lanes] == [True, True, False]
    assert user.shown_db(2, 2, HIGH) > -30
    user.click("Delete the version")
    assert len(user.canvas.stack.lanes) == 2 and rows(user, "Named versions")[1:] == ["Version 2"]
    user.click("Put it back")
    assert rows(user, "Named versions")[1:] == ["Version 2", "Two"]
