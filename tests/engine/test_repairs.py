from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from sepeditor.engine.faults import found_nothing
from sepeditor.engine.fitting import solve
from sepeditor.engine.locks import Recorder
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Tracks
from sepeditor.errors import InputError
from sepeditor.files.documents.project_json import format_project, parse_project
from sepeditor.project import edits, locking, repairs
from sepeditor.project.document import Project, Source, Track
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Control
from sepeditor.separators.repair import method
from tests.faults import crackle, hiss, hum, speech
from tests.sounds import RATE, sdr

LENGTH = 8 * RATE
HEARD = (speech() + hum() + crackle()).astype(np.float32)


@pytest.fixture(scope="module")
def tracks():
    return Tracks.of([ArrayRecording(HEARD, RATE)])


def talk(*faults, sources=("talk",), target=None):
    """The repairs' ids follow those of the sources."""
    named = tuple(Source(k, name) for k, name in enumerate(sources, 1))
    project = Project(tracks=(Track("", "talk", RATE, 1, LENGTH),), sources=named)
    for fault in faults:
        project = repairs.with_repair(project, fault, target)[0]
    return project


def stems(project, tracks):
    return Result(project, tracks).stems(0, LENGTH)


def test_repairs_run_in_their_own_order_and_what_they_take_adds_up(tracks):
    kept, noise, buzz, ticks = stems(talk("noise", "hum", "clicks"), tracks)
    np.testing.assert_allclose(kept + noise + buzz + ticks, HEARD, atol=1e-6)
    assert sdr(speech(), kept) > 20 and sdr(hum(), buzz) > 20 and sdr(crackle(), ticks) > 12
    np.testing.assert_array_equal(stems(talk("clicks", "hum", "noise"), tracks)[0], kept)


def test_spans_join(tracks):
    project = repairs.held_to(talk("hum", "clicks"), 2, Box(1, 6, 0, 500))
    cuts, result = [-100, 33333, 65536, 65600, LENGTH + 100], Result(project, tracks)
    pieces = np.concatenate([result.stems(start, stop) for start, stop in pairwise(cuts)], 2)
    np.testing.assert_allclose(pieces, result.stems(cuts[0], cuts[-1]), atol=1e-7)


def test_a_depth_and_a_switch_need_no_new_estimate(tracks, monkeypatch):
    full = stems(project := talk("hum"), tracks)[1]
    monkeypatch.delattr(method, "fault_sound")
    np.testing.assert_allclose(stems(edits.change_source(project, 2, amount=0.5), tracks)[1], full / 2, atol=1e-7)
    np.testing.assert_array_equal(stems(repairs.switch(project, 2, False), tracks)[0], HEARD)


def test_a_mark_holds_a_repair_in_and_a_silent_mark_keeps_it_out(tracks):
    inside = stems(repairs.held_to(talk("hum"), 2, Box(2, 4)), tracks)[1]
    assert np.flatnonzero(inside[0])[[0, -1]] / RATE == pytest.approx([2, 4], abs=0.06)
    outside = stems(edits.add_marks(talk("hum"), [Mark(2, "silent", Box(2, 4))]), tracks)[1]
    np.testing.assert_allclose(inside + outside, stems(talk("hum"), tracks)[1], atol=1e-6)


def test_a_block_of_an_hour_reads_only_seconds():
    class Hour:
        rate, channels, length, seen = RATE, 1, 3600 * RATE, set()

        def read(self, start, stop):
            self.seen |= set(range(start // RATE, stop // RATE))
            return HEARD.take(np.arange(start, stop), 1, mode="wrap")

    project = talk("clipping", "clicks", "hum", "noise", "reverb")
    project = replace(project, tracks=(replace(project.tracks[0], length=Hour.length),))
    assert Result(project, Tracks.of([Hour()])).stems(1800 * RATE, 1801 * RATE)[3].any()
    assert len(Hour.seen) < 100


def test_a_method_is_given_the_repaired_recording_and_a_stems_repair_needs_no_refit(tracks):
    before, after = talk("hum", sources="ab"), talk("hum", sources="ab", target=1)
    assert before.essence() != talk(sources="ab").essence() == after.essence()
    result = solve(replace(before, method="semantic-nmf"), Control(), tracks=tracks)
    repaired = stems(talk("hum"), tracks)[0]
    np.testing.assert_array_equal(result.fit.methods[None].scene.audio.read(0, LENGTH), repaired)
    np.testing.assert_allclose(result.stems(0, LENGTH)[:2].sum(0), repaired, atol=1e-6)
    first, second, buzz = stems(after, tracks)  # With no fit, each has half.
    assert sdr(hum() / 2, buzz) > 20 and sdr(second, first + buzz) > 100


def test_tracks_are_repaired_apart_and_a_reference_only_if_that_is_asked():
    own = [Track("", name, RATE, 1, LENGTH, source=k) for k, name in enumerate("abc", 1)]
    project = Project("debleed", (*own[:2], replace(own[2], role="reference")), talk(sources="abc").sources)
    heard = np.vstack([speech() + hum(hz=60), HEARD, HEARD]).astype(np.float32)
    tracks = Tracks.of([ArrayRecording(row[None], RATE) for row in heard])
    project = repairs.with_repair(project, "hum")[0]
    taken = Result(project, tracks).removed(0, LENGTH)
    assert sdr(hum(hz=60), taken[:1]) > 20 and sdr(hum(), taken[1:2]) > 20 and not taken[2].any()
    assert sdr(hum(), Result(repairs.with_repair(project, "hum", 3)[0], tracks).removed(0, LENGTH)[2:]) > 20


def test_locked_sound_never_changes(tracks):
    project = talk("hum")
    result = solve(project, Control(), tracks=tracks)
    locked = locking.lock_time(project, 2, 3, Recorder(result, Control()))
    later = Result(repairs.switch(repairs.with_repair(locked, "clicks")[0], 2, False), tracks)
    np.testing.assert_array_equal(later.stems(2 * RATE, 3 * RATE)[:2], result.stems(2 * RATE, 3 * RATE))
    np.testing.assert_allclose(later.stems(0, LENGTH).sum(0), HEARD, atol=1e-6)
    assert "the repair 'Clicks' changes nothing in locked time" in later.unused_hints
    locked = locking.lock_sources(project, [1], Recorder(result, Control()))
    for change in lambda: repairs.with_repair(locked, "clicks"), lambda: edits.remove_source(locked, 2):
        with pytest.raises(InputError, match="while a stem is locked"):
            change()


def test_a_locked_stem_keeps_its_repair_and_a_deleted_one_takes_it_along(tracks):
    project = talk("hum", target=1)
    result = solve(project, Control(), tracks=tracks)
    locked = locking.lock_sources(project, [1], Recorder(result, Control()))
    np.testing.assert_array_equal(stems(repairs.switch(locked, 2, False), tracks), result.stems(0, LENGTH))
    assert [s.name for s in edits.remove_source(talk("hum", sources="ab", target=1), 1).sources] == ["b"]


def test_what_is_not_used_or_finds_nothing_is_reported():
    project = repairs.with_pause(talk("hum"), 0.1, 0.12)
    project, removal = edits.with_removal_source(project)
    project = edits.add_marks(project, [Mark(removal, "within", Box(0, 9)), Mark(2, "solo", Box(0, 1))])
    hints = Result(project, Tracks.of([ArrayRecording(speech(), RATE)])).unused_hints
    assert "only noise is learnt" in hints[0] and "too short" in hints[1]
    project = replace(edits.remove_source(project, 3), tracks=(replace(project.tracks[0], length=9 * RATE),))
    result = Result(project, Tracks.of([ArrayRecording((speech(9) + hiss(9, 1e-4)).astype(np.float32), RATE)]))
    assert found_nothing(result, Control()) == [
        "the repair 'Hum' found nothing to take",
        "the Remove mark from 0.0 to 9.0 s found nothing to take",
    ]


def test_repairs_are_saved_and_a_bad_one_is_refused():
    project = repairs.switch(repairs.with_pause(talk("hum", sources="ab", target=2), 0, 1), 3, False)
    data = format_project(project, lambda path: {})
    assert parse_project(data, lambda fields: "")[0] == project
    for good, bad in (b'"hum"', b'"wow"'), (b'"target": 2', b'"target": 4'):
        assert good in data
        with pytest.raises(InputError):
            parse_project(data.replace(good, bad), lambda fields: "")
