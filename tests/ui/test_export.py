import threading

import numpy as np
import pytest
import soundfile

from sepeditor.dsp.loudness import block_powers, integrated_loudness
from sepeditor.files.audio.reading import AudioFile, open_audio
from sepeditor.project import edits
from sepeditor.ui.controllers import exporting
from sepeditor.ui.dialogs.questions import Question
from tests.files.videos import SWEEP, make_video, picture_packets
from tests.sounds import RATE
from tests.ui import methods
from tests.ui.methods import HIGH, LOW
from tests.ui.user import level, read, tones, until, write


def listed(user):
    names = user.find("Files that will be written")
    return [names.item(k).text() for k in range(names.count())]


def export(user):
    user.click("Export")
    user.settle()


def test_the_preview_names_the_files_that_are_written(user, tmp_path):
    user.press("M", "A")
    user.paint(0, (1, 200), (2, 500), (3, 900))
    span = user.canvas.selection
    user.press("Ctrl+E")
    for name in ("Source 1", "What the faders take out", "Everything but"):
        user.click(name)
    user.choose("Format", "FLAC")
    user.choose("Bit depth", "16-bit")
    user.choose("Range", user.find("Range").itemText(1))
    names = listed(user)
    export(user)
    folder = tmp_path / "mix stems"
    assert sorted(path.name for path in folder.iterdir()) == sorted(names) and "Exported 4 files" in user.notices
    expected = {"Source 2": (0, 0.2), "blend": (0, 0.2), "removed": (0.2, 0), "without Source 1": (0, 0.2)}
    for name, levels in expected.items():
        samples = read(folder / f"{name}.flac")
        assert [level(samples, hz) for hz in (LOW, HIGH)] == pytest.approx(levels, abs=0.002)
        assert samples.shape[1] == pytest.approx((span.end - span.start) * RATE, abs=1)
    assert soundfile.info(folder / "blend.flac").subtype == "PCM_16"


def test_after_a_fader_is_lowered_the_export_holds_what_was_heard(user, tmp_path):
    user.slide("Gain of Source 1", 0.7, 34 / 52)
    user.press("Ctrl+E")
    assert listed(user) == ["Source 1.wav", "Source 2.wav", "blend.wav"]
    user.click("The blend as heard")
    assert user.sees("ignore gain, mute and solo")
    user.click("The blend as heard")
    export(user)
    blend = read(tmp_path / "mix stems" / "blend.wav")
    assert [level(blend, hz) for hz in (LOW, HIGH)] == pytest.approx([0.1, 0.2], abs=0.01)


def test_files_are_replaced_only_after_a_question(user, tmp_path):
    old = write(tmp_path / "mix stems" / "Source 1.wav", np.zeros((1, 5)))
    user.press("Ctrl+E")
    assert listed(user) == ["Source 1.wav  (replaces a file)", "Source 2.wav"]
    user.will_answer("Cancel")
    export(user)
    assert read(old).shape == (1, 5)
    user.will_answer("Replace")
    export(user)
    assert read(old).shape == (1, 4 * RATE)


def test_an_input_or_an_impossible_folder_is_refused_before_work_starts(engineer, tmp_path):
    engineer.press("Ctrl+E")
    for folder in (tmp_path / "band", tmp_path / "band" / "01 Vln.wav" / "inside"):
        engineer.fill("Folder", str(folder))
        engineer.press("Return")
        until(lambda: not engineer.find("Export").isEnabled())
        assert engineer.sees("01 Vln.wav") and not listed(engineer)


@pytest.mark.parametrize(("answer", "name", "peak"), [("Use float WAV", "wav", 2), ("Turn down 6.1 dB", "flac", 0.99)])
def test_clipping_offers_float_or_one_gain(quick_methods, launch, tmp_path, answer, name, peak):
    user = launch()
    user.drop(write(tmp_path / "hot.wav", tones(1, [LOW], 2.0) * np.hanning(RATE)))
    user.press("Ctrl+E")
    user.choose("Format", "FLAC")
    user.will_answer(answer)
    export(user)
    assert "clip by 6.0" in user.asked[-1]
    assert abs(read(tmp_path / "hot stems" / f"hot.{name}")).max() == pytest.approx(peak, abs=0.01)


def test_an_export_waits_for_the_fit_and_holds_its_result(user, tmp_path):
    methods.running.clear()
    user.tab("Method")
    user.fill("Split", "7000")
    user.press("Return")
    user.click("Export")
    user.click("Export")
    assert user.sees("when the fit has finished") and not (tmp_path / "mix stems").exists()
    methods.running.set()
    user.settle()
    assert level(read(tmp_path / "mix stems" / "Source 1.wav"), HIGH) == pytest.approx(0.2, abs=0.01)


def test_an_export_runs_in_the_background_and_cancelling_leaves_nothing(user, tmp_path, monkeypatch):
    def slowly(plan, result, control, warn, export=exporting.run_export):
        def report(done):
            if done > 0:
                methods.hold(control)

        return export(plan, result, type(control)(report, control.map), warn)

    monkeypatch.setattr(exporting, "run_export", slowly)
    methods.running.clear()
    user.press("Ctrl+E", "Return")
    until((tmp_path / "mix stems").exists)
    user.press("M")
    assert user.project.sources[0].muted
    user.will_answer("Wait")
    user.press("Ctrl+Q")
    user.click("Cancel exporting")
    until(lambda: not (tmp_path / "mix stems").exists())
    assert not user.notices


def test_the_question_on_quitting_goes_when_the_export_finishes(user, tmp_path, monkeypatch):
    asked = threading.Event()

    def late(plan, result, control, warn, export=exporting.run_export):
        asked.wait(20)
        return export(plan, result, control, warn)

    monkeypatch.setattr(exporting, "run_export", late)
    monkeypatch.setattr(user.window.saving, "may_leave", lambda: True)
    user.press("Ctrl+E", "Return")
    until(lambda: user.window.exporting.task.busy)

    def leave_unanswered(question):
        user._answered = question
        asked.set()

    monkeypatch.setattr(Question, "showEvent", lambda question, event: leave_unanswered(question), raising=False)
    user.press("Ctrl+Q")
    assert asked.is_set() and not user.window.isVisible() and (tmp_path / "mix stems" / "Source 1.wav").exists()


def test_tracks_can_be_exported_aligned(user, tmp_path):
    user.drop(write(tmp_path / "a.wav", tones()), write(tmp_path / "b.wav", tones()[:, :RATE]))
    user.press("Ctrl+E")
    user.click("Align the tracks")
    export(user)
    assert len({read(path).shape for path in tmp_path.glob("* cleaned/*.wav")}) == 1


def test_a_fit_that_fails_while_an_export_waits_stops_it(user, tmp_path):
    methods.running.clear()
    user.editor.apply(edits.set_parameter(user.project, "mood", "broken"), "Break")
    user.press("Ctrl+E", "Return")
    methods.running.set()
    user.settle()
    assert user.sees("The last fit failed") and not (tmp_path / "mix stems").exists()


def test_the_draft_of_a_failed_fit_is_never_exported(user, tmp_path):
    user.editor.apply(edits.set_parameter(user.project, "mood", "fickle"), "Break")
    user.settle()
    assert user.editor.result.fit.methods[None].scene.parameters["mood"] == "fickle"
    user.press("Ctrl+E", "Return")
    assert user.sees("no finished result") and not user.find("Export").isEnabled()


def test_a_video_is_copied_with_the_ticked_sources_as_its_sound(user, tmp_path):
    user.open_to_separate(make_video(tmp_path / "film.mov", (SWEEP, 0.5)))
    user.press("Ctrl+E")
    user.click("Source 2")
    user.click("The video, with this sound")
    export(user)
    copy, stem = tmp_path / "film stems" / "film cleaned.mov", read(tmp_path / "film stems" / "Source 1.wav")
    assert picture_packets(copy) == picture_packets(tmp_path / "film.mov")
    np.testing.assert_allclose(open_audio(copy).read(0, stem.shape[1]), stem, atol=1e-4)


def test_damage_that_was_found_after_opening_is_told_with_the_export(user, monkeypatch):
    monkeypatch.setattr(AudioFile, "later_warnings", ("mix.wav: the file is damaged",))
    user.press("Ctrl+E")
    export(user)
    assert "mix.wav: the file is damaged" in user.notices and "Exported 2 files" in user.notices


def test_a_loudness_target_and_a_rate(user, tmp_path):
    user.press("Ctrl+E")
    assert not user.find("True-peak limit").isEnabled()
    user.choose("Loudness", "−23 LUFS, EBU R 128")
    user.choose("Sample rate", "48 kHz")
    export(user)
    stems = [read(path) for path in (tmp_path / "mix stems").iterdir()]
    assert stems[0].shape == (1, 4 * 48_000)
    assert integrated_loudness(block_powers(sum(stems), 48_000)) == pytest.approx(-23, abs=0.01)
