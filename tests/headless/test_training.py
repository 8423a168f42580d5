import numpy as np
import pytest
import soundfile as sf

from sepeditor.errors import Cancelled, InputError
from sepeditor.headless.training import train_instrument
from sepeditor.separators.base import Control
from tests.sounds import RATE, melody


@pytest.fixture
def write(tmp_path):
    def write(audio, name="solo.wav"):
        sf.write(tmp_path / name, audio.T, RATE, "FLOAT")
        return tmp_path / name

    return write


def timbre(model, note):
    return model.partials[note - model.lowest, :8]


def test_each_note_of_a_mistuned_solo_gets_its_own_partials(write):
    dull, bright = melody([36.3, None, 57.3], 1.5, rolloff=2), melody([69.3], 0.5, rolloff=0.5)
    paths = [write(dull + 0.05), write(np.vstack([bright, -bright]) / 100, "opposed.wav")]
    model = train_instrument(" mine ", paths)
    assert (model.name, model.lowest, model.highest, model.monophonic) == ("mine", 31, 74, True)
    for note, rolloff in (36, 2), (57, 2), (69, 0.5):
        assert timbre(model, note) == pytest.approx(np.arange(1, 9) ** -float(rolloff), abs=0.04)


def test_chords_are_learnt_as_their_notes(write):
    model = train_instrument("keys", [write(melody([60, 62], 1) + melody([64, 71], 1))], monophonic=False)
    assert (model.lowest, model.highest, model.monophonic) == (55, 76, False)
    assert timbre(model, 62)[:4] == pytest.approx(1 / np.arange(1, 5), abs=0.08)


def test_hum_in_the_rests_is_no_note(write):
    solo = melody([72, None], 2)
    hum = 0.001 * np.sin(2 * np.pi * 50 * np.arange(solo.shape[1]) / RATE)
    assert train_instrument("mine", [write(solo + hum)]).lowest == 67


@pytest.mark.parametrize("monophonic", [True, False])
def test_sound_without_notes_is_refused_by_name(write, monophonic):
    noise = np.random.default_rng(0).normal(0, 0.1, (1, RATE))
    for audio, words in (0 * noise, "silent"), (noise, "steady notes"), (melody([60])[:, 999:1000], "steady notes"):
        with pytest.raises(InputError, match=rf"solo\.wav: .*{words}"):
            train_instrument("mine", [write(audio)], monophonic=monophonic)


def test_a_name_and_a_file_are_needed():
    with pytest.raises(InputError, match="needs a name"):
        train_instrument(" ", ["missing.wav"])
    with pytest.raises(InputError, match="at least one"):
        train_instrument("mine", [])
    with pytest.raises(InputError, match=r"^missing\.wav: no such file"):
        train_instrument("mine", ["missing.wav"])


def test_progress_rises_to_1_and_can_cancel(write):
    paths, seen = [write(melody([60], 0.5))] * 2, []
    train_instrument("mine", paths, Control(seen.append))
    assert seen == sorted(seen) and seen[-1] == 1

    def cancel(done):
        if done > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        train_instrument("mine", paths, Control(cancel))
