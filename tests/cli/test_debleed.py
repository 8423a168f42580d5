import os

import numpy as np
import pytest

from sepeditor.files.documents.projects import load_project
from tests.commands import CLOSE, TRUTH, read, write
from tests.sounds import sdr

RUN = "debleed close/high.wav close/low.wav --out out"


def test_tracks_come_out_cleaner_and_the_panning_matrix_is_printed(cli):
    status, out, _ = cli(f"{RUN} --marks marks.json")
    assert status == 0
    assert sdr(TRUTH["high"], read("out/high.wav")) > sdr(TRUTH["high"], CLOSE["high"]) + 3
    header, high, low = (line.split() for line in out.splitlines()[1:4])
    assert header[-2:] == [high[0], low[0]] == ["high", "low"]
    assert np.array([high[1:], low[1:]], float) == pytest.approx(np.array([[0, -10.5], [-20, 0]]), abs=3)


def test_a_folder_or_one_file_of_several_channels(cli):
    write("context.wav", np.transpose(list(CLOSE.values())))
    assert cli("debleed context.wav --out out").status == cli("debleed close --out out").status == 0
    assert sorted(os.listdir("out")) == ["context 1.wav", "context 2.wav", "high.wav", "low.wav"]
    assert np.allclose(read("out/context 1.wav"), read("out/high.wav"), atol=1e-6)


def test_amount_scales_what_is_removed(cli):
    cli(f"{RUN} --removed")
    cli(f"{RUN} --out half --amount low=0 --amount 50%")
    assert np.abs(read("out/high removed.wav")).max() > 0.01
    assert np.allclose(read("half/high.wav"), CLOSE["high"] - read("out/high removed.wav") / 2, atol=1e-6)
    assert np.array_equal(read("half/low.wav"), CLOSE["low"])


@pytest.mark.parametrize("option", ["--reference", "--direct"])
def test_references_and_direct_inputs_are_used_but_not_changed(cli, option):
    assert cli(f"debleed close/high.wav {option} truth/low.wav --out out").status == 0
    assert np.array_equal(read("out/low.wav"), TRUTH["low"])
    assert sdr(TRUTH["high"], read("out/high.wav")) > sdr(TRUTH["high"], CLOSE["high"]) + 3


def test_a_group_is_one_source_whose_tracks_keep_their_names(cli):
    write("under.wav", -np.roll(CLOSE["high"], 3))
    assert cli("debleed close under.wav --group lead=HIGH,3 --instrument lead=flute --out out --save take").status == 0
    project = load_project("take.sepproj").project
    assert [project.source(track.source).name for track in project.tracks] == ["lead", "low", "lead"]
    assert sdr(TRUTH["high"], read("out/high.wav")) > 8 and os.path.exists("out/under.wav")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("debleed mix.wav --out out", "needs two tracks"),
        ("debleed close mix.wav mix.wav --out out", "already one of the tracks"),
        ("debleed close --out close", "would overwrite the input"),
        (f"{RUN} --instrument middle=violin", "--instrument: there is no source 'middle'"),
        (f"{RUN} --source middle", "--source: there is no source 'middle'"),
        (f"{RUN} --reference room", "--reference: there is no track 'room' (tracks: high, low)"),
        (f"{RUN} --reference low --direct 2", "cannot be both"),
        (f"{RUN} --group a=high --group b=high,low", "--group: the track 'high' is in both"),
        (f"{RUN} --group a=,", "has no tracks"),
        (f"{RUN} --amount 50", "--amount: an amount runs from 0 to 1, not 50"),
        (f"{RUN} --amount low=most", "--amount: 'most' is not a number"),
    ],
)
def test_bad_input_gets_one_message(cli, line, words):
    status, _, err = cli(line)
    assert status and err.count("\n") == 1 and words in err and not os.path.exists("out")
