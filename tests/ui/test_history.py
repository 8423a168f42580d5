"""Undo, the history list and named versions."""

from sepeditor.files.documents.projects import load_project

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
