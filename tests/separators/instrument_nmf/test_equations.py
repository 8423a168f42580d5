import numpy as np
import pytest

from sepeditor.separators.instrument_nmf import transcription
from sepeditor.separators.instrument_nmf.gains import source_spectra
from tests.divergence import divergence

RNG = np.random.default_rng(0)
BASES = RNG.random((6, 30), np.float32) ** 4 + np.float32(0.01)
X = RNG.random((3, 9, 30), np.float32)


@pytest.mark.parametrize("beta", [0.5, 1, 1.3, 2])
def test_monophonic_transcription_follows_equations_14_to_16(beta):
    expected = np.zeros((9, 6))
    for t, x in enumerate(X[0]):
        gains = [(x * b ** (beta - 1)).sum() / (b**beta).sum() for b in BASES]
        best = np.argmin([divergence(x, g * b, beta=beta) for g, b in zip(gains, BASES, strict=True)])
        expected[t, best] = gains[best]
    assert transcription.monophonic(X[0], BASES, beta) == pytest.approx(expected, rel=1e-5)


def test_polyphonic_transcription_is_equation_18_without_negative_gains():
    chord = np.array([[1, 0, 0.5, 0, 0, 2]], np.float32)
    assert transcription.polyphonic(chord @ BASES, BASES, 1.3, 6) == pytest.approx(chord, abs=1e-3)
    spiky = X[0] ** 8
    assert (spiky @ np.linalg.pinv(BASES)).min() < 0
    gains = transcription.polyphonic(spiky, BASES, 1.3, 5)
    assert gains.min() == 0 and (gains > 0).sum(1).max() <= 5
    for x, row in zip(spiky, gains, strict=True):
        assert row[row > 0] == pytest.approx(x @ np.linalg.pinv(BASES[row > 0]), abs=1e-3)


@pytest.mark.parametrize("beta", [1, 1.3])
def test_gains_follow_equation_20(beta):
    m, b = np.array([[1, 0.2], [0.3, 1], [0.1, 0.7]], np.float32), BASES.reshape(2, 3, 30)
    g = np.ones((2, 3, 9)) * X.sum(2).mean(0) / 3
    for _ in range(4):
        model = np.einsum("ij,jnt,jnf->itf", m, g, b)
        g *= np.einsum("ij,jnf,itf->jnt", m, b, X * model ** (beta - 2))
        g /= np.einsum("ij,jnf,itf->jnt", m, b, model ** (beta - 1))
    assert source_spectra(X, m, list(b), beta=beta, steps=4) == pytest.approx(np.einsum("jnt,jnf->jtf", g, b), rel=1e-4)
