import numpy as np
import pytest

from sepeditor.pictures.waveform import outlines
from sepeditor.project.recording import ArrayRecording
from tests.engine.fakes import noise


@pytest.mark.parametrize("samples", [1, 1000, 2048 * 150])
def test_the_outline_has_the_peak_and_rms_of_every_column(samples):
    audio = noise(2, samples)
    *_, (peak, rms) = outlines(ArrayRecording(audio, 8000), lambda: None)
    columns = audio.reshape(2, len(peak), -1)
    assert peak == pytest.approx(np.abs(columns).max((0, 2)))
    assert rms == pytest.approx(np.sqrt(np.square(columns).mean((0, 2))), rel=1e-4)


def test_a_long_recording_is_glimpsed_from_end_to_end_first():
    hour = ArrayRecording(np.broadcast_to(np.float32(0.5), (1, 3600 * 8000)), 8000)
    assert (next(outlines(hour, lambda: None)) == 0.5).all()
