import numpy as np
import pytest

from sepeditor.dsp.pan_histogram import POSITIONS
from sepeditor.dsp.panning import pan_gains
from sepeditor.engine import measures
from sepeditor.engine.result import Result
from sepeditor.engine.tracks import Tracks
from sepeditor.project.document import Project, Track
from sepeditor.project.recording import ArrayRecording

RATE = 2000


def tone(hz, seconds=4):
    return np.sin(2 * np.pi * hz * np.arange(seconds * RATE) / RATE)[None].astype(np.float32)


def go_on():
    """Never cancels."""


def safe_level(*tracks):
    project = Project("debleed", tuple(Track("", "mic", RATE, *samples.shape) for samples in tracks))
    return measures.safe_level_db(Result(project, Tracks.of([ArrayRecording(t, RATE) for t in tracks])), go_on)


def test_the_safe_level_allows_for_muting_a_track_that_cancels_another():
    assert safe_level(tone(500), -tone(500)) == pytest.approx(-7.02, abs=0.01)
    assert safe_level(0.1 * tone(500), 0.1 * tone(500)) == safe_level(0 * tone(500), 0 * tone(500)) == 0


def test_the_safe_level_of_a_long_recording_leaves_a_margin_for_what_was_not_read():
    assert safe_level(tone(500, 900), tone(500, 900)) == pytest.approx(-10.02, abs=0.01)


def test_loudness_is_matched_over_a_span_and_never_to_silence():
    original = ArrayRecording(tone(500, 8), RATE)
    result = ArrayRecording(np.concatenate([0.5 * tone(500), 0 * tone(500)], 1), RATE)
    assert measures.matching_gain_db(original, result, (1, 3), go_on) == pytest.approx(-6.02, abs=0.01)
    assert measures.matching_gain_db(original, result, (5, 7), go_on) == 0


def test_energy_lies_where_each_sound_is_panned_whatever_its_polarity():
    gains = pan_gains([-0.5, 0.8]).T * [[1, 2], [1, -2]]
    shares = measures.energy_by_position(ArrayRecording(gains @ np.concatenate([tone(200), tone(700)]), RATE), go_on)
    assert POSITIONS[shares > 0.01] == pytest.approx([-0.5, 0.8])
    assert shares[shares > 0.01] == pytest.approx([0.2, 0.8], abs=0.01)
    assert not measures.energy_by_position(ArrayRecording(np.zeros((2, 50)), RATE), go_on).any()
