import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sepeditor.errors import InputError
from sepeditor.files.documents import instruments
from sepeditor.files.folders import data_folder

SAMPLE = Path(__file__).parents[2] / "samples" / "instrument-1.json"


def test_version_1_stays_readable():
    model = instruments.read_instrument(SAMPLE)
    assert (model.name, model.family, model.monophonic) == ("flûte à bec", "woodwind", True)
    assert (model.lowest, model.highest) == (72, 74)
    assert model.partials[2] == pytest.approx([0.5, 1, 0.125, 2e-5])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_a_windows_editor(encoding):
    text = SAMPLE.read_text("utf-8").replace("\n", "\r\n")
    assert instruments.parse_instrument(text.encode(encoding)).name == "flûte à bec"


def test_the_library_covers_every_family():
    library = instruments.shipped_instruments()
    families = {model.family for model in library.values()}
    assert len(library) >= 20 and families >= {"strings", "woodwind", "brass", "keyboard", "guitar", "bass", "voice"}
    assert (library["violin"].lowest, library["violin"].monophonic) == (55, True)
    assert (library["piano"].lowest, library["piano"].highest, library["piano"].monophonic) == (21, 108, False)
    first, second, third = library["clarinet"].partials[:10, :3].mean(0)
    assert second < 0.1 * min(first, third)


def test_a_saved_model_is_listed_and_replaced_by_name():
    model = instruments.read_instrument(SAMPLE)
    path = instruments.save_instrument(replace(model, lowest=10))
    assert instruments.user_instruments()[model.name].lowest == 10
    assert instruments.save_instrument(model) == path
    (saved,) = instruments.user_instruments().values()
    assert saved.lowest == 72 and np.array_equal(saved.partials, model.partials)


def test_names_stay_in_the_folder_and_apart():
    names = ["../up", "a/b", "a:b", "A_B", "CON", '<b>"x"</b>']
    model = instruments.read_instrument(SAMPLE)
    paths = {instruments.save_instrument(replace(model, name=name)) for name in names}
    assert {path.parent for path in paths} == {data_folder() / "instruments"}
    assert set(instruments.user_instruments()) == set(names)


def test_a_damaged_file_is_skipped_with_one_warning_and_not_overwritten(caplog):
    model = instruments.read_instrument(SAMPLE)
    damaged = instruments.save_instrument(model).with_name("broken.json")
    damaged.write_text("{")
    assert list(instruments.user_instruments()) == list(instruments.user_instruments()) == [model.name]
    assert ["broken.json" in record.getMessage() for record in caplog.records] == [True]
    instruments.save_instrument(replace(model, name="broken"))
    assert damaged.read_text() == "{"


def test_a_model_that_could_not_be_read_back_is_not_saved():
    model = instruments.read_instrument(SAMPLE)
    with pytest.raises(InputError):
        instruments.save_instrument(replace(model, partials=model.partials * np.nan))
    assert not instruments.user_instruments()


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("format", "other", "not an instrument"),
        ("version", 2, "newer sepeditor"),
        ("version", True, "version"),
        ("name", " ", "needs a name"),
        ("name", "a\nb", "one line"),
        ("name", "\ud800", "one line"),
        ("family", "x" * 201, "limit"),
        ("monophonic", "no", "expected true or false"),
        ("lowest", 126, "0 to 125"),
        ("partials", [], "for each note"),
        ("partials", [[1], [1, 2]], "of one length"),
        ("partials", [[1] * 65], "limit"),
        ("partials", [[1]] * 129, "limit"),
        *[("partials", [[value]], "note 1") for value in (0, -1, float("nan"), float("inf"), 10**400, "one", None)],
    ],
)
def test_a_bad_field_is_named(key, value, words):
    with pytest.raises(InputError, match=words):
        instruments.parse_instrument(json.dumps(json.loads(SAMPLE.read_bytes()) | {key: value}).encode())


@pytest.mark.parametrize("data", [b"", b"[]", b"[" * 100_000, b"\xff\xfe\x00", b" " * 2_000_000], ids=len)
def test_what_is_no_model_is_refused_with_its_path(data, tmp_path):
    (tmp_path / "odd.json").write_bytes(data)
    with pytest.raises(InputError, match=r"odd\.json: "):
        instruments.read_instrument(tmp_path / "odd.json")


def test_the_library_has_speech_drums_and_noise():
    library, hz = instruments.shipped_instruments(), np.array([60, 200, 9000])
    kit = {"drums", "kick", "snare", "tom", "hi-hat", "cymbals"}
    assert {name for name, model in library.items() if model.family == "drums"} == kit
    assert {name for name, model in library.items() if not model.pitched} == {*kit, "noise"}
    assert [(library[name].spectra_at(hz) ** 2 * hz).mean(0).argmax() for name in ("kick", "snare", "hi-hat")] == [
        0,
        1,
        2,
    ]
    assert len(library["speech"].spectra_at(hz)) > len(library["violin"].spectra_at(hz)) == 0


def test_unpitched_sounds_are_saved_and_checked():
    kick = instruments.shipped_instruments()["kick"]
    again = instruments.parse_instrument(saved := instruments.format_instrument(kick))
    assert not again.pitched and np.array_equal(again.spectra, kick.spectra)
    for spectra, words in ([], "needs"), ([[1] * 60], "too few"), ([[0] * 61], "zero"):
        with pytest.raises(InputError, match=words):
            instruments.parse_instrument(json.dumps(json.loads(saved) | {"spectra": spectra}).encode())
