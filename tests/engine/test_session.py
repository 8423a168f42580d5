import threading
import weakref

import numpy as np
import pytest

from sepeditor.engine import registry
from sepeditor.engine import session as session_module
from sepeditor.engine.session import Session
from sepeditor.engine.tracks import Tracks
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark
from sepeditor.project.model import SavedModel
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Findings
from tests.engine.fakes import Shares, noise
from tests.outputs import wait_until
from tests.sounds import RATE, mixture_project

MIX = noise(1, RATE)
PROJECT = mixture_project(MIX)


@pytest.fixture
def method(monkeypatch):
    method = Shares()
    monkeypatch.setattr(registry, "separators", lambda job: {"auto": method})
    return method


@pytest.fixture
def begin(method):
    sessions = []

    def begin(project=PROJECT, model=None):
        sessions.append(Session(project, model, tracks=Tracks.of([ArrayRecording(MIX, RATE)])))
        sessions[-1].start()
        assert sessions[-1].wait(10)
        return sessions[-1]

    yield begin
    for session in sessions:
        session.close()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("sepeditor-fit")]


def paint(session):
    session.apply(
        edits.add_marks(session.project, [Mark(1, "silent", Box(0, len(session.project.marks) + 1))]), "Paint"
    )


def first_share(session):
    assert session.wait(10)
    return pytest.approx(session.status.result.stems(0, 1)[0, 0, 0] / MIX[0, 0], abs=1e-4)


def test_an_edit_refits_from_the_last_model(begin, method):
    session = begin()
    paint(session)
    assert first_share(session) == 1 / 3
    assert method.starts[0] is None and method.starts[1].project == PROJECT
    assert session.status.progress is None and session.status.before.project == PROJECT


def test_the_newest_edit_wins(begin, method):
    session, shown = begin(), []
    session._on_change = lambda: shown.append(len(session.status.result.fit.project.marks))
    method.gate.clear()
    for count in range(2, 5):
        paint(session)
        wait_until(lambda count=count: len(method.starts) == count and session.status.progress == 0.5)
    method.gate.set()
    assert first_share(session) == 1 / 9
    assert set(shown) == {0, 3}


def test_undo_and_redo_return_to_the_same_sound_without_a_fit(begin, method):
    session = begin()
    first = session.status.result
    paint(session)
    session.wait(10)
    second = session.status.result
    session.undo()
    assert session.status.result is first and session.status.redo_label == "Paint"
    session.redo()
    assert session.wait(10) and session.status.result is second and len(method.starts) == 2


def test_redo_finishes_a_fit_that_undo_cut_short(begin, method):
    session = begin()
    method.gate.clear()
    paint(session)
    session.undo()
    assert first_share(session) == 1 / 2
    method.gate.set()
    session.redo()
    assert first_share(session) == 1 / 3


def test_a_fader_does_not_disturb_the_fit(begin, method):
    session = begin()
    method.gate.clear()
    paint(session)
    wait_until(lambda: len(method.starts) == 2)
    session.apply(edits.change_source(session.project, 1, gain_db=-3), "Gain")
    method.gate.set()
    assert first_share(session) == 1 / 3 and len(method.starts) == 2
    assert session.status.before.project == PROJECT


def test_a_failed_fit_is_named_and_the_next_edit_goes_on(begin, method):
    session = begin()
    method.failure = ZeroDivisionError("oops")
    paint(session)
    session.wait(10)
    assert session.status.error == "the method 'auto' failed: ZeroDivisionError: oops"
    assert np.isfinite(session.status.result.stems(0, RATE)).all()
    method.failure = None
    paint(session)
    assert first_share(session) == 1 / 5 and session.status.error is None


def test_a_saved_model_reopens_without_a_fit_and_a_damaged_one_refits(begin, method):
    session = begin()
    paint(session)
    session.wait(10)
    project, model = session.snapshot()
    assert first_share(begin(project, model)) == 1 / 3 and len(method.starts) == 2
    damaged = begin(project, SavedModel({"shares": np.ones(5)}))
    assert first_share(damaged) == 1 / 3 and "worked out again" in damaged.warnings[0]


def test_a_model_older_than_the_marks_is_not_saved(begin, method):
    session = begin()
    method.gate.clear()
    paint(session)
    assert session.snapshot() == (session.project, None)


def test_old_models_wait_on_disk(begin, monkeypatch):
    monkeypatch.setattr(session_module, "_HISTORY_BYTES", 0)
    session = begin()
    first = session.status.result.fit
    paint(session)
    session.wait(10)
    assert first.methods[None].model.bytes_in_memory == 0
    session.undo()
    assert session.snapshot()[1].arrays["shares"].tolist() == [0.5, 0.5]


def test_what_is_in_view_is_rendered_with_the_fit(method):
    mix = noise(1, 20 * RATE)
    session = Session(mixture_project(mix), tracks=Tracks.of([ArrayRecording(mix, RATE)]))
    session.focus, session.view = 1, (9, 15)
    session.start()
    session.wait(10)
    ready = [session.status.result.is_ready(second * RATE, second * RATE + 1) for second in (1, 6, 9, 14, 19)]
    session.close()
    assert ready == [True, False, True, True, False]


def test_rendered_blocks_go_with_their_project(begin):
    session = begin()
    result = session.status.result
    block = weakref.ref(result.tracks.cache.peek((result.fit.methods[None].key, 0))[1])
    session.close()
    assert block() is None


def test_undo_to_a_shelved_model_reads_nothing_on_the_callers_thread(begin, method, monkeypatch):
    monkeypatch.setattr(session_module, "_HISTORY_BYTES", 0)
    monkeypatch.setattr(method, "describe", lambda scene, model: Findings(remarks=(f"fit {model['fit']}",)))
    session, readers, load = begin(), [], np.load
    paint(session)
    session.wait(10)
    monkeypatch.setattr(np, "load", lambda path: readers.append(threading.current_thread()) or load(path))
    session.undo()
    _ = session.status.result.findings, session.snapshot()
    assert session.wait(10) and session.status.result.findings.remarks == ("fit 1",)
    assert readers and threading.current_thread() not in readers


def test_fitting_again_starts_from_nothing(begin, method):
    session = begin()
    session.refit()
    assert session.wait(10) and method.starts == [None, None] and session.status.undo_label == "Fit again"
