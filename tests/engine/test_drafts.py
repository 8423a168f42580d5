"""No draft may become the final result: every built-in method is interrupted at each of its drafts."""

import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile

import sepeditor
from sepeditor.engine import fitting, registry
from sepeditor.engine.session import Session
from sepeditor.engine.tracks import open_tracks
from sepeditor.files.documents.projects import load_project, save_project
from sepeditor.headless.offline import compute
from sepeditor.project import edits, repairs
from sepeditor.project.marks import Box, Mark
from sepeditor.project.model import SavedModel
from sepeditor.separators.base import Control
from tests.commands import read
from tests.sounds import sdr
from tests.test_released_projects import DEBLEEDING, FOLDER, SEPARATING


class Interrupter:
    """Lets a method yield so many models, and then holds it until its fit is cancelled."""

    def __init__(self, method, monkeypatch):
        self.allowed, self.held, self.counts, fit = None, threading.Event(), [], method.fit

        def interrupted(scene, earlier, control):
            allowed, self.allowed = self.allowed, None
            self.counts.append(0)
            for model in fit(scene, earlier, control):
                yield model
                self.counts[-1] += 1
                while self.counts[-1] == allowed:
                    self.held.set()
                    threading.Event().wait(0.002)
                    control.report(0)

        monkeypatch.setattr(method, "fit", interrupted)

    def start(self, session, models):
        self.allowed = models
        self.held.clear()
        session.start()
        assert self.held.wait(120)


def final_output(session):
    assert session.wait(120) and session.status.error is None and session.snapshot()[1].finished
    result = session.status.result
    output = result.stems(0, result.audio.length)
    session.close()
    return output


@pytest.mark.parametrize("name", SEPARATING + DEBLEEDING)
def test_a_fit_that_was_cut_short_ends_as_well_as_one_that_was_not(name, monkeypatch, tmp_path):
    project = load_project(FOLDER / f"{name}.sepproj").project
    interrupter = Interrupter(registry.find_separator(project.job, project.method), monkeypatch)
    truth = np.array([soundfile.read(FOLDER / f"truth-{source.name}.flac")[0].T for source in project.sources])
    (whole := Session(project)).start()
    expected = sdr(truth, final_output(whole))

    for draft in range(1, interrupter.counts[0]):
        interrupter.start(session := Session(project), draft)
        save_project(project, tmp_path / "draft.sepproj", session.snapshot()[1])
        session.apply(edits.add_marks(project, [Mark(1, "silent", Box(0, 0.1))]), "Paint")
        session.undo()
        assert sdr(truth, final_output(session)) > expected - 0.5

        saved = load_project(tmp_path / "draft.sepproj").model
        assert not saved.finished
        (reopened := Session(project, saved)).start()
        assert sdr(truth, final_output(reopened)) > expected - 0.5


def test_a_change_before_the_method_gives_no_draft_that_is_worse_than_the_last_stems():
    project = load_project(FOLDER / "separate-auto.sepproj").project
    tracks, listening = open_tracks(project), Control(drafts=True)
    _, last = fitting.fit(project, tracks, listening)
    repaired = repairs.with_repair(project, "hum", None)[0]
    [later] = fitting.fit(repaired, tracks, listening, last)
    assert later.methods[None] is not last.methods[None]


def test_switching_a_bleed_cell_off_and_on_during_the_first_fit(monkeypatch):
    project = load_project(FOLDER / "debleed-auto.sepproj").project
    interrupter = Interrupter(registry.find_separator("debleed", "auto"), monkeypatch)
    (whole := Session(project)).start()
    expected = final_output(whole)
    interrupter.start(session := Session(project), 1)
    for keep in True, False:
        session.apply(edits.keep_bleed(session.project, 0, 2, keep), "Bleed")
    assert sdr(expected, final_output(session)) > 35


@pytest.mark.parametrize("command", ["export {} --out out", "batch {} --out out"])
def test_a_saved_draft_is_not_exported(cli, command):
    project = load_project(FOLDER / "debleed-tcnmf.sepproj").project
    result, _ = compute(project, None, Control())
    finished = result.fit.saved()
    draft = {key: array * 0 if array.ndim > 1 else array for key, array in finished.arrays.items()}
    save_project(project, "draft.sepproj", SavedModel(draft, finished.version, finished=False))
    status, out, err = cli(command.format("draft.sepproj"))
    assert status == 0 and "before its result was finished" in out + err
    assert sdr(result.cleaned(0, result.audio.length)[0], read(next(Path("out").rglob("first.wav")))) > 80


def test_a_model_from_a_later_release_is_fitted_again(tmp_path):
    project, model, _ = load_project(FOLDER / "debleed-tcnmf.sepproj")
    save_project(project, tmp_path / "later.sepproj", SavedModel(model.arrays, 99))
    with pytest.warns(UserWarning, match="worked out again from the marks: it comes from a later version"):
        sepeditor.Project.open(tmp_path / "later.sepproj").stems()
