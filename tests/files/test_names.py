import unicodedata
from pathlib import PurePosixPath, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sepeditor.files.names import file_names, safe_name


@pytest.mark.parametrize("name", ["voice", "Lead vox 2.1", "голос", "声", "صوت", "🎻", "console", "-x"])
def test_ordinary_names_in_any_script_are_kept(name):
    assert file_names([name], ".wav") == [f"{name}.wav"]


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("AC/DC", "AC_DC"),
        ("../up", "__up"),
        ("C:\\x", "C__x"),
        ("..", "_"),
        (" ", "_"),
        (".hidden", "_hidden"),
        ("end. ", "end"),
        ("CON", "_CON"),
        ("nul.take", "_nul.take"),
        ("Com1 ", "_Com1"),
        ("a\nb\0", "a_b_"),
        ("声" * 200, "声" * 66),
    ],
)
def test_unsafe_names(name, safe):
    assert safe_name(name) == safe


def test_names_that_would_collide_are_numbered_and_untouched_names_come_first():
    names = ["a/b", "a_b", "Voice", "voice", "voice 2", "é", "e\u0301"]
    assert file_names(names, "") == ["a_b 2", "a_b", "Voice", "voice 3", "voice 2", "é", "e\u0301 2"]


@given(
    st.lists(st.text("aA. /\\:é\u0301ß\0声", max_size=4) | st.text("a.한🎻", min_size=60, max_size=300), max_size=12)
)
def test_any_names_give_distinct_files_inside_the_folder(names):
    files = file_names(names, ".flac")
    assert len({unicodedata.normalize("NFC", file).lower() for file in files}) == len(names)
    for file in files:
        assert PurePosixPath(file).parts == PureWindowsPath(file).parts == (file,)
        assert len(file.encode()) <= 255 and not file.startswith(".")
