import numpy as np

from sepeditor.dsp.stft import Stft
from sepeditor.project.marks import Box, Mark
from sepeditor.project.recording import ArrayRecording, read_spectra
from sepeditor.separators.base import Scene
from sepeditor.separators.common.excerpt import choose_spans, read_excerpt
from tests.sounds import mixture_project


def scene_of(seconds, marks=()):
    samples = np.random.default_rng(0).normal(size=(1, seconds * 1000)).astype(np.float32)
    return Scene(mixture_project(samples, marks=marks, rate=1000), ArrayRecording(samples, 1000))


def test_a_short_recording_is_used_whole():
    assert choose_spans(scene_of(30)) == [(0, 30000)]


def test_a_long_one_gives_every_mark_and_every_part_a_say():
    marks = [Mark(1, "silent", Box(100, 400)), Mark(2, "silent", Box(512.2, 512.3)), Mark(2, "solo", Box(900, 999))]
    spans = choose_spans(scene_of(600, marks))
    assert sum(stop - start for start, stop in spans) == 40000
    assert any(start <= 512200 and stop >= 512300 for start, stop in spans)
    assert {start // 100000 for start, _ in spans} == set(range(6))


def test_frames_of_close_spans_are_not_repeated():
    audio, stft = scene_of(3).audio, Stft(1000, 256, 64)
    numbers, spectra = read_excerpt(audio, stft, [(500, 900), (950, 1200), (2500, 2600)])
    assert (np.diff(numbers) > 0).all()
    np.testing.assert_array_equal(spectra, read_spectra(audio, stft, range(60))[:, numbers])
