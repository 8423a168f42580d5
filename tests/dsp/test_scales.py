import numpy as np
import pytest

from sepeditor.dsp import scales


@pytest.mark.parametrize("scale", scales.SCALES)
def test_scales_invert(scale):
    hz = np.array([20, 440, 96000.0])
    np.testing.assert_allclose(scales.unwarp(scales.warp(hz, scale), scale), hz)


def test_known_points():
    assert scales.warp(1000, "mel") == pytest.approx(1000, abs=0.1)
    assert scales.hz_to_note(880) == pytest.approx(81)
    assert scales.note_to_hz(60) == pytest.approx(261.626, abs=1e-3)
    assert [scales.note_name(note) for note in (60, 70)] == ["C4", "A♯4"]
