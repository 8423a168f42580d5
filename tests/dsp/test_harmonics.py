import numpy as np
import pytest

from sepeditor.dsp import harmonics
from sepeditor.dsp.scales import note_to_hz
from sepeditor.dsp.stft import Stft

STFT = Stft(16000, 2048, 512)
TIMBRE = np.array([0.3, 1.0, 0.1, 0.6, 0.2], np.float32)


def spectrum(pitch, partials=TIMBRE, stft=STFT):
    time = np.arange(stft.size) / stft.rate
    tone = sum(a * np.sin(2 * np.pi * h * note_to_hz(pitch) * time + h) for h, a in enumerate(partials, 1))
    return np.abs(stft.forward(tone.astype(np.float32)))[0]


@pytest.mark.parametrize("stft", [STFT, Stft(16000, 2048, 1024), Stft(44100, 5760, 1440)])
@pytest.mark.parametrize("pitch", [48, 60.37, 81.5])
def test_a_basis_is_the_spectrum_of_its_tone(stft, pitch):
    (basis,) = harmonics.harmonic_bases(TIMBRE[None], [pitch], stft)
    assert basis == pytest.approx(spectrum(pitch, stft=stft), abs=0.04)


def test_partials_beyond_the_top_are_left_out():
    bases = harmonics.harmonic_bases(np.ones((2, 40), np.float32), [100, 126], STFT)
    assert (bases[0] > 0.5).sum() <= 3 * 2 and not bases[1].any()
    assert np.array_equal(
        harmonics.harmonic_bases(np.ones((1, 40), np.float32), [100], STFT, bins=400), bases[:1, :400]
    )


def test_spread_covers_a_mistuned_note_with_the_same_mass():
    sharp, wide = (harmonics.harmonic_bases(TIMBRE[None], [72], STFT, spread=spread)[0] for spread in (0, 1))
    peak = round(4 * float(note_to_hz(72.4)) * STFT.size / STFT.rate)
    assert sharp[peak] == 0 and wide[peak] > 0.05
    assert wide.sum() == pytest.approx(sharp.sum(), rel=0.03)


def test_partials_between_and_beyond_notes():
    rows = harmonics.partials_at(np.array([[1.0, 0], [0, 1]]), 60, [50, 60.25, 70])
    assert rows.tolist() == [[1, 0], [0.75, 0.25], [0, 1]]


def test_tuning_finds_the_true_pitch():
    tuned = harmonics.tune(np.array([spectrum(59.7), spectrum(72.31)]), np.arange(2), np.array([60, 72]), STFT)
    assert tuned == pytest.approx([59.7, 72.31], abs=0.03)


def test_learning_follows_equations_6_and_7():
    rng, beta = np.random.default_rng(0), 1.3
    x = rng.random((3, STFT.bins)).astype(np.float32)
    x /= x.max()
    frames, pitches = np.array([0, 1, 1, 2]), np.array([60.0, 60, 67, 67])
    window = np.array([harmonics.harmonic_bases(np.eye(4), np.full(4, note), STFT) for note in (60, 67)], float)
    a, g = harmonics.generic_partials(2, harmonics=4).astype(float), np.array([[1.0, 1, 0], [0, 1, 1]])
    for _ in range(3):
        model = np.einsum("nt,nh,nhf->tf", g, a, window) + 1e-12
        above, below = (
            np.einsum("tf,nh,nhf->nt", s, a, window) for s in (x * model ** (beta - 2), model ** (beta - 1))
        )
        g *= above / below
        model = np.einsum("nt,nh,nhf->tf", g, a, window) + 1e-12
        above, below = (
            np.einsum("tf,nt,nhf->nh", s, g, window) for s in (x * model ** (beta - 2), model ** (beta - 1))
        )
        a *= above / below
    learnt = harmonics.learn_partials(x, frames, pitches, STFT, harmonics=4, beta=beta, steps=3)
    assert learnt[[60, 67]] == pytest.approx(a * g.sum(1, keepdims=True), rel=1e-3)
    assert np.flatnonzero(learnt.any(1)).tolist() == [60, 67]


def test_a_range_is_filled_from_the_notes_that_were_heard():
    magnitudes = np.array([3 * spectrum(60), spectrum(64, TIMBRE[::-1])])
    learnt = harmonics.learn_partials(magnitudes, np.arange(2), np.array([60.0, 64]), STFT, harmonics=5)
    rows = harmonics.fill_range(learnt, 58, 66)
    between = TIMBRE + TIMBRE[::-1]
    assert rows[[0, 2, 4, 8]] == pytest.approx(np.array([TIMBRE, TIMBRE, between / 1.6, TIMBRE[::-1]]), abs=0.01)
