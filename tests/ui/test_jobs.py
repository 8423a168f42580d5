"""The two jobs from start to end, with the real methods."""

import numpy as np

from tests.sounds import RATE, melody, sdr
from tests.ui.user import read, until, write


def bursts(bands, seed):
    """Half a second of noise from each frequency to a fifth above it."""
    hz = np.fft.rfftfreq(RATE // 2, 1 / RATE)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random((len(bands), len(hz))))
    inside = np.array([((hz > low) & (hz < 1.5 * low)) / np.sqrt(low + 1) for low in bands])
    return (500 * np.fft.irfft(phases * inside) * np.hanning(RATE // 2) ** 0.3).reshape(1, -1)


def export(user, folder):
    user.press("Ctrl+E")
    user.fill("Folder", str(folder))
    user.click("Export")
    user.settle()


def test_painted_marks_raise_the_sdr_of_the_exported_stems(launch, tmp_path):
    # Each source is two bands of noise that take turns, so only the marks can tell which belong together.
    parts = [300, 2400, 0, 0, 300, 2400, 300, 2400], [0, 0, 900, 5000, 900, 5000, 5000, 900]
    user, truth = launch(), np.array([bursts(bands, seed) for seed, bands in enumerate(parts)])
    user.open_to_separate(write(tmp_path / "duet.wav", truth.sum(0)))
    export(user, tmp_path / "unmarked")
    user.paint(0, (1.05, 1000), (1.5, 1000), (1.95, 1000))
    user.press("2")
    user.paint(0, (0.05, 1000), (0.5, 1000), (0.95, 1000))
    export(user, tmp_path / "marked")  # It waits for the fit.

    unmarked, marked = (
        np.array([read(tmp_path / folder / f"Source {k}.wav") for k in (1, 2)]) for folder in ("unmarked", "marked")
    )
    np.testing.assert_allclose(marked.sum(0), truth.sum(0), atol=1e-5)
    assert sdr(truth, marked) > max(sdr(truth, unmarked), sdr(truth[::-1], unmarked)) + 3


def test_four_dropped_tracks_get_instruments_and_export_cleaner(launch, tmp_path):
    parts = (
        [76, None, 79, 81, None, 76, 83, 79],
        [None, 67, 64, None, 69, 65, 67, 62],
        [60, 57, None, 59, 55, None, 60, 58],
        [43, 48, 45, None, 41, 47, None, 46],
    )
    truth = np.concatenate([melody(notes) for notes in parts])
    recorded = (0.8 * np.eye(4) + 0.2) @ truth
    user = launch()
    user.drop(*(write(tmp_path / f"mic {k + 1}.wav", track[None]) for k, track in enumerate(recorded)), settle=False)
    until(lambda: user.editor.session)
    for k, typed in enumerate(("vln", "clari", "saxophone", "bassoon")):
        user.click(f"Instrument of mic {k + 1}")
        user.type(typed)
        user.press("Return")
    assert [source.instrument for source in user.project.sources] == ["violin", "clarinet", "saxophone", "bassoon"]
    export(user, tmp_path / "clean")

    for k in range(4):
        assert sdr(truth[k], read(tmp_path / "clean" / f"mic {k + 1}.wav")[0]) > sdr(truth[k], recorded[k]) + 3
