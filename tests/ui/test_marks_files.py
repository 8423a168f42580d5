"""Which files the window takes for marks."""

from sepeditor.files.documents.marks import MARKS_EXTENSIONS
from sepeditor.ui.dialogs import questions
from tests.ui.user import tones, until, write


def test_dropped_subtitles_become_marks_and_a_dropped_wav_opens_as_audio(user, tmp_path):
    (tmp_path / "talk.VTT").write_text(
        "WEBVTT\n\n00:01.000 --> 00:02.000\n<v Source 2>Hello\n\n00:02.500 --> 00:03.500\n<v Source 1>Hi\n"
    )
    user.drop(tmp_path / "talk.VTT")
    until(lambda: user.notices)
    assert user.project.marks and user.project.tracks[0].name == "mix"
    user.will_answer("Don't save")
    user.drop(write(tmp_path / "next.wav", tones()))
    assert user.project.tracks[0].name == "next"


def test_the_import_dialog_offers_every_kind_of_marks_file(user, monkeypatch):
    offered = []
    monkeypatch.setattr(questions, "files_to_open", lambda *given, several: offered.append(given[-1]) or [])
    user.press("Ctrl+I")
    assert all(f"*{extension}" in offered[0] for extension in (*MARKS_EXTENSIONS, ".wav"))
