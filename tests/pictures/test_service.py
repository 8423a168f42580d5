import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from sepeditor.dsp.scales import warp
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Tracks
from sepeditor.pictures import drawing
from sepeditor.pictures.decorations import NO_AUDIO_COLOUR
from sepeditor.pictures.request import Columns, DisplaySettings, Request, Rows, SoundKey, Subject
from sepeditor.pictures.service import Pictures
from sepeditor.pictures.tiles import Tiling
from sepeditor.project import edits
from sepeditor.project.marks import Box, Mark, Stroke
from sepeditor.project.recording import ArrayRecording
from sepeditor.separators.base import Findings, Note
from tests.engine.fakes import Halve, Shares, fit_of, noise, result_of
from tests.sounds import RATE, mixture_project, multitrack_project

MONO = range(1)
MIXTURE = Subject(SoundKey("original", MONO))
FIRST, SECOND = (Subject(SoundKey("stem", MONO, source), source) for source in (1, 2))
RED = bytes(np.outer(np.arange(256), [1, 0, 0]).astype(np.uint8))
GREY = bytes(np.repeat(np.arange(256, dtype=np.uint8), 3))


class Slow(Shares):
    """Renders a block only for each permit, and remembers which."""

    def __init__(self):
        super().__init__()
        self.permits, self.rendered = threading.Semaphore(0), []

    def render(self, scene, model, start, stop):
        assert self.permits.acquire(timeout=20)
        self.rendered.append(start / RATE)
        return super().render(scene, model, start, stop)

    def describe(self, scene, model):
        return Findings(notes=(Note(1, 1, 2, 69),))

    def open(self):
        self.permits.release(10_000)


@pytest.fixture
def slow():
    method = Slow()
    yield method
    method.open()


@pytest.fixture
def pictures():
    errors = []
    service = Pictures(lambda: None, errors.append)
    service.errors = errors
    yield service
    service.close()
    assert not errors


def tone(seconds=8, hz=1000):
    return 0.1 * np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE)[None].astype(np.float32)


def separated(audio, method, shares=(0.9, 0.1)):
    project, tracks = mixture_project(audio), Tracks.of([ArrayRecording(audio, RATE)])
    return Result(project, tracks, fit_of(project, tracks, method, {"shares": np.array(shares)}))


def marked(result, *marks):
    return Result(edits.add_marks(result.project, marks), result.tracks, result.fit)


def request(result, *subjects, span=None, hz=(50, 8000), **display):
    start, end = span or (0, result.project.duration)
    pitch, settings = (end - start) / 400, DisplaySettings(**display)
    rows = Rows(settings.scale, *warp(hz, settings.scale).tolist(), 100)
    columns = Columns(pitch, round(start / pitch), 400)
    return Request(result, columns, tuple((subject, rows) for subject in subjects), settings, GREY)


def exact(pictures, wanted):
    pictures.show(wanted)
    assert pictures.wait(20)
    return [pictures.frames[subject.key] for subject, _ in wanted.lanes]


def until(pictures, subject, condition):
    deadline = time.monotonic() + 20
    while not ((frame := pictures.frames.get(subject.key)) and condition(frame)):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return frame


def level(frame, seconds, hz=1000):
    column, row = frame.cell((seconds, hz))
    return frame.levels[column, row - 1 : row + 2].max()


def pixel(frame, image, seconds, hz=1000):
    """Opacity, red, green and blue."""
    column, row = frame.cell((seconds, hz))
    return tuple(int(image[::-1][row, column]).to_bytes(4))


@pytest.mark.parametrize("scale", ["linear", "log", "mel"])
def test_a_tone_is_drawn_where_and_as_loud_as_it_is(pictures, scale):
    audio = tone() * (np.abs(np.arange(8 * RATE) / RATE - 4) < 1)
    mixture, first, second = exact(pictures, request(separated(audio, Shares()), MIXTURE, FIRST, SECOND, scale=scale))
    assert [level(frame, 4) for frame in (mixture, first, second)] == pytest.approx([-20, -21, -40], abs=1.6)
    assert mixture.levels[200].argmax() == pytest.approx(mixture.cell((4, 1000))[1], abs=1)
    heard = mixture.columns.times[mixture.levels.max(1) > -26]
    assert (heard[0], heard[-1]) == pytest.approx((3, 5), abs=0.03)
    assert pixel(mixture, mixture.picture, 1) == (255, 0, 0, 0)
    assert mixture.picture.max() >= 0xFFF8F8F8


def test_a_click_is_as_bright_in_a_long_view_as_in_a_close_one(pictures):
    audio = np.zeros((1, 240 * RATE), np.float32)
    audio[0, 100 * RATE] = 1
    result = separated(audio, Shares())
    [far] = exact(pictures, request(result, MIXTURE, window_seconds=0.032))
    [close] = exact(pictures, request(result, MIXTURE, span=(99, 101), window_seconds=0.032))
    assert far.levels.max() == pytest.approx(close.levels.max(), abs=6)
    assert far.columns.times[far.levels.max(1).argmax()] == pytest.approx(100, abs=1)


def test_zooming_in_resolves_close_clicks_and_close_tones(pictures):
    clicks = np.zeros((1, 8 * RATE), np.float32)
    clicks[0, [4 * RATE, 4 * RATE + 320]] = 1
    [frame] = exact(pictures, request(separated(clicks, Shares()), MIXTURE, span=(3.95, 4.05)))
    assert level(frame, 4.01) < level(frame, 4) - 20
    [frame] = exact(pictures, request(separated(tone() + tone(hz=1020), Shares()), MIXTURE, hz=(950, 1070)))
    assert level(frame, 4, 1010) < level(frame, 4, 1000) - 15


@pytest.mark.parametrize("seconds", [8, 200])
def test_a_stroke_shows_while_nothing_can_be_rendered(pictures, slow, seconds):
    result, middle = separated(tone(seconds), slow), seconds / 2
    pictures.show(request(result, FIRST, SECOND))
    before = level(until(pictures, FIRST, lambda frame: level(frame, middle) > -40), middle)
    stroke = Stroke(((middle, 1000),), seconds / 20, 0.5, "log")
    edited = marked(result, Mark(1, "silent", stroke, 1), Mark(1, "solo", Box(0, seconds / 4), 0.5))
    pictures.show(request(edited, FIRST, SECOND))
    first, second = (until(pictures, s, lambda f: f.marks and level(f, 0.8 * seconds) > -40) for s in (FIRST, SECOND))
    assert level(first, middle) < before - 60
    assert level(first, 0.8 * seconds) == pytest.approx(before, abs=1)
    assert level(second, seconds / 8) == pytest.approx(level(second, 0.8 * seconds) - 6, abs=1)
    assert not slow.rendered
    slow.open()


def test_a_mark_is_not_applied_twice_once_the_exact_picture_comes(pictures):
    result = separated(tone(), Shares())
    exact(pictures, request(result, FIRST))
    [frame] = exact(pictures, request(marked(result, Mark(1, "silent", Box(2, 4), 0.5)), FIRST))
    assert level(frame, 3) == pytest.approx(level(frame, 6) - 6, abs=1)


def test_the_old_picture_stays_through_a_new_model_and_a_zoom_and_undo_renders_nothing(pictures, slow):
    old = separated(tone(), Shares())
    exact(pictures, request(old, FIRST))
    new = Result(old.project, old.tracks, fit_of(old.project, old.tracks, slow, {"shares": np.array([0.01, 0.99])}))
    pictures.show(request(new, FIRST, span=(2, 4)))
    assert level(until(pictures, FIRST, lambda frame: frame.columns.first), 3) == pytest.approx(-21, abs=2)
    slow.open()
    assert level(exact(pictures, request(new, FIRST))[0], 3) == pytest.approx(-60, abs=2)
    undone = Result(old.project, old.tracks, old.fit)
    undone.stems = None
    assert level(exact(pictures, request(undone, FIRST))[0], 3) == pytest.approx(-21, abs=2)


def is_grey(frame, seconds, hz=1000):
    _, red, green, blue = pixel(frame, frame.picture, seconds, hz)
    return 0 < red == green == blue


def has_ribbon(frame):
    """For each column."""
    return frame.picture[0] != frame.picture[5]


def test_a_long_view_is_rendered_coarsely_first_and_the_rest_is_plainly_a_stand_in(pictures, slow):
    pictures.show(replace(request(separated(tone(260), slow, (1, 0)), SECOND), palette=RED))
    slow.permits.release(4)
    frame = until(pictures, SECOND, lambda f: len(slow.rendered) == 4 and f.status and 0.8 < f.pending.mean() < 0.95)
    assert np.diff(sorted([0, *slow.rendered, 260])).max() < 70
    assert frame.status.startswith("Rendering… ")
    frame = until(pictures, SECOND, lambda f: level(f, 1) > -40)
    # The rendered parts are silent, but that is not known of the rest: it has the tone, and is nowhere black.
    for seconds in frame.columns.times[frame.pending]:
        assert level(frame, seconds) > -40 and is_grey(frame, seconds) and is_grey(frame, seconds, 100)
    slow.open()
    assert pictures.wait(20)
    frame = pictures.frames[SECOND.key]
    assert not (frame.status or frame.pending.any() or is_grey(frame, 1))


def test_an_outdated_picture_turns_grey_if_its_successor_is_slow(pictures, slow, monkeypatch):
    monkeypatch.setattr(drawing, "GRACE_SECONDS", 0.1)
    old = separated(tone(), Shares())
    [frame] = exact(pictures, replace(request(old, FIRST), palette=RED))
    assert not is_grey(frame, 4)
    new = Result(old.project, old.tracks, fit_of(old.project, old.tracks, slow, old.fit.methods[None].model))
    pictures.show(replace(request(new, FIRST), palette=RED))
    frame = until(pictures, FIRST, lambda frame: frame.status)
    assert frame.status == "Rendering… 0%" and is_grey(frame, 4)
    slow.open()


def test_a_draft_says_so_on_the_lanes_that_it_changes(pictures):
    wanted = request(separated(tone(), Shares()), MIXTURE, FIRST)
    mixture, stem = exact(pictures, replace(wanted, draft=True))
    assert (mixture.status, stem.status) == ("", "Draft")
    assert has_ribbon(stem).mean() > 0.4 > has_ribbon(mixture).mean()
    _, stem = exact(pictures, wanted)
    assert not stem.status and has_ribbon(stem).mean() < 0.1


def test_without_a_model_a_stem_is_grey_and_says_why(pictures):
    result = separated(tone(), Shares())
    [frame] = exact(pictures, replace(request(Result(result.project, result.tracks), FIRST), palette=RED))
    assert frame.status.startswith("No result yet") and is_grey(frame, 4) and not frame.silent


def test_the_hole_of_a_deleted_mark_closes_before_anything_is_rendered(pictures, slow):
    plain = separated(tone(), Shares())
    [frame] = exact(pictures, request(marked(plain, Mark(1, "silent", Box(3, 5), 1)), FIRST))
    assert level(frame, 4) < -70
    fit = fit_of(plain.project, plain.tracks, slow, plain.fit.methods[None].model)
    pictures.show(request(Result(plain.project, plain.tracks, fit), FIRST))
    assert level(until(pictures, FIRST, lambda frame: not frame.marks), 4) > -30
    slow.open()


def test_a_hint_that_the_fit_has_weighed_makes_no_hole_in_a_stand_in(pictures, slow):
    result = marked(separated(tone(), slow), Mark(1, "silent", Box(3, 5), 0.95))
    fit = fit_of(result.project, result.tracks, slow, result.fit.methods[None].model)
    pictures.show(request(Result(result.project, result.tracks, fit), FIRST))
    frame = until(pictures, FIRST, lambda frame: min(level(frame, seconds) for seconds in (1, 3.5, 4.5, 7)) > -100)
    assert level(frame, 4) == pytest.approx(level(frame, 1), abs=1)
    slow.open()


def lit_rows(frame, seconds):
    """The rows of a waveform, from the top, that are brighter than its zero line."""
    return np.flatnonzero(frame.picture[:, frame.cell((seconds, 1000))[0]] & 255 > 60)


def test_a_waveform_has_each_sounds_peaks_on_the_mixtures_scale(pictures):
    audio = np.zeros((1, 8 * RATE), np.float32)
    audio[0, [2 * RATE + 100, 6 * RATE + 100]] = 0.4, -0.2
    mixture, stem = exact(pictures, request(separated(audio, Shares(), (0.5, 0.5)), MIXTURE, FIRST, picture="waveform"))
    assert mixture.full_scale == stem.full_scale == 0.5
    for frame, seconds, rows in (mixture, 2.007, (10, 50)), (mixture, 6.007, (50, 70)), (stem, 2.007, (30, 50)):
        assert lit_rows(frame, seconds)[[0, -1]] == pytest.approx(rows, abs=1)


def test_a_waveform_goes_down_to_single_samples(pictures):
    audio = np.zeros((1, 8 * RATE), np.float32)
    audio[0, 4 * RATE + 10 : 4 * RATE + 13] = 0.4, -0.4, 0.2
    wanted = request(separated(audio, Shares()), MIXTURE, span=(4, 4 + 32 / RATE), picture="waveform")
    [frame] = exact(pictures, wanted)
    for sample, row in (9, 50), (10, 10), (11, 90), (12, 30):
        column = frame.cell((4 + (sample + 0.5) / RATE, 1000))[0]
        assert np.flatnonzero(frame.picture[:, column] == 0xFFFFFFFF).mean() == pytest.approx(row, abs=3)


def test_a_blended_waveform_leaves_the_spectrogram_to_be_seen(pictures):
    result = separated(tone(hz=6000) * np.linspace(0, 1, 8 * RATE, dtype=np.float32), Shares())
    [plain], [both] = (exact(pictures, request(result, MIXTURE, picture=kind)) for kind in ("spectrogram", "both"))
    changed = plain.picture != both.picture
    assert changed[:, [100, 200, 390]].sum(0) == pytest.approx([21, 41, 79], abs=3)


class Gated(Halve):
    """The first track's source plays in every other second, and the second's never."""

    def source_activity(self, scene, model, start, stop):
        seconds = (np.arange(start, stop, 160) + 80) / RATE
        return np.array([seconds % 2 < 1, 0 * seconds])


def test_a_track_shows_when_its_source_plays_if_the_method_knows(pictures):
    audio = np.concatenate([tone(), tone()])
    unaware, lane = result_of(multitrack_project(audio), *audio[:, None]), Subject(SoundKey("cleaned", MONO), 1, 0)
    aware = Result(unaware.project, unaware.tracks, fit_of(unaware.project, unaware.tracks, Gated(), {}))
    [frame] = exact(pictures, request(aware, lane))
    own = pixel(frame, frame.picture, 0.5, 52)
    assert frame.has_activity and own == (255, *bytes.fromhex(aware.project.sources[0].colour[1:]))
    assert [pixel(frame, frame.picture, second + 0.5, 52) == own for second in range(8)] == [True, False] * 4
    for wanted in request(unaware, lane), request(aware, lane, activity=False):
        [frame] = exact(pictures, wanted)
        assert not frame.has_activity and pixel(frame, frame.picture, 0.5, 52) != own


def test_a_track_is_empty_and_not_silent_where_it_has_no_audio(pictures):
    audio = np.concatenate([tone(), tone()])
    project = edits.change_track(multitrack_project(audio), 1, offset=2.0, length=4 * RATE)
    audio[1] = 0
    result = result_of(multitrack_project(audio), *audio[:, None])
    [frame] = exact(pictures, request(Result(project, result.tracks), Subject(SoundKey("original", range(1, 2)), 2, 1)))
    assert frame.audio_span == (2, 6)
    empty = (255, *bytes.fromhex(NO_AUDIO_COLOUR[1:]))
    assert [pixel(frame, frame.picture, seconds) for seconds in (1, 4, 7)] == [empty, (255, 0, 0, 0), empty]


def test_a_hint_on_one_channel_is_dotted_on_the_other_and_a_forced_mark_is_not(pictures):
    marks = Mark(1, "silent", Box(1, 3, 200, 2000), 0.5, 0), Mark(1, "silent", Box(5, 7, 200, 2000), 1, 0)
    result = marked(separated(tone().repeat(2, 0), Shares()), *marks)
    left, right = exact(pictures, request(result, *(Subject(SoundKey("stem", range(k, k + 1), 1), 1) for k in (0, 1))))
    assert level(left, 6) < -70 and level(right, 6) > -25
    opaque = right.overlay >> 24 == 255
    assert 0.3 < opaque[:, 55:145].sum() / 180 < 0.7
    assert not right.overlay[:, 200:].any() and left.overlay[:, 200:].any()


def test_only_what_is_in_view_is_rendered(pictures, slow):
    slow.open()
    result = separated(tone(60), slow)
    exact(pictures, request(result, MIXTURE))
    assert not slow.rendered
    exact(pictures, request(result, FIRST, span=(30, 31)))
    assert all(24 < start < 33 for start in slow.rendered)
    exact(pictures, replace(request(result, FIRST, span=(30, 38)), look_ahead=True))
    assert 44 < max(slow.rendered) < 54


def test_every_long_view_shares_its_tiles():
    result = separated(np.broadcast_to(np.float32(0), (1, 3600 * RATE)), Shares())
    wide, wider = (Tiling.suiting(request(result, FIRST, span=(0, end))) for end in (400, 3600))
    assert wide.hop < wider.hop
    assert wide.key(FIRST.sound, 5, None) == wider.key(FIRST.sound, 5, None)


def test_marks_are_drawn_by_source_and_kind_and_let_the_sound_through(pictures):
    marks = Mark(1, "silent", Box(1, 3)), Mark(2, "solo", Box(4, 6)), Mark(1, "solo", Box(7, 8), hidden=True)
    result = marked(separated(tone(), Shares()), *marks, Mark(1, "silent", Box(6.5, 6.5001)))
    mixture, first = exact(pictures, request(result, MIXTURE, FIRST))
    opacity = mixture.overlay >> 24
    assert pixel(mixture, mixture.overlay, 1.01) == (255, *bytes.fromhex(result.project.sources[0].colour[1:]))
    assert pixel(mixture, mixture.overlay, 6.505)[0] == 255
    hatched, washed = opacity[:, 60:140], opacity[:, 210:290]
    assert 0.05 < (hatched > 0).mean() < 0.2
    assert 20 < washed.min() == washed.max() < 70
    assert not opacity[:, 340:].any()
    assert not first.overlay[:, 200:300].any()
    assert exact(pictures, request(result, MIXTURE, marks=False))[0].overlay is None


def test_a_stroke_made_far_zoomed_in_is_still_seen(pictures):
    fine = Mark(1, "silent", Stroke(((4.0031, 3333),), 0.001, 0.0001, "log"))
    [frame] = exact(pictures, request(marked(separated(tone(), Shares()), fine), MIXTURE))
    assert pixel(frame, frame.overlay, 4.0031, 3333)[0] == 255


def test_tint_doubt_and_notes(pictures, slow):
    slow.open()
    clear, unsure = separated(tone(), slow, (0.02, 0.98)), separated(tone(), slow, (0.5, 0.5))
    [frame] = exact(pictures, request(clear, MIXTURE, tint=True, gain_db=-20))
    _, red, _, blue = pixel(frame, frame.picture, 4)
    assert red > blue + 100  # The second source is orange.
    for result, lit in (clear, False), (unsure, True):
        [frame] = exact(pictures, request(result, MIXTURE, doubt=True))
        _, red, green, _ = pixel(frame, frame.picture, 4)
        assert (red > green + 50) == lit
    first, second = exact(pictures, request(clear, FIRST, SECOND, notes=True))
    assert pixel(first, first.overlay, 1.5, 440)[0] == 255
    assert pixel(first, first.overlay, 2.5, 440)[0] == 0
    assert second.overlay is None


def test_a_track_shows_each_version_and_a_quiet_one_is_brightened(pictures):
    audio = np.concatenate([tone(), tone() / 20])
    result = result_of(edits.change_track(multitrack_project(audio), 0, amount=0.2), *audio[:, None])
    quiet = Subject(SoundKey("original", range(1, 2)), 2, 1)
    for version, decibels in ("original", -20), ("cleaned", -21), ("removed", -40):
        frame, other = exact(pictures, request(result, Subject(SoundKey(version, MONO), 1, 0), quiet))
        assert level(frame, 4) == pytest.approx(decibels, abs=1.6)
    assert other.picture.max() >= 0xFFF8F8F8


@pytest.mark.parametrize("samples", [1, 100])
def test_the_shortest_recordings_have_a_picture(pictures, samples):
    [frame] = exact(pictures, request(separated(noise(1, samples), Shares()), FIRST))
    assert np.isfinite(frame.levels).all()
    assert frame.levels.max() > -100


def test_a_method_that_cannot_render_is_reported_once_and_the_mixture_still_shows(pictures):
    broken = separated(tone(), Shares(), shares=(np.nan, 1))
    exact(pictures, request(broken, MIXTURE, FIRST))
    mixture, _ = exact(pictures, request(broken, MIXTURE, FIRST, span=(1, 3)))
    assert "not finite" in pictures.errors.pop()
    assert level(mixture, 2) == pytest.approx(-20, abs=1.6)


def test_closing_ends_the_threads():
    before = set(threading.enumerate())
    pictures = Pictures(lambda: None, print)
    pictures.show(replace(request(separated(tone(200), Shares()), MIXTURE, FIRST), look_ahead=True))
    pictures.close()
    assert set(threading.enumerate()) <= before
