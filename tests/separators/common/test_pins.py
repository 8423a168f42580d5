import numpy as np

from sepeditor.project.document import Pin, Project, Source
from sepeditor.separators.common.pins import pinned_spectra


def project(*pins):
    return Project(sources=(Source(7, "a"), Source(3, "b")), pins=pins)


def test_a_pin_on_its_own_grid_is_only_scaled():
    spectra, sources = pinned_spectra(project(Pin(3, (0, 2, 4, 1), 300)), np.arange(4) * 100.0)
    np.testing.assert_allclose(spectra, [[0, 0.5, 1, 0.25]], atol=1e-6)
    assert sources.tolist() == [1]


def test_a_coarse_grid_keeps_a_partial_that_lies_between_its_points():
    spectra, _ = pinned_spectra(project(Pin(7, tuple(np.eye(101)[33]), 1000)), np.arange(11) * 100.0)
    assert spectra.tolist() == [np.eye(11)[3].tolist()]


def test_useless_pins_are_left_out():
    pins = Pin(9, (1, 1), 100), Pin(7, (0, 0), 100), Pin(7, (0, 0, 0, 1), 9000), Pin(7, (), 100)
    spectra, sources = pinned_spectra(project(*pins), np.arange(5) * 100.0)
    assert (spectra.shape, sources.shape) == ((0, 5), (0,))
