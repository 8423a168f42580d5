import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soxr

import sepeditor
from sepeditor.engine import opening
from sepeditor.files.documents.projects import load_project
from sepeditor.separators import guides
from sepeditor.setup.guides import stem_names
from tests.commands import MARKS, MIX, TRUTH, read, write
from tests.sounds import RATE, sdr

SPLITTER = """
import numpy as np
from sepeditor.api import InputError, Splitter

class Thirds(Splitter):
    name, stems, licence, weights_url = "thirds", ("third", "rest"), "For research only.", "https://example.org/w"

    def has_weights(self, folder):
        return (folder / "weights").exists()

    def download(self, folder, control):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "weights").write_text("good")

    def split(self, audio, folder, control):
        fault = (folder / "weights").read_text()
        print("splitting")
        for start in range(0, audio.length - 5000 * (fault == "short"), 5000):
            if fault == "crash" and start:
                raise RuntimeError("bad tensor")
            block = audio.read(start, min(start + 5000, audio.length))
            first = block * (start < audio.length / 3)
            yield np.array([first, block - first]) * (np.nan if fault == "nan" else 1)
"""


def test_with_no_marks_the_result_is_the_guide_and_the_rest():
    stems = sepeditor.separate(MIX, rate=RATE, guides={"high": TRUTH["high"]})
    assert list(stems) == ["high", "rest"] and sdr(TRUTH["high"], stems["high"]) > 60
    assert sdr(MIX, sum(stems.values())) > 100


def test_sources_with_no_guide_share_what_is_left():
    hum = (0.1 * np.sin(np.arange(len(MIX)) * 2.5)).astype(np.float32)
    stems = sepeditor.separate(MIX + hum, rate=RATE, guides={"hum": hum}, marks=MARKS, method="robust-nmf")
    assert sdr(hum, stems["hum"]) > 25 and sdr(TRUTH["low"], stems["low"]) > 6


def test_a_stroke_that_only_shares_out_what_a_guide_leaves_corrects_no_guide(studio, monkeypatch):
    hum = (0.1 * np.sin(np.arange(len(MIX)) * 2.5)).astype(np.float32)
    write("mix.wav", MIX + hum)
    write("hum.wav", hum)
    project, fits, fit = sepeditor.Project("mix.wav"), [], guides.fit_guides
    monkeypatch.setattr(guides, "fit_guides", lambda *arguments: fits.append(1) or fit(*arguments))
    for name in "hum", "high", "low":
        project.add_source(name)
    project.set_guide("hum", "hum.wav")
    project.set_method("robust-nmf")
    for source, start, count in ("high", 0.5, 1), ("low", 0, 1), ("low", 0.7, 2), ("hum", 1.5, 3):
        project.add_marks([{"source": source, "kind": "silent", "start": start, "end": start + 0.4}])
        project.stems()
        assert len(fits) == count


def test_stems_with_no_mixture_at_another_rate(cli):
    write("truth/low.wav", soxr.resample(TRUTH["low"], RATE, 12000), 12000)
    assert cli("separate --stems truth --out out").status == 0
    assert min(sdr(TRUTH[name], read(f"out/{name}.wav")) for name in TRUTH) > 30


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["vocals.wav", "no_vocals.wav"], ["vocals", "no_vocals"]),
        (["1_My (live) song_(Vocals).flac", "1_My (live) song_(Instrumental).flac"], ["Vocals", "Instrumental"]),
        (["Song - drums.mp3", "Song - double bass.mp3"], ["drums", "double bass"]),
        (["lead vocal.wav"], ["lead vocal"]),
    ],
)
def test_sources_are_named_as_splitters_name_their_files(files, names):
    assert stem_names(list(map(Path, files))) == names


@pytest.mark.parametrize("samples", [0 * MIX, np.random.default_rng(0).normal(0, 0.1, len(MIX))])
def test_a_silent_or_foreign_guide_is_named(cli, samples):
    write("wrong.wav", samples)
    status, _, err = cli("separate mix.wav --guide high=wrong.wav --out out")
    assert status and err.count("\n") == 1 and "wrong.wav" in err and not os.path.exists("out")


def test_a_guide_is_saved_by_reference_and_a_missing_one_loses_no_marks(cli):
    cli("separate mix.wav --guide high=truth/high.wav --marks marks.json --out out --save take")
    np.testing.assert_array_equal(sepeditor.Project.open("take.sepproj").stems()["high"], read("out/high.wav"))
    write("truth/high.wav", 0.9 * TRUTH["high"] + 0.1 * TRUTH["low"])
    with pytest.warns(UserWarning, match="a guide has changed"):
        sepeditor.Project.open("take.sepproj").stems()
    shutil.move("truth", "moved")
    project = load_project("take.sepproj").project
    (problem,) = opening.check_audio(project)
    found, dropped = (
        opening.relocate(project, problem.path, "moved/high.wav")[0],
        opening.drop_example(project, problem.path),
    )
    assert found.sources[0].guide == os.path.abspath("moved/high.wav") and dropped.sources[0].guide is None
    assert found.marks == dropped.marks == project.marks != ()


def test_hints_on_a_guided_source_are_not_ignored_in_silence(cli):
    err = cli("separate mix.wav --guide high=truth/high.wav --instrument high=flute --out out").err
    assert "of 'high' are not used, as it has a guide" in err


def test_a_splitter_needs_consent_and_runs_once(cli, install):
    install(SPLITTER, "thirds = {}:Thirds", "sepeditor.splitters")
    assert "splitter  thirds" in cli("methods").out and "For research only." in cli("methods thirds").out
    status, _, err = cli("separate mix.wav --splitter thirds --out out")
    assert status and err.count("\n") == 1 and "https://example.org/w. For research only." in err
    first, second = (cli(f"separate mix.wav --splitter thirds --out out {more}") for more in ("--download", ""))
    assert "splitting" in first.out + first.err and "splitting" not in second.out + second.err
    assert sdr(MIX * (np.arange(len(MIX)) < 15_000), read("out/third.wav")) > 60
    assert sdr(MIX * (np.arange(len(MIX)) < 15_000), sepeditor.separate("mix.wav", splitter="thirds")["third"]) > 60
    assert cli("batch mix.wav --splitter thirds --out batch").status == 0 and os.path.exists("batch/mix/rest.wav")


@pytest.mark.parametrize(("fault", "words"), [("crash", "bad tensor"), ("nan", "not finite"), ("short", "samples of")])
def test_a_failing_splitter_leaves_the_project_as_it_was(studio, install, private_home, fault, words):
    install(SPLITTER, "thirds = {}:Thirds", "sepeditor.splitters")
    Path("truth/weights").write_text(fault)
    project = sepeditor.Project("mix.wav")
    with pytest.raises(sepeditor.MethodError, match=f"the splitter 'thirds' .*{words}"):
        project.run_splitter("thirds", weights="truth")
    assert project.sources == () and not list(private_home.rglob("*.wav"))
