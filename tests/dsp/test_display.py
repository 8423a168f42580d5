import numpy as np
import pytest

from sepeditor.dsp.display import FLOOR_DB, Regrid, coarseness, nearest_known, peak_levels
from sepeditor.dsp.stft import Stft

WINDOW = Stft(8000, 256, 64).window


@pytest.mark.parametrize("decibels", [-120, -20, 0, 90])
def test_a_sinusoid_has_its_own_level(decibels):
    tone = (10 ** (decibels / 20) * np.sin(2 * np.pi * np.arange(2048) / 8)).astype(np.float32)
    levels = peak_levels(np.array([tone, -tone]), WINDOW, 128, 1) + FLOOR_DB
    assert (levels[:, 32] == decibels).all()


def test_silence_and_overflow_stay_in_range():
    assert not peak_levels(np.zeros((1, 512), np.float32), WINDOW, 128, 1).any()
    assert peak_levels(np.full((1, 512), 1e30, np.float32), WINDOW, 128, 1)[0, 0] == 255


def test_pooling_does_not_dim_a_click():
    click = np.zeros((1, 4096), np.float32)
    click[0, 3000] = 1
    pooled = peak_levels(click, WINDOW, 128, 16)
    assert pooled.shape == (2, 129)
    assert pooled[1, 40] == peak_levels(click, WINDOW, 128, 1)[:, 40].max()


@pytest.mark.parametrize("count", [3, 37, 70, 100])
@pytest.mark.parametrize("axis", [0, 1])
def test_no_peak_is_lost_to_wider_cells(count, axis):
    regrid = Regrid(np.linspace(0, 100, count + 1), 100)
    assert (regrid(np.eye(100), axis).max(axis) == 1).all()


def test_narrower_cells_are_interpolated_and_wider_ones_pooled_on_one_axis():
    out = Regrid(np.array([1.0, 1.5, 2.0, 6.0]), 8)(np.arange(0, 80, 10, dtype=np.uint8)[None], 1)
    assert out.tolist() == [[7.5, 12.5, 50]]


def test_gaps_take_the_nearest_known_place():
    assert nearest_known(np.array([0, 1, 0, 0, 1, 0], bool)).tolist() == [1, 1, 1, 4, 4, 4]


def test_the_first_places_visited_are_spread_over_the_whole():
    assert sorted(sorted(range(64), key=coarseness, reverse=True)[:4]) == [15, 31, 47, 63]
