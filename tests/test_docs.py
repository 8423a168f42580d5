"""The examples in the manual, run on a short excerpt of the demos."""

import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
import soundfile
import soxr

from sepeditor.cli.main import main
from sepeditor.files.documents.marks import export_marks
from sepeditor.project.marks import Box
from sepeditor.setup.demo import demo_project
from tests.commands import write
from tests.sounds import melody

ROOT = Path(__file__).parent.parent


def examples(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.M | re.S)
    assert found
    return found


@pytest.fixture
def recordings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trio = demo_project("separate")
    tracks = {"song": trio.tracks[0], **{f"band/{track.name}": track for track in demo_project("debleed").tracks}}
    for name, track in tracks.items():
        write(f"{name}.wav", soxr.resample(soundfile.read(track.path, 3 * track.rate)[0], track.rate, 8000), 8000)
    export_marks(
        replace(trio, marks=tuple(replace(m, shape=Box(k / 2, (k + 1) / 2)) for k, m in enumerate(trio.marks))),
        "marks.json",
    )
    write("flute-alone.wav", melody([72, 76, 79], 1.5)[0])
    Path("truth").mkdir()
    shutil.copy("song.wav", "truth/piano.wav")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("page", ["python.md", "plugins.md"])
def test_python_examples(recordings, page):
    names = {}
    for code in examples(page, "python"):
        exec(compile(code, page, "exec"), names)


def test_the_plugin_in_the_guide_is_the_one_that_is_shipped():
    assert (ROOT / "plugins/hpss/sepeditor_hpss.py").read_text("utf-8") in examples("plugins.md", "python")


def test_commands(recordings):
    for line in "".join(examples("command-line.md", "sh")).splitlines():
        if "--demo" not in line:  # The check of the wheel runs those, at full length.
            assert main(shlex.split(line)[1:]) == 0, line
