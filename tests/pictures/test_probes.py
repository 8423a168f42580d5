import numpy as np
import pytest

from sepeditor.pictures.probes import mean_spectra, peak_meters
from sepeditor.pictures.request import Rows, SoundKey
from tests.engine.fakes import result_of
from tests.sounds import RATE, mixture_project

MIXTURE, STEM = SoundKey("original", range(1)), SoundKey("stem", range(1), 1)
ROWS = Rows("linear", 0, 8000, 80)


def two_tones(seconds):
    """0.1 at 1,050 Hz in the first half, and at 3,050 Hz in the second. Each of two stems has half."""
    time = np.arange(seconds * RATE) / RATE
    audio = 0.1 * np.sin(2 * np.pi * np.where(time < seconds / 2, 1050, 3050) * time)[None].astype(np.float32)
    return result_of(mixture_project(audio), audio)


@pytest.mark.parametrize(("seconds", "span"), [(4, (0, 4)), (64, (0, 64))])
def test_a_spectrum_is_the_mean_power_over_its_span(seconds, span):
    spectra = mean_spectra(two_tones(seconds), [MIXTURE, STEM], span, ROWS, lambda: None)
    assert spectra[MIXTURE][[10, 30]] == pytest.approx([-23, -23], abs=1.5)
    assert spectra[STEM][10] == pytest.approx(spectra[MIXTURE][10] - 6.02, abs=0.01)


def test_a_spectrum_at_a_moment_is_centred_on_it():
    early, late = (mean_spectra(two_tones(4), [MIXTURE], (t, t), ROWS, lambda: None)[MIXTURE] for t in (1.9, 2.1))
    assert (early.argmax(), late.argmax()) == (10, 30)
    assert early[30] < -80


def test_meters_have_the_peak_of_each_step_and_a_floor_in_silence():
    peaks = peak_meters(two_tones(4), [MIXTURE, STEM], 3 * RATE, 5 * RATE, RATE)
    assert peaks[MIXTURE] == pytest.approx([-20, -160], abs=0.1)
    assert peaks[STEM][0] == pytest.approx(-26, abs=0.1)
