"""Whole jobs from start to end, with the real methods. None takes more than five actions to its first result."""

import numpy as np
import pytest
import soundfile

from sepeditor.dsp.panning import pan_gains
from sepeditor.dsp.scales import note_to_hz
from sepeditor.engine import registry
from tests.separators.auto_debleed import rooms
from tests.separators.auto_debleed import test_drums as kit
from tests.sounds import RATE, melody, sdr
from tests.ui.test_findings import drag_source
from tests.ui.test_stems import BASS, VIOLIN, VOICE
from tests.ui.user import read, until, write


def bursts(bands, seed):
    """Half a second of noise from each frequency to a fifth above it."""
    hz = np.fft.rfftfreq(RATE // 2, 1 / RATE)
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random((len(bands), len(hz))))
    inside = np.array([((hz > low) & (hz < 1.5 * low)) / np.sqrt(low + 1) for low in bands])
    return (500 * np.fft.irfft(phases * inside) * np.hanning(RATE // 2) ** 0.3).reshape(1, -1)


def played(name, notes):
    """Half a second of each note, in the timbre of one of the library's instruments."""
    instrument, times, sound = (
        registry.find_instrument(name),
        np.arange(RATE // 2) / RATE,
        np.zeros((len(notes), RATE // 2)),
    )
    for row, note in zip(sound, notes, strict=True):
        for number, amplitude in enumerate(instrument.partials[note - instrument.lowest] if note else (), 1):
            hz = number * note_to_hz(note)
            row += amplitude * (hz < RATE / 2) * np.sin(2 * np.pi * hz * times) * np.hanning(len(times)) ** 0.3
    return 0.05 * sound.reshape(1, -1) / sound.std()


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


def test_a_podcast_from_separate_recorders_is_dropped_and_exported(launch, tmp_path):
    people = rooms.talkers(3, 36) * (np.arange(36 * rooms.RATE) // (3 * rooms.RATE) % 3 == np.arange(3)[:, None])
    recorded, starts = rooms.hiss(rooms.record(people)), {"Ann": 0, "Bob": 10_000, "Cy": 21_000}
    for track, (name, start) in zip(recorded, starts.items(), strict=True):
        soundfile.write(tmp_path / f"{name}.wav", track[start:], rooms.RATE, "FLOAT")
    user = launch()
    user.drop(*(tmp_path / f"{name}.wav" for name in starts))
    assert [track.offset * rooms.RATE for track in user.project.tracks] == pytest.approx([*starts.values()], abs=40)
    export(user, tmp_path / "clean")

    for own, heard, (name, start) in zip(people, recorded, starts.items(), strict=True):
        assert sdr(own[start:], read(tmp_path / "clean" / f"{name}.wav")[0]) > sdr(own[start:], heard[start:]) + 15


def test_a_drum_kit_needs_no_set_up(launch, tmp_path):
    names = "01 Kick in", "02 SN", "03 Rack tom", "04 OH"
    for name, track in zip(names, kit.TRACKS, strict=True):
        soundfile.write(tmp_path / f"{name}.wav", track, rooms.RATE, "FLOAT")
    user = launch()
    user.drop(*(tmp_path / f"{name}.wav" for name in names))
    assert [source.instrument for source in user.project.sources[:3]] == ["kick", "snare", "tom"]
    export(user, tmp_path / "clean")

    cleaned = np.concatenate([read(tmp_path / "clean" / f"{name}.wav") for name in names])
    assert rooms.gains(kit.DRUMS[:3], kit.TRACKS[:3], cleaned[:3]).min() > 3
    np.testing.assert_array_equal(cleaned[3], kit.TRACKS[3].astype(np.float32))


def test_a_cough_is_boxed_out_of_a_concert(launch, tmp_path):
    music, cough = melody([72, 76, 79, 76] * 2, 6) * [[1], [0.5]] + melody([48, 55] * 2, 6), np.zeros((2, 6 * RATE))
    cough[:, 3 * RATE :][:, : RATE // 2] = 2 * bursts([300, 500, 800, 1300], 0).reshape(4, -1).sum(0)
    user = launch()
    user.drop(write(tmp_path / "concert.wav", music + cough))
    user.paint(0, (2.95, 4000), (3.2, 1000), (3.55, 150))
    export(user, tmp_path / "clean")

    kept = read(tmp_path / "clean" / "concert.wav")
    assert sdr(music, kept) > sdr(music, music + cough) + 10
    np.testing.assert_array_equal(kept[:, : 2 * RATE], (music + cough)[:, : 2 * RATE].astype(np.float32))


def test_a_splitters_vocal_is_mended_by_one_rest_and_exported(launch, tmp_path):
    user = launch()
    user.drop(write(tmp_path / "song.wav", VOICE + VIOLIN + BASS))
    user.will_answer(write(tmp_path / "vocals.wav", VOICE + VIOLIN))
    user.click("Start from stems")
    user.pick("Stem files…")
    user.settle()
    user.paint(1, (0.02, 1000), (1.5, 1000), (2.95, 1000))
    export(user, tmp_path / "stems")

    late, mended = slice(3 * RATE, None), read(tmp_path / "stems" / "vocals.wav")
    assert sdr(VOICE[:, late], mended[:, late]) > sdr(VOICE[:, late], (VOICE + VIOLIN)[:, late]) + 3


def test_each_step_on_a_panned_quartet_raises_gem_ntfs_sdr(launch, tmp_path):
    """Only position can tell the two clarinets apart, so until one is pinned they count as the wrong way round."""
    parts = (
        [60, 64, 62, 67, 60, 65, 64, 62],
        [65, 59, 67, 61, 64, 62, 58, 66],
        [43, 46, 44, 41, 47, 42, 45, 48],
        [None, None, 76, 78, 75, 79, 81, 77],
    )
    instruments, positions = ("clarinet", "clarinet", "bassoon", "violin"), [0.27, 0.8, -0.8, -0.27]
    truth = np.array([*map(played, instruments, parts)]) * pan_gains(positions)[..., None]
    user, orders = launch(), ([0, 1, 2, 3], [1, 0, 2, 3])

    def scores():
        user.settle()
        stems = user.editor.result.stems(0, 4 * RATE)
        return [rooms.scores(truth[order], stems).mean() for order in orders]

    user.drop(write(tmp_path / "quartet.wav", truth.sum(0)))
    user.click("Separate sources")
    user.tab("Method")
    user.choose("Method", "All channels jointly (gem-ntf)")
    user.press("Ctrl+N", "Return", "Ctrl+N", "Return")
    plain = scores()
    user.paint(0, (0.03, 1000), (0.5, 1000), (0.97, 1000))
    marked = scores()
    for number, typed in enumerate(instruments, 1):
        user.click(user.scroll_to(f"Instrument of Source {number}"))
        user.type(typed)
        user.press("Return")
    named = scores()
    assert user.sees("Nothing says which is which")
    wanted = int(np.argmin(named))
    user.tab("Panning")
    drag_source(user, 0, 0, positions[orders[wanted][0]])
    steps = [min(plain), min(marked), named[wanted], scores()[wanted]]
    assert (np.diff(steps) > 2).all() and steps[-1] > 15
