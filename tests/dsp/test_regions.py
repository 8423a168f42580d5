import numpy as np
import pytest

from sepeditor.dsp.regions import similar_region, simplify, trace
from sepeditor.project import raster
from sepeditor.project.marks import Mark, Outline


def filled(rings, shape):
    outline = Outline(tuple(tuple(map(tuple, ring)) for ring in rings))
    rows, covered = raster.coverage(Mark(1, "silent", outline), *(np.arange(n) + 0.501 for n in shape))
    out = np.zeros(shape, bool)
    out[rows] = covered
    return out


@pytest.mark.parametrize("density", [0.1, 0.5, 0.9])
def test_rings_enclose_exactly_the_region_with_its_holes(density):
    region = np.random.default_rng(0).random((30, 20)) < density
    assert (filled(trace(region, 10_000), region.shape) == region).all()


def test_an_intricate_region_is_traced_within_the_limit():
    region = np.random.default_rng(0).random((101, 77)) < 0.5
    rings = trace(region, 300)
    assert sum(map(len, rings)) <= 300
    assert filled(rings, region.shape)[region].mean() > 0.9


def test_a_region_snaps_to_a_ridge_and_stops_at_a_gap():
    levels = np.full((60, 30), -80, np.float32)
    levels[5:25, 10] = levels[35:55, 10] = levels[5:25, 20] = -20
    xs, ys = np.nonzero(similar_region(levels, (15, 12), 10))
    assert (xs.min(), xs.max(), ys.min(), ys.max()) == (5, 24, 9, 11)


def test_simplifying_keeps_corners_and_a_return_along_the_same_line():
    path = np.array([(0, 0), (5, 0.1), (10, 0), (10, 5), (10, 10), (10, 6), (10, 4)])
    assert simplify(path, 0.4).tolist() == [[0, 0], [10, 0], [10, 10], [10, 4]]
    assert simplify(path[:1], 0.4).tolist() == [[0, 0]]
